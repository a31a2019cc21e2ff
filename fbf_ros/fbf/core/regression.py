"""The sparse Gaussian process in closed form: ridge regression, with each block of time held back in turn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from .sparse_gp import gram, select_centres, whitener_of

FOLDS = 5
RIDGES = 10.0 ** np.arange(-10, 1)  # for each row
CONSTANT = 100.0  # the first feature; so large that no ridge shrinks the mean
CENTRES = 200


@dataclass(frozen=True)
class Basis:
    """The features [1, z, k(z)] of the first elements z of a point.

    Attributes:
        sharpness: For each element of z, one over the kernel's width².
        centres: Shape (K, len(z)). With none, the basis is linear.
    """

    kernel: Any
    sharpness: Floats
    centres: Floats

    @classmethod
    def covering(cls, kernel: Any, points: Floats, sharpness: Floats) -> "Basis":
        """With centres among `points`, which may have more elements than `sharpness`."""
        pool = np.random.default_rng(0).permutation(points[:, : len(sharpness)])[: 3 * CENTRES // 2]
        narrow = cls(kernel, 16 * sharpness, pool).kernels(pool)[0]
        return cls(kernel, sharpness, pool[select_centres(narrow, min(CENTRES, len(points) // 3))])

    @cached_property
    def _expanded(self) -> tuple[Floats, Floats]:
        """The centres' terms of the squared distances in `gram`, kept so that no step computes them again."""
        return -2 * (self.centres * self.sharpness).T, self.centres**2 @ self.sharpness

    def kernels(self, z: Floats) -> tuple[Floats, Floats]:
        """Their values, and their derivatives by the squared distance."""
        products, norms = self._expanded
        squares = z @ products + norms + (z * z @ self.sharpness)[..., None]
        return self.kernel.profile(np.minimum(squares, 100.0))  # subnormal numbers are slow

    def features(self, points: Floats) -> Floats:
        z = points[..., : len(self.sharpness)]
        first = 1 + z.shape[-1]
        features = np.empty((*z.shape[:-1], first + len(self.centres)))
        features[..., 0] = CONSTANT
        features[..., 1:first] = z
        if len(self.centres):
            features[..., first:] = self.kernels(z)[0]
        return features

    def linearise(self, z: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The values (…, i, c) at points (…, i, d), and the Jacobians (…, i, c, d), for weights (…, p, c)."""
        first = 1 + z.shape[-1]
        linear = weights[..., 1:first, :]
        curved = weights[..., first:, :]
        kernels, slopes = self.kernels(z)
        values = CONSTANT * weights[..., :1, :] + z @ linear + kernels @ curved
        pulls = (self._expanded[0] * slopes[..., None, :]) @ curved[..., None, :, :]
        pulls += (2 * z * self.sharpness)[..., None] * (slopes @ curved)[..., None, :]
        return values, (pulls + linear[..., None, :, :]).swapaxes(-1, -2)

    def prior(self) -> Floats:
        """Takes the features to ones whose weights are independent and alike before any data."""
        first = 1 + len(self.sharpness)
        root = np.eye(first + len(self.centres))
        root[1:first] /= np.sqrt(first - 1)
        root[first:, first:] = whitener_of(gram(self.kernel, self.centres, self.centres, self.sharpness)).T
        return root


class Fit(NamedTuple):
    """For p features and c targets, each at its best ridge.

    Attributes:
        weights: Shape (FOLDS + 1, p, c): without each fold, and lastly from all rows.
        errors: Shape (rows, c): of each row while it was held back.
        root: Shape (FOLDS + 1, p, p): of the weights' covariance over the noise's, at the median ridge.
    """

    weights: Floats
    errors: Floats
    root: Floats


def fit(features: Floats, targets: Floats, folds: Integers, prior: Floats) -> Fit:
    """`folds` gives each row's."""
    weights, root = _solve(*_moments(features @ prior, targets, folds), len(targets))
    weights = prior @ weights
    return Fit(weights, held_back(features, weights, folds) - targets, prior @ root)


def fit_sparse(features: Floats, targets: Floats, folds: Integers, groups: Integers) -> Fit:
    """Relevance determination: each group of features is scaled by what it contributed, again and again."""
    grams, moments = _moments(features, targets, folds)
    members = np.eye(groups.max() + 1)[groups]
    within = (grams.sum(0) - grams) * (members @ members.T)
    sizes = members @ (grams.sum(0).diagonal() @ members / len(targets)) + 1e-100
    dense, root = _solve(grams, moments, len(targets))
    weights = dense.copy()
    for c in range(targets.shape[1]):
        for _ in range(3):
            own = weights[:, :, c]
            shares = np.abs(own * (within @ own[..., None])[..., 0] @ members) @ members.T
            shares /= shares.max(1, keepdims=True) + 1e-300
            used = np.flatnonzero(shares.max(0) >= min(1e-6, shares.max()))
            scales = np.sqrt(shares / sizes)[:, used]
            found = _solve(grams[:, used[:, None], used], moments[:, used, c, None], len(targets), scales)[0]
            own[:] = 0.0
            own[:, used] = found[..., 0]
    losses = [np.square(held_back(features, w, folds) - targets).sum(0) for w in (weights, dense)]
    weights = np.where(losses[0] < losses[1], weights, dense)
    return Fit(weights, held_back(features, weights, folds) - targets, root)


def held_back(features: Floats, weights: Floats, folds: Integers) -> Floats:
    """Each row's prediction by the weights of its fold."""
    values = np.empty((len(features), weights.shape[-1]))
    for fold in np.unique(folds):
        values[folds == fold] = features[folds == fold] @ weights[fold]
    return values


def _moments(features: Floats, targets: Floats, folds: Integers) -> tuple[Floats, Floats]:
    """ΦᵀΦ and ΦᵀY of each fold, and of an empty one."""
    parts = [(features[folds == fold], targets[folds == fold]) for fold in range(FOLDS + 1)]
    return np.array([x.T @ x for x, _ in parts]), np.array([x.T @ y for x, y in parts])


def _solve(grams: Floats, moments: Floats, rows: int, scales: Floats | None = None) -> tuple[Floats, Floats]:
    scales = np.ones(grams.shape[:2]) if scales is None else scales
    values, vectors = np.linalg.eigh((grams.sum(0) - grams) * scales[:, None] * scales[..., None])
    vectors *= scales[..., None]
    variances = 1 / (values.clip(0)[..., None] + rows * RIDGES)
    projected = vectors.swapaxes(1, 2) @ (moments.sum(0) - moments)
    weights = vectors @ (projected[..., None] * variances[:, :, None]).reshape(*values.shape, -1)
    shape = (*moments.shape, len(RIDGES))
    weights, fitted = weights.reshape(shape), (grams @ weights).reshape(shape)
    best = (weights * (fitted - 2 * moments[..., None])).sum((0, 1)).argmin(1)
    root = vectors * np.sqrt(variances[:, None, :, int(np.median(best))])
    return weights[:, :, np.arange(len(best)), best], root
