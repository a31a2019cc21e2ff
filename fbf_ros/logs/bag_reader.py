"""Read ROS 2 (MCAP, SQLite) and ROS 1 bags, and PX4 logs, one message at a time, with no ROS installed."""

import contextlib
import functools
import heapq
import os
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..fbf.errors import DataError, FbfError
from .bags.bag_part import BagPart, BagTrack, RawMessage

_BAG_SUFFIXES = (".bag", ".bag.active", ".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".ulg", ".ulog")


class NoSuchTopicError(DataError):
    """The message lists the topics that the bag does have."""


def is_bag(path: str) -> bool:
    return os.path.isdir(path) or path.lower().endswith(_BAG_SUFFIXES) or Path(path).name == "metadata.yaml"


class BagLog:
    """An open bag. Topics are spelled as the caller spells them, which may be relative to a namespace.

    A node's relative topics are remapped at its launch. Here one stands for the only topic whose name
    ends in it, else for the only topic of the type that `types` gives for it.

    Args:
        msg_folders: Are searched for `PACKAGE/msg/*.msg`, for the types that the bag does not define.
        warn: Is told, once, what is wrong with a bag that can be read nonetheless.
    """

    def __init__(
        self,
        path: str,
        types: Mapping[str, str] | None = None,
        msg_folders: Sequence[str] = (),
        warn: Callable[[str], None] = lambda _: None,
    ) -> None:
        try:
            from .bags.folder import open_parts
            from .bags.message_types import MessageTypes
        except ImportError as error:
            raise FbfError("reading a bag needs the package rosbags: pip install -U rosbags") from error
        self.path = path
        self._types = types or {}
        self._message_types = MessageTypes(path, msg_folders)
        self._now = 0
        location = Path(path).parent if Path(path).name == "metadata.yaml" else Path(path)
        if not location.exists():
            raise DataError(f"cannot read {path}: No such file or directory")
        with contextlib.ExitStack() as stack:
            parts, faults = open_parts(location, stack)
            self._stack = stack.pop_all()
        self._parts = sorted((part for part in parts if part.tracks), key=lambda part: part.span)
        self._tracks = sorted({track for part in parts for track in part.tracks})
        self._start = min((part.span[0] for part in self._parts), default=0)
        self._duration = max((part.span[1] for part in self._parts), default=0) - self._start
        if faults and not self._tracks:
            self.close()
            raise DataError(f"cannot read the bag {path}: {'; '.join(faults)}, and no message in it is whole")
        if faults:
            warn(f"{path}: {'; '.join(faults)}; reading the {self._duration / 1e9:.1f} s that it holds")

    def close(self) -> None:
        self._stack.close()

    @property
    def fraction_read(self) -> float:
        return max(self._now - self._start, 0) / max(self._duration, 1)

    @functools.cached_property
    def definitions(self) -> Mapping[str, Any]:
        """The fields of every message type in the bag whose definition can be found."""
        return self._message_types.definitions(self._tracks)

    def full_name(self, topic: str) -> str:
        """The bag's name for a topic. Raises a DataError that lists the topics if there is none."""
        present = {track.topic: track.kind for track in self._tracks}
        absolute = "/" + topic.lstrip("~/")
        found = [name for name in present if "/" + name.lstrip("/") == absolute]
        if not topic.startswith("/"):
            found = found or [name for name in present if name.endswith(absolute)]
            found = found or [name for name, kind in present.items() if kind == self._types.get(topic)]
        if len(found) > 1:
            raise DataError(f"{topic} may be {' or '.join(found)} in {self.path}; name it in full")
        if not found:
            listed = ", ".join(f"{name} ({kind})" for name, kind in sorted(present.items()))
            raise NoSuchTopicError(
                f"{self.path} has no messages on {topic}; its topics are {listed or 'none'}"
            )
        return found[0]

    def message_type(self, topic: str) -> str:
        """Raises a DataError unless the topic has one type, whose definition is known."""
        name = self.full_name(topic)
        tracks = [track for track in self._tracks if track.topic == name]
        kinds = sorted({track.kind for track in tracks})
        if len(kinds) > 1:
            raise DataError(f"{name} has several types in {self.path}: {', '.join(kinds)}")
        if self._types.get(topic, kinds[0]) != kinds[0]:
            raise DataError(f"{name} is of type {kinds[0]} in {self.path}, not {self._types[topic]}")
        with self._reading():
            for track in tracks:
                self._message_types.decoder(track)
        return kinds[0]

    def messages(self, topics: Sequence[str]) -> Generator[tuple[str, Any, int], None, None]:
        """(topic, message, time of receipt in nanoseconds), in the order of receipt."""
        spellings = [(topic, self.full_name(topic)) for topic in topics]
        tracks = {track for track in self._tracks if track.topic in dict(spellings).values()}
        with self._reading():
            for receipt, track, data in _merged(self._parts, tracks):
                self._now = receipt
                for topic, name in spellings:
                    if name == track.topic:
                        yield topic, self._decode(track, data), receipt

    def receipts(self) -> Iterator[tuple[str, str, int]]:
        """(topic, type, time of receipt in nanoseconds) of every message. None is decoded."""
        with self._reading():
            for receipt, track, _ in _merged(self._parts, set(self._tracks)):
                self._now = receipt
                yield track.topic, track.kind, receipt

    def _decode(self, track: BagTrack, data: bytes) -> Any:
        decode = self._message_types.decoder(track)
        try:
            return decode(data)
        except Exception as error:  # The generated code raises whatever the bytes lead it to.
            hint = "" if track.definition else "; give the one that it was recorded with by --msg-path"
            raise DataError(
                f"cannot read the bag {self.path}: the message on {track.topic} at "
                f"{(self._now - self._start) / 1e9:.3f} s does not fit the definition of {track.kind}{hint}"
            ) from error

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except FbfError:
            raise
        except Exception as error:  # A damaged file surfaces from whichever parser or codec meets it.
            raise DataError(f"cannot read the bag {self.path}: {error or type(error).__name__}") from error


def _merged(parts: Sequence[BagPart], tracks: Collection[BagTrack]) -> Iterator[RawMessage]:
    """`parts` are in the order of their starts. Only those that overlap in time are read side by side."""
    overlapping: list[Iterator[RawMessage]] = []
    end = 0
    for part in parts:
        if part.span[0] >= end:
            yield from heapq.merge(*overlapping, key=lambda message: message[0])
            overlapping = []
        if not part.tracks.isdisjoint(tracks):
            overlapping.append(part.messages(tracks))
            end = max(end, part.span[1])
    yield from heapq.merge(*overlapping, key=lambda message: message[0])
