"""Make the covariance honest where the equations are not: in dropouts, and between channels."""

import math

import numpy as np

from ..arrays import Floats
from ..core.system import DEVIATION, HORIZONS, INNOVATION
from ..estimate import Z_95
from ..models.model import Model
from .correlation import error_correlations
from .dropouts import Dropouts

LEAST_EVIDENCE = 0.5  # the smallest factor that one horizon can argue for
LUCK = 1.3  # by which later errors pass those in the dropouts that chose the model
LEANING = 0.25  # the weight of the next octave's evidence
DOUBT = 0.5  # the weight of a factor of 1
GAINS = 0.05, 1 - 1e-9  # a smaller one drowns in the error of the noise's estimate
MEDIAN_SQUARE = 0.455  # of a standard Gaussian


def calibrate(model: Model, dropouts: Dropouts, errors: Floats, deviations: Floats, outcomes: Floats) -> None:
    """`errors` and `deviations` are those in `dropouts`. `outcomes` has the shape (rows, 3, readings)."""
    layout, system = model.layout, model.system
    sensors = [layout.sensors.index(c) for c in range(layout.n_states)]
    noises = np.array([model.reading_variance(j) for j in sensors])
    inflation = system.inflation.reshape(-1, HORIZONS)
    inflation[:] = [
        _inflation(dropouts, j, errors[:, j] ** 2, deviations[:, j] ** 2 - noise, noise)
        for j, noise in zip(sensors, noises, strict=True)
    ]
    model.dropout_errors = np.array([_by_octave(dropouts, j, errors[:, j]) for j in sensors])
    if layout.n_states > 1 and not (layout.n_observations or layout.is_known):  # else P knows better
        found = [x[np.isfinite(x)] for x in outcomes[:, DEVIATION, sensors].T]
        usual = np.array([np.median(x) if len(x) else 1.0 for x in found])
        gains = np.clip(1 - noises / usual**2, *GAINS)
        correlation = error_correlations(outcomes[:, INNOVATION, sensors], gains)
        if (correlation != np.eye(layout.n_states)).any():
            system.correlation[:] = correlation.reshape(2, *system.channels.shape, -1).swapaxes(0, 1)
            system.channels["noise"] = noises.reshape(system.channels.shape) / system.channels["scale"] ** 2


def _by_octave(dropouts: Dropouts, j: int, errors: Floats) -> Floats:
    """The RMS of a sensor's errors. It never falls with the horizon, and is infinite beyond those tried."""
    squares = [errors[dropouts.octaves[:, j] == octave] ** 2 for octave in range(HORIZONS)]
    means = np.array([np.nanmean(own) if np.isfinite(own).any() else 0.0 for own in squares])
    last = np.flatnonzero(dropouts.attempts[:, j] > 1).max(initial=-1)
    return np.where(np.arange(HORIZONS) <= last, np.sqrt(np.maximum.accumulate(means)), math.inf)


def _inflation(dropouts: Dropouts, j: int, squares: Floats, variances: Floats, noise: float) -> Floats:
    """Never below 1. The winner of a search has been lucky, and later data would not bear a narrowing out."""
    logs, weights = np.zeros((2, HORIZONS))
    for octave in range(HORIZONS):
        chosen = (dropouts.octaves[:, j] == octave) & np.isfinite(squares)
        if chosen.sum() > 2:
            logs[octave], clarity = needed_inflation(squares[chosen], variances[chosen], noise)
            logs[octave] += math.log(LUCK)
            weights[octave] = dropouts.attempts[octave, j] * clarity**2
    # Each horizon leans on its neighbours, and on a factor of 1 where the dropouts show nothing.
    octaves = np.arange(HORIZONS)
    leaning = LEANING ** np.abs(octaves - octaves[:, None]) * weights
    doubt = DOUBT * LEANING ** np.maximum(octaves - np.flatnonzero(np.r_[1, weights])[-1] + 1, 0)
    return np.maximum(np.exp(leaning @ logs / (leaning.sum(1) + doubt)), 1.0)


def needed_inflation(squares: Floats, variances: Floats, noise: float) -> tuple[float, float]:
    """The logarithm of the factor at which the 95% interval holds, and the error's share beyond noise."""
    variances = np.maximum(variances, 1e-2 * noise)
    covering = np.quantile((squares / Z_95**2 - noise) / variances, 0.95)
    unexplained = max(np.median(variances), np.median(squares) / MEDIAN_SQUARE - noise)
    return 0.5 * math.log(max(covering, LEAST_EVIDENCE**2)), float(unexplained / (unexplained + noise))
