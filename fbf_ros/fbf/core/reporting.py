"""From a belief to the numbers of an estimate, in the user's units."""

import math

import numpy as np

from ..arrays import Floats
from .system import FARTHEST, HORIZONS, Belief, System, wrap

NOISE_SHARE = 0.75  # of the error's variance, in a constant-velocity filter of small gain


def report(system: System, belief: Belief, innovations: Floats, period: float) -> None:
    """Fill `belief.report`."""
    size, channels, status = belief.size, system.channels, belief.channels
    n = size.states
    c = size.channels
    total = size.blocks * size.channels
    means = (system.output @ belief.mean[:, :n, None])[..., 0]
    spread = system.output @ belief.covariance[:, :n, :n] @ system.output.swapaxes(1, 2)
    variances = np.maximum(spread.diagonal(0, 1, 2), 0.0)
    age = status["age"]
    scale = channels["scale"]

    octave = np.minimum(np.log2(np.maximum(age, 1.0)), HORIZONS - 1)
    nearness = np.maximum(1.0 - np.abs(octave[..., None] - np.arange(HORIZONS)), 0.0)
    factor = 1.0 + ((system.inflation * nearness).sum(-1) - 1.0) * np.minimum(age, 1.0)
    # In a gap, a bounded signal's deviation nears half its range. An estimate beyond that range moves back to
    # it, by at most its own deviation.
    is_gap = (age > channels["patience"]) & (age < math.inf)
    low = np.minimum(channels["low"], status["last"])
    high = np.maximum(channels["high"], status["last"])
    in_gap = is_gap * factor * np.sqrt(variances[:, :c])
    kept = 1 / np.hypot(1, (2 * in_gap / (high - low)) ** 2)
    deviations = scale * factor * np.sqrt(kept)
    added = np.where(age == math.inf, channels["ignorance"], status["lag"] ** 2 + status["doubt"])
    own = deviations**2 * variances[:, :c] + added * scale**2

    values = [x - (x - x.clip(low, high)).clip(-in_gap, in_gap) for x in (means[:, :c], status["prior"])]
    values = [
        wrap(channels["offset"] + scale * (x + status["lag"]), channels["turn"] * scale) for x in values
    ]
    rate_std = np.sqrt(variances[:, c:] + channels["rate_doubt"]) * factor
    belief.report[: 4 * total] = np.ravel([*values, means[:, c:] * scale / period, rate_std * scale / period])

    covariance = belief.report[4 * total : total * (4 + total)].reshape(total, total)
    if size.blocks > 1 or channels["noise"].any():
        parts = _error_parts(own.ravel(), (channels["noise"] * scale**2).ravel())
        correlation = system.correlation.swapaxes(0, 1).reshape(2, total, total)
        covariance[:] = (parts[:, None] * parts[..., None] * correlation).sum(0)
    else:
        covariance[:] = (spread[0, :c, :c] + spread[0, :c, :c].T) / 2 * (deviations * deviations.T)
    np.fill_diagonal(covariance, own.ravel())
    belief.report[total * (4 + total) :] = innovations


def _error_parts(variance: Floats, noise: Floats) -> Floats:
    """The deviations of what an estimate's error owes to the sensor's `noise`, and to unforeseen motion."""
    share = (variance / np.maximum(noise, FARTHEST**-4)).clip(NOISE_SHARE, 1.0)
    from_noise = np.minimum(share * variance, noise)
    return np.sqrt([from_noise, variance - from_noise])
