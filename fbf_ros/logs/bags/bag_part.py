"""What every file of a bag offers, however it is stored."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, Protocol


class BagTrack(NamedTuple):
    """Messages of one topic and one type.

    Attributes:
        kind: The type, such as `sensor_msgs/msg/Imu`.
        encoding: Of the messages: `cdr`, `ros1`, or one that is not ours to read.
        definition: The type as `.msg` or IDL text; empty if the file has neither.
    """

    topic: str
    kind: str
    encoding: str
    definition: str


# (time of receipt in nanoseconds, track, the serialised message)
RawMessage = tuple[int, BagTrack, bytes]


class BagPart(Protocol):
    """An open file.

    Attributes:
        tracks: Those that have messages.
        span: The first and the last time of receipt.
        is_cut: Whether the file ends before its recorder had finished it.
    """

    tracks: set[BagTrack]
    span: tuple[int, int]
    is_cut: bool

    def messages(self, tracks: Collection[BagTrack]) -> Iterator[RawMessage]:
        """In the order of receipt."""

    def close(self) -> None: ...


def full_kind(kind: str) -> str:
    """ROS 1 leaves out the `msg` of `sensor_msgs/msg/Imu`."""
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind
