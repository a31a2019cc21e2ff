"""The records of an MCAP file (https://mcap.dev/spec), as far as they lead to messages."""

import struct
from collections.abc import Iterator

from .bag_part import BagTrack, full_kind
from .scanned import Bytes, ByteSpan, Finished, Found, Located, Packed

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence number, time of receipt, time of publishing
_CHUNK_HEAD = struct.Struct("<QQQI")  # first and last time, size when unpacked, checksum
_DEFINITIONS = ("ros1msg", "ros2msg", "ros2idl", "omgidl")


class McapWalk:
    """A `Walk` over one file. It remembers the schemas and channels, which later chunks rely on."""

    def __init__(self) -> None:
        self._schemas: dict[int, tuple[str, str]] = {}
        self._tracks: dict[int, BagTrack] = {}

    def __call__(self, span: ByteSpan, position: int) -> Iterator[Found]:
        data = span.data
        while position < span.written:
            opcode, length = _RECORD.unpack_from(data, position)
            start = position + _RECORD.size
            position = start + length
            if opcode == _CHUNK:
                (codec,), start = _strings(data, start + _CHUNK_HEAD.size, 1)
                (size,) = struct.unpack_from("<Q", data, start)
                if not span.has(start + 8):
                    return
                if codec:
                    yield Packed(codec, start + 8, start + 8 + size)
                else:
                    position = start + 8  # Its records lie in the file as they are.
            elif not opcode or not span.has(position):
                return
            elif opcode == _MESSAGE:
                channel, _, receipt, _ = _MESSAGE_HEAD.unpack_from(data, start)
                yield Located(self._tracks[channel], receipt, start + _MESSAGE_HEAD.size, position)
            elif opcode == _SCHEMA:
                (key,) = struct.unpack_from("<H", data, start)
                (kind, language, text), _ = _strings(data, start + 2, 3)
                self._schemas[key] = (full_kind(kind), text if language in _DEFINITIONS else "")
            elif opcode == _CHANNEL:
                key, schema = struct.unpack_from("<HH", data, start)
                (topic, encoding), _ = _strings(data, start + 4, 2)
                kind, text = self._schemas.get(schema, ("no type", ""))
                self._tracks[key] = BagTrack(topic, kind, encoding, text)
            elif opcode == _FOOTER:
                if data[position : position + len(MAGIC)] == MAGIC:
                    yield Finished()
                return


def _strings(data: Bytes, position: int, count: int) -> tuple[list[str], int]:
    """So many strings from `position` on, and where they end."""
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", data, position)
        strings.append(data[position + 4 : position + 4 + length].decode(errors="replace"))
        position += 4 + length
    return strings, position
