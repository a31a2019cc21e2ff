"""Array types, and the check that every vector from a caller goes through."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import DataError

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]

LARGEST = 1e150  # beyond it a value's square overflows, so it counts as missing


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
