"""Sample estimates from information theoretic learning, with a Gaussian kernel of unit integral."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .arrays import Floats
from .errors import DataError
from .schema import Spec
from .settings import HUGE, TINY

KERNEL_SIZE = Spec(float, 1.0, "The kernel's standard deviation, σ.", minimum=TINY, maximum=HUGE)
PAIRS_AT_ONCE = 2**20


def correntropy(first: ArrayLike, second: ArrayLike, kernel_size: float) -> float:
    """The mean of the kernel over paired samples: a similarity that outliers hardly move.

    `first` and `second` have the same shape, (samples,) or (samples, dimensions). `kernel_size` is the
    kernel's standard deviation, in their units. `correntropy(x[:-lag], x[lag:], size)` is the
    auto-correntropy of a series.
    """
    x = _as_samples(first, "first")
    y = _as_samples(second, "second")
    if x.shape != y.shape:
        raise DataError(f"first and second must have the same shape, not {x.shape} and {y.shape}")
    sigma = KERNEL_SIZE.check("kernel_size", kernel_size)
    similarity = np.exp(-0.5 * (((x - y) / sigma) ** 2).sum(1)).mean()
    return float(similarity * np.exp(_log_peak(sigma, x.shape[1])))


def information_potential(samples: ArrayLike, kernel_size: float) -> float:
    """The integral of the squared Parzen density of `samples`, shape (samples,) or (samples, dimensions)."""
    return float(np.exp(-renyi_quadratic_entropy(samples, kernel_size)))


def renyi_quadratic_entropy(samples: ArrayLike, kernel_size: float) -> float:
    """Minus the logarithm of the information potential, in nats.

    Time grows with the square of the number of samples, and memory in proportion to it.
    """
    sigma = math.sqrt(2) * KERNEL_SIZE.check("kernel_size", kernel_size)
    x = _as_samples(samples, "samples") / sigma
    blocks = np.array_split(x, min(len(x), math.ceil(len(x) ** 2 / PAIRS_AT_ONCE)))
    total = sum(np.exp(-0.5 * cdist(block, x, "sqeuclidean")).sum() for block in blocks)
    return -math.log(total / len(x) ** 2) - _log_peak(sigma, x.shape[1])


def _log_peak(sigma: float, dimensions: int) -> float:
    return -dimensions * math.log(math.sqrt(2 * math.pi) * sigma)


def _as_samples(values: ArrayLike, name: str) -> Floats:
    try:
        samples = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be an array of numbers: {error}") from error
    if samples.ndim not in (1, 2) or samples.size == 0:
        raise DataError(f"{name} must have shape (samples,) or (samples, dimensions), not {samples.shape}")
    if not np.isfinite(samples).all():
        raise DataError(f"{name} must be finite, but holds {samples[~np.isfinite(samples)][0]}")
    return samples.reshape(len(samples), -1)
