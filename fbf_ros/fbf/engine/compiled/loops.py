"""Small vector operations, the twins of `sharing`'s helpers, and the views that the loops work on."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import carray
from numba.extending import overload, register_jitable

from ...arrays import Floats, Integers
from .. import clock, dictionary, events, rules, sharing  # noqa: F401  (they mark what they share)
from ..lanes import BLOCK, CHANNEL, CLOCK, REGRESSOR, SENSOR, STATE, Arrays, Sizes

# Division follows IEEE, as in NumPy. Sums may be reordered, so that they run in vector registers.
EXACT: Any = {"error_model": "numpy"}
inlined = numba.njit(forceinline=True, fastmath={"reassoc", "contract"}, **EXACT)
stage = numba.njit(forceinline=True, **EXACT)
SIZES_AT = 5 * len(Arrays._fields)

for function in sharing.SHARED:
    is_hot = function.__module__ in (rules.__name__, clock.__name__)
    register_jitable(forceinline=is_hot, **EXACT)(function)


def _twin_of(original: Callable[..., Any]) -> Callable[[Any], Any]:
    return lambda twin: overload(original, jit_options=EXACT, strict=False)(lambda *_: twin)


@_twin_of(sharing.where)
def _where(condition: bool, yes: float, no: float) -> float:
    return yes if condition else no


@_twin_of(sharing.anywhere)
def _anywhere(condition: bool) -> bool:
    return condition


@_twin_of(sharing.upper_tail)
def _upper_tail(x: float) -> float:
    return 0.5 * math.erfc(x / math.sqrt(2.0))


@_twin_of(sharing.times)
def _times(matrix: Floats, vector: Floats) -> Floats:
    out = np.zeros(len(matrix))
    for j in range(len(vector)):
        for i in range(len(out)):
            out[i] += matrix[i, j] * vector[j]
    return out


@_twin_of(sharing.add_outer)
def _add_outer(matrix: Floats, factor: float, left: Floats, right: Floats) -> None:
    for i in range(len(left)):
        for j in range(len(right) if left[i] else 0):
            matrix[i, j] += factor * left[i] * right[j]


@inlined
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inlined
def clear(out: Floats) -> None:
    for k in range(len(out)):
        out[k] = 0.0


@inlined
def copy(out: Floats, source: Floats) -> None:
    for k in range(len(out)):
        out[k] = source[k]


@inlined
def add_scaled(out: Floats, factor: float, vector: Floats) -> None:
    if factor != 0.0:
        for k in range(len(out)):
            out[k] += factor * vector[k]


@numba.njit(fastmath={"reassoc", "contract"}, **EXACT)
def add_rows(out: Floats, factors: Floats, matrix: Floats) -> None:
    """out += factorsᵀ · matrix. The rows are short, so four share the cost of starting a loop."""
    whole = len(factors) // 4 * 4
    for i in range(0, whole, 4):
        a, b, c, d = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        p, q, r, s = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        for k in range(len(out)):
            out[k] += p * a[k] + q * b[k] + r * c[k] + s * d[k]
    for i in range(whole, len(factors)):
        add_scaled(out, factors[i], matrix[i])


@numba.njit(fastmath={"reassoc", "contract"}, **EXACT)
def project(out: Floats, matrix: Floats, vector: Floats) -> None:
    """out = matrix · vector, four rows at a time."""
    whole = len(out) // 4 * 4
    for i in range(0, whole, 4):
        a, b, c, d = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        p = q = r = s = 0.0
        for k in range(len(vector)):
            p, q, r, s = (
                p + a[k] * vector[k],
                q + b[k] * vector[k],
                r + c[k] * vector[k],
                s + d[k] * vector[k],
            )
        out[i], out[i + 1], out[i + 2], out[i + 3] = p, q, r, s
    for i in range(whole, len(out)):
        out[i] = dot(vector, matrix[i])


@numba.njit(fastmath={"reassoc", "contract"}, **EXACT)
def subtract_squares(matrix: Floats, x: Floats, g: float, y: Floats, h: float) -> None:
    """matrix −= g x xᵀ + h y yᵀ, in one pass. It has an even number of rows."""
    for i in range(0, len(matrix), 2):
        a, b, p, q, r, s = matrix[i], matrix[i + 1], g * x[i], h * y[i], g * x[i + 1], h * y[i + 1]
        for k in range(len(a)):
            u, v = x[k], y[k]
            a[k] -= p * u + q * v
            b[k] -= r * u + s * v


class Work(NamedTuple):
    """Room for one lane's intermediate results; p points, and the other sizes as in `Arrays`."""

    offsets: Floats  # (p, n) of the points from the mean
    bends: Floats  # (p, d): slope of each regressor's sine or clipping
    kernels: Floats  # (p, K)
    falls: Floats  # (p, K): their derivatives by the squared distance
    features: Floats  # (p + 1, M): ψ at each point, and its mean
    pulls: Floats  # (2, K)
    values: Floats  # (F,)
    slope: Floats  # (F, n)
    misses: Floats  # (F, p)
    residual: Floats  # (F, F)
    moments: Floats  # (n + F + 1, n + W): covariance of s and of the functions with the joint vector
    square: Floats  # (n + 1, n + c)
    origin: Floats  # (n + W,)
    pending: Floats  # (2, W): readings' covariances with the weights, that P4 has still to take
    shrinks: Floats  # (2,)
    parts: Floats  # (2, channels): see `rules.error_parts`


@numba.njit("voidptr(uintp)")
def _pointer(address: Any) -> Any:
    return address


# Views from `carray` own nothing, so passing them on costs no counting of references.
@stage
def _floats(base: int, start: int, shape: Any) -> Floats:
    return carray(_pointer(np.uintp(base + 8 * start)), shape, np.float64)


@stage
def _view(base: int, table: Integers, i: int, like: Any, kind: Any) -> Any:
    shape = (table[5 * i + 1], table[5 * i + 2], table[5 * i + 3], table[5 * i + 4])
    return carray(_pointer(np.uintp(base + 8 * table[5 * i])), like(shape), kind)


_1, _2, _3, _4 = (stage(f) for f in (lambda s: s[:1], lambda s: s[:2], lambda s: s[:3], lambda s: s))


@stage
def arrays_in(memory: Floats, t: Integers) -> Arrays:
    at, x = np.int64(memory.ctypes.data), np.float64
    return Arrays(
        _view(at, t, 0, _2, x), _view(at, t, 1, _3, x), _view(at, t, 2, _3, x), _view(at, t, 3, _3, x),
        _view(at, t, 4, _3, x), _view(at, t, 5, _2, x), _view(at, t, 6, _2, x), _view(at, t, 7, _3, x),
        _view(at, t, 8, _2, x), _view(at, t, 9, _1, CLOCK), _view(at, t, 10, _1, BLOCK),
        _view(at, t, 11, _2, CHANNEL), _view(at, t, 12, _2, SENSOR), _view(at, t, 13, _3, x),
        _view(at, t, 14, _3, x), _view(at, t, 15, _2, x), _view(at, t, 16, _3, x), _view(at, t, 17, _3, x),
        _view(at, t, 18, _3, x), _view(at, t, 19, _2, STATE), _view(at, t, 20, _2, REGRESSOR),
        _view(at, t, 21, _3, x), _view(at, t, 22, _2, x), _view(at, t, 23, _3, x), _view(at, t, 24, _3, x),
        _view(at, t, 25, _4, x), _view(at, t, 26, _3, x), _view(at, t, 27, _2, x),
    )  # fmt: skip


def room_for_work(m: Arrays, size: Sizes) -> Floats:
    """A row for each field of `Work`, as long as the largest."""
    rows = max(size.points + 1, size.states + m.prior.shape[1] + 1)
    return np.zeros(
        (len(Work._fields), -(-max(rows * (m.mean.shape[1] + rows), 2 * size.channels) // 8) * 8 + 8)
    )


@stage
def work_in(room: Floats, m: Arrays) -> Work:
    at, row = (np.int64(room.ctypes.data) + 63) // 64 * 64, room.shape[1]
    (_, n, joint), (_, f, size), (_, d, k) = m.top.shape, m.prior.shape, m.centres.shape
    p, c = m.point_weights.shape[1], m.channels.shape[1]
    return Work(
        _floats(at, 0, (p, n)), _floats(at, row, (p, d)), _floats(at, 2 * row, (p, k)),
        _floats(at, 3 * row, (p, k)), _floats(at, 4 * row, (p + 1, size)), _floats(at, 5 * row, (2, k)),
        _floats(at, 6 * row, (f,)), _floats(at, 7 * row, (f, n)), _floats(at, 8 * row, (f, p)),
        _floats(at, 9 * row, (f, f)), _floats(at, 10 * row, (n + f + 1, joint)),
        _floats(at, 11 * row, (n + 1, n + c)), _floats(at, 12 * row, (joint,)),
        _floats(at, 13 * row, (2, joint - n)), _floats(at, 14 * row, (2,)),
        _floats(at, 15 * row, (2, m.covariance.shape[1])),
    )  # fmt: skip
