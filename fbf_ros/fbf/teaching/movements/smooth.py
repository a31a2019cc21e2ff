"""A state that wanders smoothly about its taught mean: a Matérn process, exact for any step."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ..examples import Examples
from ..regression import FOLDS
from .base import Movement

# For each order: the frequency at which such a process has a pace of one period, and the covariance of the
# value and its derivatives at a frequency of 1.
FREQUENCIES = {1: 0.16, 2: 0.68, 3: 1.03}
STATIONARY = {1: [[1]], 2: [[1, 0], [0, 1]], 3: [[1, 0, -1 / 3], [0, 1 / 3, 0], [-1 / 3, 0, 1]]}
HASTES = (0.5, 0.7, 1.0, 1.4, 2.0)  # factors on the frequency that the reference shows


@dataclass(frozen=True)
class Smooth(Movement):
    """`frequency` (B, n) is per period. `returns` (B, n) is 0 for a coordinate with no mean to return to."""

    frequency: Floats
    returns: Floats

    is_observed = True

    @classmethod
    def candidates(cls, examples: Examples) -> Iterator[list[Movement]]:
        space, batch = examples.space, np.ones((FOLDS + 1, 1))
        for order, frequency in FREQUENCIES.items():
            yield [
                cls(order, batch * haste * frequency / space.pace, batch * space.bounded) for haste in HASTES
            ]

    @cached_property
    def _matrices(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The system matrix is N - frequency, where N is nilpotent: so its exponential is a short sum."""
        order, n = self.order, self.frequency.shape[1]
        unit = np.eye(order, k=1) + np.eye(order)
        unit[-1] -= [math.comb(order, i) for i in range(order)]
        frequency = np.tile(self.frequency, order)
        units = frequency ** np.repeat(np.arange(order), n)
        nilpotent = np.kron(unit, np.eye(n)) * (frequency * units)[:, :, None] / units[:, None, :]
        stationary = (
            np.kron(np.array(STATIONARY[order], float), np.eye(n)) * units[:, :, None] * units[:, None, :]
        )
        pulls = np.pad(self.returns, ((0, 0), (0, (order - 1) * n)), constant_values=1.0)[:, None, :]
        return nilpotent, frequency[:, :, None], stationary, pulls

    def advance(
        self, mean: Floats, dt: Floats, values: Floats, stale: Floats
    ) -> tuple[Floats, Floats, Floats]:
        nilpotent, frequency, stationary, pulls = self._matrices
        identity, step = np.eye(mean.shape[1]), nilpotent * dt[:, None, None]
        jacobian = np.exp(-frequency * dt[:, None, None]) * (identity + step + step @ step / 2)
        noise = stationary - jacobian @ stationary @ jacobian.swapaxes(1, 2)
        jacobian = np.where(pulls > 0, jacobian, identity)
        return (jacobian @ mean[:, :, None])[:, :, 0], jacobian, noise

    def rate(self, mean: Floats, covariance: Floats, values: Floats) -> tuple[Floats, Floats]:
        return -self.frequency * self.returns * mean, self.frequency
