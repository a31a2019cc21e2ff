"""Grow one lane's dictionary to its budget, and from then on trade the least useful centre for a new one.

The kernels are whitened, so their weights are independent before any data. A new centre adds one such
feature and leaves the others as they are.
"""

import math

import numpy as np

from ..arrays import Floats
from .lanes import Arrays
from .sharing import add_outer, shared, times

LEAST_NOVELTY = 0.008  # the share of its kernel that the centres must leave unexplained, for a point to join
REVIEW_INTERVAL = 8  # steps between looks at a full dictionary, and between doses of forgetting
RECENCY_DECAY = 0.998  # per review
MARGIN = 3.0  # how much more useful a newcomer must be; without it, centres would come and go for ever
TIE_BREAK = 1e-6  # per place, so that rounding does not pick among equals


@shared
def add_centre(m: Arrays, lane: int, place: int, point: Floats, kernels: Floats) -> None:
    """Make `point` the centre at `place`. `kernels` are its values on the present centres."""
    if place < m.blocks[lane]["centres"]:
        _remove_centre(m, lane, place)
    else:
        m.blocks[lane]["centres"] += 1.0
    whitener = m.whitener[lane]
    expressed = times(whitener, kernels)
    row, newness = times(whitener.T, expressed), 1.0 - (expressed * expressed).sum()
    row[place] = -1.0
    picker = np.zeros(len(row))
    picker[place] = 1.0
    add_outer(whitener, -1.0 / math.sqrt(max(newness, 0.5 * LEAST_NOVELTY)), picker, row)
    for j in range(len(point)):
        m.centres[lane, j, place] = point[j]
    m.recency[lane, place] = 1.0
    measure_distinctness(m, lane)


@shared
def measure_distinctness(m: Arrays, lane: int) -> None:
    """One over the diagonal of the inverse Gram matrix, which is whitenerᵀ · whitener."""
    whitener = m.whitener[lane]
    precision = times((whitener * whitener).T, np.ones(len(whitener)))
    for k in range(int(m.blocks[lane]["centres"])):
        m.distinctness[lane, k] = 1.0 / precision[k]


@shared
def _remove_centre(m: Arrays, lane: int, place: int) -> None:
    """Reflect the features so that one alone involves this centre, then marginalise its weights."""
    whitener, n, size = m.whitener[lane], m.top.shape[1], m.prior.shape[2]
    normal, count = whitener[:, place].copy(), len(whitener)
    normal[place] += math.copysign(math.sqrt((normal * normal).sum()), normal[place])
    _reflect(whitener.T, normal)
    whitener[place], whitener[:, place] = 0.0, 0.0
    spread = m.weight_covariance[lane]
    for f in range(m.prior.shape[1]):
        first = (f + 1) * size - count
        _reflect(m.mean[lane : lane + 1, n + first : n + first + count], normal)
        _reflect(m.top[lane, :, n + first : n + first + count], normal)
        _reflect(spread[:, first : first + count], normal)
        _reflect(spread[first : first + count].T, normal)
        at = first + place
        m.top[lane, :, n + at], spread[at], spread[:, at] = 0.0, 0.0, 0.0
        m.mean[lane, n + at], spread[at, at] = 0.0, m.prior[lane, f, size - 1]


@shared
def _reflect(rows: Floats, normal: Floats) -> None:
    add_outer(rows, -2.0 / (normal * normal).sum(), times(rows, normal), normal)
