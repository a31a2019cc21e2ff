"""Measure a recording's scales: all that a filter needs to know so that units and offsets do not matter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .layout import Layout
from .settings import MAX_INTEGRATORS

LARGEST = 1e150  # beyond it a value's square overflows, so it counts as missing
STILL_NOISE = 1e-6  # the noise, relative to its size, that is assumed of a signal that has never changed


@dataclass(frozen=True)
class Signal:
    """One column of a recording, in its own units, with the period as the unit of time.

    Attributes:
        offset: Its mean.
        scale: Its standard deviation; its size, or 1, if it has never changed.
        varied: Whether it has changed.
        interval: The usual time between its values.
        noise: A first guess at its noise's standard deviation.
        resolution: The least noise that its rounding leaves.
        leap: Its largest step that lasted; its scale if it has never changed.
        trend: The mean of its first derivative.
        spreads: Root mean square of its first, second and third derivative.
        walks: For chains of 1, 2 and 3 integrators, a first guess at the process noise.
    """

    offset: float
    scale: float
    varied: bool
    interval: float
    noise: float
    resolution: float
    leap: float
    trend: float
    spreads: tuple[float, ...]
    walks: tuple[float, ...]


@dataclass(frozen=True)
class Survey:
    """`signals`: state sensors, observations, then inputs. `leads`: each state channel's best sensor."""

    period: float
    reference: int
    signals: tuple[Signal, ...]
    leads: tuple[int, ...]

    @property
    def lead_signals(self) -> list[Signal]:
        return [self.signals[lead] for lead in self.leads]


def measured_rows(rows: Floats, layout: Layout) -> NDArray[np.bool_]:
    """Which rows hold a state measurement."""
    return np.logical_or.reduce(np.abs(rows[:, layout.sensor_columns]) < LARGEST, axis=1)


def survey(rows: Floats, layout: Layout, stride: int = 1) -> Survey:
    """With a `stride`, only every so-many-th value of a signal counts: what fades sooner is then noise."""
    values = rows[:, 1 : 1 + layout.n_measured + layout.n_inputs]
    present = np.abs(values) < LARGEST
    counts = present[:, : len(layout.sensors)].sum(0)
    reference = int(counts.argmax())
    dts = rows[:, 0]
    stated = dts[(dts > 0) & (dts < LARGEST)]
    usual = _quantile(stated, 0.5) if len(stated) else 1.0
    times = np.cumsum(np.where(dts >= 0, np.minimum(dts, 1e9 * usual), usual))
    period = usual_interval(times[present[:, reference]], usual)
    signals = []
    for column, kept in enumerate(present.T):
        is_angle = column < len(layout.sensors) and layout.sensors[column] in layout.angles
        signals.append(_describe(times[kept][::stride] / period, values[kept, column][::stride], is_angle))
    leads = [
        max(
            (s for s, state in enumerate(layout.sensors) if state == c),
            key=lambda s: (signals[s].varied, counts[s]),
        )
        for c in range(layout.n_states)
    ]
    return Survey(period, reference, tuple(signals), tuple(leads))


def usual_interval(times: Floats, otherwise: float) -> float:
    intervals = np.diff(times)
    intervals = intervals[intervals > 0]
    if not len(intervals):
        return otherwise
    # Stamps that come in bursts would fool a plain median, and pauses a plain mean.
    return float(np.mean(intervals[intervals <= 1.75 * _quantile(intervals, 0.75)]))


def _describe(times: Floats, values: Floats, is_angle: bool) -> Signal:
    distinct = np.diff(times, prepend=-np.inf) > 1e-3
    times, values = times[distinct], values[distinct]
    if is_angle:
        values = np.unwrap(values)
    interval = usual_interval(times, 1.0)
    changes = np.abs(np.diff(values))
    if not changes.any():
        level = float(values[0]) if len(values) else 0.0
        size = abs(level) if abs(level) > 1 / LARGEST else 1.0
        noise = size * max(100.0 ** -max(len(values) - 1, 0), STILL_NOISE)
        guesses = (noise,) * MAX_INTEGRATORS
        return Signal(level, size, False, interval, noise, noise, size, 0.0, guesses, guesses)

    times, values = without_spikes(times, values)
    offset = float(values.mean())
    values = values - offset
    scale = max(float(values.std()), 1 / LARGEST)
    resolution = max(_rounding_step(changes, scale) / math.sqrt(12), 1e-7 * scale)
    orders = [k for k in range(1, MAX_INTEGRATORS + 2) if k == 1 or len(values) > 4 * k]
    noise = min(_rms(d / gain) for d, gain in (_differences(times, values, k, 1) for k in orders))
    noise = max(noise, resolution)
    spreads, walks = [], []
    for k in range(1, MAX_INTEGRATORS + 1):
        spread, span = _derivative_spread(times, values, k, noise) if k in orders else (noise, 1.0)
        spreads.append(spread)
        walks.append(spread * math.sqrt(span * interval))
    leap = float(np.abs(np.diff(_running_median(values))).max())
    trend = float((values[-1] - values[0]) / (times[-1] - times[0]))
    if is_angle:
        offset, scale = 0.0, min(scale, 1.0)
    return Signal(offset, scale, True, interval, noise, resolution, leap, trend, tuple(spreads), tuple(walks))


def _rounding_step(changes: Floats, scale: float) -> float:
    """The step to which the sensor rounds, or 0. Then values repeat, and the least step recurs."""
    steps = changes[changes > 0]
    least = float(steps.min())
    recurs = (steps < 1.01 * least).sum() >= 4 and len(steps) <= len(changes) - 4
    return least if recurs and least < 0.3 * scale else 0.0


def _running_median(values: Floats) -> Floats:
    if len(values) < 5:
        return values
    padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
    return np.sort([padded[i : i + len(values)] for i in range(5)], axis=0)[2]


def without_spikes(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Drop lone values that lie far beyond everything that the signal's running median does."""
    median = _running_median(values)
    distance = np.abs(values - median)
    kept = distance <= 8 * max(median.std(), _quantile(distance, 0.8))
    return (times[kept], values[kept]) if np.ptp(values[kept]) > 0 else (times, values)


def _differences(times: Floats, values: Floats, order: int, lag: int) -> tuple[Floats, Floats]:
    """Estimates of a derivative from samples `lag` apart, and how much each magnifies white noise."""
    count = len(values) - order * lag
    nodes = [times[i * lag : i * lag + count] for i in range(order + 1)]
    estimate, gain = np.zeros(count), np.zeros(count)
    for i, node in enumerate(nodes):
        weight = math.factorial(order) / math.prod(node - other for other in nodes if other is not node)
        estimate += weight * values[i * lag : i * lag + count]
        gain += weight * weight
    return estimate, np.sqrt(gain)


def _derivative_spread(times: Floats, values: Floats, order: int, noise: float) -> tuple[float, int]:
    """The spread at the shortest lag where the signal stands clear of the noise, and that lag."""
    lag = 1
    while True:
        estimate, gain = _differences(times, values, order, lag)
        trust = 1 / np.maximum(gain, _quantile(gain, 0.5)) ** 2  # samples close in time say little
        power, floor = (float(trust @ x**2 / trust.sum()) for x in (estimate, noise * gain))
        if power > 3 * floor or 4 * lag * order > len(values):
            return math.sqrt(max(power - floor, 0.25 * floor)), lag
        if lag == 1 and power > 0.2 * math.comb(2 * order, order) * values.var():
            return math.sqrt(power), lag  # as rough as it is wide: longer lags would show nothing more
        lag = max(lag + 1, int(1.5 * lag))


def _quantile(values: Floats, share: float) -> float:
    """The nearest value to that quantile. The first surveys run inside a step, and np.quantile is slow."""
    rank = int(share * (len(values) - 1) + 0.5)
    return float(np.partition(values, rank)[rank])


def _rms(values: Floats) -> float:
    """Root mean square, with the largest hundredth clipped."""
    squares = values * values
    ceiling = _quantile(squares, 0.99)
    return math.sqrt(np.mean(np.minimum(squares, ceiling) if ceiling > 0 else squares))
