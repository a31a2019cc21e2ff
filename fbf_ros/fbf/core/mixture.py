"""Several hypotheses as one weighted mixture, along the second axis of each array."""

import numpy as np

from ..arrays import Floats, Integers


def weights_of(losses: Floats) -> Floats:
    """From each hypothesis's negative log-likelihood."""
    weights = np.exp(losses.min(1, keepdims=True) - losses)
    return weights / weights.sum(1, keepdims=True)


def moments(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The mixture's mean and covariance, with a second axis of length 1."""
    mean = weights[:, None] @ means
    offsets = means - mean
    spreads = covariances + offsets[..., None] * offsets[..., None, :]
    return mean, (weights[..., None, None] * spreads).sum(1, keepdims=True)


def resample(losses: Floats, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Which hypotheses go on, and their losses. They are drawn again once half have lost their weight."""
    weights = weights_of(losses)
    count = losses.shape[1]
    is_due = count * np.square(weights).sum(1, keepdims=True) > 2
    drawn = (weights.cumsum(1)[:, None, :-1] < (np.c_[:count] + rng.random()) / count).sum(-1)
    return np.where(is_due, drawn, np.arange(count)), np.where(is_due, 0.0, losses)


def scatter(variance: Floats, rng: np.random.Generator) -> Floats:
    """Gaussian offsets, in opposite pairs so that they move no mean."""
    batch, count, n = variance.shape
    pairs = rng.normal(size=(batch, count // 2, 1, n)) * [[1.0], [-1.0]]
    return np.sqrt(variance) * pairs.reshape(variance.shape)
