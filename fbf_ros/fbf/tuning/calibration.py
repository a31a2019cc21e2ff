"""Make the covariance honest in dropouts, where a model's errors add up faster than white noise would."""

import numpy as np

from ..arrays import Floats
from ..assembly import HORIZONS
from ..estimate import Z_95
from ..model import Model
from .trial import Judge

# The factor never goes below 1. The winner of a search has been lucky on these rehearsals, and on later data
# a variance that they had narrowed proved too small.
LEAST_EVIDENCE = 0.5  # the smallest factor that one horizon can argue for


def calibrate(model: Model, judge: Judge, forecasts: Floats) -> None:
    """Set each channel's factor on its standard deviation, by horizon, from the rehearsed dropouts."""
    errors = judge.errors(forecasts)
    for channel, core, place in model.channels():
        noise = model.design.noise_std[model.scales.leads[channel]] ** 2
        logs, weights = np.zeros((2, HORIZONS))
        for octave in range(HORIZONS):
            chosen = judge.usable[:, channel] & (judge.octaves == octave)
            if chosen.sum() > 2:
                logs[octave], clarity = _needed(
                    errors[chosen, channel] ** 2, forecasts[chosen, 1, channel], noise
                )
                weights[octave] = judge.attempts[octave] * clarity**2
        # Each horizon leans on its neighbours, and on a factor of 1 where the rehearsals show nothing.
        distance = np.abs(np.arange(HORIZONS) - np.arange(HORIZONS)[:, None])
        leaning = 0.25**distance * weights
        doubt = 0.5 * 0.25 ** np.maximum(np.arange(HORIZONS) - np.flatnonzero(np.r_[1, weights])[-1] + 1, 0)
        core.channels.inflation[place] = np.maximum(np.exp(leaning @ logs / (leaning.sum(1) + doubt)), 1.0)


def _needed(squares: Floats, variances: Floats, noise: float) -> tuple[float, float]:
    """The logarithm of the factor at which the 95% interval holds, and the error's share beyond noise."""
    variances = np.maximum(variances, 1e-12 * noise)
    covering = np.quantile((squares / Z_95**2 - noise) / variances, 0.95)
    factor = np.sqrt(max(covering, LEAST_EVIDENCE**2))
    unexplained = max(np.median(variances), np.median(squares) / 0.455 - noise)
    return float(np.log(factor)), float(unexplained / (unexplained + noise))
