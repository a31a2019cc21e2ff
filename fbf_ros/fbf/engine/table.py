"""A kernel as a table, so that compiled code can run any kernel without being compiled again."""

from typing import Any

import numpy as np

from ..arrays import Floats
from .lanes import KNOTS

HALF_WAY = 2.0  # the distance at the middle knot; the last is at infinity
_SHARES = np.minimum(np.arange(KNOTS + 1) / KNOTS, 1 - 1e-9)
_DISTANCES = HALF_WAY * _SHARES / (1 - _SHARES)


def tabulate(kernel: Any) -> Floats:
    """At each knot, the kernel and its change per knot."""
    with np.errstate(all="ignore"):
        values, falls = kernel.profile(np.maximum(_DISTANCES, 1e-12) ** 2)
    changes = falls * 2 * np.maximum(_DISTANCES, 1e-12) * (_DISTANCES + HALF_WAY) ** 2 / (HALF_WAY * KNOTS)
    return np.column_stack([values, changes])
