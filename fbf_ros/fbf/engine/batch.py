"""Whole steps in NumPy: clock, inputs, prediction, correction and report, for all lanes at once."""

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from .clock import keep_time
from .correction import Corrector
from .events import lose_state, recover
from .lanes import HORIZONS, INNOVATION, MEAN, PRIOR, RATE, RATE_STD, Lanes
from .prediction import Predictor
from .rules import FARTHEST, error_parts, wrap
from .sharing import Fields, as_numbers, everywhere


class Batch:
    """The NumPy path. `compiled.stepping` does the same, lane by lane."""

    def __init__(self, lanes: Lanes, kernel: Any) -> None:
        self.m, self.size = m, size = lanes.arrays, lanes.size
        self._predictor = Predictor(m, size, kernel)
        self._corrector, self._clock = Corrector(self._predictor), as_numbers(m.clock)
        self._beat, self._commands = 1 + int(self._clock.reference), slice(1 + size.readings, -size.readings)
        self._variances, self._state = np.einsum("lii->li", self._predictor.spread), m.mean[:, : size.states]
        self._diagonal = np.einsum("bii->bi", m.covariance)
        self._visible = channels = Fields(m.channels[:, : size.visible])
        self._turns = channels.turn * channels.scale if channels.turn.any() else None
        self._squares, self._rate_scales = channels.scale**2, channels.scale / self._clock.period
        self._readout = m.readout * np.hstack([channels.scale, np.ones_like(channels.scale)])[..., None]
        by_lane = m.summary.reshape(size.candidates, 4, size.blocks, size.visible)
        self._summary: list[Any] = list(by_lane.swapaxes(0, 1))

    def run(self, rows: Floats, outcomes: Floats, first: int, last: int, learning: bool) -> int:
        """Take the rows from `first` and before `last`, and report on the last. Returns the values it used.

        `outcomes`, of shape (rows, candidates, 2, readings), gets each reading's loss and innovation.
        """
        used, outcomes[first:last] = 0, math.nan
        with np.errstate(all="ignore"):
            for t in range(first, last):
                self._advance(rows[t], learning)
                prior = self._readout @ self._predictor.state if t == last - 1 else None
                used = self._corrector.correct(rows[t], learning, outcomes[t])
                is_sound = np.hypot(np.sqrt(self._variances), self._state) < FARTHEST
                for lane in () if everywhere(is_sound) else np.flatnonzero(~is_sound.all(1)).tolist():
                    recover(self.m, lane)
                    if prior is not None:
                        prior[lane] = 0.0
                if prior is not None:
                    self._report(prior)
                    self.m.innovation[...] = outcomes[t, :, INNOVATION]
        return used

    def _advance(self, row: Floats, learning: bool) -> None:
        m, clock, predictor = self.m, self._clock, self._predictor
        ticks, steps, length, age = keep_time(clock, float(row[0]), math.isfinite(row[self._beat]))
        for lane in range(len(m.mean) if steps < 0 else 0):
            lose_state(m, lane)
        if self.size.inputs:
            predictor.shift_inputs(ticks)
            commands = ((row[self._commands] - m.input_units[0]) / m.input_units[1])[:, None]
            newest = predictor.inputs[..., : 1 if clock.steps else None]
            np.copyto(newest, commands, where=np.abs(commands) < FARTHEST)
        if steps > 0 and length != clock.length:
            clock.length = length
            predictor.set_length(length)
        for _ in range(steps):
            clock.steps += 1.0
            predictor.predict(learning, length)
            np.add(predictor.channels.age, age, out=predictor.channels.age)

    def _report(self, prior: Floats) -> None:
        m, channels, v, summary = self.m, self._visible, self.size.visible, self._summary
        means, lag = self._readout @ self._predictor.state, channels.scale * channels.lag
        spread = self._readout @ self._predictor.spread @ self._readout.swapaxes(1, 2)
        origin, variances = channels.offset + lag, np.maximum(spread.diagonal(0, 1, 2), 0.0)
        for row, values in ((MEAN, origin + means[:, :v, 0]), (PRIOR, origin + prior[:, :v, 0])):
            summary[row].flat = values if self._turns is None else wrap(values, self._turns)
        own, rate_std, extra = (
            variances[:, :v],
            np.sqrt(variances[:, v:] + channels.rate_doubt) * self._rate_scales,
            lag * lag + channels.doubt * self._squares,
        )
        between = spread[:, :v, :v]
        if any(channels.age.ravel().tolist()):
            octave = np.minimum(np.log2(np.maximum(channels.age, 1.0)), HORIZONS - 1)
            nearness = np.maximum(1.0 - np.abs(octave[..., None] - np.arange(HORIZONS)), 0.0)
            factor = 1.0 + ((m.inflation * nearness).sum(-1) - 1.0) * np.minimum(channels.age, 1.0)
            own, rate_std, between = (
                own * factor * factor,
                rate_std * factor,
                between * factor[..., None] * factor[:, None],
            )
            extra = np.where(channels.age == math.inf, channels.ignorance * self._squares, extra)
        summary[RATE].flat, summary[RATE_STD].flat, own = (
            means[:, v:, 0] * self._rate_scales,
            rate_std,
            own + extra,
        )
        if self._clock.is_correlated:
            parts = np.array(error_parts(own, channels.noise * self._squares)).reshape(
                2, len(m.covariance), -1, 1
            )
            products = parts * parts.swapaxes(2, 3) * m.correlation[:, None]
            np.add(products[0], products[1], out=m.covariance)
        elif v > 1:
            np.multiply(between + between.swapaxes(1, 2), 0.5, out=m.covariance)
        self._diagonal[...] = own.reshape(self._diagonal.shape)
