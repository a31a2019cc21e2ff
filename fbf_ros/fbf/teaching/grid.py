"""The exact filter of a random walk, on a grid. It holds every pose that explains the observations.

Where two poses look alike and the motion is too rough to tell them apart, a Gaussian tracker must choose one,
and is sometimes wrong. This one weighs both. It serves one or two coordinates, seen by noisy sensors.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .coordinates import Coordinates
from .examples import Examples
from .regression import FOLDS
from .sight import Sight
from .tendencies import PACE_SHARE
from .tracker import Evidence

CELLS = {1: 256, 2: 56}  # along each axis, by the number of coordinates
HASTES = (1.0, 2.0)  # factors on the diffusion that the reference shows, which its limits make seem smaller
FLOOR = 1e-12  # of the likeliest cell's weight, that each keeps: so a lost state is found again


class Cloud(NamedTuple):
    """`weights` has shape (B, cells). The rest are its moments, as in a `Track`."""

    mean: Floats
    covariance: Floats
    weights: Floats


@dataclass(frozen=True)
class Grid:
    """A batch of B. `low`, `high` and `diffusion`, the variance that a period adds, have shape (B, n)."""

    sight: Sight
    low: Floats
    high: Floats
    diffusion: Floats

    @classmethod
    def candidates(cls, examples: Examples, sight: Sight, errors: Floats) -> list["Grid"]:
        """None if its cells would be wider than `errors`, the RMS errors that it has to beat."""
        space, batch = examples.space, np.ones((FOLDS + 1, 1))
        # The fewer times the state has crossed its range, the likelier it is to go further.
        margin = (space.high - space.low) / 2 * np.sqrt(space.pace / examples.known.sum()).clip(max=1.0)
        low, high = space.low - margin, space.high + margin
        if len(low) not in CELLS or ((high - low) / CELLS[len(low)] > errors).any() or not margin.all():
            return []
        diffusion = batch * PACE_SHARE / space.pace
        return [cls(sight, batch * low, batch * high, haste * diffusion) for haste in HASTES]

    @cached_property
    def _cells(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Their width (B, n) and centres (B, cells, n); what is seen there; how fast each cosine fades."""
        n = self.low.shape[1]
        indices, width = np.indices([CELLS[n]] * n).reshape(n, -1).T, (self.high - self.low) / CELLS[n]
        centres = self.low[:, None] + width[:, None] * (indices + 0.5)
        fading = (self.diffusion / width**2) @ (1 - np.cos(np.pi * indices / CELLS[n])).T
        return width, centres, self.sight.values(centres), fading

    def start(self, mean: Floats, variance: Floats) -> Cloud:
        n = self.low.shape[1]
        return self._weighed(np.ones(1), self._misfit(mean[:, :n], variance[:, :n]))

    def step(self, track: Cloud, evidence: Evidence, space: Coordinates) -> Cloud:
        n, (_, _, expected, fading) = self.low.shape[1], self._cells
        modes = _transformed(track.weights, _cosines(CELLS[n]), n) * np.exp(-fading * evidence.dt[:, None])
        weights = _transformed(modes, _cosines(CELLS[n]).T, n)
        fresh, noise = self.sight.used(evidence.fresh, evidence.stale)
        errors = (evidence.values[:, :1, : fresh.shape[1]] - expected) * fresh[:, None]
        return self._weighed(weights, np.einsum("bco,bco->bc", errors @ np.linalg.inv(noise), errors))

    def told(self, track: Cloud, error: Floats, variance: Floats) -> Cloud:
        return self._weighed(track.weights, self._misfit(track.mean + error, variance))

    def report(self, track: Cloud, values: Floats) -> tuple[Floats, Floats]:
        variance = np.einsum("bii->bi", track.covariance)
        return np.hstack([track.mean, 0 * track.mean]), np.hstack([variance, self.diffusion])

    def _misfit(self, mean: Floats, variance: Floats) -> Floats:
        width, centres, _, _ = self._cells
        return (((centres - mean[:, None]) ** 2) @ (1 / (variance + width**2 / 12))[:, :, None])[:, :, 0]

    def _weighed(self, prior: Floats, misfit: Floats) -> Cloud:
        width, centres, _, _ = self._cells
        likelihood = np.exp(0.5 * (misfit.min(1, keepdims=True) - misfit).clip(-120.0))
        weights = np.maximum(prior, FLOOR * prior.max(-1, keepdims=True)) * likelihood
        weights /= weights.sum(1, keepdims=True)
        mean = (weights[:, None] @ centres)[:, 0]
        offsets = centres - mean[:, None]
        covariance = offsets.swapaxes(1, 2) @ (weights[:, :, None] * offsets)
        return Cloud(mean, covariance + (width**2 / 12)[:, None] * np.eye(len(mean.T)), weights)


@cache
def _cosines(cells: int) -> Floats:
    """The modes of a diffusion between walls, as orthonormal columns."""
    modes = np.cos(np.pi / cells * np.outer(np.arange(cells) + 0.5, np.arange(cells)))
    return modes / np.linalg.norm(modes, axis=0)


def _transformed(values: Floats, matrix: Floats, n: int) -> Floats:
    """`matrix` applied along each of the n axes of a flattened grid."""
    values = values.reshape(len(values), *[len(matrix)] * n)
    for _ in range(n):
        values = (values @ matrix).swapaxes(1, -1)
    return values.reshape(len(values), -1)
