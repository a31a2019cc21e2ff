"""The filter's predict and update, run on the taught models in an error state.

Arrays have the batch dimensions (folds, candidates) in cross-validation, and (1, hypotheses) in use.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..core import kalman, mixture
from ..core.vector_innovation import innovate_whitened
from ..models.embedding import exp
from .examples import Space
from .measurements import Observation
from .process import Process

UNKNOWN = 1e12  # the variance of a coordinate that nothing has told
DRAWN = 0.08  # of a hypothesis's variance, at each step
GATE = 16.0  # the NIS beyond which a reading counts less, and whose running mean says that the filter is lost


class Candidate(NamedTuple):
    """Errors of the measurements last for many rows, so a row counts for less than its variance says.

    Attributes:
        discount: Shape (…, 1): the factor on the inverse regression's variance. If that is infinite,
            the regression only starts the filter.
        trust: Shape (…, 1): the weight of the observations through h; 0 if they are only checked.
    """

    process: Process
    discount: Floats
    trust: Floats


def combined(function: Callable[..., Floats], candidates: list[Candidate]) -> Candidate:
    """`function` of each array of all the candidates."""
    weights, noise, discount, trust = map(function, *([*each.process, *each[1:]] for each in candidates))
    return Candidate(Process(weights, noise), discount, trust)


class Track(NamedTuple):
    """The Gaussian is over the error of `point`, whose mean is 0, and the rates and accelerations.

    Attributes:
        misfit: Each observation's recent squared innovation.
        nis: The inverse regression's recent NIS, for each element of the point.
        loss: The negative log-likelihood of its readings.
    """

    point: Floats
    mean: Floats
    covariance: Floats
    misfit: Floats
    nis: Floats
    loss: Floats


class Readings(NamedTuple):
    """What was `observed`, or NaN, with its `noise`; and what the inverse regression `guessed`."""

    observed: Floats
    noise: Floats
    guessed: Floats
    variance: Floats


def start(space: Space, readings: Readings) -> Track:
    """From the inverse regression alone."""
    m = len(space.low)
    n = len(space.pace)
    weights = 1 / readings.variance[..., :m]
    point = space.embedding.nearest(readings.guessed[..., :m], weights).clip(*space.limits)
    slopes = space.embedding.slopes(point)
    information = slopes.swapaxes(-1, -2) @ (weights[..., None] * slopes)
    rates = readings.guessed[..., m:]
    variance = readings.variance[..., m:]
    covariance = np.concatenate([variance, variance, variance / space.pace**2], -1)[..., None] * np.eye(3 * n)
    covariance[..., :n, :n] = np.linalg.inv(information + np.eye(n) / UNKNOWN)
    mean = np.concatenate([0 * rates, rates, 0 * rates], -1)
    return Track(
        point, mean, covariance, np.zeros(readings.observed.shape), 0 * point, np.zeros(point.shape[:-1])
    )


def predict(space: Space, process: Process, track: Track, dt: Floats, values: Floats) -> Track:
    """`dt` has the shape (…, 1). The process is integrated by a Taylor series, in steps of about a period."""
    embedding = space.embedding
    n = len(space.pace)
    count = math.ceil(dt.max() / 1.6)
    track = track._replace(mean=track.mean.copy(), covariance=track.covariance.copy())
    identity = np.eye(3 * n)
    step = dt[..., None] / max(count, 1)
    for _ in range(count):
        change, system = process.linearise(values, track.point, embedding.slopes(track.point), track.mean)
        system = system * step
        average = identity + system @ (identity / 2 + system / 6)
        moved = track.mean + (average @ change[..., None] * step)[..., 0]
        jacobian = identity + system @ average
        for own, _ in embedding.rotations:  # the error's axes turn with the body
            jacobian[..., own, :] = exp(-moved[..., own]) @ jacobian[..., own, :]
        noise = (average * (process.noise[..., None, :] * step)) @ average.swapaxes(-1, -2)
        kalman.predict(track, moved, jacobian, noise)
        track = _recentred(space, track)
    return track


def update(
    space: Space, h: Observation, candidate: Candidate, track: Track, dt: Floats, readings: Readings
) -> Track:
    m = len(space.low)
    n = len(space.pace)
    slopes = space.embedding.slopes(track.point)
    covariance = track.covariance[..., :n, :n]
    expected, by_point = h.basis.linearise(track.point * h.relevant, h.weights)
    jacobian = np.concatenate([slopes, by_point * h.relevant @ slopes], -2)
    errors = np.concatenate([readings.guessed[..., :m] - track.point, readings.observed - expected], -1)
    is_read = errors == errors
    errors[~is_read] = 0.0
    squares = errors * errors
    predicted = (jacobian @ covariance * jacobian).sum(-1)

    variance = readings.variance[..., :m]
    nis = track.nis + 0.2 * (
        np.minimum(squares[..., :m] / (predicted[..., :m] + variance), 2 * GATE) - track.nis
    )
    misfit = track.misfit + is_read[..., m:] / 16 * (
        np.minimum(squares[..., m:], 4 * track.misfit + GATE * h.noise) - track.misfit
    )
    # The regression counts for the time that has passed, so that extra rows add nothing.
    of_guess = np.minimum(dt, 1.0) / (variance * candidate.discount)
    of_observed = candidate.trust / np.maximum(readings.noise, squares[..., m:] / GATE - predicted[..., m:])
    roots = np.sqrt(np.concatenate([of_guess, of_observed], -1)) * is_read
    innovations = innovate_whitened(track, roots * errors, roots[..., None] * jacobian)
    loss = track.loss + innovations.evidence.loss.sum(-1)
    track = Track(track.point, track.mean.copy(), track.covariance.copy(), misfit, nis, loss)
    kalman.update(track, innovations)
    track = _recentred(space, track)
    is_bounded = np.abs(track.covariance).max((-1, -2)) + np.abs(track.mean).max(-1) < UNKNOWN**2
    is_lost = ((nis * (candidate.discount < np.inf)).max(-1) > GATE) | ~is_bounded
    if not is_lost.any():
        return track
    return chosen(is_lost, start(space, readings)._replace(misfit=misfit, loss=loss), track)


def branched(space: Space, track: Track, rng: np.random.Generator) -> Track:
    """The hypotheses, drawn again by their weights. Each trades some of its variance for a random offset."""
    kept, loss = mixture.resample(track.loss, rng)
    track = Track(*(each[np.c_[: len(kept)], kept] for each in track))._replace(loss=loss)
    n = len(space.pace)
    variance = track.covariance.diagonal(0, -2, -1)[..., :n]
    share = np.where(variance > 0.3 * space.spread**2, 0.9, DRAWN)
    track.mean[..., :n] = mixture.scatter(share * variance, rng)
    track.covariance[..., :n, :] *= np.sqrt(1 - share)[..., None]
    track.covariance[..., :n] *= np.sqrt(1 - share)[..., None, :]
    return _recentred(space, track)


def merged(space: Space, track: Track) -> tuple[Floats, Floats, Floats]:
    """The point, the coordinates' covariance and the misfit of all hypotheses together."""
    n = len(space.pace)
    embedding = space.embedding
    if track.loss.shape[1] == 1:
        return track.point, track.covariance[..., :n, :n], track.misfit
    weights = mixture.weights_of(track.loss)
    first = track.point[:, :1]
    offset, covariance = mixture.moments(
        weights, embedding.minus(track.point, first), track.covariance[..., :n, :n]
    )
    return embedding.plus(first, offset), covariance, weights[:, None] @ track.misfit


def chosen(is_first: Mask, first: Track, second: Track) -> Track:
    pairs = zip(first, second, strict=True)
    return Track(*(np.where(is_first.reshape(is_first.shape + (1,) * (b.ndim - 2)), a, b) for a, b in pairs))


def _recentred(space: Space, track: Track) -> Track:
    n = len(space.pace)
    low, high = space.limits
    point = np.minimum(np.maximum(space.embedding.plus(track.point, track.mean[..., :n]), low), high)
    track.mean[..., :n] = 0.0
    return Track(point, *track[1:])
