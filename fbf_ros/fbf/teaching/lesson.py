"""All that has been learned from the teaching, and how it turns the senses into an estimate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from .coordinates import Coordinates
from .examples import is_tick
from .grid import Grid
from .mixing import dissent, mix, mixed_covariance
from .readout import Readout
from .senses import Memory, Senses, rows_of
from .tracker import UNKNOWN, Evidence, Tracker

BEYOND_ERROR = 0.3  # of the distance beyond the taught range: the error that no leverage may foretell
MOST_CAUTION = 9.0  # the factor on the variance of a row that is far more novel than any rehearsed one
BEYOND_FLAG = 0.1  # of the taught range; new motion of the taught kind seldom passes its extremes by more


class Sighting(NamedTuple):
    """The readout's word on some rows.

    Attributes:
        mean, variance: Shape (rows, 2 n): the coordinates, then their rates.
        novelty: Shape (rows,): that variance over its usual size, as far as unfamiliar senses raise it.
        ambiguity: Shape (rows, 2 n): variance that the senses which are left cannot resolve. A tracker would
            not notice it, since it holds only one of the poses that they allow.
        activity: Shape (rows, 2 n): that of the senses, as far as the readout relies on each.
    """

    mean: Floats
    variance: Floats
    novelty: Floats
    ambiguity: Floats
    activity: Floats


class Belief(NamedTuple):
    """What a lesson carries from one row to the next.

    Attributes:
        tracks: Each tracker's `Track` or `Cloud`.
        waited: Time since the trackers' last step.
        blind: For each coordinate, time since the reference last gave it.
        mean: The last estimate of the coordinates and their rates.
    """

    memory: Memory
    tracks: tuple[Any, ...]
    waited: float
    blind: Floats
    mean: Floats


class Opinion(NamedTuple):
    """An estimate of `Coordinates.channels` in the user's units, and whether it lies outside the teaching."""

    mean: Floats
    covariance: Floats
    prior: Floats
    rate: Floats
    rate_variance: Floats
    outside: bool


@dataclass(frozen=True)
class Lesson:
    """A readout and trackers, whose estimates are mixed. The arrays of length 2 n include the rates.

    Attributes:
        period: The unit of time, in the user's.
        usual_step: What a row without a `dt` lasts, in the user's unit.
        free: Shape (n,): 1 for a coordinate that the senses only drive, as a wheel's speed does its angle.
        usual_variance: Shape (2 n,): the readout's on a familiar row.
        usual_noise: Each sense's variance, beyond which a sample's own counts.
        calibration: Shape (1 + trackers, 2 n): the factor that made each one's variance fit its errors.
        inflation: Shape (2 n,): the same for their mixture.
        agitation: Shape (2 n,): by what share each unit of `Sighting.activity` raises that.
        correlation: Shape (n, n): of the readout's errors.
        rehearsed: How long the rehearsals were. Beyond that, a free coordinate's error may be a steady drift.
        most_novelty: A row of more lies outside the teaching.
    """

    period: float
    usual_step: float
    space: Coordinates
    senses: Senses
    readout: Readout
    trackers: tuple[Tracker | Grid, ...]
    free: Floats
    usual_variance: Floats
    usual_noise: Floats
    calibration: Floats
    inflation: Floats
    agitation: Floats
    correlation: Floats
    rehearsed: float
    most_novelty: float

    @cached_property
    def is_unread(self) -> Mask:
        """The free coordinates that are unbounded too. The readout knew them only in the teaching."""
        return (self.free > 0) & (self.space.bounded == 0)

    def sight(self, memory: Memory, stale: Floats) -> Sighting:
        """For a stacked memory, whose values have the error variances `stale`."""
        n, space = len(self.free), self.space
        mean, variance, warm_variance = self.readout(memory)
        doubt, told = stale @ self.readout.reliance, np.append(~self.is_unread, np.ones(n, dtype=bool))
        novelty = np.exp(np.log(warm_variance / (self.usual_variance + doubt))[:, told].mean(1))
        variance = variance + doubt
        if o := self.senses.n_observations:  # while all are silent, go on at the last rate, ever more slowly
            silence = self.senses.overdue(memory)[:, :o].min(1, keepdims=True)
            mean[:, :n] -= mean[:, n:] * space.pace * np.expm1(-silence / space.pace)
        variance[:, :n] += (BEYOND_ERROR * space.distance(mean[:, :n])) ** 2
        mean[:, :n] = np.where(told[:n], mean[:, :n].clip(*space.limits), -space.offset / space.scale)
        ambiguity = told * (stale / 2 @ self.readout.ambiguity)
        activity = self.senses.activity(memory) @ self.readout.reliance
        return Sighting(mean, np.where(told, variance, UNKNOWN), novelty, ambiguity, activity)

    def opinions(
        self, seen: Sighting, reports: list[tuple[Floats, Floats]], waited: Floats
    ) -> tuple[Floats, Floats]:
        """The means and variances of the readout and of each tracker, `waited` (rows, 1) after its report."""
        n, means, variances = len(self.free), [seen.mean], [seen.variance * self.calibration[0]]
        for (mean, variance), factor in zip(reports, self.calibration[1:], strict=True):
            mean, variance = mean.copy(), variance * factor * np.maximum(seen.novelty, 1.0)[:, None]
            variance += seen.ambiguity
            mean[:, :n] += waited * mean[:, n:]
            variance[:, :n] += (
                waited**2 * variance[:, n:] + (BEYOND_ERROR * self.space.distance(mean[:, :n])) ** 2
            )
            means.append(mean)
            variances.append(variance + dissent(mean - seen.mean, variances[0] + variance) + 1e-30)
        return np.array(means), np.array(variances)

    def elapsed(self, dts: Floats) -> Floats:
        """From the `dt` of rows to periods."""
        return np.where(dts == dts, dts, self.usual_step) / self.period

    def begin(self, memory: Memory) -> Belief:
        """Knowing nothing but the senses' past."""
        return Belief(memory, (), 0.0, np.zeros(len(self.free)), np.zeros(0))

    def step(
        self, belief: Belief, dt: float, sensed: Floats, stated: Floats, reference: Floats, noise: Floats
    ) -> tuple[Belief, Opinion]:
        """Advance by `dt` periods. All else is in the user's units, with NaN for what is missing.

        Args:
            sensed, stated: The observations and commands, and the variance of each if it is known.
            reference, noise: Each state channel's measurement and its variance.
        """
        n, space, senses = len(self.free), self.space, self.senses
        excess = np.fmax(stated * senses.gain**2 - self.usual_noise, 0.0).clip(max=1.0)
        memory = senses.advance(belief.memory, dt, np.where(excess < 1.0, sensed, np.nan))
        stack = rows_of(memory, None)
        stale = np.minimum(senses.staleness(stack) + excess * memory.fresh, 2.0)
        seen, tracks, waited = self.sight(stack, stale), belief.tracks, min(belief.waited + dt, 1e9)
        if not tracks or dt == np.inf:
            tracks, waited, dt = tuple(t.start(seen.mean, seen.variance) for t in self.trackers), 0.0, 0.0
            belief = self.begin(memory)._replace(mean=seen.mean[0])
        elif is_tick(memory, senses.n_observations, waited):
            evidence = Evidence(
                np.array([waited]), stack.values, stack.fresh, stale, seen.mean, seen.variance
            )
            tracks = tuple(
                t.step(track, evidence, space) for t, track in zip(self.trackers, tracks, strict=True)
            )
            waited = 0.0
        blind = np.minimum(belief.blind + dt, 1e9)
        if (given := np.isfinite(reference[space.channel])).any():
            point, variance = space.encode(reference), noise[space.channel] / space.scale**2
            tracks = tuple(
                _told(*pair, stack, waited, point, variance)
                for pair in zip(self.trackers, tracks, strict=True)
            )
            blind = np.where(given, 0.0, blind)

        reports = [t.report(track, stack.values) for t, track in zip(self.trackers, tracks, strict=True)]
        drift = np.append(1 + self.free * blind / self.rehearsed, np.ones(n))
        reports = [(mean, drift * variance) for mean, variance in reports]
        means, variances = self.opinions(seen, reports, np.full((1, 1), waited))
        mean, variance, weights = mix(means[:, 0], variances[:, 0])
        mean[:n], variance = mean[:n].clip(*space.limits), variance * self.inflation
        variance *= 1 + self.agitation * seen.activity[0]
        variance *= min(max(seen.novelty[0] / self.most_novelty, 1.0), MOST_CAUTION)
        ceiling = np.where(space.bounded > 0, np.maximum(space.high - space.low, 1.0) ** 2 / 2, UNKNOWN)
        variance[:n] = np.minimum(variance[:n], ceiling)
        shapes = np.array([self.correlation, *(track.covariance[0, :n, :n] for track in tracks)])
        covariance = mixed_covariance(shapes, weights[:, :n], variance[:n])
        outside = (
            seen.novelty[0] > self.most_novelty
            or (space.distance(mean[:n]) > BEYOND_FLAG * np.maximum(space.high - space.low, 1.0)).any()
            or (senses.strangeness(memory) > BEYOND_FLAG).any()
        )
        values, jacobian = space.decode(mean[:n])
        prior = space.decode(
            (belief.mean[:n] + np.minimum(dt, space.pace) * belief.mean[n:]).clip(*space.limits)
        )[0]
        rates = jacobian @ mean[n:] / self.period, jacobian**2 @ variance[n:] / self.period**2
        opinion = Opinion(values, jacobian @ covariance @ jacobian.T, prior, *rates, bool(outside))
        return Belief(memory, tracks, waited, blind, mean), opinion


def _told(
    tracker: Tracker | Grid, track: Any, stack: Memory, waited: float, point: Floats, variance: Floats
) -> Any:
    """Corrected by the reference, which gave `point` at `waited` after the tracker's step."""
    given, (mean, rate) = np.isfinite(point), np.hsplit(tracker.report(track, stack.values)[0], 2)
    error = np.where(given, point - mean - waited * rate, 0.0)
    return tracker.told(track, error, np.where(given, variance + 1e-30, UNKNOWN**3)[None])
