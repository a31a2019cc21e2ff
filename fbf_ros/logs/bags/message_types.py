"""The definitions of message types: from the bag, else from `.msg` files, else the standard ones."""

import contextlib
import functools
import os
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore

from ...fbf.errors import DataError
from .bag_part import BagTrack
from .compression import ZSTD_MAGIC, unpacked

# For each type, its constants and its fields, as rosbags describes them.
Definitions = Mapping[str, Any]
_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)
_IDL_MODULE = re.compile(r"^\s*module\s+\w+\s*\{", re.MULTILINE)


def with_dependencies(kind: str, define: Callable[[str], Any]) -> dict[str, Any]:
    """What `define` gives for a type and for every type within it."""
    found: dict[str, Any] = {}
    waiting = [kind]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = define(name)
            for _, (node, details) in found[name][1]:
                node, details = details[0] if node in (Nodetype.ARRAY, Nodetype.SEQUENCE) else (node, details)
                if node == Nodetype.NAME:
                    waiting.append(details)
    return found


def store_of(definitions: Definitions) -> Any:
    store = get_typestore(Stores.EMPTY)
    store.register(dict(definitions))
    return store


class MessageTypes:
    """A definition that is lacking or unreadable is an error only for a topic that is decoded."""

    def __init__(self, bag_path: str, folders: Sequence[str]) -> None:
        for folder in folders:
            if not os.path.isdir(folder):
                raise DataError(f"--msg-path: there is no folder {folder}")
        self._bag_path, self._folders = bag_path, folders
        self._decoders: dict[BagTrack, Callable[[bytes], Any]] = {}
        self._stores: dict[tuple[str, str], Any] = {}
        self._in_use: dict[str, Any] = {}

    def definitions(self, tracks: Iterable[BagTrack]) -> Definitions:
        """Of the tracks' types, all that can be found. Those that are decoded, now or later, come first."""
        found: dict[str, Any] = {}
        for track in {(track.kind, track.definition): track for track in tracks}.values():
            with contextlib.suppress(Exception):  # It is told if the topic is asked for.
                found = self._needed(track) | found
        return ChainMap(self._in_use, found)

    def decoder(self, track: BagTrack) -> Callable[[bytes], Any]:
        """From a message's bytes to the message. Raises a DataError that says what is lacking."""
        if track in self._decoders:
            return self._decoders[track]
        if track.encoding not in ("cdr", "ros1"):
            raise DataError(
                f"{track.topic} in {self._bag_path} is encoded as {track.encoding!r}, not as in ROS"
            )
        key = (track.kind, track.definition)
        if key not in self._stores:
            needed = self._needed(track)
            self._stores[key] = store_of(needed)
            self._in_use.update(needed)
        store = self._stores[key]
        decode = store.deserialize_cdr if track.encoding == "cdr" else store.deserialize_ros1
        self._decoders[track] = lambda data: decode(
            _plain(data) if track.encoding == "cdr" else data, track.kind
        )
        return self._decoders[track]

    def _needed(self, track: BagTrack) -> dict[str, Any]:
        own = _parsed(track)
        return with_dependencies(track.kind, lambda kind: own.get(kind) or self._define(kind))

    def _define(self, kind: str) -> Any:
        found = {path: _read_msg(path, kind) for path in self._files.get(kind, ())}
        for path, definition in found.items():
            if definition[1] != next(iter(found.values()))[1]:
                raise DataError(
                    f"{next(iter(found))} and {path} define {kind} differently; give a narrower --msg-path"
                )
        if found:
            return next(iter(found.values()))
        # Bags from Humble and earlier do not carry the definitions of their messages.
        for distribution in (Stores.ROS2_HUMBLE, Stores.LATEST):
            if definition := get_typestore(distribution).fielddefs.get(kind):
                return definition
        if self._folders:
            raise DataError(
                f"{self._bag_path} does not define {kind}, and --msg-path finds no {kind}.msg "
                f"in {' or '.join(self._folders)}"
            )
        raise DataError(
            f"{self._bag_path} does not define {kind}; give --msg-path FOLDER, where FOLDER holds {kind}.msg"
        )

    @functools.cached_property
    def _files(self) -> dict[str, list[Path]]:
        files: dict[str, list[Path]] = {}
        for folder in self._folders:
            for path in _msg_files(folder):
                files.setdefault(f"{_package_of(path)}/msg/{path.stem}", []).append(path)
        return files


def _plain(data: bytes) -> bytes:
    """rosbag2 may compress each message by itself. CDR never begins like that."""
    return b"".join(unpacked("zstd", [data])) if data[:4] == ZSTD_MAGIC else data


def _parsed(track: BagTrack) -> Definitions:
    """The types that the bag itself defines; none if its text makes no sense."""
    text = track.definition.replace("\r\n", "\n")
    with contextlib.suppress(TypesysError):
        if _IDL_MODULE.search(text):
            parts = (get_types_from_idl(part) for part in _IDL_HEADING.split(text) if part.strip())
            return {kind: definition for part in parts for kind, definition in part.items()}
        if text or track.encoding == "ros1":
            return get_types_from_msg(text, track.kind)
    return {}


def _read_msg(path: Path, kind: str) -> Any:
    try:
        return get_types_from_msg(path.read_text(encoding="utf-8-sig", errors="replace"), kind)[kind]
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from error
    except TypesysError as error:
        raise DataError(f"{path} cannot be read as the definition of a message") from error


def _msg_files(folder: str) -> Iterator[Path]:
    """Workspaces are full of links, so these are followed, but to each place only once."""
    seen = set()
    for root, children, names in os.walk(os.path.abspath(folder), followlinks=True):
        real = os.path.realpath(root)
        children[:] = [] if real in seen else sorted(name for name in children if not name.startswith("."))
        if real not in seen and "msg" in Path(root).parts:
            yield from (Path(root, name) for name in sorted(names) if name.endswith(".msg"))
        seen.add(real)


def _package_of(path: Path) -> str:
    """A package's folder need not bear its name."""
    root = next(parent for parent in path.parents if parent.name == "msg").parent
    with contextlib.suppress(OSError, ElementTree.ParseError):
        return (ElementTree.parse(root / "package.xml").findtext("name") or root.name).strip()
    return root.name
