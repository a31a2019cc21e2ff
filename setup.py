"""The library and the `fbf` command, for pip. colcon builds from CMakeLists.txt instead."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup

ROOT = Path(__file__).parent
PACKAGE = {element.tag: element for element in ElementTree.parse(ROOT / "package.xml").getroot()}
EXTRAS = {
    "fast": [],  # a plain install is as fast, but commands that name it still work
    "plot": ["matplotlib>=3.5"],
    "bags": ["rosbags>=0.10.11"],
    "ulog": ["pyulog>=1.0", "rosbags>=0.10.11"],
    "urdf": ["pin>=2.6"],
}
NATIVE = Extension(
    "fbf_ros._native",
    ["native/module.c"],
    depends=[f"native/{header.name}" for header in (ROOT / "native").glob("*.h")],
    extra_compile_args=(ROOT / "native/flags.txt").read_text().split(),
    optional=True,  # with no compiler, the NumPy twins do the work
)

setup(
    name=PACKAGE["name"].text,
    version=PACKAGE["version"].text,
    description=PACKAGE["description"].text,
    maintainer=PACKAGE["maintainer"].text,
    maintainer_email=PACKAGE["maintainer"].get("email"),
    license=PACKAGE["license"].text,
    python_requires=">=3.10",
    # The nodes need the generated message, which only colcon builds.
    packages=find_packages(include=["fbf_ros", "fbf_ros.*"], exclude=["fbf_ros.nodes", "fbf_ros.nodes.*"]),
    # Where colcon puts them, so that one search finds them after either.
    data_files=[
        ("share/fbf_ros/config", sorted(f"config/{path.name}" for path in ROOT.glob("config/*.yaml")))
    ],
    ext_modules=[NATIVE],
    install_requires=["numpy>=1.21", "scipy>=1.8", "PyYAML>=5.4", "tqdm>=4.57", "pyproj>=3.3"],
    extras_require={**EXTRAS, "all": sorted({each for extra in EXTRAS.values() for each in extra})},
    entry_points={"console_scripts": ["fbf = fbf_ros.cli.main:main"]},
)
