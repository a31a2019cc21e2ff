"""Grow the dictionary to its budget, and from then on trade the least useful centre for a new one.

The kernels are whitened, so their weights are independent before any data. A new centre adds one such
feature and leaves the others as they are.
"""

import math

from .compiler import engine
from .core import Core, Features
from .linearise import novelty
from .primitives import add_outer, add_scaled, clear_element, copy, dot, numbers, product

MIN_NOVELTY = 0.008
REVIEW_INTERVAL = 8  # steps between looks at a full dictionary
RECENCY_DECAY = 0.998  # per review
MARGIN = 3.0  # how much more useful a newcomer must be; without it, centres would come and go for ever


@engine
def consider_centre(core: Core, step: int) -> bool:
    """Make the point last given to `evaluate_features` a centre if it deserves it."""
    features = core.features
    count = len(features.distinctness)
    if count == 0:
        return False
    full = features.distinctness[-1] > 0.0
    if full and step % REVIEW_INTERVAL:
        return False
    newness = novelty(features, core.scratch)
    place = 0
    if full:
        place, usefulness = _least_useful(core)
        if newness < max(MARGIN * usefulness, MIN_NOVELTY):
            return False
        remove_centre(core, place)
    elif newness < MIN_NOVELTY:
        return False
    else:
        while features.distinctness[place] > 0.0:
            place += 1
    _add_centre(core, place)
    return True


@engine
def _least_useful(core: Core) -> tuple[int, float]:
    """The centre that the others could best stand in for, discounted if the data have left it."""
    features = core.features
    kernels = numbers(core.scratch.raw[0, 1 + len(features.centres) :])
    place, least = 0, math.inf
    for k in range(len(kernels)):
        features.recency[k] = max(features.recency[k] * RECENCY_DECAY, kernels[k])
        usefulness = features.distinctness[k] * features.recency[k]
        if usefulness < least * (1.0 - 1e-6):  # rounding must not settle a tie
            place, least = k, usefulness
    return place, least


@engine
def _add_centre(core: Core, place: int) -> None:
    features, work = core.features, core.scratch
    d, size = len(features.centres), len(features.whitener)
    row = features.whitener[1 + d + place]
    newness = 1.0
    for k in range(1 + d, size):
        if k != 1 + d + place:
            phi = dot(features.whitener[k], work.raw[0])
            add_scaled(row, -phi, features.whitener[k])
            newness -= phi * phi
    row[1 + d + place] = 1.0
    for k in range(size):
        row[k] /= math.sqrt(newness)
    for j in range(d):
        features.centres[j, place] = work.points[0, j]
    features.recency[place] = 1.0
    _measure_distinctness(features)


@engine
def remove_centre(core: Core, place: int) -> None:
    """Reflect the features so that one alone involves this centre, then marginalise its weights."""
    features, work = core.features, core.scratch
    size = len(features.whitener)
    feature = 1 + len(features.centres) + place
    normal, image = work.mixed[:1], work.psi[:1]
    for k in range(size):
        normal[0, k] = features.whitener[k, feature]
    normal[0, feature] += math.copysign(math.sqrt(dot(normal[0], normal[0])), normal[0, feature])
    factor = -2.0 / dot(normal[0], normal[0])
    product(image, normal, features.whitener)
    add_outer(features.whitener, factor, normal[0], image[0])
    clear_element(features.whitener, feature, 0.0)

    direction, moved = work.column[:1], work.column[1:2]
    for f in range(len(core.weights)):
        at = core.first_weight + f * size
        for i in range(len(core.mean)):
            direction[0, i] = 0.0
        copy(direction[0, at : at + size], normal[0])
        add_scaled(core.mean, factor * dot(direction[0], core.mean), direction[0])
        product(moved, direction, core.covariance)
        add_scaled(moved[0], 0.5 * factor * dot(moved[0], direction[0]), direction[0])
        add_outer(core.covariance, factor, direction[0], moved[0])
        add_outer(core.covariance, factor, moved[0], direction[0])
        core.mean[at + feature] = 0.0
        clear_element(core.covariance, at + feature, features.prior[f, feature])


@engine
def _measure_distinctness(features: Features) -> None:
    """One over the diagonal of the inverse Gram matrix, which is whitenerᵀ · whitener."""
    first = 1 + len(features.centres)
    for k in range(len(features.distinctness)):
        precision = 0.0
        for i in range(first, len(features.whitener)):
            precision += features.whitener[i, first + k] ** 2
        features.distinctness[k] = 1.0 / precision if precision > 0.0 else 0.0
