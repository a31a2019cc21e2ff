"""The taught model: from each row's signals to an estimate that says how far it can be trusted."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from . import tracking
from .examples import LONGEST_STEP, Space
from .features import FAR, Features, Memory
from .measurements import Inverse, Observation
from .tracking import UNKNOWN, Candidate, Readings, Track

UNTOLD = 1 / 6  # the variance of an element of a rotation's matrix: half that of a uniform rotation


class State(NamedTuple):
    """`age` is the time since the signals began, and `blind` that since each coordinate's reference."""

    memory: Memory
    age: float
    blind: Floats
    track: Track | None = None


class Result(NamedTuple):
    """Of the taught channels, in the user's units. `prior` is the mean before this row's readings.

    Attributes:
        suspects: For each observation, whether it has frozen or disagrees with the others.
    """

    mean: Floats
    covariance: Floats
    prior: Floats
    rate: Floats
    rate_variance: Floats
    outside: bool
    suspects: Mask


class TaughtModel(NamedTuple):
    """All that training has found. A step changes none of it.

    Attributes:
        period, usual_step: The unit of time, and what a row without a dt lasts, in the user's unit.
        unread: For each element of a point, whether it drifts and no signal tells it, like a wheel's angle.
        inflation: Shape (2, n): the factor on the variance after a reference, and from a cold start.
        misfit, leverage: The most of `Track.misfit` and of the regression's factor that is still ordinary.
        horizon: The length of the runs in cross-validation.
        drift: For each coordinate, the horizons over which its calibration keeps growing.
    """

    period: float
    usual_step: float
    space: Space
    features: Features
    inverse: Inverse
    observation: Observation
    candidate: Candidate
    unread: Mask
    inflation: Floats = np.zeros(0)
    misfit: Floats = np.zeros(0)
    leverage: float = 1.0
    horizon: float = 1.0
    drift: Floats = np.zeros(0)

    def recalled(self, dts: Floats, signals: Floats) -> State:
        """The state that knows only these earlier rows' signals."""
        dts = np.r_[np.inf, np.where(dts > LONGEST_STEP * self.period, np.inf, dts / self.period)]
        values, ages = self.features.of_rows(dts, np.vstack([np.nan * self.features.gain, signals]))
        memory = Memory(values[-1], ages[-1], *np.zeros((2, ages.shape[1])))
        age = dts[np.flatnonzero(np.isinf(ages).all(1) | np.isinf(dts))[-1] + 1 :].sum()
        return State(memory, float(age), np.full(len(self.space.pace), np.inf))

    def readings(self, observed: Floats, guessed: Floats, variance: Floats) -> Readings:
        """Less what the regression cannot know. A direction that it hardly knows says still less."""
        turns = slice(len(self.space.embedding.lines), len(self.unread))
        variance = variance.copy()
        if turns.start < turns.stop:
            variance[..., turns] /= np.maximum(1 - 3 * self.inverse.variance[turns], 0.1) ** 2
        variance[..., : turns.stop] += UNKNOWN * self.unread
        return Readings(observed, self.observation.noise, guessed, variance)

    def step(
        self, state: State, dt: float, signals: Floats, stated: Floats, given: tuple[Floats, ...] = ()
    ) -> tuple[State, Result]:
        """Advance by `dt`. All is in the user's units, with NaN for what is missing.

        Args:
            stated: The variance of each observation.
            given: The mean, variance, rate and its variance of the taught channels, if a reference tells any.
        """
        space, features, inverse = self.space, self.features, self.inverse
        m = len(space.low)
        o = len(stated)
        dt /= self.period
        if dt > LONGEST_STEP:
            state = self.recalled(np.zeros(0), signals[None][:0])
            dt = 0.0
        memory, is_used = features.advance(state.memory, dt, signals)
        guessed, growth = inverse.predict(memory.values)
        noisier = np.minimum(np.fmax(stated * features.gain[:o] ** 2 - self.observation.noise, 0.0), 2.0)
        doubt = features.staleness(memory.ages) @ inverse.reliance + noisier @ inverse.reliance[:o]
        cold = inverse.cold_variance(state.age)
        variance = inverse.variance * growth + cold + doubt
        # A silent sensor misleads the regression for as long as it is silent, but not h.
        has_h = bool(self.candidate.trust.item(0))
        weakened = variance + 100 * doubt if has_h and state.track else variance
        observed = np.where(is_used[:o], memory.values[0, :o], np.nan)
        readings = self.readings(observed[None, None], guessed[None, None], weakened[None, None])

        track = self._predicted(state, dt, memory, readings, None if has_h else doubt[m:])
        prior, _, misfit = tracking.merged(space, track)
        blind = state.blind + dt
        if given:
            track = self._given(track, *given)
            blind[np.isfinite(given[0])] = 0.0
        excess = np.maximum(misfit[0, 0] - self.misfit, 0.0)
        readings = readings._replace(noise=readings.noise + noisier + excess)
        track = tracking.update(space, self.observation, self.candidate, track, np.array([[[dt]]]), readings)

        point, covariance, _ = (each[0, 0] for each in tracking.merged(space, track))
        beyond = space.beyond(point)
        leverage = float(growth[:m].sum()) / m / self.leverage
        added = 4 * excess @ inverse.reliance[:o] + (0.0 if has_h else cold + doubt)
        added = (0.3 * beyond) ** 2 + added[:m] * ~self.unread
        suspects = (excess > self.misfit) | (memory.repeats > features.repeats)[:o]
        is_far = (beyond > FAR * (space.high - space.low) + 1e-6).any() or features.is_far(memory)
        slopes = space.embedding.slopes(point)
        covariance = self._calibrated(covariance, added @ slopes**2, blind, leverage)
        if len(space.rotations) and blind.max() == np.inf:
            covariance += self._unknown_turns(slopes, blind)
        result = Result(
            space.values(point),
            covariance,
            space.values(prior[0, 0]),
            guessed[m:] * space.scale / self.period,
            variance[m:] * (space.scale / self.period) ** 2,
            bool(leverage > 1 or is_far or suspects.any()),
            suspects,
        )
        return State(memory, state.age + dt, blind, track), result

    def _predicted(
        self, state: State, dt: float, memory: Memory, readings: Readings, doubt: Floats | None
    ) -> Track:
        """`doubt` is the variance that silent sensors add to the rates."""
        space, process, count = self.space, self.candidate.process, self.candidate.trust.size
        if state.track is None:
            track = Track(*(each.repeat(count, 1) for each in tracking.start(space, readings)))
        else:
            if doubt is not None and doubt.any():
                process = process._replace(
                    noise=process.noise + np.pad(doubt * space.pace, (0, 2 * len(doubt)))
                )
            track = tracking.predict(space, process, state.track, np.array([[[dt]]]), memory.values)
        if count > 1 and (dt or state.track is None):
            track = tracking.branched(space, track, np.random.default_rng(int(64 * (state.age + dt))))
        return track

    def _calibrated(self, covariance: Floats, added: Floats, blind: Floats, leverage: float) -> Floats:
        """In the user's units. Dead reckoning may drift steadily, beyond what cross-validation saw."""
        drift = 1 + np.minimum(blind / self.horizon, self.drift)
        factors = np.where(blind < np.inf, self.inflation[0] * drift, self.inflation[1])
        factors *= min(max(leverage, 1.0), 9.0)
        covariance = covariance * np.sqrt(factors * factors[:, None]) + np.diag(added)
        scale = self.space.scale * np.sqrt(np.minimum(self.space.widest / covariance.diagonal(), 1.0))
        return covariance * scale * scale[:, None]

    def _unknown_turns(self, slopes: Floats, blind: Floats) -> Floats:
        """The variance of a heading that nothing tells. A linearised filter believes that it learns it."""
        owner = self.space.embedding.owner
        is_told = (self.inverse.variance[: len(owner)] < UNTOLD) | (blind[owner] < np.inf)
        is_told |= ~np.isin(owner, self.space.rotations)
        known = slopes[is_told]
        return np.pi**2 / 3 * (np.eye(len(blind)) - np.linalg.pinv(known, 0.1) @ known)

    def _given(
        self, track: Track, mean: Floats, variance: Floats, rate: Floats, rate_variance: Floats
    ) -> Track:
        """The channels that a reference tells start again from it."""
        space = self.space
        n = len(mean)
        embedding = space.embedding
        is_given = np.isfinite(mean)
        point = np.where(
            is_given[embedding.owner], embedding.point((mean - space.offset) / space.scale), track.point
        )
        unit = self.period / space.scale
        told = np.r_[0 * mean, rate * unit, np.full(n, np.nan)]
        variances = np.r_[variance / space.scale**2, rate_variance * unit**2, 0 * mean]
        variances /= np.tile(self.inflation[0], 3)
        is_told = np.isfinite(told) & np.tile(is_given, 3)
        is_told[n:] &= variances[n:] < track.covariance[0, 0].diagonal()[n:]
        covariance = track.covariance * ~(is_told | is_told[:, None]) + np.diag(
            np.where(is_told, variances, 0.0)
        )
        return track._replace(point=point, mean=np.where(is_told, told, track.mean), covariance=covariance)
