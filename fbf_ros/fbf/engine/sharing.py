"""What lets one function serve both paths: NumPy calls it on all lanes at once, and compiled code on one.

The helpers here are NumPy's. `compiled.loops` has their twins for single numbers and short vectors.
"""

import importlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats

F = TypeVar("F", bound=Callable[..., Any])
Value = Any  # a number, or one for each lane
SHARED: list[Callable[..., Any]] = []


def shared(function: F) -> F:
    """Mark a function that compiled code calls too."""
    SHARED.append(function)
    return function


def where(condition: Value, yes: Value, no: Value) -> Value:
    return np.where(condition, yes, no)


def anywhere(condition: Value) -> bool:
    """Whether a lane meets the condition, so that the rare work can be skipped if none does."""
    return 1 in condition.tobytes()  # several times quicker than any reduction


def everywhere(condition: Value) -> bool:
    return 0 not in condition.tobytes()


def upper_tail(x: Value) -> Value:
    """The probability that a standard Gaussian exceeds x."""
    return importlib.import_module("scipy.special").ndtr(-x)


def times(matrix: Floats, vector: Floats) -> Floats:
    return matrix @ vector


def add_outer(matrix: Floats, factor: float, left: Floats, right: Floats) -> None:
    matrix += (factor * left)[:, None] * right


class Fields:
    """A record in every lane, with its fields as attributes. Assignment changes the lanes of `mask`.

    An assignment such as += would change them all.
    """

    def __init__(self, records: Any) -> None:
        vars(self).update({name: records[name] for name in records.dtype.names}, mask=True)

    def only(self, mask: Value) -> None:
        self.__dict__["mask"] = mask

    def __getattr__(self, name: str) -> Value:
        raise AttributeError(name)

    def __setattr__(self, name: str, value: Value) -> None:
        fields = self.__dict__
        if fields["mask"] is True:
            fields[name][...] = value
        else:
            np.copyto(fields[name], value, where=fields["mask"])


def as_numbers(record: Any) -> Any:
    """A view of an array of one record, whose fields are attributes and plain floats."""
    return np.ctypeslib.as_ctypes_type(record.dtype).from_buffer(record)
