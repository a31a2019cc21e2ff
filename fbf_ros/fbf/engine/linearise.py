"""The learned functions near the current state: their means, Jacobians and what those leave out."""

import math

from ..arrays import Floats
from .compiler import engine
from .core import Core, Features, Scratch
from .primitives import add_scaled, bend, copy, dot, expand, product, product_transposed, transform

# Regressors are clipped this many spreads from their mean, so that no learned model can run away.
REACH = 6.0


@engine
def cubature_offsets(offsets: Floats, covariance: Floats) -> None:
    """Fill rows 1 to 2n with ±√n times the columns of the Cholesky factor of P1."""
    n = offsets.shape[1]
    for j in range(n):
        column = offsets[1 + j]
        for i in range(j, n):
            rest = n * covariance[i, j]
            for k in range(j):
                rest -= offsets[1 + k, i] * offsets[1 + k, j]
            if i == j:
                column[i] = math.sqrt(rest) if rest > 1e-12 * n * covariance[j, j] else 0.0
            else:
                column[i] = rest / column[j] if column[j] > 0.0 else 0.0
            offsets[1 + n + j, i] = -column[i]


@engine
def evaluate_features(core: Core, context: Floats) -> None:
    """ψ at the mean, or averaged over the cubature points, and the gradient of the raw features."""
    features, work = core.features, core.scratch
    n = features.from_state.shape[1]
    copy(context[core.context_at : core.context_at + n], core.mean[:n])
    if len(work.points) > 1:
        transform(work.regressors[0], features.from_context, context)
        cubature_offsets(work.offsets, core.covariance)
        product_transposed(work.points, work.offsets, features.from_state)
        for p in range(len(work.points)):
            add_scaled(work.points[p], 1.0, work.regressors[0])
    else:
        transform(work.points[0], features.from_context, context)
    bend(work.points, work.slopes, REACH, features.n_angles)
    if len(work.points) == 1:
        _flatten_beyond_reach(work.slopes[0], features.from_state, features.widest_variance, core.covariance)
    expand(work.raw, work.gradient, work.points, work.slopes, features.centres, features.sharpness)
    if len(work.points) > 1:
        product(work.mixed, features.mixing, work.raw)
    mixed = work.mixed if len(work.points) > 1 else work.raw
    if len(features.recency):
        product_transposed(work.psi, mixed, features.whitener)
    else:  # only kernels are whitened
        for p in range(len(mixed)):
            copy(work.psi[p], mixed[p])


@engine
def _flatten_beyond_reach(
    slopes: Floats, from_state: Floats, widest_variance: Floats, covariance: Floats
) -> None:
    """No tangent holds across the whole range of the data. Flattening it keeps long forecasts finite."""
    for i in range(len(widest_variance)):
        excess = float(covariance[i, i]) / widest_variance[i]
        if excess > 1.0:
            for j in range(len(slopes)):
                if from_state[j, i] != 0.0:
                    slopes[j] /= math.sqrt(excess)


@engine
def novelty(features: Features, work: Scratch) -> float:
    """The share of a kernel at the current mean that the dictionary cannot express, from 0 to 1."""
    d, count = features.centres.shape
    if not count:
        return 0.0
    kernels = work.psi[-1, 1 + d :]
    return max(1.0 - dot(kernels, kernels), 0.0)


@engine
def linearise(core: Core, first: int, last: int) -> None:
    """Fill `outputs`, `jacobian` and `residual` for learned functions `first` to `last` - 1."""
    features, work = core.features, core.scratch
    n, size = features.from_state.shape[1], core.weights.shape[1]
    coefficients, sensitivity = core.weights[first:last], work.sensitivity[first:last]
    if len(features.recency):  # only kernels are whitened
        product(work.coefficients[first:last], coefficients, features.whitener)
        coefficients = work.coefficients[first:last]
    product_transposed(sensitivity, coefficients, work.gradient)
    product(work.slope[first:last], sensitivity, features.from_state)
    psi, unexpressed = work.psi[0], novelty(features, work)
    for f in range(first, last):
        at = core.first_weight + f * size
        work.outputs[n + f] = dot(core.weights[f], psi)
        copy(work.jacobian[n + f, :n], work.slope[f])
        copy(work.jacobian[n + f, at : at + size], psi)
        work.residual[f][f] = unexpressed * float(features.prior[f, -1])
    if len(work.points) > 1:
        _add_cubature_residual(work, coefficients, first, last)


@engine
def _add_cubature_residual(work: Scratch, coefficients: Floats, first: int, last: int) -> None:
    """The covariance, over the cubature points, of the functions' departure from their linear fit."""
    points, n = work.offsets.shape
    product_transposed(work.values[first:last], coefficients, work.raw)
    product_transposed(work.fitted[first:last], work.slope[first:last], work.offsets)
    for f in range(first, last):
        add_scaled(work.values[f], -1.0, work.fitted[f])
        for p in range(1, points):
            work.values[f, p] -= work.outputs[n + f]
        for g in range(first, f + 1):
            moment = dot(work.values[f, 1:], work.values[g, 1:]) / (points - 1)
            work.residual[f][g] = work.residual[g][f] = moment + (work.residual[f][f] if f == g else 0.0)
