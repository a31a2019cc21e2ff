"""The sparse Gaussian process: kernels on a few centres, whitened so that their weights start independent."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from .system import KNOTS, Belief, System

JITTER = 1e-6  # on the Gram matrix's diagonal
LEAST_VARIANCE = 0.008  # the conditional variance of its kernel that a point needs, to become a centre
HALF_WAY = 2.0  # the distance at the table's middle knot; the last is at infinity
NEAREST = 1e-12


def gram(kernel: Any, a: Floats, b: Floats, sharpness: Floats, cap: Floats | None = None) -> Floats:
    """The kernel between points of shapes (…, i, d) and (…, j, d). `sharpness` is one over the widths²."""
    is_capped = np.isfinite(cap).reshape(-1, a.shape[-1]).any(0) if cap is not None and a.size else False
    root = np.sqrt(sharpness * np.logical_not(is_capped))[..., None, :]
    x = a * root
    y = b * root
    squares = (x * x).sum(-1)[..., None] + (y * y).sum(-1)[..., None, :] - 2 * x @ y.swapaxes(-1, -2)
    for j in np.flatnonzero(is_capped):
        along = np.minimum(np.square(a[..., :, None, j] - b[..., None, :, j]), cap[..., j, None, None])  # type: ignore[index]
        squares += sharpness[..., j, None, None] * along
    return kernel.profile(np.maximum(squares, 0.0))[0]


def whitener_of(gram: Floats) -> Floats:
    """W, with W · gram · Wᵀ = I."""
    return np.linalg.inv(np.linalg.cholesky(gram + JITTER * np.eye(gram.shape[-1])))


def select_centres(gram: Floats, count: int) -> Integers:
    """Up to `count` of the points, each time the one that explains most of what the others have left."""
    # What is left of it is gram − factorᵀ · factor, of which only the diagonal and the rows' norms are kept.
    factor = np.zeros((count, len(gram)))
    left = gram.diagonal().copy()
    norms = np.einsum("ij,ij->i", gram, gram)
    chosen: list[int] = []
    while len(chosen) < count and (is_new := left >= 10 * JITTER).any():
        explained = np.where(is_new, norms / np.maximum(left, JITTER), -1.0)
        best = int(explained.astype(np.float32).argmax())  # rounding must not pick among equals
        row = (gram[best] - factor[:, best] @ factor) / np.sqrt(left[best])
        norms += row * (row * (row @ row) - 2 * (gram @ row - (factor @ row) @ factor))
        factor[len(chosen)], left = row, left - row * row
        chosen.append(best)
    return np.array(chosen, dtype=int)


@functools.lru_cache(maxsize=64)
def tabulate(kernel: Any) -> Floats:
    """The kernel and its change at each knot, so that native code can run a kernel of the user's own."""
    shares = np.minimum(np.arange(KNOTS + 1) / KNOTS, 1 - 1e-9)
    distances = np.maximum(HALF_WAY * shares / (1 - shares), NEAREST)
    with np.errstate(all="ignore"):
        values, slopes = kernel.profile(distances**2)
    return np.column_stack([values, slopes * 2 * distances * (distances + HALF_WAY) ** 2 / HALF_WAY / KNOTS])


def _look_up(table: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """Like `Kernel.profile`, by Hermite interpolation. `squares` has the shape (L, points, K)."""
    distances = np.maximum(np.sqrt(squares), NEAREST)
    place = KNOTS * distances / (distances + HALF_WAY)
    knot = np.fmin(place, KNOTS - 1).astype(int)
    t = place - knot
    block = np.arange(len(table))[:, None, None]
    (left, left_slope), (right, right_slope) = (np.moveaxis(table[block, knot + k], -1, 0) for k in (0, 1))
    cubic = left_slope + right_slope - 2 * (right - left)
    square = right - left - left_slope - cubic
    change = left_slope + t * (2 * square + 3 * t * cubic)
    slopes = change * (0.5 * KNOTS * HALF_WAY) / (distances * (distances + HALF_WAY) ** 2)
    return left + t * (left_slope + t * (square + t * cubic)), slopes


class Linearisation(NamedTuple):
    """Some learned functions near the mean.

    Attributes:
        values: Shape (L, F).
        jacobian: By the joint vector, [∂f/∂s ψᵀ], shape (L, F, N).
        residual: The covariance of what that leaves out, shape (L, F, F).
    """

    values: Floats
    jacobian: Floats
    residual: Floats


def linearise(system: System, belief: Belief, functions: slice) -> Linearisation:
    """At the mean, or averaged over the cubature points. Notes the mean's `point` and `kernels`."""
    size = belief.size
    regressors = system.regressors[:, None]
    n = size.states
    d = size.regressors
    weights = belief.weights[:, functions]
    offsets, shares = _cubature_points(system, belief)
    by_state = (system.regressors["state"][..., None] == np.arange(n)) * system.regressors["gain"][..., None]
    z = _regressors(system, belief)[:, None] + offsets @ by_state.swapaxes(1, 2)
    points = np.where(regressors["is_angle"], np.sin(z), z.clip(-regressors["reach"], regressors["reach"]))
    bends = np.where(regressors["is_angle"], np.cos(z), points == z)

    distances = points[..., None] - belief.centres[:, None]
    squares = regressors["sharpness"][:, None] @ np.minimum(distances**2, regressors["cap"][..., None])
    kernels, slopes = _look_up(system.profile, squares[:, :, 0])
    psi = np.concatenate([np.ones((*z.shape[:2], 1)), points, kernels @ belief.whitener.swapaxes(1, 2)], 2)
    belief.point[:], belief.kernels[:] = points[:, 0], kernels[:, 0]

    pulls = (weights[..., 1 + d :] @ belief.whitener)[:, None] * slopes[:, :, None]
    gradients = pulls @ distances.swapaxes(2, 3) * 2 * regressors["sharpness"][:, None]
    gradients = (gradients + weights[:, None, :, 1 : 1 + d]) * bends[:, :, None]
    slope = np.einsum("lp,lpfd->lfd", shares, gradients) @ by_state
    mean_psi = shares[:, None] @ psi
    values = weights @ mean_psi.swapaxes(1, 2)
    misses = weights @ psi.swapaxes(1, 2) - slope @ offsets.swapaxes(1, 2) - values
    residual = (misses * shares[:, None]) @ misses.swapaxes(1, 2)
    if size.centres:
        unexplained = np.maximum(1 - np.square(psi[:, 0, 1 + d :]).sum(1), 0.0)
        np.einsum("lff->lf", residual)[:] += unexplained[:, None] * system.prior[:, functions, -1]

    # No tangent holds across the whole range of the data. Flattening it keeps long forecasts finite.
    flattening = np.sqrt(np.maximum(belief.variances[:, None, :n] / system.states["widest"][:, None], 1.0))
    jacobian = np.zeros((*weights.shape[:2], size.joint))
    jacobian[..., :n] = slope / flattening
    for row, f in enumerate(range(size.functions)[functions]):
        jacobian[:, row, n + f * size.features : n + (f + 1) * size.features] = mean_psi[:, 0]
    return Linearisation(values[..., 0], jacobian, residual)


def _regressors(system: System, belief: Belief) -> Floats:
    """Before any is clipped. An input that has never been given stands at its mean."""
    size, regressors = belief.size, system.regressors
    pieces = [np.zeros(size.candidates), belief.inputs, belief.mean[:, : size.states]]
    context = np.hstack([piece.reshape(size.candidates, -1) for piece in pieces])
    candidate = np.arange(len(belief.mean))[:, None] // size.blocks
    difference = context[candidate, regressors["plus"]] - context[candidate, regressors["minus"]]
    return np.where(np.isnan(difference), 0.0, regressors["gain"] * difference + regressors["bias"])


def _cubature_points(system: System, belief: Belief) -> tuple[Floats, Floats]:
    """Their offsets from the mean, which is the first, shape (L, points, n); and their weights."""
    batch, n = system.states.shape
    if not belief.size.is_cubature:
        return np.zeros((batch, 1, n)), np.ones((batch, 1))
    seen = system.states["is_seen"]
    left = belief.covariance[:, :n, :n] * seen[:, None] * seen[..., None]
    root = np.zeros((batch, n, n))
    # Cholesky's method, but a direction with no variance is passed over.
    for i in np.flatnonzero(seen.any(0)):
        pivot = left[:, i, i, None]
        is_wide = pivot > NEAREST * belief.covariance[:, i, i, None]
        root[:, i, i:] = np.where(is_wide, left[:, i, i:] / np.sqrt(np.where(is_wide, pivot, 1.0)), 0.0)
        left -= root[:, i, :, None] * root[:, i, None]
    count = seen.sum(1, keepdims=True)
    root *= np.sqrt(count)[..., None]
    offsets = np.concatenate([np.zeros((batch, 1, n)), root, -root], 1)
    return offsets, np.hstack([np.zeros((batch, 1)), seen, seen]) / (2 * count)
