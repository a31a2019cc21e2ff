"""An extended Kalman filter on a motion, corrected by the observations and tied to the readout.

Its arrays have a batch as their first axis: one in use, and every fold and candidate at once in a rehearsal.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from .coordinates import Coordinates
from .movements import Movement
from .sight import Sight

LONGEST_STEP, MOST_STEPS = 1.5, 64  # periods; after a longer silence the tracker starts again
# It is lost when its squared distance from the readout, in variances, stays this high for several steps.
LOST, STRAIN_RATE, MOST_STRAIN = 16.0, 0.2, 36.0
UNKNOWN = 1e12  # the variance of a coordinate that nothing has told


class Evidence(NamedTuple):
    """What a tracker is told at one step, for a batch of B.

    Attributes:
        dt: Shape (B,).
        values, fresh, stale: Of the senses' memory.
        mean, variance: The readout's, shape (B, 2 n).
    """

    dt: Floats
    values: Floats
    fresh: Mask
    stale: Floats
    mean: Floats
    variance: Floats


class Track(NamedTuple):
    """Shapes (B, k), (B, k, k) and (B, n). `strain` is a running mean of the distance from the readout."""

    mean: Floats
    covariance: Floats
    strain: Floats


@dataclass(frozen=True)
class Tracker:
    """`slack` (B, n) is the factor on the readout's variance: its errors last, so a row of it says little."""

    motion: Movement
    sight: Sight | None
    slack: Floats

    def start(self, mean: Floats, variance: Floats) -> Track:
        """At the readout's coordinates and rates, with no acceleration to speak of."""
        n = mean.shape[1] // 2
        size = self.motion.order * n
        mean = np.hstack([mean, np.zeros((len(mean), n))])[:, :size]
        variance = np.hstack([variance, variance[:, n:]])[:, :size]
        return Track(mean, variance[:, :, None] * np.eye(size), np.zeros((len(mean), n)))

    def step(self, track: Track, evidence: Evidence, space: Coordinates) -> Track:
        n, dt = len(space.kind), evidence.dt
        mean, covariance = track.mean, track.covariance
        count = min(math.ceil(dt.max() / LONGEST_STEP), MOST_STEPS)
        for _ in range(count):
            part = np.minimum(dt / count, LONGEST_STEP)
            mean, jacobian, noise = self.motion.advance(mean, part, evidence.values, evidence.stale)
            covariance = jacobian @ covariance @ jacobian.swapaxes(1, 2) + noise

        distance = evidence.mean[:, :n] - mean[:, :n]
        surprise = distance**2 / (evidence.variance[:, :n] + np.einsum("bii->bi", covariance)[:, :n])
        strain = track.strain + STRAIN_RATE * (np.minimum(surprise, MOST_STRAIN) - track.strain)
        mean, covariance = self._correct(mean, covariance, distance, evidence)
        mean[:, :n] = np.minimum(np.maximum(mean[:, :n], space.limits[0]), space.limits[1])

        is_sound = np.abs(covariance).max((1, 2)) + np.abs(mean).max(1) < UNKNOWN**3
        lost = (strain > LOST).any(1) | (dt > LONGEST_STEP * MOST_STEPS) | ~is_sound
        if not lost.any():
            return Track(mean, covariance, strain)
        # A coordinate that the readout cannot tell is better kept, unless time has passed unseen.
        kept = (evidence.variance[:, :n] >= UNKNOWN) & is_sound[:, None]
        unseen = np.maximum(dt - LONGEST_STEP * MOST_STEPS, 0.0)[:, None] / space.pace
        start, variance = evidence.mean.copy(), evidence.variance.copy()
        np.copyto(start[:, :n], mean[:, :n], where=kept)
        np.copyto(variance[:, :n], np.einsum("bii->bi", covariance)[:, :n] + unseen**2, where=kept)
        track = Track(mean, covariance, strain)
        for old, new in zip(track, self.start(start, variance), strict=True):
            old[lost] = new[lost]
        return track

    def _correct(
        self, mean: Floats, covariance: Floats, distance: Floats, evidence: Evidence
    ) -> tuple[Floats, Floats]:
        batch, n = distance.shape
        o = 0 if self.sight is None else self.sight.noise.shape[1]
        jacobian, noise = np.zeros((batch, n + o, n)), np.zeros((batch, n + o, n + o))
        # What the readout says counts for the time that has passed, so that extra rows add nothing.
        slack = self.slack * evidence.variance[:, :n] / evidence.dt.clip(1e-6, 1.0)[:, None]
        jacobian[:, :n], noise[:, :n, :n] = np.eye(n), slack[:, :, None] * np.eye(n)
        if self.sight is not None:
            expected, slope = self.sight(mean[:, :n])
            fresh, noise[:, n:, n:] = self.sight.used(evidence.fresh, evidence.stale)
            jacobian[:, n:] = slope * fresh[:, :, None]
            distance = np.hstack([distance, (evidence.values[:, 0, :o] - expected) * fresh])
        return correct(mean, covariance, jacobian, distance, noise)

    def told(self, track: Track, error: Floats, variance: Floats) -> Track:
        """Corrected by a reference that differs from its coordinates by `error`. Both have shape (B, n)."""
        identity = np.eye(error.shape[1])
        corrected = correct(track.mean, track.covariance, identity[None], error, variance[:, None] * identity)
        return Track(*corrected, track.strain)

    def report(self, track: Track, values: Floats) -> tuple[Floats, Floats]:
        """The coordinates and their rates, and the variances. Each has shape (B, 2 n)."""
        n, variance = track.strain.shape[1], np.einsum("bii->bi", track.covariance)
        if self.motion.order > 1:
            return track.mean[:, : 2 * n], np.abs(variance[:, : 2 * n])
        rate, rate_variance = self.motion.rate(track.mean, track.covariance, values)
        return np.hstack([track.mean, rate]), np.abs(np.hstack([variance, rate_variance]))


def correct(
    mean: Floats, covariance: Floats, jacobian: Floats, error: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """The Kalman update, in Joseph's form. `jacobian` (B, m, n) is with respect to the first n elements."""
    n = jacobian.shape[2]
    cross = jacobian @ covariance[:, :n]
    total = cross[:, :, :n] @ jacobian.swapaxes(1, 2) + noise
    gain = np.linalg.solve(total * (1 + 1e-12 * np.eye(total.shape[1])), cross).swapaxes(1, 2)
    kept = np.zeros(covariance.shape) + np.eye(mean.shape[1])
    kept[:, :, :n] -= gain @ jacobian
    covariance = kept @ covariance @ kept.swapaxes(1, 2) + gain @ noise @ gain.swapaxes(1, 2)
    return mean + (gain @ error[:, :, None])[:, :, 0], covariance
