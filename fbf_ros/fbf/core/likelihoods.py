"""What one reading says about a Gaussian prediction of it, for each kind of noise.

Each function takes the reading's `error` and the `variance` of its prediction, as arrays of one shape.
"""

import importlib
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

MOST_GAIN = 1e10  # of the prediction's variance over the noise's; beyond it, P could become indefinite
KNEE, TEMPER = 16.0, 6.0  # beyond this NIS no model is to blame, and the loss grows with the logarithm
DEEPEST = 8.0  # standard deviations, up to which a Gaussian's tail is computed


class Evidence(NamedTuple):
    """The posterior has the mean + P Hᵀ · score, and the covariance P − P Hᵀ · information · H P.

    Attributes:
        score, information: For Gaussian noise, S⁻¹ν and S⁻¹.
        loss: The reading's negative log-likelihood, less ½ log 2π.
        error, variance: The innovation ν and its variance S.
    """

    score: Floats
    information: Floats
    loss: Floats
    error: Floats
    variance: Floats


def gaussian(error: Floats, variance: Floats, noise: Floats) -> Evidence:
    total = _total(variance, noise)
    loss = 0.5 * (_tempered(error * error / total) + np.log(total))
    return Evidence(error / total, 1 / total, loss, error, total)


def mixture(error: Floats, variance: Floats, noise: Floats, components: Floats) -> Evidence:
    """Noise from several Gaussians, which stand for Student's t.

    `components`, of shape (…, 2, k), holds their log weights and their factors on `noise`, the widest last.
    """
    totals = _total(variance[..., None], noise[..., None] * components[..., 1, :])
    squares = (error * error)[..., None] / totals
    squares[..., -1] = _tempered(squares[..., -1])
    log_densities = components[..., 0, :] - 0.5 * (squares + np.log(totals))
    log_density = np.logaddexp.reduce(log_densities, -1)
    weighted = np.exp(log_densities - log_density[..., None]) / totals
    precision = weighted.sum(-1)
    disagreement = np.maximum((weighted / totals).sum(-1) - precision * precision, 0.0)
    information = precision - disagreement * error * error
    return Evidence(precision * error, information, -log_density, error, _total(variance, noise))


def interval(error: Floats, variance: Floats, noise: Floats, half: Floats) -> Evidence:
    """The noisy value is known only to lie within `half` of the reading."""
    below = importlib.import_module("scipy.special").ndtr
    total = _total(variance, noise)
    deviation = np.sqrt(total)
    distance = (np.abs(error) - half) / deviation
    near = np.minimum(distance, DEEPEST)
    far = near + 2 * half / deviation
    mass = np.maximum(below(-near) - below(-far), 1e-50)
    at_near, at_far = np.exp(-0.5 * np.square([near, far])) / math.sqrt(math.tau)
    mean = (at_near - at_far) / mass
    information = np.clip(mean * mean - (near * at_near - far * at_far) / mass, 0.0, 1.0) / total
    score = np.sign(error) * (mean + distance - near) / deviation
    beyond = np.maximum(distance, 0.0)
    excess = _tempered(beyond * beyond) - np.minimum(beyond, DEEPEST) ** 2
    loss = 0.5 * excess - np.log(mass * math.sqrt(math.tau) / (2 * half))
    return Evidence(score, information, loss, score * total, total)


def _total(variance: Floats, noise: Floats) -> Floats:
    return variance + np.maximum(noise, variance / MOST_GAIN)


def _tempered(squares: Floats) -> Floats:
    return np.minimum(squares, KNEE) + TEMPER * np.log(np.maximum(squares / KNEE, 1.0))
