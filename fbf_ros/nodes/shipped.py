"""The configurations that are installed with the package."""

from pathlib import Path

from ament_index_python import get_package_share_directory


def shipped_config(name: str) -> Path:
    return Path(get_package_share_directory("fbf_ros"), "config", name)
