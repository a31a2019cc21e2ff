"""The twin of `batch`: whole steps, lane by lane."""

import functools
import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from ...arrays import Floats, Integers
from ..clock import keep_time
from ..events import lose_state, recover
from ..lanes import HORIZONS, INNOVATION, MEAN, POWERS, PRIOR, RATE, RATE_STD, Arrays, Lanes
from ..rules import FARTHEST, error_parts, wrap
from .loops import EXACT, Work, add_scaled, arrays_in, clear, copy, dot, room_for_work, stage, work_in
from .measurement_update import correct, spread_along
from .time_update import predict

SHARED_MODULES = ("dictionary", "events", "lanes", "rules", "sharing", "table", "clock")
SIGNATURE = "i8(f8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[:, :, :, ::1], i8, i8, b1)"


@stage
def _take_inputs(m: Arrays, row: Floats, ticks: int) -> None:
    count, readings = m.input_units.shape[1], m.innovation.shape[1]
    depth = (m.context.shape[1] - 1 - len(m.mean) // len(m.context) * m.top.shape[1]) // max(count, 1)
    for i in range(count):
        value = (row[1 + readings + i] - m.input_units[0, i]) / m.input_units[1, i]
        for candidate in range(len(m.context)):
            recent = m.context[candidate, 1 + i * depth :]
            for lag in range(depth - 1, 0, -1):
                recent[lag] = recent[max(lag - ticks, 0)]
            for lag in range((1 if m.clock[0].steps else depth) if abs(value) < FARTHEST else 0):
                recent[lag] = value


@stage
def _advance(m: Arrays, w: Work, row: Floats, learning: bool) -> None:
    clock, lanes, n = m.clock[0], len(m.mean), m.top.shape[1]
    blocks = lanes // len(m.context)
    ticks, steps, length, age = keep_time(clock, row[0], math.isfinite(row[1 + int(clock.reference)]))
    for lane in range(lanes if steps < 0 else 0):
        lose_state(m, lane)
    _take_inputs(m, row, ticks)
    for lane in range(lanes if steps > 0 and length != clock.length else 0):
        clock.length, power = length, 1.0
        elements = m.transition[lane].reshape(-1)
        clear(elements)
        for k in range(POWERS):
            add_scaled(elements, power, m.series[lane, k])
            power *= length
    for _ in range(steps):
        clock.steps += 1.0
        for lane in range(lanes):
            at = m.context.shape[1] - (blocks - lane % blocks) * n
            copy(m.context[lane // blocks, at : at + n], m.mean[lane])
        for lane in range(lanes):
            predict(m, w, lane, lane // blocks, learning, length)
            for channel in m.channels[lane]:
                channel.age += age


@stage
def _is_sound(m: Arrays, lane: int) -> bool:
    is_sound = True
    for i in range(m.top.shape[1]):
        variance = m.top[lane, i, i]
        is_sound &= variance >= 0.0 and variance + m.mean[lane, i] ** 2 < FARTHEST**2
    return is_sound


@stage
def _report(m: Arrays, w: Work, lane: int, candidate: int, first: int) -> None:
    """`first` is the place of the lane's first channel. The summary holds the priors, as states."""
    summary, covariance, readout = m.summary[candidate], m.covariance[candidate], m.readout[lane]
    visible, period, top, factors = m.inflation.shape[1], m.clock[0].period, m.top[lane], w.square[0]
    for c in range(visible):
        channel, at, rates = m.channels[lane, c], first + c, readout[visible + c]
        origin, turn = channel.offset + channel.scale * channel.lag, channel.turn * channel.scale
        summary[MEAN, at] = wrap(origin + channel.scale * dot(readout[c], m.mean[lane]), turn)
        summary[PRIOR, at] = wrap(origin + channel.scale * summary[PRIOR, at], turn)
        factor = channel.scale
        if channel.age > 0.0:
            table, octave = m.inflation[lane, c], math.log(max(channel.age, 1.0)) / math.log(2.0)
            below = int(min(octave, HORIZONS - 2.0))
            inflation = table[below] + min(octave - below, 1.0) * (table[below + 1] - table[below])
            factor *= 1.0 + (inflation - 1.0) * min(channel.age, 1.0)
        factors[c] = factor
        summary[RATE, at] = dot(rates, m.mean[lane]) * channel.scale / period
        rate_variance = max(spread_along(top, rates, rates), 0.0) + channel.rate_doubt
        summary[RATE_STD, at] = math.sqrt(rate_variance) * factor / period
        extra = channel.ignorance if channel.age == math.inf else channel.lag**2 + channel.doubt
        own = max(spread_along(top, readout[c], readout[c]), 0.0) * factor * factor
        covariance[at, at] = own + extra * channel.scale * channel.scale
        for other in range(c):
            moment = spread_along(top, readout[c], readout[other]) * factor * factors[other]
            covariance[at, first + other] = covariance[first + other, at] = moment


@stage
def _correlate(m: Arrays, w: Work, candidate: int) -> None:
    covariance, blocks, visible = m.covariance[candidate], len(m.mean) // len(m.context), m.inflation.shape[1]
    for i in range(len(covariance)):
        channel = m.channels[candidate * blocks + i // visible, i % visible]
        a, b = w.parts[0, i], w.parts[1, i] = error_parts(covariance[i, i], channel.noise * channel.scale**2)
        for j in range(i):
            moment = m.correlation[0, i, j] * a * w.parts[0, j] + m.correlation[1, i, j] * b * w.parts[1, j]
            covariance[i, j] = covariance[j, i] = moment


@functools.cache
def entry_point() -> Callable[..., int]:
    """Compile `run`, or load it from Numba's cache."""
    # Numba checks its cache against this file and the closure, so the closure holds a digest of the others.
    here = Path(__file__).parent
    sources = sorted([*here.glob("*.py"), *(here.parent / f"{name}.py" for name in SHARED_MODULES)])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

    def run(
        memory: Floats, table: Integers, room: Floats, rows: Floats, outcomes: Floats,
        first: int, last: int, learning: bool,
    ) -> int:  # fmt: skip
        _ = digest
        m = arrays_in(memory, table)
        w, blocks, visible, used = work_in(room, m), len(m.mean) // len(m.context), m.inflation.shape[1], 0
        for t in range(first, last):
            row, used = rows[t], 0
            outcomes[t] = math.nan
            _advance(m, w, row, learning)
            for lane in range(len(m.mean)):
                candidate, at = lane // blocks, lane % blocks * visible
                priors = m.summary[candidate, PRIOR, at : at + visible]
                for c in range(visible):
                    priors[c] = dot(m.readout[lane, c], m.mean[lane])
                used += correct(m, w, lane, candidate, row, learning, outcomes[t, candidate])
                if not _is_sound(m, lane):
                    recover(m, lane)
                    clear(priors)
                if t == last - 1:
                    _report(m, w, lane, candidate, at)
                    copy(m.innovation[candidate], outcomes[t, candidate, INNOVATION])
        for candidate in range(len(m.context) if m.clock[0].is_correlated else 0):
            _correlate(m, w, candidate)
        return used

    try:
        return numba.njit(SIGNATURE, cache=True, **EXACT)(run)
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(SIGNATURE, **EXACT)(run)


def runner(lanes: Lanes, _kernel: Any) -> Callable[..., int]:
    """Like `Batch.run`."""
    room = room_for_work(lanes.arrays, lanes.size)
    return functools.partial(entry_point(), lanes.memory, lanes.table, room)
