"""A state that the senses drive, as a gyroscope drives an angle and a valve a pressure.

The top derivative is linear in the senses and in the state, and perhaps in their products: a body's rate of
turn moves its axes by such a product.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..examples import Examples
from ..regression import CONSTANT, FOLDS, fit_sparsely
from .base import Movement

DEPTHS = [0, 1, 3]  # rows of the memory: enough to make up for a few periods of lag
# Changes are fitted over so many steps, since over one the reference's noise would hide them.
WINDOW = 12
MOST_ROWS, MOST_FEATURES = 6000, 400


@dataclass(frozen=True)
class Driven(Movement):
    """For d senses, and p = 1 or 1 + d factors: a constant, and perhaps each sense.

    Attributes:
        drive: Shape (B, 1 + len(DEPTHS) · d, n): weights of a constant and of the memory.
        coupling: Shape (B, p, k, n): weights of each factor times the state.
        noise: Shape (B, n, n): what is left unexplained in a period.
        reliance: Shape (B, d, n): what is added to its diagonal for each unit of a sense's staleness.
    """

    drive: Floats
    coupling: Floats
    noise: Floats
    reliance: Floats

    is_observed = False

    @classmethod
    def candidates(cls, examples: Examples) -> Iterator[list[Movement]]:
        n, d = len(examples.space.kind), len(examples.senses.gain)
        for order in (1, 2):
            for factors in (1, 1 + d):
                is_small = len(DEPTHS) * d + factors * order * n <= MOST_FEATURES
                if is_small and (motion := cls._fitted(examples, order, factors)):
                    yield [motion]

    @classmethod
    def _fitted(cls, examples: Examples, order: int, n_factors: int) -> "Driven | None":
        ticks, n = np.flatnonzero(examples.ticks), len(examples.space.kind)
        times, states = examples.times[ticks], examples.targets[ticks, : order * n]
        values, known, runs = examples.memory.values[ticks], examples.known[ticks], examples.runs[ticks]
        starts = np.flatnonzero(known[:-WINDOW] & known[WINDOW:] & (runs[:-WINDOW] == runs[WINDOW:]))
        starts = starts[times[starts + WINDOW] - times[starts] > 0]
        starts = starts[:: 1 + len(starts) // MOST_ROWS]
        if len(starts) < FOLDS * WINDOW:
            return None
        # What a drifted coordinate did to the motion says nothing of what it will do further on.
        gains = 1 / np.maximum(states[known].std(0), 1e-9)
        gains[:n] *= examples.space.bounded
        lengths = (times[starts + WINDOW] - times[starts])[:, None]
        features = 0.0
        for row in starts + 1 + np.arange(WINDOW)[:, None]:
            midway = gains * (states[row] + states[row - 1]) / 2
            products = _factors(values[row], n_factors)[:, :, None] * midway[:, None, :]
            share = (times[row] - times[row - 1])[:, None] / lengths
            features = features + share * np.hstack([_drivers(values[row]), products.reshape(len(row), -1)])
        changes = (states[starts + WINDOW, -n:] - states[starts, -n:]) / lengths
        weights, errors = fit_sparsely(np.asarray(features), changes, examples.folds[ticks[starts]])
        drive, coupling = np.split(weights, [1 + len(DEPTHS) * values.shape[2]], axis=1)
        coupling = coupling.reshape(FOLDS + 1, n_factors, order * n, n)
        reliance = drive[:, 1:].reshape(FOLDS + 1, len(DEPTHS), -1, n).sum(1) ** 2
        reliance += (coupling[:, 1:] ** 2).sum(2) if n_factors > 1 else 0.0
        noise = np.tile((errors * lengths).T @ errors / len(errors), (FOLDS + 1, 1, 1))
        # A stale sense errs the same way for as long as it takes to change.
        return cls(order, drive, coupling * gains[:, None], noise, reliance * examples.senses.pace[:, None])

    def _slope(self, mean: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The state's derivative (B, k, 1), and its Jacobian."""
        batch, factors, size, n = self.coupling.shape
        system = np.zeros((batch, size, size)) + np.eye(size, k=n)
        system[:, -n:] = np.einsum("bp,bpkn->bnk", _factors(values, factors), self.coupling)
        slope = system @ mean[:, :, None]
        slope[:, -n:, 0] += (_drivers(values)[:, None] @ self.drive)[:, 0]
        return slope, system

    def advance(
        self, mean: Floats, dt: Floats, values: Floats, stale: Floats
    ) -> tuple[Floats, Floats, Floats]:
        slope, system = self._slope(mean, values)
        identity, dt, n = np.eye(mean.shape[1]), dt[:, None, None], self.noise.shape[1]
        step = system * dt
        spread = identity + step / 2 + step @ step / 6
        noise = self.noise + (stale[:, None] @ self.reliance) * np.eye(n)
        entry = spread[:, :, -n:]
        return (
            mean + (dt * spread @ slope)[:, :, 0],
            identity + step @ spread,
            dt * entry @ noise @ entry.swapaxes(1, 2),
        )

    def rate(self, mean: Floats, covariance: Floats, values: Floats) -> tuple[Floats, Floats]:
        return self._slope(mean, values)[0][:, :, 0], np.einsum("bii->bi", self.noise)


def _drivers(values: Floats) -> Floats:
    return np.hstack([np.full((len(values), 1), CONSTANT), values[:, DEPTHS].reshape(len(values), -1)])


def _factors(values: Floats, count: int) -> Floats:
    """A constant, and each sense about half a step ago."""
    return np.hstack([np.ones((len(values), 1)), (values[:, 0] + values[:, 1]) / 2])[:, :count]
