"""What a part is told of one column of a recording, and how that is measured."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import LARGEST, Floats, Integers

DERIVATIVES = 3
SMOOTH, ROUGH = 0.3, 1.0  # roughness below which a signal is sampled mechanics, and above which it is not
EVERY_PERIOD = 1.5  # the longest interval of a signal that has a value in every period
STILL_NOISE = 1e-6  # the noise, relative to its size, that is assumed of a signal that has never changed
LEAST_LEVELS = 3  # with fewer, a signal may be a switch
STEP_TOLERANCE = 0.15  # of a step, for values that were rounded again when they were written
LEAST_CROSSINGS = 4  # of its range, by a bounded signal
FEW_STEPS = 8  # gaps of more steps say nothing, as the step's own error adds up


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
        leap: Its largest step that lasted and was no jump; its scale if it has never changed.
        trend: The mean of its first derivative.
        spreads: Root mean square of its first, second and third derivative.
        walks: For chains of 1, 2 and 3 integrators, a first guess at the process noise.
        step: To which it is rounded, or 0.
        is_smooth: Whether its roughness has been put down to a noise that is not white.
        bounds: Its least and greatest value, if it has gone back and forth between them; else empty.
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
    step: float = 0.0
    is_smooth: bool = False
    bounds: tuple[float, ...] = ()

    @property
    def roughness(self) -> float:
        """Its change in a period, over its spread."""
        return self.spreads[0] / self.scale

    @property
    def is_coarse(self) -> bool:
        """Whether its steps are too large to pass for some more noise."""
        return self.step > self.noise


def usual_interval(times: Floats, otherwise: float) -> float:
    intervals = np.diff(times)
    intervals = intervals[intervals > 0]
    if not len(intervals):
        return otherwise
    # Stamps that come in bursts would fool a plain median, and pauses a plain mean.
    return float(np.mean(intervals[intervals <= 1.75 * quantile(intervals, 0.75)]))


def describe_signal(times: Floats, values: Floats, is_angle: bool, noise: float | None = None) -> Signal:
    """`noise`, if it is not given, is taken to be white."""
    distinct = np.diff(times, prepend=-np.inf) > 1e-3
    times = times[distinct]
    values = values[distinct]
    interval = usual_interval(times, 1.0)
    changes = np.abs(np.diff(values))
    if not changes.any():
        level = float(values[0]) if len(values) else 0.0
        size = abs(level) if abs(level) > 1 / LARGEST else 1.0
        noise = size * max(100.0 ** -max(len(values) - 1, 0), STILL_NOISE)
        guesses = (noise,) * DERIVATIVES
        return Signal(level, size, False, interval, noise, noise, size, 0.0, guesses, guesses)

    times, values = without_spikes(times, values)
    step = step_of(values)
    offset = float(values.mean())
    values = values - offset
    scale = max(float(values.std()), 1 / LARGEST)
    resolution = max(step / math.sqrt(12), 1e-7 * scale)
    orders = [k for k in range(1, DERIVATIVES + 2) if k == 1 or len(values) > 4 * k]
    noise = noise or min(_rms(d / gain) for d, gain in (_differences(times, values, k, 1) for k in orders))
    noise = max(noise, resolution)
    spreads = []
    walks = []
    for k in range(1, DERIVATIVES + 1):
        spread, span = _derivative_spread(times, values, k, noise) if k in orders else (noise, 1.0)
        spreads.append(spread)
        walks.append(spread * math.sqrt(span * interval))
    leap = float(
        (np.abs(np.diff(_running_median(values))) / np.maximum(np.diff(times) / interval, 1.0)).max()
    )
    trend = float((values[-1] - values[0]) / (times[-1] - times[0]))
    if is_angle:
        offset = 0.0
        scale = min(scale, 1.0)
    return Signal(
        offset, scale, True, interval, noise, resolution, leap, trend, tuple(spreads), tuple(walks), step,
        bounds=() if is_angle else _bounds(values + offset),
    )  # fmt: skip


def step_of(values: Floats) -> float:
    """The step to which a sensor rounds, or 0. The gaps between its levels are multiples of the least."""
    levels = np.unique(values)
    size = float(np.abs(levels).max(initial=0.0))
    gaps = np.diff(levels)
    gaps = gaps[gaps > 1e-12 * size]
    if len(gaps) < LEAST_LEVELS - 1 or len(levels) > len(values) - 4:
        return 0.0
    if size < 1e38 and (levels.astype(np.float32) == levels).all():  # its step grows with the value
        single = float(np.spacing(np.float32(quantile(np.abs(values), 0.5))))
        if single >= gaps.min():
            return single
    multiples = gaps / quantile(gaps, 0.1)
    counts = np.round(multiples)
    is_near = multiples < FEW_STEPS
    fits = is_near & (counts > 0) & (np.abs(multiples - counts) < STEP_TOLERANCE)
    is_regular = fits.sum() >= max(0.9 * is_near.sum(), LEAST_LEVELS - 1) and 4 * is_near.sum() > len(gaps)
    return float(gaps[fits].sum() / counts[fits].sum()) if is_regular else 0.0


def _running_median(values: Floats) -> Floats:
    if len(values) < 5:
        return values
    padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
    return np.sort([padded[i : i + len(values)] for i in range(5)], axis=0)[2]


def without_spikes(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Drop lone values that lie far beyond everything that the signal's running median does."""
    median = _running_median(values)
    distance = np.abs(values - median)
    kept = distance <= 8 * max(median.std(), quantile(distance, 0.8))
    return (times[kept], values[kept]) if np.ptp(values[kept]) > 0 else (times, values)


def _differences(times: Floats, values: Floats, order: int, lag: int) -> tuple[Floats, Floats]:
    """Estimates of a derivative from samples `lag` apart, and how much each magnifies white noise."""
    count = len(values) - order * lag
    nodes = [times[i * lag : i * lag + count] for i in range(order + 1)]
    estimate = np.zeros(count)
    gain = np.zeros(count)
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
        trust = 1 / np.maximum(gain, quantile(gain, 0.5)) ** 2  # samples close in time say little
        power, floor = (float(trust @ x**2 / trust.sum()) for x in (estimate, noise * gain))
        if power > 3 * floor or 4 * lag * order > len(values):
            return math.sqrt(max(power - floor, 0.25 * floor)), lag
        if lag == 1 and power > 0.2 * math.comb(2 * order, order) * values.var():
            return math.sqrt(power), lag  # as rough as it is wide: longer lags would show nothing more
        lag = max(lag + 1, int(1.5 * lag))


def quantile(values: Floats | Integers, share: float) -> float:
    """The nearest value to that quantile. The first surveys run inside a step, and np.quantile is slow."""
    rank = int(share * (len(values) - 1) + 0.5)
    return float(np.partition(values, rank)[rank])


def _rms(values: Floats) -> float:
    """Root mean square, with the largest hundredth clipped."""
    squares = values * values
    ceiling = quantile(squares, 0.99)
    return math.sqrt(np.mean(np.minimum(squares, ceiling) if ceiling > 0 else squares))


def with_range(signal: Signal, values: Floats, is_angle: bool) -> Signal:
    """`signal` was described without its jumps. Its range is that of the `values` with them."""
    scale = float(values.std())
    if not scale > 0:
        return signal
    if not signal.varied:
        least = STILL_NOISE * scale
        guesses = (least,) * DERIVATIVES
        signal = Signal(0.0, scale, True, signal.interval, least, least, least, 0.0, guesses, guesses)
    step = step_of(values)
    signal = replace(signal, step=step, resolution=max(signal.resolution, step / math.sqrt(12)))
    signal = replace(signal, noise=max(signal.noise, signal.resolution))
    if is_angle:
        return replace(signal, offset=0.0, scale=min(scale, 1.0))
    return replace(signal, offset=float(values.mean()), scale=scale, bounds=_bounds(values))


def _bounds(values: Floats) -> tuple[float, ...]:
    away = values - values.mean()
    sides = np.sign(away[np.abs(away) > 0.5 * values.std()])
    is_bounded = np.count_nonzero(np.diff(sides)) >= LEAST_CROSSINGS
    return (float(values.min()), float(values.max())) if is_bounded else ()
