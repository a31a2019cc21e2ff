"""A mode's label, spelled alike whether it comes from a table or from a message."""

import contextlib
import numbers
from typing import Any

import numpy as np

from ...fbf.labels import label_text


def is_label(value: Any) -> bool:
    """rclpy gives a field of type `byte` as bytes."""
    return isinstance(value, str | numbers.Real | np.bool_) or (isinstance(value, bytes) and len(value) == 1)


def as_label(value: Any) -> str | None:
    """Text that is a number counts as that number, so `02` and `2.0` are 2. None if it is blank or NaN."""
    if isinstance(value, bytes):
        return label_text(value[0])
    for kind in (int, float) if isinstance(value, str) and "_" not in value else ():
        with contextlib.suppress(ValueError):
            return label_text(kind(value))
    return label_text(value)
