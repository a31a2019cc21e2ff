"""The engine's vector operations, each as NumPy calls and as the loops that Numba compiles instead.

All arrays are C-contiguous, and the first argument receives the result.
"""

import functools
import importlib
import math
from typing import Any

import numpy as np

from ..arrays import Floats
from .compiler import lanes, loops_for


@functools.cache
def _blas() -> Any:
    """It adds in place, where NumPy makes a temporary. Compiled code does without, and starts sooner."""
    return importlib.import_module("scipy.linalg.blas")


def numbers(array: Floats) -> Any:
    """The array in the form that is quickest to read an element at a time, as array[i][j]."""
    return array.tolist()


@loops_for(numbers)
def _numbers(array: Floats) -> Any:
    return array


def copy(out: Floats, source: Floats) -> None:
    """out = source, for vectors."""
    out[:] = source


@loops_for(copy)
def _copy(out: Floats, source: Floats) -> None:
    lanes.combine(out, (1.0,), (source,))


def copy_corner(out: Floats, source: Floats) -> None:
    """Put a square matrix in the top left corner of a larger one."""
    out[: len(source), : len(source)] = source


@loops_for(copy_corner)
def _copy_corner(out: Floats, source: Floats) -> None:
    for i in range(len(source)):
        copy(out[i, : len(source)], source[i])


def dot(a: Floats, b: Floats) -> float:
    """aᵀb."""
    return float(a.dot(b))


@loops_for(dot)
def _dot(a: Floats, b: Floats) -> float:
    return lanes.inner(a, (b,))[0]


def add_scaled(out: Floats, factor: float, vector: Floats) -> None:
    """out += factor · vector."""
    _blas().daxpy(vector, out, len(out), factor)


@loops_for(add_scaled)
def _add_scaled(out: Floats, factor: float, vector: Floats) -> None:
    lanes.combine(out, (1.0, factor), (out, vector))


def product(out: Floats, a: Floats, b: Floats) -> None:
    """out = A B. The loops skip the zeros of A, which is how they profit from its blocks."""
    a.dot(b, out)


@loops_for(product)
def _product(out: Floats, a: Floats, b: Floats) -> None:
    lanes.keep_compact()
    for i in range(len(out)):
        lanes.mix_rows(out[i], a[i], b)


def transform(out: Floats, matrix: Floats, vector: Floats) -> None:
    """out = matrix · vector."""
    matrix.dot(vector, out)


@loops_for(transform)
def _transform(out: Floats, matrix: Floats, vector: Floats) -> None:
    lanes.keep_compact()
    last = len(matrix) - 1
    for j in range(0, len(matrix), 4):
        k, m, n = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        out[j], out[k], out[m], out[n] = lanes.inner(vector, (matrix[j], matrix[k], matrix[m], matrix[n]))


def product_transposed(out: Floats, a: Floats, b: Floats) -> None:
    """out = A Bᵀ."""
    a.dot(b.T, out)


@loops_for(product_transposed)
def _product_transposed(out: Floats, a: Floats, b: Floats) -> None:
    lanes.keep_compact()
    for i in range(len(a)):
        transform(out[i], b, a[i])


def project(out: Floats, a: Floats, b: Floats, n: int) -> None:
    """out = A Bᵀ, for a B whose first `n` rows are [I 0]. The loops multiply only by its others."""
    a.dot(b.T, out)


@loops_for(project)
def _project(out: Floats, a: Floats, b: Floats, n: int) -> None:
    lanes.keep_compact()
    for i in range(len(a)):
        copy(out[i, :n], a[i, :n])
    for j in range(n, len(b)):
        transform(out[:, j], a, b[j])


def add_outer(out: Floats, factor: float, x: Floats, y: Floats) -> None:
    """out += factor · x yᵀ, with as many elements of x as `out` has rows."""
    # BLAS would share dger among threads at a much smaller size than dgemm.
    _blas().dgemm(factor, y, x[: len(out)], 1.0, out.T, False, True, True)


@loops_for(add_outer)
def _add_outer(out: Floats, factor: float, x: Floats, y: Floats) -> None:
    lanes.keep_compact()
    for i in range(len(out)):
        lanes.combine(out[i], (1.0, factor * x[i]), (out[i], y))


def mirror(matrix: Floats, count: int) -> None:
    """Copy the first `count` rows of a square matrix into its first columns."""
    np.copyto(matrix[:, :count], matrix[:count].T, where=_below_diagonal(len(matrix), count))


@functools.lru_cache(maxsize=64)
def _below_diagonal(rows: int, columns: int) -> Any:
    return np.tri(rows, columns, -1, dtype=bool)


@loops_for(mirror)
def _mirror(matrix: Floats, count: int) -> None:
    lanes.keep_compact()
    for j in range(1, len(matrix)):
        row = matrix[j]
        for i in range(min(j, count)):
            row[i] = matrix[i, j]


def clear_element(matrix: Floats, index: int, diagonal: float) -> None:
    """Zero one row and column of a square matrix, and set the element that they share."""
    matrix[index] = matrix[:, index] = 0.0
    matrix[index, index] = diagonal


@loops_for(clear_element)
def _clear_element(matrix: Floats, index: int, diagonal: float) -> None:
    lanes.keep_compact()
    for j in range(len(matrix)):
        matrix[index, j] = matrix[j, index] = 0.0
    matrix[index, index] = diagonal


def relax_diagonal(matrix: Floats, first: int, amount: float, ceilings: Floats) -> None:
    """Raise the diagonal from element `first` on by `amount`, but not beyond `ceilings`."""
    diagonal = matrix.reshape(-1)[:: len(matrix) + 1][first : first + len(ceilings)]
    diagonal += np.minimum(np.maximum(ceilings - diagonal, 0.0), amount)


@loops_for(relax_diagonal)
def _relax_diagonal(matrix: Floats, first: int, amount: float, ceilings: Floats) -> None:
    lanes.keep_compact()
    for i in range(len(ceilings)):
        matrix[first + i, first + i] += min(max(ceilings[i] - matrix[first + i, first + i], 0.0), amount)


def bend(points: Floats, slopes: Floats, limit: float, n_angles: int) -> None:
    """Take the sines of the first `n_angles` columns and clip the others; `slopes` gets the derivative."""
    if not n_angles and max(map(abs, points.ravel().tolist())) < limit:
        slopes.fill(1.0)
        return
    slopes[:] = np.abs(points) < limit
    angles = points[:, :n_angles].copy() if n_angles else points
    np.minimum(np.maximum(points, -limit), limit, out=points)
    if n_angles:
        points[:, :n_angles], slopes[:, :n_angles] = np.sin(angles), np.cos(angles)


@loops_for(bend)
def _bend(points: Floats, slopes: Floats, limit: float, n_angles: int) -> None:
    lanes.keep_compact()
    for p in range(len(points)):
        for j in range(points.shape[1]):
            z = points[p, j]
            if j < n_angles:
                points[p, j], slopes[p, j] = math.sin(z), math.cos(z)
            else:
                points[p, j], slopes[p, j] = min(max(z, -limit), limit), 1.0 if abs(z) < limit else 0.0


def expand(
    raw: Floats, gradient: Floats, points: Floats, slopes: Floats, centres: Floats, sharpness: Floats
) -> None:
    """The features [1, z, Gaussian kernels] of each point z, and their gradient averaged over the points.

    Shapes: raw (p, 1 + d + K), gradient (d, 1 + d + K), points and slopes (p, d), centres (d, K).
    `sharpness` (d,) is one over each squared kernel width; `slopes` weights each point's gradient.
    The elements of `gradient` that are always zero are not written.
    """
    d, count = centres.shape
    raw[:, 0], raw[:, 1 : 1 + d] = 1.0, points
    gradient.ravel()[1 :: gradient.shape[1] + 1] = slopes[0] if len(points) == 1 else slopes.mean(0)
    if not count:
        return
    offsets = centres - points[:, :, None]
    pulls = offsets * sharpness[:, None]
    offsets *= pulls
    kernels = np.exp(_minus_halves(d).dot(offsets))
    raw[:, 1 + d :] = kernels
    pulls *= kernels[:, None]
    pulls *= slopes[:, :, None]
    gradient[:, 1 + d :] = pulls[0] if len(points) == 1 else np.add.reduce(pulls) / len(points)


@functools.cache
def _minus_halves(count: int) -> Floats:
    return np.full(count, -0.5)


@loops_for(expand)
def _expand(
    raw: Floats, gradient: Floats, points: Floats, slopes: Floats, centres: Floats, sharpness: Floats
) -> None:
    d, count = centres.shape
    for j in range(d):
        gradient[j, 1 + j] = 0.0
        for k in range(count):
            gradient[j, 1 + d + k] = 0.0
    for p in range(len(points)):
        raw[p, 0] = 1.0
        kernels = raw[p, 1 + d :]
        for k in range(count):
            kernels[k] = 0.0
        for j in range(d):
            z = raw[p, 1 + j] = points[p, j]
            factor = -0.5 * sharpness[j]
            for k in range(count):
                kernels[k] += factor * (centres[j, k] - z) * (centres[j, k] - z)
        for k in range(count):
            kernels[k] = math.exp(kernels[k])
        for j in range(d):
            z, weight, row = points[p, j], slopes[p, j] / len(points), gradient[j, 1 + d :]
            gradient[j, 1 + j] += weight
            factor = weight * sharpness[j]
            for k in range(count):
                row[k] += factor * kernels[k] * (centres[j, k] - z)
