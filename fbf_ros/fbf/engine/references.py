"""Let compiled code read the engine's named tuples in place. This module needs Numba.

Numba passes a tuple by value and counts references to every array in it, which for a core would cost more
than the step. So `pack` writes each tuple as a row of words, an array as its address and shape, and compiled
code passes one pointer to that row. Whoever holds the table must keep the tuples alive.
"""

import functools
import struct
import typing
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, overload, register_model

from ..arrays import Integers, address

WORD = ir.IntType(64)
SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}


class Reference(numba.types.Type):
    """The Numba type of a pointer to one packed tuple of class `record`."""

    def __init__(self, record: type) -> None:
        self.record = record
        super().__init__(name=f"Reference({record.__name__})")


register_model(Reference)(models.OpaqueModel)


class Field(NamedTuple):
    kind: Any  # its Numba type
    start: int  # its words in the row
    stop: int


@functools.cache
def _fields(record: Any) -> dict[str, Field]:
    fields, at = {}, 0
    kind: Any
    for name, hint in typing.get_type_hints(record, include_extras=True).items():
        if hint in SCALARS:
            kind, words = SCALARS[hint], 1
        elif typing.get_origin(hint) is typing.Annotated:
            dtype, ndim = hint.__metadata__[:2]
            kind, words = numba.types.Array(getattr(numba, dtype), ndim, "C"), 1 + ndim
        else:
            kind, words = Reference(hint), max(field.stop for field in _fields(hint).values())
        fields[name], at = Field(kind, at, at + words), at + words
    return fields


@functools.cache
def _packing(record: Any) -> list[Any]:
    """How to pack each field, in plain values: Numba's types are slow to ask, and tuning packs often."""
    return [
        (kind.ndim, np.dtype(kind.dtype.name), True) if isinstance(kind, numba.types.Array) else kind.name
        for kind, _, _ in _fields(record).values()
    ]


def _words(record: Any) -> list[int]:
    words: list[int] = []
    for name, form, value in zip(record._fields, _packing(record.__class__), record, strict=True):
        if isinstance(form, tuple):
            if (value.ndim, value.dtype, value.flags.c_contiguous) != form:
                raise TypeError(f"{name} must be a contiguous {form[1]} array of {form[0]} dimensions")
            words += [address(value), *value.shape]
        elif isinstance(value, tuple):
            words += _words(value)
        elif form == "float64":
            words += struct.unpack("q", struct.pack("d", value))
        else:
            words.append(int(value))
    return words


def pack(records: Sequence[Any]) -> Integers:
    """One row for each tuple."""
    rows = [_words(record) for record in records]
    table = np.zeros((len(rows), max(map(len, rows))), dtype=np.int64)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def read_rows_as(record: type, accessor: Callable[..., Any]) -> None:
    """In compiled code, make `accessor(table, i)` refer to row i as a `record`."""

    @intrinsic
    def refer(_: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(row)(context, builder, arguments[0]).data
            return builder.bitcast(data, context.get_value_type(signature.return_type))

        return Reference(record)(row), generate

    overload(accessor, strict=False)(lambda *_: lambda table, i: refer(table[i]))  # type: ignore[call-arg]


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        field = _fields(reference.record).get(name)
        return field and field.kind


@lower_getattr_generic(Reference)
def _load_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    kind, start, stop = _fields(reference.record)[name]
    # Functions that read fields loop only over a few channels. Unrolling those loops, and inlining the
    # primitives into them, gains nothing and triples the time to compile.
    builder.function.attributes.add("optsize")
    row = builder.bitcast(pointer, WORD.as_pointer())
    if isinstance(kind, Reference):
        return builder.bitcast(builder.gep(row, [WORD(start)]), pointer.type)
    words = [builder.load(builder.gep(row, [WORD(at)])) for at in range(start, stop)]
    for word in words:  # the table never changes, so loops need not read it again after each store
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    if kind is numba.float64:
        return builder.bitcast(words[0], ir.DoubleType())
    if kind in SCALARS.values():
        return context.cast(builder, words[0], numba.int64, kind)
    array, shape = context.make_array(kind)(context, builder), words[1:]
    strides = [*(builder.mul(length, WORD(8)) for length in shape[1:]), WORD(8)]
    data = builder.inttoptr(words[0], array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=WORD(8), meminfo=None)
    return array._getvalue()
