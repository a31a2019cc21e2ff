"""Kernel ridge regression, solved for every ridge at once and with each fold held back in turn."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers

FOLDS = 5  # stretches of time, since neighbouring rows would vouch for each other
RIDGES = 10.0 ** np.arange(-10, 0)  # for each row; from a noiseless reference to hardly any signal
CONSTANT = 10.0  # so large that no ridge pulls the mean to zero
CENTRES = 200  # enough for six joints, and quick to solve
ROWS_PER_CENTRE = 3
REWEIGHTINGS, IDLE = 3, 1e-3  # a feature that contributes this share of the largest is dropped
LEAST_EIGENVALUE = 1e-10  # of the kernels' Gram matrix, relative to its largest


@dataclass(frozen=True)
class Basis:
    """The features of a point z: a constant, `linear` · z, and exp(-|`metric` · z - centre|² / 2).

    Elements of z whose factor is zero are left out. So `centres` has shape (centres, nonzeros of `metric`).
    """

    linear: Floats
    metric: Floats
    centres: Floats

    @classmethod
    def without_kernels(cls, linear: Floats) -> "Basis":
        return cls(linear.ravel(), np.zeros(linear.size), np.zeros((0, 0)))

    @classmethod
    def covering(cls, points: Floats, linear: Floats, metric: Floats) -> "Basis":
        """With centres drawn from `points`, each the likelier the further it is from those before."""
        metric = metric.ravel()
        scaled, rng = (points * metric)[:, metric != 0], np.random.default_rng(0)
        chosen, distance = [0], np.full(len(points), np.inf)
        while len(chosen) < min(CENTRES, len(points) // ROWS_PER_CENTRE):
            offsets = scaled - scaled[chosen[-1]]
            distance = np.minimum(distance, np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))
            if not distance.any():
                break
            chosen.append(int(np.searchsorted(np.cumsum(distance), rng.random() * distance.sum())))
        return cls(linear.ravel(), metric, scaled[chosen])

    def widened(self, factor: float) -> "Basis":
        return Basis(self.linear, self.metric / factor, self.centres / factor)

    @cached_property
    def _prepared(self) -> tuple[Integers, Floats, Integers, Floats, Floats]:
        straight, bent = np.flatnonzero(self.linear), np.flatnonzero(self.metric)
        return straight, self.linear[straight], bent, self.metric[bent], 0.5 * (self.centres**2).sum(1)

    def __call__(self, points: Floats) -> Floats:
        """Shape (rows, features), for points of shape (rows, len(z))."""
        straight, gains, bent, metric, half_norms = self._prepared
        features = np.empty((len(points), 1 + len(straight) + len(half_norms)))
        features[:, 0], features[:, 1 : 1 + len(straight)] = CONSTANT, points[:, straight] * gains
        if len(half_norms):
            scaled = points[:, bent] * metric
            exponents = scaled @ self.centres.T - half_norms - 0.5 * (scaled * scaled).sum(1, keepdims=True)
            np.exp(exponents.clip(-60.0, 0.0), out=features[:, 1 + len(straight) :])  # subnormals are slow
        return features

    def whitener(self) -> Floats:
        """Turns the features into ones whose weights are independent and alike before any data."""
        first = 1 + int(np.count_nonzero(self.linear))
        half_norms = self._prepared[-1]
        values, vectors = np.linalg.eigh(
            np.exp(self.centres @ self.centres.T - half_norms - half_norms[:, None])
        )
        kept = values > LEAST_EIGENVALUE * values.max(initial=0.0)
        whitener = np.zeros((first + len(values), first + kept.sum()))
        whitener[:first, :first], whitener[first:, first:] = (
            np.eye(first),
            vectors[:, kept] / values[kept] ** 0.5,
        )
        return whitener


class Solution(NamedTuple):
    """For m features, r of them independent, L ridges and c targets.

    Attributes:
        projection: Shape (m, r): to features that are uncorrelated over the rows.
        looseness: Shape (L, r): the variance left in each one's weight, for noise of unit variance.
        weights: Shape (L, r, c).
    """

    projection: Floats
    looseness: Floats
    weights: Floats

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Predictions (L, rows, c), and leverages (L, rows): how unlike the taught rows each row is."""
        projected = features @ self.projection
        return projected @ self.weights, self.looseness @ (projected * projected).T

    def raw_weights(self, ridges: Integers) -> Floats:
        """Shape (m, c), with one ridge for each target."""
        return self.projection @ self.weights[ridges, :, np.arange(len(ridges))].T


class Crossed(NamedTuple):
    """`solutions` leave out each fold, and lastly none. The rest is of each row while it was left out."""

    solutions: list[Solution]
    errors: Floats
    leverages: Floats

    def best(self) -> tuple[Floats, Floats]:
        """At each target's best ridge: the solutions' weights (FOLDS + 1, m, c), and the errors (rows, c)."""
        ridges = (self.errors**2).mean(1).argmin(0)
        weights = np.array([solution.raw_weights(ridges) for solution in self.solutions])
        return weights, self.errors[ridges, :, np.arange(len(ridges))].T


def cross_validate(
    features: Floats, targets: Floats, folds: Integers, whitener: Floats | None = None
) -> Crossed:
    """Regress `targets` (rows, c) on `features` (rows, m). `folds` gives each row's, and must not fall."""
    whitener = np.eye(features.shape[1]) if whitener is None else whitener
    edges = np.searchsorted(folds, np.arange(1, FOLDS))
    parts = list(zip(np.split(features @ whitener, edges), np.split(targets, edges), strict=True))
    grams, moments = np.array([x.T @ x for x, _ in parts]), np.array([x.T @ y for x, y in parts])
    solutions, errors, leverages = [], [], []
    for fold in range(FOLDS + 1):
        used = np.arange(FOLDS) != fold
        values, vectors = np.linalg.eigh(grams[used].sum(0))
        looseness = 1 / (values.clip(0) + len(targets) * RIDGES[:, None])
        solution = Solution(vectors, looseness, looseness[:, :, None] * (vectors.T @ moments[used].sum(0)))
        solutions.append(solution._replace(projection=whitener @ vectors))
        if fold < FOLDS:
            predicted, leverage = solution.predict(parts[fold][0])
            errors.append(predicted - parts[fold][1])
            leverages.append(leverage)
    return Crossed(solutions, np.concatenate(errors, 1), np.concatenate(leverages, 1))


def fit_sparsely(features: Floats, targets: Floats, folds: Integers) -> tuple[Floats, Floats]:
    """As `Crossed.best`. Scaling each feature by what it contributed, again and again, mutes the idle ones.

    A law of physics has few terms, and the others would fit only the habits of the taught motion.
    """
    weights, errors = cross_validate(features, targets, folds).best()
    sizes = np.sqrt((features**2).mean(0)) + 1e-300
    for column, target in enumerate(targets.T):
        own = weights[:, :, column]
        for _ in range(REWEIGHTINGS):
            parts = np.abs(own[FOLDS]) * sizes
            used = np.flatnonzero(parts >= IDLE * parts.max())
            gains = parts[used] / (parts.max() or 1.0) / sizes[used]
            found, left = cross_validate(features[:, used] * gains, target[:, None], folds).best()
            own = np.zeros(own.shape)
            own[:, used] = found[:, :, 0] * gains
            if (left**2).sum() < (errors[:, column] ** 2).sum():
                weights[:, :, column], errors[:, column] = own, left[:, 0]
    return weights, errors
