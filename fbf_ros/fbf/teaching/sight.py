"""The observations as a learned function of the state. While the reference is there, both sides are known."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers, Mask
from .examples import Examples
from .regression import CONSTANT, FOLDS, Basis, cross_validate

MOST_ROWS = 6000
WIDTHS = (0.7, 1.4, 2.8, 5.6)  # in spreads of each coordinate, over the root of their number
# Errors that last count as noise of the variance that their sum over so many rows shows.
LASTING = 8


@dataclass(frozen=True)
class Sight:
    """A batch of B functions from n coordinates to o observations.

    Attributes:
        heeded: Shape (B, n): 0 for a coordinate that the observations must not be thought to tell, else 1.
        centres: Shape (B, centres, n).
        width: Shape (B, 1, 1): of the Gaussian kernels.
        weights: Shape (B, 1 + n + centres, o): of the features of a `Basis`.
        noise: Shape (B, o, o): the covariance of what they leave unexplained.
    """

    heeded: Floats
    centres: Floats
    width: Floats
    weights: Floats
    noise: Floats

    def __call__(self, point: Floats) -> tuple[Floats, Floats]:
        """The observations (B, o) at points (B, n), and their Jacobians (B, o, n)."""
        n, point = point.shape[1], point * self.heeded
        offsets = (self.centres - point[:, None]) / self.width
        kernels = np.exp(-0.5 * np.minimum((offsets * offsets).sum(2), 120.0))
        linear, bent = self.weights[:, 1 : 1 + n], self.weights[:, 1 + n :]
        value = CONSTANT * self.weights[:, 0] + (point[:, None] @ linear + kernels[:, None] @ bent)[:, 0]
        slope = linear + (offsets * (kernels[:, :, None] / self.width)).swapaxes(1, 2) @ bent
        return value, slope.swapaxes(1, 2) * self.heeded[:, None]

    def values(self, points: Floats) -> Floats:
        """The observations (B, m, o) at many points (B, m, n) for each."""
        ones = np.ones(points.shape[2])
        members = zip(
            self.centres, self.width.ravel(), self.weights, points * self.heeded[:, None], strict=True
        )
        return np.array([Basis(ones, ones, c).widened(width)(own) @ w for c, width, w, own in members])

    def used(self, fresh: Mask, stale: Floats) -> tuple[Mask, Floats]:
        """Which observations are `fresh` (B, o), and their noise. The others get a unit variance."""
        o = self.noise.shape[1]
        fresh, noise = fresh[:, :o], self.noise + stale[:, :o, None] * np.eye(o)
        return fresh, np.where(fresh[:, :, None] & fresh[:, None, :], noise, np.eye(o))


def fit_sight(examples: Examples, heeded: Floats, least_noise_std: tuple[float, ...] | None) -> Sight | None:
    """A batch that leaves out each fold, then none. None without observations."""
    n, o = len(examples.space.kind), examples.senses.n_observations
    fresh = examples.memory.fresh[:, :o]
    # Observations that come in the same rows are fitted together, and may have correlated noise.
    patterns, group = np.unique(fresh & examples.known[:, None], axis=1, return_inverse=True)
    groups = [(np.flatnonzero(group.ravel() == i), _spread_out(rows)) for i, rows in enumerate(patterns.T)]
    groups = [(columns, rows) for columns, rows in groups if len(rows) >= FOLDS * LASTING]
    if not groups:
        return None
    points = examples.targets[:, :n] * heeded
    narrow = Basis.covering(points[examples.sample(MOST_ROWS)], np.ones(n), np.ones(n))
    least = (np.array(least_noise_std or 0.0) * examples.senses.gain[:o]) ** 2
    sights = []
    for width in np.sqrt(n) * np.array(WIDTHS):
        basis = narrow.widened(width)
        weights, noise = np.zeros((FOLDS + 1, 1 + n + len(basis.centres), o)), np.eye(o)
        for columns, rows in groups:
            seen = examples.memory.values[rows, 0][:, columns]
            crossed = cross_validate(basis(points[rows]), seen, examples.folds[rows], basis.whitener())
            weights[:, :, columns], errors = crossed.best()
            sums = errors[: len(errors) // LASTING * LASTING].reshape(-1, LASTING, len(columns)).sum(1)
            noise[np.ix_(columns, columns)] = sums.T @ sums / (len(sums) * LASTING)
        batch = np.ones((FOLDS + 1, 1, 1))
        # Two copies of a sensor must not make it singular.
        noise += np.diag(np.maximum(1e-3 * noise.diagonal() + 1e-12, least - noise.diagonal()))
        sights.append(
            Sight(batch[:, 0] * heeded, batch * narrow.centres, batch * width, weights, batch * noise)
        )
    return min(sights, key=lambda sight: np.log(sight.noise[0].diagonal()).sum())


def _spread_out(chosen: Mask) -> Integers:
    """At most MOST_ROWS of the chosen rows, in unbroken runs of LASTING."""
    rows = np.flatnonzero(chosen)
    return rows[np.arange(len(rows)) // LASTING % (1 + len(rows) // MOST_ROWS) == 0]
