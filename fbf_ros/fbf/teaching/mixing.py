"""Weigh several estimates of one thing by their variances."""

import numpy as np

from ..arrays import Floats

# Estimates made from the same sensors share most of their error. Weights by inverse variance would then give
# a poor one too much say, and picking the best would follow chance. This power lies between the two.
SHARPNESS = 4
TOLERATED = 3.0  # standard deviations by which an estimate may differ from one that cannot lose its way


def mix(means: Floats, variances: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of the mixture over the first axis, and its weights."""
    weights = (variances.min(0) / variances) ** SHARPNESS
    weights /= weights.sum(0)
    mean = (weights * means).sum(0)
    return mean, (weights * (variances + (means - mean) ** 2)).sum(0), weights


def dissent(difference: Floats, variance: Floats) -> Floats:
    """Variance to add to an estimate that differs so from a safe one of this `variance`."""
    return np.maximum(difference**2 - TOLERATED**2 * variance, 0.0)


def mixed_covariance(covariances: Floats, weights: Floats, variance: Floats) -> Floats:
    """A covariance with the diagonal `variance`, and the weighted correlations of `covariances`."""
    factors = np.sqrt(weights / np.maximum(np.einsum("eii->ei", covariances), 1e-300))
    correlation = (covariances * factors[:, :, None] * factors[:, None, :]).sum(0)
    correlation = ((correlation + correlation.T) / 2).clip(-1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return correlation * np.outer(variance**0.5, variance**0.5)
