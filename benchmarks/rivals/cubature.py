"""The square-root cubature Kalman filter (Arasaratnam and Haykin 2009).

FilterPy's cubature filter leaves the process noise out of its gain, so it is not used.
"""

import math
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf.arrays import Floats

from .contract import Function, KnownModel, Trajectory


class RootMoments(NamedTuple):
    """A mean, shape (n,), and a lower triangular square root of its covariance, shape (n, n)."""

    mean: Floats
    root: Floats

    @property
    def variance(self) -> Floats:
        """The diagonal of the covariance."""
        return (self.root**2).sum(1)


def predict(belief: RootMoments, advance: Function, process_std: Floats) -> RootMoments:
    """The time update. `advance` takes all 2n cubature points at once."""
    mean, deviations = _transform(belief, advance)
    return RootMoments(mean, _triangular(deviations, np.diag(process_std)))


def update(belief: RootMoments, observe: Function, noise_std: Floats, measured: Floats) -> RootMoments:
    """The measurement update. `observe` takes all 2n cubature points at once."""
    expected, outputs = _transform(belief, observe)
    states = np.vstack([belief.root.T, -belief.root.T]) / math.sqrt(2)
    gain = np.linalg.solve(outputs.T @ outputs + np.diag(noise_std**2), outputs.T @ states).T
    root = _triangular(states - outputs @ gain.T, (gain * noise_std).T)
    return RootMoments(belief.mean + gain @ (measured - expected), root)


def cubature_kalman(model: KnownModel, measurements: Floats) -> Trajectory:
    """Filter `measurements`, shape (steps, m)."""
    belief = RootMoments(model.start, np.diag(model.start_std))
    steps = []
    for measured in measurements:
        prior = predict(belief, model.advance, model.process_std)
        belief = update(prior, model.observe, model.noise_std, measured)
        steps.append((belief.mean, belief.variance, prior.mean))
    return Trajectory.from_steps(steps)


def _transform(belief: RootMoments, function: Function) -> tuple[Floats, Floats]:
    """The mean of `function`, and weighted deviations D, one row per point, with DᵀD its covariance."""
    offsets = math.sqrt(len(belief.mean)) * belief.root.T
    images = function(belief.mean + np.vstack([offsets, -offsets]))
    mean = images.mean(0)
    return mean, (images - mean) / math.sqrt(len(images))


def _triangular(*blocks: Floats) -> Floats:
    """The lower triangular S with S Sᵀ equal to the sum of BᵀB over the blocks."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r")).T
