"""An MCAP file or a ROS 1 bag that is read through its own index, by rosbags."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1
from rosbags.rosbag2 import storage_mcap

from .bag_part import BagTrack, RawMessage


class IndexedPart:
    """A `BagPart`. Raises whatever rosbags raises if the index cannot be used."""

    is_cut = False

    def __init__(self, path: Path, is_ros1: bool) -> None:
        reader_class: Any = rosbag1.Reader if is_ros1 else storage_mcap.McapReader
        self._reader = reader_class(path)
        self._reader.open()
        connections = [connection for connection in self._reader.connections if connection.msgcount]
        # MCAP's indexes are optional, and rosbags passes over a chunk that has none.
        chunks = self._reader.chunks
        if not (connections and chunks and (is_ros1 or all(chunk.channel_count for chunk in chunks))):
            self.close()
            raise LookupError("the index is not complete")
        self._tracks = {
            c.id: BagTrack(
                c.topic, c.msgtype, "ros1" if is_ros1 else c.ext.serialization_format, c.msgdef.data
            )
            for c in connections
        }
        self.tracks = set(self._tracks.values())
        times = self._reader if is_ros1 else self._reader.metadata
        self.span = (times.start_time, times.end_time)

    def messages(self, tracks: Collection[BagTrack]) -> Iterator[RawMessage]:
        connections = [c for c in self._reader.connections if self._tracks.get(c.id) in tracks]
        for connection, receipt, data in self._reader.messages(connections):
            yield receipt, self._tracks[connection.id], data

    def close(self) -> None:
        self._reader.close()
