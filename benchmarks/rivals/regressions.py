"""What an engineer would try first for a state from other sensors: a regression on them and on their past."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from fbf_ros.fbf.arrays import Floats

SPANS = (1, 4, 16, 64)  # rows; the first is the value itself
WIDTHS = (0.7, 1.5, 3.0, 6.0)
PENALTIES = (1e-8, 1e-5, 1e-3, 1e-1, 10.0)
CENTRES = 300


def regressions(senses: Floats, reference: Floats) -> Iterator[Floats]:
    """The estimates of 100 ridge regressions, with and without Gaussian kernels. NaN marks a missing value.

    Each is fitted to the rows that have a whole reference.
    """
    taught = np.flatnonzero(np.isfinite(reference).all(1))
    level, averages = reference[taught].mean(0), _averages(senses, taught)
    for count in range(1, len(SPANS) + 1):
        points = np.hstack(averages[:count])
        linear = np.c_[np.ones(len(points)), points]
        centres = points[taught[:: max(len(taught) // CENTRES, 1)]]
        exponents = -0.5 * cdist(points, centres, "sqeuclidean") / points.shape[1]
        bent = (np.c_[linear, np.exp(exponents / width**2)] for width in WIDTHS)
        for features in itertools.chain([linear], bent):
            left, sizes, right = np.linalg.svd(features[taught], full_matrices=False)
            turned, moments = features @ right.T, left.T @ (reference[taught] - level)
            for penalty in PENALTIES:
                yield level + turned * (sizes / (sizes**2 + penalty)) @ moments


def _averages(senses: Floats, taught: np.ndarray) -> list[Floats]:
    """In units of the taught spread. A missing value is the one before it."""
    filled = senses.copy()
    filled[0] = np.nan_to_num(filled[0])
    for before, row in itertools.pairwise(filled):
        np.copyto(row, before, where=np.isnan(row))
    filled = (filled - filled[taught].mean(0)) / np.maximum(filled[taught].std(0), 1e-12)
    return [lfilter([1], [span, 1 - span], filled - filled[0], axis=0) + filled[0] for span in SPANS]
