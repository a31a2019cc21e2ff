"""Pickle a structure of many small arrays so that its views stay views, and so that it loads quickly.

All arrays travel in one block. Loading makes a view of that block for each, without running any Python code.
"""

import io
import itertools
import pickle
from typing import Any

import numpy as np

from .arrays import CACHE_LINE, address, aligned_zeros


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL, buffer_callback=lambda _: False)
        self.pieces: list[bytes] = []
        self._size = 0
        self._shifts: dict[int, int] = {}  # by the id of an owner of memory: from addresses to the block
        self._block = pickle.PickleBuffer(bytearray())  # goes out of band, so the loader can put in its own

    def reducer_override(self, item: Any) -> Any:
        if not isinstance(item, np.ndarray):
            return NotImplemented
        owner = item.base if isinstance(item.base, np.ndarray) else item
        if id(owner) not in self._shifts:
            start = address(owner)
            gap = (start - self._size) % CACHE_LINE  # each keeps its place in a cache line
            self._shifts[id(owner)] = self._size + gap - start
            self.pieces += [bytes(gap), owner.ravel("K").tobytes()]
            self._size += gap + owner.nbytes
        offset = address(item) + self._shifts[id(owner)] if item.size else 0
        return np.ndarray, (item.shape, item.dtype, self._block, offset, item.strides)


def freeze(structure: Any) -> tuple[bytes, bytes]:
    """The arguments for `thaw`."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.dump(structure)
    return file.getvalue(), b"".join(pickler.pieces)


def thaw(outline: bytes, contents: bytes) -> Any:
    """A copy of what was frozen."""
    room = aligned_zeros(len(contents) // 8 + 1).data.cast("B")[: len(contents)]
    room[:] = contents
    block = np.asarray(room)  # as the owner, it hides the padding from the next `freeze`
    return pickle.loads(outline, buffers=itertools.repeat(block))
