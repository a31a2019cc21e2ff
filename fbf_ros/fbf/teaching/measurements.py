"""The two measurement models: the observations as a function of the state, and the inverse regression."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..core.regression import FOLDS, Basis, fit, fit_sparse, held_back
from ..models.kernels import Gaussian
from .examples import LEAST_ROWS, Examples
from .features import SPANS

WIDTHS = (1.0, 2.5, 6.0)  # of the kernels, in spreads
MOST_STACKED = 5  # regressions, which bounds the work of a step
UNEXPLAINED = 0.8  # of an observation's variance; a slope that explains less is chance, and would add up
SKETCH = 64  # columns
WARM_UP = np.array([0, 4, 16, 64, 256])  # periods after a cold start, at which its error is measured


class Inverse(NamedTuple):
    """A stack of regressions from the d signals' features to c targets: the point, and then its rate.

    Attributes:
        weights, roots: Each one's `Fit`. A root is scaled so that held-back rows have a mean leverage of 1.
        shares: Shape (regressions, c).
        variance: Shape (c,): of the held-back errors.
        reliance: Shape (d, c): what a unit of error variance in each signal adds to that.
        cold: Shape (len(WARM_UP), c): what is added while the averages remember their first value.
    """

    bases: tuple[Basis, ...]
    weights: tuple[Floats, ...]
    roots: tuple[Floats, ...]
    shares: Floats
    variance: Floats
    reliance: Floats
    cold: Floats

    def predict(self, values: Floats, fold: int = -1) -> tuple[Floats, Floats]:
        """The targets, and the factor on their variance. A regression counts less where it extrapolates."""
        points = values.reshape(*values.shape[:-2], -1)
        targets = []
        leverages = []
        for basis, weights, root in zip(self.bases, self.weights, self.roots, strict=True):
            features = basis.features(points)
            targets.append(features @ weights[fold])
            leverages.append(np.square(features @ root[fold]).sum(-1, keepdims=True))
        growth = 0.7 + 0.3 * np.array(leverages)
        shares = self.shares.reshape(len(growth), *[1] * (points.ndim - 1), -1) / growth**2
        shares /= shares.sum(0)
        mean = (shares * targets).sum(0)
        return mean, (shares * (growth + np.square(targets - mean) / self.variance)).sum(0)

    def cold_variance(self, age: float) -> Floats | float:
        if age > WARM_UP[-1]:
            return 0.0
        places = np.arange(len(WARM_UP))
        return np.maximum(1 - np.abs(np.interp(age, WARM_UP, places) - places), 0.0) @ self.cold


class Observation(NamedTuple):
    """h, of the `relevant` elements of a point. `noise` is each observation's variance about it."""

    basis: Basis
    weights: Floats
    relevant: Floats
    noise: Floats


def fit_inverse(examples: Examples) -> Inverse:
    rows = examples.sample
    folds = examples.folds[examples.sample]
    values = examples.values[rows]
    _, depths, d = examples.values.shape
    points = values.reshape(len(rows), -1)
    targets = np.c_[examples.points[rows], examples.rates[rows]]
    fits = []
    for depth in (1, 2, 4, 6, depths):
        basis = _linear(depth * d)
        if depth in (2, 6) and depth * d <= 100:
            groups = np.r_[d, np.tile(np.arange(d), depth)]
            fits.append((basis, fit_sparse(basis.features(points), targets, folds, groups)))
        else:
            fits.append((basis, fit(basis.features(points), targets, folds, basis.prior())))
    for depth in (1, 3, 6):
        narrow = Basis.covering(Gaussian(), points, np.full(depth * d, 1 / (depth * d)))
        for basis in (replace(narrow, sharpness=narrow.sharpness / width**2) for width in WIDTHS):
            fits.append((basis, fit(basis.features(points), targets, folds, basis.prior())))

    errors = np.array([found.errors for _, found in fits])
    votes = np.sum([_stacked(errors[..., c]) for c in range(examples.points.shape[1])], 0)
    kept = [i for i in np.argsort(-votes, kind="stable")[:MOST_STACKED] if votes[i]]
    shares = np.transpose([_stacked(errors[kept, :, c]) for c in range(targets.shape[1])])
    bases, found = zip(*(fits[i] for i in kept), strict=True)
    roots = tuple(_sketch(fits[i][0].features(points), fits[i][1].root, folds) for i in kept)
    variance = np.square((errors[kept] * shares[:, None]).sum(0)).mean(0) + 1e-14
    inverse = Inverse(
        bases, tuple(each.weights for each in found), roots, shares, variance, *np.zeros((2, 0))
    )
    return _with_sensitivities(inverse, examples.values, rows[:: 1 + len(rows) // 200])


def _sketch(features: Floats, root: Floats, folds: Integers) -> Floats:
    """A random projection of the root, which gives about the same leverages for less work."""
    if root.shape[-1] > SKETCH:
        root = root @ np.random.default_rng(0).normal(size=(root.shape[-1], SKETCH))
    return root / np.sqrt(np.square(held_back(features, root, folds)).sum(1).mean())


def _stacked(errors: Floats) -> Floats:
    """The shares of a greedy ensemble, which the regression that helps most joins again and again."""
    products = errors @ errors.T
    counts = np.zeros(len(errors))
    alone = products.diagonal()
    alone = np.where(alone <= 3 * alone.min(), alone, np.inf)  # a poor one helps only by luck
    for _ in range(12):
        counts[np.argmin(2 * products @ counts + alone)] += 1
    return counts / counts.sum()


def _with_sensitivities(inverse: Inverse, values: Floats, rows: Integers) -> Inverse:
    right = inverse.predict(values[rows])[0]

    def change(altered: Floats) -> Floats:
        return np.square(inverse.predict(altered)[0] - right).mean(0)

    others = values[np.random.default_rng(0).permutation(rows)]
    reliance = [
        change(np.where(own, others, values[rows])) / 2 for own in np.eye(values.shape[2], dtype=bool)
    ]
    cold = []
    for age in WARM_UP:
        start = values[np.maximum(rows - age, 0)]
        cold.append(change(values[rows] + (start[:, :1] - start) * np.exp(-age / np.r_[[[1]], SPANS])))
    return inverse._replace(reliance=np.array(reliance), cold=np.array(cold))


def fit_observation(examples: Examples, n_observations: int, relevant: Mask) -> Observation:
    """Each observation is fitted to the rows in which it was read."""
    points = examples.points * relevant
    narrow = Basis.covering(
        Gaussian(), points[examples.sample], relevant / max(relevant @ points.var(0), 1e-9)
    )
    is_read = (examples.ages[:, :n_observations] == 0) & examples.is_known[:, None]
    alike: dict[bytes, list[int]] = {}
    for j in np.flatnonzero(is_read.sum(0) >= LEAST_ROWS):
        alike.setdefault(is_read[:, j].tobytes(), []).append(int(j))
    found = []
    for basis in (
        _linear(len(relevant)),
        *(replace(narrow, sharpness=narrow.sharpness / w**2) for w in (0.5, 1.2, 3)),
    ):
        prior = basis.prior()
        weights = np.zeros((FOLDS + 1, len(prior), n_observations))
        noise = np.ones(n_observations)
        for own in alike.values():
            rows = np.flatnonzero(is_read[:, own[0]])
            rows = rows[:: 1 + len(rows) // (2 * len(examples.sample))]
            result = fit(
                basis.features(points[rows]), examples.values[rows, 0][:, own], examples.folds[rows], prior
            )
            weights[..., own] = result.weights
            noise[own] = np.square(result.errors).mean(0) + 1e-10
        noise[examples.features.gain[:n_observations] == 0] = 1.0
        weights[..., noise > UNEXPLAINED] = 0.0
        found.append(Observation(basis, weights, relevant.astype(float), noise))
    return min(
        found, key=lambda each: np.log(each.noise).sum() + 0.03 * n_observations * (each is not found[0])
    )


def _linear(size: int) -> Basis:
    return Basis(Gaussian(), np.zeros(size), np.zeros((0, size)))
