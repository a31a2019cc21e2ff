"""The process models: smooth motion about the taught mean, or motion that the signals drive.

The state has k = 3 n elements: the coordinates, their rates and their accelerations. Its derivative is
linear in the regressors [1, signals, point, rates and accelerations, signals ⊗ point]. The products are what
a gyroscope needs to turn a direction, and a speed to move a position along a heading.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..core.regression import FOLDS, fit_sparse
from .examples import LEAST_ROWS, Examples

DEPTH = 3  # rows of the memory, which make up for a few periods of lag
WINDOW = 12  # rows over which a change is fitted, since over one the reference's noise would hide it


class Process(NamedTuple):
    """`weights` has the shape (…, regressors, k), and `noise`, the variance that a period adds, (…, k)."""

    weights: Floats
    noise: Floats

    def linearise(self, values: Floats, point: Floats, slopes: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """The state's derivative, shape (…, k), and its Jacobian. `slopes` are those of the embedding."""
        m, n = slopes.shape[-2:]
        d = values.shape[-1]
        first = 1 + DEPTH * d
        last = 1 + DEPTH * d + m + 2 * n
        products = self.weights[..., last:, :].reshape(*self.weights.shape[:-2], d, -1)
        by_point = (_factors(values)[..., None, :] @ products).reshape(*point.shape, -1)
        by_point += self.weights[..., first : first + m, :]
        by_rates = self.weights[..., first + m : last, :]
        change = values[..., :DEPTH, :].reshape(*values.shape[:-2], 1, -1) @ self.weights[..., 1:first, :]
        change += self.weights[..., :1, :] + point[..., None, :] @ by_point + mean[..., None, n:] @ by_rates
        jacobian = np.concatenate([slopes.swapaxes(-1, -2) @ by_point, by_rates], -2)
        return change[..., 0, :], jacobian.swapaxes(-1, -2)


def _factors(values: Floats) -> Floats:
    """Each signal about half a step ago."""
    return (values[..., 0, :] + values[..., 1, :]) / 2


def _integrators(examples: Examples, order: int) -> tuple[Process, int]:
    """A chain of them for each coordinate, in each fold; and the first regressor that is a rate."""
    m = examples.points.shape[1]
    n = examples.rates.shape[1]
    d = examples.values.shape[2]
    first = 1 + DEPTH * d + m
    weights = np.zeros((FOLDS + 1, first + 2 * n + d * m, 3 * n))
    weights[:, first : first + 2 * n] = np.where(
        np.c_[n : 3 * n] < order * n, np.eye(2 * n, 3 * n), -np.eye(2 * n, 3 * n, n)
    )
    return Process(weights, np.zeros((FOLDS + 1, 3 * n))), first


def random_walk(examples: Examples, variance: Floats) -> Process:
    process = _integrators(examples, 1)[0]
    process.noise[:, : len(variance)] = variance
    return process


def diffusion(examples: Examples) -> Floats | None:
    """The variance that a period adds, if every coordinate moves like a random walk."""
    squares = []
    for lag in (1, 4, 16):
        rows = examples.sample[examples.sample >= lag]
        lengths = examples.dts[rows - np.c_[:lag]].sum(0)
        is_whole = examples.is_known[rows - lag] & (lengths < np.inf)
        rows = rows[is_whole]
        length = lengths[is_whole].sum()
        changes = examples.space.embedding.minus(examples.points[rows], examples.points[rows - lag])
        squares.append(np.square(changes).sum(0) / length)
    near, middle, far = squares
    return middle if ((far < 1.5 * middle) & (near < 2 * middle)).all() else None


def matern(examples: Examples, order: int) -> Process:
    """(d/dt + ω)^order x = white noise, with the spread and the pace of the reference."""
    process, first = _integrators(examples, order)
    space = examples.space
    n = len(space.pace)
    lines = space.embedding.lines
    frequency = np.minimum((0.16, 0.68, 1.03)[order - 1] / space.pace, 0.7)
    top = (order - 1) * n + np.arange(n)
    for k in range(1, order):
        rates = first + (k - 1) * n + np.arange(n)
        process.weights[:, rates, top] = -math.comb(order, k) * frequency ** (order - k)
    pulls = frequency**order * ~space.drifts
    process.weights[:, first - len(space.low) + np.arange(len(lines)), top[lines]] = -pulls[lines]
    process.noise[:, top] = (2, 4, 16 / 3)[order - 1] * frequency ** (2 * order - 1) * space.spread**2
    return process


def driven(examples: Examples, order: int, relevant: Mask) -> Process | None:
    """The rate, or the acceleration, by a sparse regression on the regressors' means over a window."""
    process, first = _integrators(examples, order)
    n = examples.rates.shape[1]
    windows = examples.sample[examples.sample + WINDOW + 1 < len(examples.dts)] + np.c_[: WINDOW + 1]
    lengths = examples.dts[windows[1:]].sum(0)
    is_whole = examples.is_known[np.r_[windows[:1] - 1, windows, windows[-1:] + 1]].all(0)
    is_whole &= (lengths > 0) & (lengths < np.inf)
    if is_whole.sum() < LEAST_ROWS:
        return None
    windows = windows[:, is_whole]
    lengths = lengths[is_whole, None]
    size = process.weights.shape[1]
    gains = np.ones(size)
    gains[first : first + 2 * n] = np.r_[
        (order - 1) / (examples.rates[examples.sample].std(0) + 1e-12), np.zeros(n)
    ]
    gains[first + 2 * n :] = size <= 200  # more products could not be told apart
    means = np.zeros((len(lengths), size))
    change = np.zeros((len(lengths), n))
    for row in windows[1:]:
        values = examples.values[row]
        point = (examples.points[row] + examples.points[row - 1]) / 2 * relevant
        rate = (examples.rates[row] + examples.rates[row - 1]) / 2
        products = _factors(values)[:, :, None] * point[:, None]
        parts = np.ones(len(row)), values[:, :DEPTH], point, rate, 0 * rate, products
        means += np.hstack([part.reshape(len(row), -1) for part in parts]) * examples.dts[row, None]
        change += examples.space.embedding.minus(examples.points[row], examples.points[row - 1])
    if order == 2:
        change = examples.rates[windows[-1]] - examples.rates[windows[0]]
    used = np.flatnonzero(gains)
    regressors = (means * gains / lengths)[:, used]
    found = fit_sparse(regressors, change / lengths, examples.folds[windows[0]], np.arange(len(used)))
    top = slice((order - 1) * n, order * n)
    process.weights[:, used, top] = found.weights * gains[used, None]
    process.noise[:, top] = (found.errors**2 * lengths).mean(0) + 1e-20
    return process
