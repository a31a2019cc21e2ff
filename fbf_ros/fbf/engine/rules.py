"""What one reading is worth, number by number. `sensor` and `channel` are records of `lanes.py`."""

import math
from typing import Any

import numpy as np

from .lanes import BELIEVED, STALE
from .sharing import Value, anywhere, shared, upper_tail, where

FARTHEST = 1e50  # a value beyond it would overflow when squared twice
LOST_VARIANCE = 1e12  # a channel this uncertain starts again from its next reading
MOST_GAIN = 1e10  # of prior over noise variance; beyond it, subtraction could leave P indefinite
MOST_SURPRISE = 25.0  # one squared innovation counts for no more in a running mean
MOST_BELIEVED, MOST_BELIEVED_WITH_TAILS = 4.0, 2.0  # standard deviations for which one reading counts
JITTER, TINY_VARIANCE = (
    1e-9,
    1e-200,
)  # on the diagonal, so that a covariance of less than full rank has a root
KNEE, TEMPER = 16.0, 6.0  # beyond the knee no model is to blame, and the loss grows with the logarithm
CONSISTENCY_RATE = 0.01
PEAK_DECAY, WILD_OVER_PEAK = 0.99, 2.5  # a reading is wild only if it is well beyond the recent innovations
MOVING = 3.0  # standard deviations of the rate, from which a sensor cannot truly stop at once
LONGEST_ZEROS = 64.0
WIDE_CELL = 0.3  # of the innovation's deviation; a narrower cell is as good as Gaussian noise
DEEPEST = 8.0  # standard deviations, up to which a Gaussian's tail is computed
LEAST_BOOST, MOST_BOOST = 1e-3, 1e8
LEAST_RATE = 0.02  # of adaptation per reading, however small the gain
# However calm the data were that it was tuned on, a filter that is clearly lost adapts quickly, and back.
EMERGENCY_TREND, EMERGENCY_BOOST, EMERGENCY_ADAPTATION, EMERGENCY_RATE = 3.6, 10.0, 0.15, 0.08
DOUBT_DECAY = 0.95
NOISE_SHARE = 0.75  # of the error's variance, in a constant-velocity filter of small gain
ROOT_OF_TAU = math.sqrt(math.tau)


@shared
def wrap(angle: Value, turn: Value) -> Value:
    """`angle` within half a turn of zero; unchanged if `turn` is 0."""
    return angle - turn * np.rint(angle / np.maximum(turn, 1 / FARTHEST))


@shared
def is_stale(sensor: Any, reading: Value, rate: Value, rate_variance: Value) -> Value:
    """Whether a reading only repeats the last one or stands for none, and so says nothing new."""
    run = where(reading == sensor.last, sensor.run + 1.0, 0.0)
    # Many sensors say exactly 0 at rest. That is doubted only after a jump, and if unproven not for long.
    is_zero, is_proven = reading == -sensor.offset / sensor.scale, sensor.repeats == STALE
    is_sudden = is_proven | (rate * rate > MOVING * MOVING * rate_variance)
    is_false = (sensor.strikes > 0.0) | (is_sudden & (reading != -sensor.offset / sensor.scale))
    is_inside = (sensor.repeats > BELIEVED) & (reading > sensor.floor) & (reading < sensor.ceiling)
    is_stuck = (run > 0.0) & is_inside & (((run == 1.0) & is_false) | (sensor.is_stuck > 0.0))
    is_stuck = is_stuck & (run <= where(is_zero & (sensor.repeats < STALE), LONGEST_ZEROS, math.inf))
    sensor.last, sensor.run, sensor.is_stuck = reading, run, where(is_stuck, 1.0, 0.0)
    return is_stuck | (run % (sensor.hold + 1.0) > 0.0) | (is_zero & (run < sensor.voids))


@shared
def cell_of(sensor: Any, reading: Value) -> tuple[Value, Value]:
    """The interval that a reading stands for: how far above it the middle lies, and half of its width."""
    below = where(reading <= sensor.floor, sensor.headroom, sensor.cell)
    above = where(reading >= sensor.ceiling, sensor.headroom, sensor.cell)
    return 0.5 * (above - below), 0.5 * (above + below)


@shared
def tempered(surprise: Value) -> Value:
    if anywhere(surprise > KNEE):
        return np.minimum(surprise, KNEE) + TEMPER * np.log(np.maximum(surprise / KNEE, 1.0))
    return surprise


@shared
def total_variance(variance: Value, noise: Value) -> Value:
    return variance + np.maximum(noise, variance / MOST_GAIN)


@shared
def within(middle: Value, half: Value, total: Value) -> tuple[Value, Value, Value]:
    """(g, h, loss) for an innovation of variance `total` that is known only to lie in an interval.

    As for every kind of reading, the posterior has the mean + g·P·H and the covariance P − h·P·H·HᵀP.
    """
    deviation = np.sqrt(total)
    distance = (np.abs(middle) - half) / deviation
    near = np.minimum(distance, DEEPEST)
    far = near + 2.0 * half / deviation
    mass = np.maximum(upper_tail(near) - upper_tail(far), 1 / FARTHEST)
    first, last = np.exp(-0.5 * near * near) / ROOT_OF_TAU, np.exp(-0.5 * far * far) / ROOT_OF_TAU
    mean = (first - last) / mass
    shrink = np.minimum(np.maximum(mean * mean - (near * first - far * last) / mass, 0.0), 1.0)
    gain = np.sign(middle) * (mean + distance - near) / deviation
    beyond = np.maximum(distance, 0.0)
    excess = tempered(beyond * beyond) - np.minimum(beyond, DEEPEST) ** 2
    return gain, shrink / total, 0.5 * excess - np.log(mass * ROOT_OF_TAU / (2.0 * half))


@shared
def judge(sensor: Any, distance: Value, surprise: Value) -> tuple[Value, Value, Value]:
    """Whether a reading is beyond the gate; whether it is wild; and whether the signal has jumped to it."""
    usual = sensor.consistency
    sensor.consistency = usual + CONSISTENCY_RATE * (np.minimum(surprise, MOST_SURPRISE) - usual)
    is_beyond = surprise > sensor.gate * sensor.gate
    if not anywhere(is_beyond):
        sensor.strikes = 0.0
        sensor.peak = np.maximum(PEAK_DECAY * sensor.peak, distance)
        return is_beyond, is_beyond, is_beyond
    sensor.strikes = where(is_beyond, sensor.strikes + 1.0, 0.0)
    has_jumped = sensor.strikes > sensor.spell
    is_far = distance > np.maximum(WILD_OVER_PEAK * sensor.peak, sensor.leap)
    is_wild = is_beyond & is_far & (sensor.strikes <= sensor.spell)
    sensor.outliers = sensor.outliers + where(is_wild, 1.0, 0.0)
    faded = np.maximum(PEAK_DECAY * sensor.peak, where(has_jumped, 0.0, distance))
    sensor.peak = where(is_wild, sensor.peak, faded)
    return is_beyond, is_wild, has_jumped


@shared
def adapt(channel: Any, normalised: Value, information: Value, gain: Value) -> None:
    """Raise the process noise while the innovations lean one way for as long as the filter remembers.

    At a gain near 1 that is simply their size. At a small gain their size says nothing, since it is the
    sensor's noise, but their running mean does. `information` is the variance that `normalised` should have:
    none, for an exact repeat, which would otherwise lull the filter before the robot drives off.
    """
    rate = np.maximum(gain, LEAST_RATE)
    kept = 1.0 - rate
    share = 1.0 - kept * kept
    trend = kept * channel.trend + np.sqrt(share) * normalised
    expected = channel.expected + share * (information - channel.expected)
    square = trend * trend
    speed = rate * where(channel.boost > EMERGENCY_BOOST, channel.urgent_adaptation, channel.adaptation)
    if anywhere(square > EMERGENCY_TREND**2):
        urgency = channel.urgent_adaptation * np.maximum(rate, EMERGENCY_RATE) * (square > EMERGENCY_TREND**2)
        speed, square = np.maximum(speed, urgency), np.minimum(square, MOST_SURPRISE)
    boost = channel.boost * np.exp(speed * (square - expected))
    channel.boost = np.minimum(np.maximum(boost, LEAST_BOOST), MOST_BOOST)
    channel.trend, channel.expected, channel.age = trend, expected, 0.0
    channel.lag = channel.lag * kept


@shared
def doubt_after(sensor: Any, doubt: Value, innovation: Value, half: Value) -> Value:
    """The variance that a Gaussian misses: of a sensor whose noise is unknown, and of a stay in one cell.

    Hearing the same interval again and again narrows a Gaussian, although the signal may be anywhere in it.
    A finer sensor's reading clears that doubt.
    """
    unknown = sensor.is_unproven * np.maximum(DOUBT_DECAY * doubt, innovation * innovation)
    stayed = where(sensor.run * half > 0.0, doubt + (1.0 - DOUBT_DECAY) * (half * half / 3.0 - doubt), 0.0)
    return np.maximum(unknown, stayed)


@shared
def error_parts(variance: Value, noise: Value) -> tuple[Value, Value]:
    """The deviations of what an estimate's error owes to the sensor's `noise`, and to unforeseen motion."""
    share = np.minimum(np.maximum(variance / np.maximum(noise, 1 / FARTHEST**4), NOISE_SHARE), 1.0)
    from_noise = np.minimum(share * variance, noise)
    return np.sqrt(from_noise), np.sqrt(variance - from_noise)
