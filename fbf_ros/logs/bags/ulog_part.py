"""A PX4 ULog as the file of a bag.

A row of a ULog is packed as a ROS 1 message is. With a header in front, it is read like any other.
"""

import contextlib
import heapq
import io
import struct
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .bag_part import BagTrack, RawMessage

MAGIC = b"ULog\x01\x12\x35"
_PACKAGE = "ulog"
_PADDING = "_padding"
_HEADER = struct.Struct("<4I")  # seq, seconds, nanoseconds, and the length of an empty frame
_HEADER_DEFINITION = "MSG: std_msgs/Header\nuint32 seq\ntime stamp\nstring frame_id\n"
_NEXT_DEFINITION = "=" * 80 + "\n"
_ROS_TYPES = {"float": "float32", "double": "float64", "bool": "bool", "char": "uint8"}
_LATEST_TIME = 2**31 * 10**6  # what a header can hold, in microseconds


class UlogPart:
    """The topic `/sensor_gyro` is that message's first instance, and `/sensor_gyro/1` its second."""

    is_cut = False

    def __init__(self, path: Path) -> None:
        try:
            from pyulog import ULog
        except ImportError:
            raise ValueError("a PX4 log needs the package pyulog: pip install pyulog") from None
        # pyulog prints its complaints, and standard output may be where the estimates go.
        with open(path, "rb") as file, contextlib.redirect_stdout(io.StringIO()):
            log = ULog(file)
        self._rows: dict[BagTrack, Any] = {}
        is_corrupt = log.file_corruption
        for dataset in log.data_list:
            if "timestamp" not in dataset.data:
                continue
            topic = f"/{dataset.name}/{dataset.multi_id}" if dataset.multi_id else f"/{dataset.name}"
            definition = _definition(dataset.name, log.message_formats)
            track = BagTrack(topic, f"{_PACKAGE}/msg/{_type_name(dataset.name)}", "ros1", definition)
            rows = _packed(dataset.data)
            is_sound = rows["timestamp"] < _LATEST_TIME
            is_corrupt = is_corrupt or not is_sound.all()
            if is_sound.any():  # Data that was appended to a log comes as a second set.
                self._rows[track] = np.concatenate([self._rows.get(track, rows[:0]), rows[is_sound]])
        self.tracks = set(self._rows)
        ends = [
            1000 * int(end(rows["timestamp"])) for rows in self._rows.values() for end in (np.min, np.max)
        ]
        self.span = (min(ends, default=0), max(ends, default=0))
        self.faults = ["parts of it are corrupt"] * bool(is_corrupt)
        if lost := sum(dropout.duration for dropout in log.dropouts):
            self.faults.append(f"its logger dropped {lost / 1000:g} s")

    def messages(self, tracks: Collection[BagTrack]) -> Iterator[RawMessage]:
        """A message's own time stands for the time of its receipt."""
        each = (self._messages_of(track) for track in sorted(self.tracks.intersection(tracks)))
        return heapq.merge(*each, key=lambda message: message[0])

    def close(self) -> None:
        self._rows = {}

    def _messages_of(self, track: BagTrack) -> Iterator[RawMessage]:
        rows = self._rows[track]
        for index in np.argsort(rows["timestamp"], kind="stable"):
            time = 1000 * int(rows["timestamp"][index])
            yield time, track, _HEADER.pack(0, *divmod(time, 10**9), 0) + rows[index].tobytes()


def _packed(columns: Mapping[str, Any]) -> Any:
    """pyulog gives one column for each number, named as `esc[0].rpm`, in the order of the row."""
    names = [name for name in columns if not name.rpartition(".")[2].startswith(_PADDING)]
    row = np.dtype([(name, columns[name].dtype) for name in names])
    return np.rec.fromarrays([columns[name] for name in names], row).view(np.ndarray)


def _definition(name: str, formats: Mapping[str, Any]) -> str:
    """The text of a `.msg` file. The types within it have no header, so they need names of their own."""
    texts: dict[str, str] = {}
    waiting = [name]
    while waiting:
        if (current := waiting.pop()) in texts:
            continue
        lines = []
        for kind, length, field in formats[current].fields:
            if field.startswith(_PADDING):
                continue
            if kind in formats:
                waiting.append(kind)
                ros_type = f"{_PACKAGE}/{_type_name(kind)}Part"
            else:
                ros_type = _ROS_TYPES.get(kind) or kind.removesuffix("_t")
            # Releases of pyulog give a lone number a length of 0 or of 1.
            lines.append(f"{ros_type}[{length}] {field}\n" if length > 1 else f"{ros_type} {field}\n")
        texts[current] = "".join(lines)
    own = "std_msgs/Header header\n" + texts.pop(name)
    inner = (f"MSG: {_PACKAGE}/{_type_name(kind)}Part\n{text}" for kind, text in texts.items())
    return _NEXT_DEFINITION.join([own, _HEADER_DEFINITION, *inner])


def _type_name(name: str) -> str:
    return name.title().replace("_", "")
