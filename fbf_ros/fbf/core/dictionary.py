"""Between tunings, grow the dictionary to its budget, and then trade the least useful centre for a new one.

A new centre adds one whitened feature, and leaves the others as they are.
"""

import math

import numpy as np

from ..arrays import Floats
from .sparse_gp import JITTER, LEAST_VARIANCE
from .system import Belief, System

RECENCY_DECAY = 0.996  # per review
MARGIN = 3.0  # how much more useful a newcomer must be; without it, centres would come and go for ever


def centre_counts(belief: Belief) -> Floats:
    return (belief.recency > 0).sum(1)


def review(system: System, belief: Belief) -> None:
    """Make the point of each block's last prediction a centre, if it deserves that."""
    kernels, recency = belief.kernels, belief.recency
    np.maximum(RECENCY_DECAY * recency, kernels, out=recency, where=recency > 0)
    whitened = belief.whitener @ kernels[..., None]
    variances = 1.0 - (whitened.swapaxes(1, 2) @ whitened).ravel()
    for block, variance in enumerate(variances.tolist()):
        if variance < LEAST_VARIANCE:
            continue
        # A centre's conditional variance, given the others, is one over the inverse Gram matrix's diagonal.
        whitener = belief.whitener[block]
        usefulness = recency[block] / (np.einsum("ij,ij->j", whitener, whitener) + JITTER)
        place = int(usefulness.argmin())
        is_measured = (belief.channels["age"][block] <= system.channels["patience"][block]).any
        if variance >= MARGIN * usefulness[place] and is_measured():
            _replace_centre(system, belief, block, place)


def _replace_centre(system: System, belief: Belief, block: int, place: int) -> None:
    whitener = belief.whitener[block]
    if whitener[:, place].any():
        _marginalise(system, belief, block, place)
    whitened = whitener @ belief.kernels[block]
    row = -whitener.T @ whitened
    row[place] = 1.0
    whitener[place] = row / math.sqrt(1.0 + JITTER - whitened @ whitened)
    belief.centres[block, :, place] = belief.point[block]
    belief.recency[block, place] = belief.kernels[block, place] = 1.0


def _marginalise(system: System, belief: Belief, block: int, place: int) -> None:
    """Reflect the features so that one alone involves this centre, and forget its weights."""
    size = belief.size
    whitener = belief.whitener[block]
    mean = belief.mean[block]
    covariance = belief.covariance[block]
    normal = whitener[:, place].copy()
    normal[place] += math.copysign(np.linalg.norm(normal), normal[place])
    reflection = np.eye(size.centres) - np.outer(normal, 2 * normal / (normal @ normal))
    whitener[:] = reflection @ whitener
    whitener[place] = whitener[:, place] = 0.0
    for f in range(size.functions):
        end = size.states + (f + 1) * size.features
        own = slice(end - size.centres, end)
        dropped = end - size.centres + place
        mean[own] = reflection @ mean[own]
        covariance[own] = reflection @ covariance[own]
        covariance[:, own] = covariance[:, own] @ reflection
        mean[dropped] = covariance[dropped] = covariance[:, dropped] = 0.0
        covariance[dropped, dropped] = system.prior[block, f, -1]
    covariance[:] = (covariance + covariance.T) / 2
