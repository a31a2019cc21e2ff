"""`fbf --version`: the release, and which routines do the work."""

import importlib.metadata
from pathlib import Path
from xml.etree import ElementTree

from ..fbf.core.routines import routines_in_use


def version_text() -> str:
    return f"fbf {_release()}, on {routines_in_use()}"


def _release() -> str:
    """A checkout has package.xml beside the code, colcon puts it under share/, and pip writes metadata."""
    folders = Path(__file__).parents
    for manifest in (folders[2] / "package.xml", *(f / "share/fbf_ros/package.xml" for f in folders)):
        if manifest.is_file() and (version := ElementTree.parse(manifest).findtext("version")):
            return version
    try:
        return importlib.metadata.version("fbf_ros")
    except importlib.metadata.PackageNotFoundError:
        return "of an unknown release"
