"""`kalman.innovate` for many Gaussian readings at once, where a loop would cost most of a step."""

import numpy as np

from ..arrays import Floats
from .kalman import Innovations, Joint
from .likelihoods import MOST_GAIN, Evidence


def innovate_whitened(belief: Joint, errors: Floats, jacobian: Floats) -> Innovations:
    """For readings of the first states, whose noises are independent and of unit variance.

    Cholesky's factor of S gives each reading's innovation given those before it, in its standard deviations.
    """
    n = jacobian.shape[-1]
    cross = jacobian @ belief.covariance[..., :n, :]
    total = cross[..., :n] @ jacobian.swapaxes(-1, -2)
    variances = np.einsum("...ii->...i", total)
    variances += np.abs(variances) / MOST_GAIN + 1
    root = np.linalg.cholesky(total)
    solved = np.linalg.solve(root, np.concatenate([cross, errors[..., None]], -1))
    scores = solved[..., -1]
    ones = np.ones(errors.shape)
    losses = scores * scores / 2 + np.log(root.diagonal(0, -2, -1))
    return Innovations(solved[..., :-1], Evidence(scores, ones, losses, scores, ones))
