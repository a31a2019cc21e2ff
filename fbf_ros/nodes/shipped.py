"""The configurations that are installed with the package."""

from pathlib import Path

from ament_index_python import get_package_share_directory

from fbf_ros.fbf.errors import SettingError


def shipped_config(name: str) -> Path:
    return Path(get_package_share_directory("fbf_ros"), "config", name)


def find_config(name: str) -> Path:
    """The user's file of this name if there is one, else the shipped one."""
    for path in (Path(name).expanduser(), shipped_config(name)):
        if path.is_file():
            return path
    shipped = ", ".join(sorted(path.name for path in shipped_config("").glob("*.yaml")))
    raise SettingError(f"config is not a file: {name}; the package's own are {shipped}")
