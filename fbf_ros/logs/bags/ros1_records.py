"""The records of a ROS 1 bag (format 2.0), as far as they lead to messages."""

import struct
from collections.abc import Iterator

from .bag_part import BagTrack, full_kind
from .scanned import Bytes, ByteSpan, Finished, Found, Located, Packed

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\3", b"\5", b"\6", b"\7"
_LENGTH = struct.Struct("<I")


class Ros1Walk:
    """A `Walk` over one file. It remembers the connections, which later chunks rely on."""

    def __init__(self) -> None:
        self._tracks: dict[bytes, BagTrack] = {}

    def __call__(self, span: ByteSpan, position: int) -> Iterator[Found]:
        data, unlisted_chunks = span.data, 0
        while position < span.written:
            header_start, header_end = _block(data, position)
            start, position = _block(data, header_end)
            header = _fields(data, header_start, header_end)
            opcode = header["op"]
            if opcode == _CHUNK:
                if (codec := header["compression"].decode(errors="replace")) == "none":
                    position = start  # Its records lie in the file as they are.
                else:
                    # The length is filled in as a chunk is closed, so the last one may have none.
                    position = position if position > start else len(data)
                    yield Packed(codec, start, position)
            elif not span.has(position):
                return
            elif opcode == _MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield Located(self._tracks[header["conn"]], seconds * 10**9 + nanoseconds, start, position)
            elif opcode == _CONNECTION:
                details = _fields(data, start, position)
                topic, kind, text = (
                    value.decode(errors="replace")
                    for value in (header["topic"], details["type"], details["message_definition"])
                )
                self._tracks[header["conn"]] = BagTrack(topic, full_kind(kind), "ros1", text)
            elif opcode == _BAG_HEADER:
                if header.get("encryptor"):
                    raise ValueError("it is encrypted; run rosbag decrypt on it first")
                (unlisted_chunks,) = _LENGTH.unpack(header["chunk_count"])
                if any(header["index_pos"]) and not unlisted_chunks:
                    yield Finished()
            elif opcode == _CHUNK_INFO and (unlisted_chunks := unlisted_chunks - 1) == 0:
                yield Finished()


def _block(data: Bytes, position: int) -> tuple[int, int]:
    """Start and end of the bytes whose length stands at `position`."""
    start = position + _LENGTH.size
    return start, start + _LENGTH.unpack_from(data, position)[0]


def _fields(data: Bytes, position: int, end: int) -> dict[str, bytes]:
    fields = {}
    while position < end:
        start, position = _block(data, position)
        name, _, value = data[start:position].partition(b"=")
        if not name:
            break
        fields[name.decode(errors="replace")] = value
    return fields
