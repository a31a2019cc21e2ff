"""Decorators that hand the engine to Numba, and that do nothing without it.

Setting the environment variable FBF_NO_NUMBA=1 selects the NumPy path even if Numba is installed.
"""

import functools
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

numba: Any = None
lanes: Any = None
if os.environ.get("FBF_NO_NUMBA", "0") in ("", "0"):
    try:
        import numba.extending

        from . import caching, lanes, references  # noqa: F401
    except ImportError:  # also what Numba raises beside a NumPy that it does not support
        numba = None

COMPILED = numba is not None and not numba.config.DISABLE_JIT

BY_ELEMENT = "by element"

# Without reference counting (_nrt) a view of an array is free. Division follows IEEE, as in NumPy.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def engine(function: F) -> F:
    """Let compiled code call this function. Python still calls it as written."""
    return numba.extending.register_jitable(**_OPTIONS)(function) if COMPILED else function


def loops_for(vectorised: Callable[..., Any]) -> Callable[[F], F]:
    """Give the explicit loops that compiled code runs where it calls the NumPy function `vectorised`."""

    def register(loops: F) -> F:
        if COMPILED:
            options = {**_OPTIONS, "fastmath": {"reassoc", "contract"}}
            numba.extending.overload(vectorised, jit_options=options, strict=False)(lambda *_: loops)
        return loops

    return register


def entry_point(function: F, *, is_long: bool) -> F:
    """The compiled, disk-cached version of a function that Python calls.

    One that `is_long` lets other threads run meanwhile. A short one would only wait to get its turn back.
    """
    return caching.compile_cached(function, nogil=is_long, **_OPTIONS) if COMPILED else function


def accessor(record: type[T]) -> Callable[[Any, int], T]:
    """A function that gives item i of a `machine`, which must be a `record`."""

    def item(machine: Any, i: int) -> T:
        return machine[i]

    if COMPILED:
        references.read_rows_as(record, item)
    return item


@functools.cache
def _plain_class(record: Any) -> type:
    return type(record.__name__, (), {"__slots__": record._fields})


def with_plain_numbers(record: Any) -> Any:
    """The record as Python reads it quickest: in slots, and with memoryviews of its by-element fields."""
    plain = _plain_class(record.__class__)()
    for name, hint in type(record).__annotations__.items():
        value = getattr(record, name)
        if isinstance(value, tuple):
            value = with_plain_numbers(value)
        elif BY_ELEMENT in getattr(hint, "__metadata__", ()):
            value = memoryview(value) if value.ndim == 1 else [memoryview(row) for row in value]
        setattr(plain, name, value)
    return plain


def machine(records: Sequence[Any]) -> Any:
    """Named tuples in the form that entry points take. The caller must keep them alive."""
    return references.pack(records) if COMPILED else [with_plain_numbers(record) for record in records]
