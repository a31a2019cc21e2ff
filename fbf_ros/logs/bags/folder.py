"""Find the files of a bag and open each in the way that its state allows."""

import contextlib
import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import yaml

from ...fbf.errors import DataError
from . import mcap_records, ros1_records, sqlite_part, ulog_part
from .bag_part import BagPart
from .compression import ZSTD_MAGIC, unpacked
from .indexed import IndexedPart
from .scanned import ScannedPart

METADATA = "metadata.yaml"
_STORAGE = (".mcap", ".db3")
_PACKED = ".zstd"
_PIECE = 2**16


def open_parts(location: Path, stack: contextlib.ExitStack) -> tuple[list[BagPart], list[str]]:
    """The files of a bag, which stay open as long as `stack`, and what is wrong with them."""
    paths, faults = _listing(location) if location.is_dir() else ([location], [])
    parts, refusals = [], []
    for path in paths:
        try:
            parts.append(stack.enter_context(contextlib.closing(_open_part(path, stack))))
        except Exception as error:  # A damaged file surfaces from whichever parser or codec meets it.
            cause = getattr(error, "strerror", None) or error
            refusals.append(f"{path.name} is left out, as {cause}" if len(paths) > 1 else str(cause))
        else:
            if parts[-1].is_cut:
                faults.append(f"{'it' if path == location else path.name} is cut short or was never closed")
            faults += getattr(parts[-1], "faults", ())
    if not parts:
        raise DataError(f"cannot read the bag {location}: {'; '.join(refusals)}")
    return parts, faults + refusals


def _listing(folder: Path) -> tuple[list[Path], list[str]]:
    """The metadata serve only to list the files. All else that they say, the files say themselves."""
    fault = f"it has no {METADATA}"
    if (folder / METADATA).exists():
        try:
            listed = yaml.load(
                (folder / METADATA).read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader)
            )
            names = [Path(name).name for name in listed["rosbag2_bagfile_information"]["relative_file_paths"]]
        except (OSError, yaml.YAMLError, LookupError, TypeError):
            fault = f"its {METADATA} cannot be read"
        else:
            if found := [folder / name for name in dict.fromkeys(names) if (folder / name).exists()]:
                return found, [f"{name} is missing" for name in names if folder / name not in found]
            fault = f"none of the files in its {METADATA} is there"
    stored = {path for path in folder.iterdir() if path.name.removesuffix(_PACKED).endswith(_STORAGE)}
    # A file that lies beside its compressed copy was still being compressed.
    found = sorted(path for path in stored if path.with_suffix("") not in stored and path.is_file())
    if not found:
        raise DataError(
            f"{folder} is a folder and {fault}, nor any .mcap or .db3 file; name a CSV file or a bag"
        )
    names = [path.name for path in found]
    shown = " and ".join(names) if len(names) < 3 else f"{len(names)} files, {names[0]} to {names[-1]}"
    return found, [f"{fault}, so it is taken to consist of {shown}"]


def _open_part(path: Path, stack: contextlib.ExitStack) -> BagPart:
    with open(path, "rb") as file:
        start = file.read(len(sqlite_part.MAGIC))
    if start.startswith(ZSTD_MAGIC):
        plain = _scratch(stack) / path.stem
        with open(plain, "wb") as file:
            file.writelines(unpacked("zstd", _pieces(path)))
        return _open_part(plain, stack)
    if start == sqlite_part.MAGIC:
        return sqlite_part.SqlitePart(path, _scratch(stack))
    if start.startswith(ulog_part.MAGIC):
        return ulog_part.UlogPart(path)
    is_ros1 = start.startswith(ros1_records.MAGIC)
    if not is_ros1 and not start.startswith(mcap_records.MAGIC):
        raise ValueError(
            "it is no MCAP file, SQLite file or ROS 1 bag, nor a PX4 log" if any(start) else "it is empty"
        )
    with contextlib.suppress(Exception):  # Whatever is wrong with the index, the records may be whole.
        return IndexedPart(path, is_ros1)
    if is_ros1:
        return ScannedPart(path, ros1_records.Ros1Walk(), len(ros1_records.MAGIC))
    return ScannedPart(path, mcap_records.McapWalk(), len(mcap_records.MAGIC))


def _scratch(stack: contextlib.ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fbf.")))


def _pieces(path: Path) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from iter(functools.partial(file.read, _PIECE), b"")
