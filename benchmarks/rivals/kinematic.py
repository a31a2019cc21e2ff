"""The model-free filters that ROS users reach for, each run at many settings at once.

Each takes measurements of shape (rows, channels), whole rows of which may be NaN, and yields for each row
the estimates of shape (settings, channels). Time is counted in rows.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from fbf_ros.fbf.arrays import Floats

PROCESS_OVER_SENSOR_VARIANCE = np.logspace(-15, 4.5, 40)
CUTOFFS = np.logspace(-3.5, 2, 34)  # radians per row
SPEED_GAINS = np.r_[0, np.logspace(-1, 3, 13)]
SPEED_CUTOFFS = np.logspace(-2.5, 0, 6)


def polynomial_kalman(measurements: Floats, derivative: int = 0) -> Iterator[Floats]:
    """Random-walk, constant-velocity and constant-acceleration filters over a grid of process noises."""
    grid = list(itertools.product(range(3), PROCESS_OVER_SENSOR_VARIANCE))
    transition, noise, covariance = np.zeros((3, len(grid), 3, 3))
    for i, (top, variance) in enumerate(grid):
        used = np.s_[i, : top + 1, : top + 1]
        transition[used] = np.eye(top + 1) + np.eye(top + 1, k=1)
        covariance[used], noise[i, top, top] = 100 * np.eye(top + 1), variance
    state = np.zeros((len(grid), 3, measurements.shape[1]))
    state[:, 0] = measurements[np.isfinite(measurements).all(1).argmax()]
    for row in measurements:
        state, covariance = transition @ state, transition @ covariance @ transition.swapaxes(1, 2) + noise
        if np.isfinite(row).all():
            cross = covariance[:, 0, :, None].copy()
            total = cross[:, :1] + 1
            state = state + cross / total * (row - state[:, :1])
            covariance -= cross * cross.swapaxes(1, 2) / total
            covariance = np.triu(covariance) + np.triu(covariance, 1).swapaxes(1, 2)
        yield state[:, derivative]


def low_pass(measurements: Floats) -> Iterator[Floats]:
    """A first-order filter, which holds its value in a gap. It is One Euro with no regard for speed."""
    return _one_euro(measurements, np.array([(cutoff, 0.0, 1.0) for cutoff in CUTOFFS]))


def one_euro(measurements: Floats) -> Iterator[Floats]:
    """A low-pass filter whose cutoff rises with the signal's speed (Casiez, Roussel and Vogel, 2012)."""
    return _one_euro(measurements, np.array(list(itertools.product(CUTOFFS, SPEED_GAINS, SPEED_CUTOFFS))))


def _one_euro(measurements: Floats, grid: Floats) -> Iterator[Floats]:
    least_cutoff, speed_gain, speed_cutoff = grid.T[:, :, None]
    speed_gain = speed_gain / np.maximum(np.nanstd(measurements, 0), 1e-300)
    value = np.tile(measurements[0], (len(grid), 1))
    speed, elapsed = np.zeros_like(value), 0
    for row in measurements:
        elapsed += 1
        if np.isfinite(row).all():
            speed += ((row - value) / elapsed - speed) / (1 + 1 / (speed_cutoff * elapsed))
            cutoff = least_cutoff + speed_gain * np.abs(speed)
            value, elapsed = value + (row - value) / (1 + 1 / (cutoff * elapsed)), 0
        yield value
