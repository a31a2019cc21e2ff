"""Predict and update, for a joint Gaussian over [s; Ω]: n states, and then the weights of what is learned.

Every array may have leading batch dimensions. Both functions work in place.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Mask
from .likelihoods import Evidence


class Joint(Protocol):
    """A mean of shape (…, N), and a covariance of shape (…, N, N)."""

    @property
    def mean(self) -> Floats: ...
    @property
    def covariance(self) -> Floats: ...


class Innovations(NamedTuple):
    """What R readings say, each one given those before it.

    Attributes:
        cross: H P, shape (…, R, N).
        evidence: Its fields have the shape (…, R).
    """

    cross: Floats
    evidence: Evidence


def predict(belief: Joint, moved: Floats, jacobian: Floats, noise: Floats) -> None:
    """s ← `moved` and P ← F P Fᵀ + Q, where the weights stay as they are.

    `jacobian` is the paper's [F1 F2], the derivative of `moved` by [s; Ω], of shape (…, n, N).
    """
    n = moved.shape[-1]
    rows = jacobian @ belief.covariance
    among_states = rows @ jacobian.swapaxes(-1, -2) + noise
    rows[..., :n] = (among_states + among_states.swapaxes(-1, -2)) / 2
    belief.mean[..., :n] = moved
    belief.covariance[..., :n, :] = rows
    belief.covariance[..., :, :n] = rows.swapaxes(-1, -2)


def innovate(
    belief: Joint, errors: Floats, jacobian: Floats, likelihood: Callable[[int, Floats, Floats], Evidence]
) -> Innovations:
    """Weigh the readings, and change nothing yet, so that a gate can look first.

    Args:
        errors: y − h(s), shape (…, R).
        jacobian: H, shape (…, R, N).
        likelihood: Gets a reading's index, its error and the variance of its prediction. A reading whose
            score and information it sets to 0 has no effect.
    """
    cross = jacobian @ belief.covariance
    errors = errors.copy()
    found = []
    for r in range(errors.shape[-1]):
        shared = (jacobian[..., r:, :] @ cross[..., r, :, None])[..., 0]
        evidence = likelihood(r, errors[..., r], np.maximum(shared[..., 0], 0.0))
        errors[..., r + 1 :] -= evidence.score[..., None] * shared[..., 1:]
        explained = evidence.information[..., None] * shared[..., 1:]
        cross[..., r + 1 :, :] -= explained[..., None] * cross[..., r, None, :]
        found.append(evidence)
    return Innovations(cross, Evidence(*np.stack(found, -1)))


def update(belief: Joint, innovations: Innovations, n: int = 0, learns: Mask | bool = True) -> None:
    """[s; Ω] ← [s; Ω] + P Hᵀ S⁻¹ ν and P ← P − P Hᵀ S⁻¹ H P.

    Unless it `learns`, all but the first `n` elements stay. Their uncertainty still counts, as in Schmidt's
    filter.
    """
    cross, evidence = innovations
    shift = (evidence.score[..., None, :] @ cross)[..., 0, :]
    decrease = cross.swapaxes(-1, -2) @ (evidence.information[..., None] * cross)
    if learns is not True:
        shift[..., n:] *= np.asarray(learns)[..., None]
        decrease[..., n:, n:] *= np.asarray(learns)[..., None, None]
    belief.mean[...] += shift
    belief.covariance[...] -= decrease
