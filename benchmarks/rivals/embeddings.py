"""Two filters built on conditional embedding operators, each our own reading of its method.

Kernel widths are in the units of the data, and a ridge is multiplied by the number of training samples.
"""

import numpy as np
from scipy.linalg import solve
from scipy.spatial.distance import cdist

from fbf_ros.fbf.arrays import Floats

from .contract import Trajectory

RICCATI_ROUNDS, RICCATI_TOLERANCE = 200, 1e-7
RANK_TOLERANCE = 1e-10


def gram(first: Floats, second: Floats, width: float) -> Floats:
    """The Gaussian kernel between each row of `first` and each row of `second`."""
    return np.exp(-cdist(first, second, "sqeuclidean") / (2 * width**2))


def dsmce(
    states: Floats,
    training: Floats,
    test: Floats,
    *,
    state_width: float,
    measurement_width: float,
    state_weight: float,
    ridge: float,
) -> Trajectory:
    """The dynamical system model with conditional embeddings (Song, Huang, Smola and Fukumizu 2009).

    It learns from the true `states` and their measurements `training`, and filters `test`, which follows
    them. The next embedding is the sum of one operator on the last embedding and another on the new
    measurement's feature; both come from one ridge regression. The estimate is the embedding's mean.
    """
    before, after, seen = states[:-1], states[1:], training[1:]
    joint = state_weight * gram(before, before, state_width) + gram(seen, seen, measurement_width)
    joint += ridge * len(joint) * np.eye(len(joint))
    carry = solve(joint, state_weight * gram(before, after, state_width))
    evidence = solve(joint, gram(seen, test, measurement_width)).T
    centre = after.mean(0)
    weights, means = np.eye(len(after))[-1], []
    for pull in evidence:
        weights = carry @ weights + pull
        means.append(centre + weights @ (after - centre))
    return Trajectory.from_means(np.array(means))


def kkf_ceo(
    training: Floats, test: Floats, *, width: float, ridge: float, noise_ratio: float, readout_ridge: float
) -> Trajectory:
    """The kernel Kalman filter with a conditional embedding operator (Zhu, Chen and Príncipe 2014).

    It learns from the noisy `training` alone, and filters `test`, which follows it. The state is the
    embedding of the measurement's distribution, the transition is the operator that takes one sample's
    feature to the next one's, and each measured feature is that state plus white noise. `noise_ratio` is
    the process noise over that noise. A kernel ridge regression turns the embedding into an estimate.
    """
    values, vectors = np.linalg.eigh(gram(training, training, width))
    kept = values > RANK_TOLERANCE * values[-1]
    to_basis = vectors[:, kept] / np.sqrt(values[kept])  # orthonormal coordinates in the features' span
    features = vectors[:, kept] * np.sqrt(values[kept])
    centre = training.mean(0)
    transition = _regress(features[:-1], features[1:], ridge)
    readout = _regress(features, training - centre, readout_ridge)
    gain = steady_gain(transition, noise_ratio)
    embedding, means = features[-1], []
    for measured in gram(test, training, width) @ to_basis:
        predicted = transition @ embedding
        embedding = predicted + gain @ (measured - predicted)
        means.append(centre + readout @ embedding)
    return Trajectory.from_means(np.array(means))


def steady_gain(transition: Floats, noise_ratio: float) -> Floats:
    """The limit of the Kalman gain for H = I, R = I and Q = noise_ratio I. It equals the posterior P."""
    identity = np.eye(len(transition))
    gain = identity
    for _ in range(RICCATI_ROUNDS):
        prior = transition @ gain @ transition.T + noise_ratio * identity
        gain, last = solve(prior + identity, prior), gain
        if np.abs(gain - last).max() < RICCATI_TOLERANCE:
            break
    return gain


def _regress(causes: Floats, effects: Floats, ridge: float) -> Floats:
    """The matrix that takes a row of `causes` nearest to its row of `effects`."""
    moments = causes.T @ causes + ridge * len(causes) * np.eye(causes.shape[1])
    return solve(moments, causes.T @ effects, assume_a="pos").T
