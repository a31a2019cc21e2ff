"""Array types, and the check that every vector from a caller goes through."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import DataError

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]

CACHE_LINE = 64  # bytes
_NO_BYTES = ctypes.c_char * 0


def address(array: NDArray[Any]) -> int:
    """Where its first element lies."""
    try:
        return ctypes.addressof(_NO_BYTES.from_buffer(array.data))
    except TypeError:  # it is read-only or has gaps; this way takes three times as long
        return array.ctypes.data


def aligned_zeros(count: int) -> Floats:
    """A vector that starts on a cache line."""
    block = np.zeros(count + 8)
    return block[-address(block) % CACHE_LINE // 8 :][:count]


def whole_lines(count: int) -> int:
    """`count` floats, rounded up to whole cache lines."""
    return -(-count // 8) * 8


class Arena:
    """Hands out zeroed arrays from one block, each on a cache line, where vector loops run fastest."""

    def __init__(self, room: int) -> None:
        self._block, self._used = aligned_zeros(room), 0

    def take(self, shape: tuple[int, ...]) -> Floats:
        start, size = self._used, math.prod(shape)
        self._used += whole_lines(size)
        return self._block[start : start + size].reshape(shape)

    @property
    def taken(self) -> Floats:
        """All that has been handed out, as one vector."""
        return self._block[: self._used]


def as_vector(values: ArrayLike | None, size: int, name: str) -> Floats:
    """Return `values` as `size` floats. None stands for a vector that is all missing (NaN)."""
    if values is None:
        return np.full(size, np.nan)
    try:
        vector = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers, not {values!r}") from error
    if vector.shape != (size,):
        raise DataError(f"{name} must hold {size} values, but has shape {vector.shape}")
    return vector
