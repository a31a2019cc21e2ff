"""A file whose index is missing or of no use, read record by record.

A recorder writes the index last, so this is what reads the bag of a robot that lost power.
"""

import functools
import mmap
import struct
from array import array
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .bag_part import BagTrack, RawMessage
from .compression import unpacked

Bytes = bytes | mmap.mmap
_PIECE = 2**14  # bytes at a time; a codec that meets damage keeps back the rest of its piece
_CHUNKS_IN_MEMORY = 8


class ByteSpan(NamedTuple):
    """A stretch of bytes that holds records.

    Attributes:
        written: Where its last byte that is not zero ends. A crash may pad a file with zeros.
    """

    data: Bytes
    written: int

    def has(self, end: int) -> bool:
        """Whether a record that ends here is whole. One that ends in zeros is, only if nothing follows."""
        return end <= self.written or end == len(self.data)


class Packed(NamedTuple):
    """Compressed records, between two offsets in the file."""

    codec: str
    start: int
    end: int


class Located(NamedTuple):
    """A message, between two offsets in the span that is walked."""

    track: BagTrack
    receipt: int
    start: int
    end: int


class Finished:
    """Says that the file has its proper end."""


Found = Packed | Located | Finished
# Yields what it finds from an offset on. It may raise a `RECORD_ERRORS` where the records stop making sense.
Walk = Callable[[ByteSpan, int], Iterator[Found]]
RECORD_ERRORS = (struct.error, LookupError)


class ScannedPart:
    """A `BagPart`. `walk` knows the format, whose first record is at `start`."""

    def __init__(self, path: Path, walk: Walk, start: int) -> None:
        with open(path, "rb") as file:
            self._file = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._whole = ByteSpan(self._file, _written(self._file))
        self._chunks: list[Packed | None] = [None]  # None stands for the file itself
        self._contents = functools.lru_cache(_CHUNKS_IN_MEMORY)(self._unpack)
        self._index: dict[BagTrack, array[int]] = {}  # receipt, chunk, start and end of each message
        self.is_cut = True
        self._scan(walk, self._whole, start, 0)
        self.tracks = set(self._index)
        receipts = [entries[::4] for entries in self._index.values()]
        self.span = (min(map(min, receipts), default=0), max(map(max, receipts), default=0))

    def messages(self, tracks: Collection[BagTrack]) -> Iterator[RawMessage]:
        chosen = [track for track in self._index if track in tracks]
        tables = [np.asarray(self._index[track]).reshape(-1, 4) for track in chosen]
        owners = np.repeat(np.arange(len(chosen)), [len(table) for table in tables])
        entries = np.concatenate(tables)
        for place in np.lexsort(entries.T[::-1]):
            receipt, chunk, start, end = entries[place].tolist()
            yield receipt, chosen[owners[place]], self._contents(chunk)[start:end]

    def close(self) -> None:
        self._contents.cache_clear()
        self._file.close()

    def _scan(self, walk: Walk, span: ByteSpan, start: int, chunk: int) -> None:
        try:
            for found in walk(span, start):
                if isinstance(found, Located):
                    entry = (found.receipt, chunk, found.start, found.end)
                    self._index.setdefault(found.track, array("Q")).extend(entry)
                elif chunk:
                    continue  # Only the file holds chunks and has an end.
                elif isinstance(found, Packed):
                    self._chunks.append(found)
                    data = self._contents(len(self._chunks) - 1)
                    self._scan(walk, ByteSpan(data, len(data)), 0, len(self._chunks) - 1)
                else:
                    self.is_cut = False
        except RECORD_ERRORS:
            return

    def _unpack(self, chunk: int) -> Bytes:
        packed = self._chunks[chunk]
        if packed is None:
            return self._file
        end = packed.end if self._whole.has(packed.end) else self._whole.written
        pieces = (self._file[at : min(at + _PIECE, end)] for at in range(packed.start, end, _PIECE))
        return b"".join(unpacked(packed.codec, pieces))


def _written(data: Bytes) -> int:
    for end in range(len(data), 0, -_PIECE):
        start = max(end - _PIECE, 0)
        if kept := len(data[start:end].rstrip(b"\0")):
            return start + kept
    return 0
