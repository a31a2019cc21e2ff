import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fbf_ros.fbf.errors import SettingError
from fbf_ros.stream.shipped import find_config

ROOT = Path(__file__).parents[2]


def test_the_users_file_comes_before_the_shipped_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("imu").mkdir()  # a bag
    for name in ("imu", "imu.yaml"):
        assert find_config(name).read_text() == (ROOT / "config/imu.yaml").read_text()
    Path("imu.yaml").touch()
    assert find_config("imu.yaml") == Path("imu.yaml")
    with pytest.raises(SettingError, match=r"not a file: robots/imu\.yaml; .* imu\.yaml, "):
        find_config("robots/imu.yaml")


def test_an_installation_without_ros_has_them(tmp_path):
    pytest.importorskip("setuptools")
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    for name in ("fbf_ros", "config", "native"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "*.so"))
    for name in ("setup.py", "package.xml"):
        shutil.copy(ROOT / name, source)
    library = prefix / "lib/python3/site-packages"
    # The two steps of an installation that matter here, which spares the compiler.
    steps = ["build_py", "--build-lib", library, "install_data", "--install-dir", prefix]
    subprocess.run([sys.executable, "setup.py", "-q", *steps], cwd=source, check=True, capture_output=True)
    code = "from fbf_ros.stream.shipped import find_config; print(find_config('imu.yaml'))"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=library, text=True)
    assert Path(found.strip()) == prefix / "share/fbf_ros/config/imu.yaml"
