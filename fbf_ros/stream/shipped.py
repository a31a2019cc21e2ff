"""Find the configurations that come with the package, with no ROS."""

from pathlib import Path

from ..fbf.errors import SettingError


def find_config(name: str) -> Path:
    """The user's file of this name if there is one, else the shipped one, whose `.yaml` may be left off."""
    own = Path(name).expanduser()
    if own.exists() and not own.is_dir():
        return own
    shipped = _shipped_configs()
    if found := shipped.get(name) or shipped.get(f"{name}.yaml"):
        return found
    raise SettingError(
        f"config is not a file: {name}; the package's own are {', '.join(shipped) or 'missing'}"
    )


def _shipped_configs() -> dict[str, Path]:
    """A checkout has them beside the code. colcon and pip put them under share/, in a folder above it."""
    above = Path(__file__).parents
    folders = [folder / "share/fbf_ros/config" for folder in above]
    if (above[2] / "package.xml").is_file():
        folders.insert(0, above[2] / "config")
    folder = next(filter(Path.is_dir, folders), None)
    return {path.name: path for path in sorted(folder.glob("*.yaml"))} if folder else {}
