"""The 7-5R-1 recurrent network, trained by cooperative square-root cubature Kalman filters.

One filter estimates the weights from the cleaned signal, and the other cleans the signal with the weights.
"""

import math
from dataclasses import dataclass

import numpy as np

from fbf_ros.fbf.arrays import Floats

from . import cubature
from .contract import Trajectory
from .cubature import RootMoments

WINDOW, NEURONS = 7, 5
FAN_IN = WINDOW + NEURONS + 1
N_WEIGHTS = NEURONS * FAN_IN + NEURONS + 1


def network(weights: Floats, window: Floats, activity: Floats) -> tuple[Floats, Floats]:
    """The next value, shape (..., 1), and the neurons' new activity, shape (..., 5).

    `weights`, shape (..., 71), and `window`, shape (..., 7) with the newest value first, broadcast.
    """
    inner = weights[..., : NEURONS * FAN_IN].reshape(*weights.shape[:-1], NEURONS, FAN_IN)
    drive = (inner[..., :WINDOW] @ window[..., None])[..., 0] + inner[..., WINDOW:-1] @ activity
    activity = np.tanh(drive + inner[..., -1])
    outer = weights[..., NEURONS * FAN_IN :]
    return (outer[..., :-1] * activity).sum(-1, keepdims=True) + outer[..., -1:], activity


@dataclass
class CooperativeFilter:
    """Learns and filters one series of about mean 0 and variance 1.

    Attributes:
        weights: The belief over the weights.
        noise_std: The measurement noise, shape (1,).
        process_share: The signal's process noise variance over the measurement noise variance.
        target_share: The noise variance that the weight filter assumes, over the same.
        forgetting: The share by which the weights' covariance grows in each step.
    """

    weights: RootMoments
    noise_std: Floats
    process_share: float
    target_share: float
    forgetting: float

    def run(self, series: Floats, *, learning: bool) -> Trajectory:
        """Filter `series`, shape (steps, 1), from a signal of mean 0 and unit covariance."""
        signal, activity = RootMoments(np.zeros(WINDOW), np.eye(WINDOW)), np.zeros(NEURONS)
        steps = []
        for measured in series:
            prior = self._predict(signal, activity)
            next_activity = network(self.weights.mean, signal.mean, activity)[1]
            if learning:
                self._learn(signal.mean, activity, measured)
            signal = cubature.update(prior, lambda windows: windows[:, :1], self.noise_std, measured)
            activity = next_activity
            steps.append((signal.mean[:1], signal.variance[:1], prior.mean[:1]))
        return Trajectory.from_steps(steps)

    def _predict(self, signal: RootMoments, activity: Floats) -> RootMoments:
        def shift(windows: Floats) -> Floats:
            return np.hstack([network(self.weights.mean, windows, activity)[0], windows[:, :-1]])

        process_std = math.sqrt(self.process_share) * self.noise_std * np.eye(WINDOW)[0]
        return cubature.predict(signal, shift, process_std)

    def _learn(self, window: Floats, activity: Floats, measured: Floats) -> None:
        prior = RootMoments(self.weights.mean, math.sqrt(1 + self.forgetting) * self.weights.root)
        noise_std = math.sqrt(self.target_share) * self.noise_std
        self.weights = cubature.update(prior, lambda w: network(w, window, activity)[0], noise_std, measured)


def random_weights(scale: float, std: float, rng: np.random.Generator) -> RootMoments:
    """Weights drawn with standard deviation `scale`, and believed to within `std`."""
    return RootMoments(scale * rng.normal(size=N_WEIGHTS), std * np.eye(N_WEIGHTS))
