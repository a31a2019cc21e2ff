"""rosbags' writer, with two things that it leaves out and that ROS 2's own recorder writes."""

import io
from pathlib import Path
from typing import Any, Final

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter, write_channel, write_string

_VERSION: Final = 8  # From 9 on, the metadata give QoS in a form that Humble cannot read.


class _HashingStorage(McapWriter):
    """Keeps each type's hash in its channel, where rosbag2 looks for it if there is no metadata.yaml."""

    distribution = ""

    def add_connection(self, connection: Any, offered_qos_profiles: str) -> None:
        start, entry = self.chunk.bio.tell(), io.BytesIO()
        super().add_connection(connection, offered_qos_profiles)
        write_string(entry, "topic_type_hash")
        write_string(entry, connection.digest)
        self.channels[-1] = self.channels[-1]._replace(metadata=self.channels[-1].metadata + entry.getvalue())
        self.chunk.bio.seek(start)
        write_channel(self.chunk.bio, self.channels[-1], self.schemas)

    def close(self, version: int, metadata: str) -> None:
        super().close(version, _claiming(self.distribution, metadata))


class McapBag(Writer):
    """A bag folder with one MCAP file, whose types are those of the named ROS 2 distribution."""

    def __init__(self, folder: Path, distribution: str) -> None:
        super().__init__(folder, version=_VERSION, storage_plugin=StoragePlugin.MCAP)
        self.STORAGE_PLUGINS = {StoragePlugin.MCAP: _HashingStorage}
        self._distribution = distribution

    def close(self) -> None:
        assert isinstance(self.storage, _HashingStorage)
        self.storage.distribution = self._distribution
        super().close()
        text = self.metapath.read_text(encoding="utf-8")
        self.metapath.write_text(_claiming(self._distribution, text), encoding="utf-8")


def _claiming(distribution: str, metadata: str) -> str:
    return metadata.replace("ros_distro: rosbags", f"ros_distro: {distribution}")
