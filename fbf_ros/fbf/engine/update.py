"""The measurement update, one scalar at a time, so that any value may be missing."""

import math

from ..arrays import Floats
from .compiler import engine
from .core import (
    AGE,
    BOOST,
    BY_DIFFERENCE,
    CONSISTENCY,
    LAG,
    OUTLIERS,
    PEAK,
    STRIKES,
    TREND,
    UNFILLED,
    Channels,
    Core,
    Shared,
)
from .linearise import evaluate_features, linearise
from .predict import count_measured
from .primitives import add_outer, add_scaled, clear_element, copy, dot, mirror, product

MAX_STRIKES = 2  # after so many wild values in a row, the signal has really moved
PEAK_DECAY = 0.99
WILD_OVER_PEAK = 2.5
MIN_BOOST, MAX_BOOST = 1e-3, 1e8
# However calm the data were that it was tuned on, a filter that is clearly lost adapts quickly, and back.
EMERGENCY_TREND, EMERGENCY_BOOST, EMERGENCY_ADAPTATION = 3.6, 10.0, 0.15
LEAST_RATE, EMERGENCY_RATE = 0.02, 0.08  # of adaptation per step, however small the gain
MAX_GAIN_RATIO = 1e10  # of prior to noise variance; beyond it, subtraction could leave P indefinite
LOST_VARIANCE = 1e12  # a channel this uncertain starts again from its next measurement
FARTHEST = 1e50  # normalised values beyond it would overflow when squared twice
LOSS_KNEE = 16.0
CONSISTENCY_RATE = 0.01


@engine
def _tempered(surprise: float) -> float:
    """A squared innovation, growing only with its logarithm once it is so large that no model is to blame."""
    return surprise if surprise <= LOSS_KNEE else LOSS_KNEE + 6.0 * math.log(surprise / LOSS_KNEE)


@engine
def posterior_factors(innovation: float, variance: float, noise: float, tail: Floats) -> tuple[float, ...]:
    """(g, h, loss) such that the exact posterior has mean + g·P·H and covariance P − h·P·H·HᵀP.

    `variance` is the prediction's, and the noise is the Gaussian mixture `tail` scaled by `noise`.
    """
    if len(tail[0]) == 1:
        total = variance + max(noise, variance / MAX_GAIN_RATIO)
        return (
            innovation / total,
            1.0 / total,
            0.5 * (_tempered(innovation * innovation / total) + math.log(total)),
        )
    best = -math.inf
    mass = first = second = 0.0
    for k in range(len(tail[0])):
        total = variance + max(noise * tail[1][k], variance / MAX_GAIN_RATIO)
        surprise = innovation * innovation / total
        if k == len(tail[0]) - 1:
            surprise = _tempered(surprise)
        log_density = tail[0][k] - 0.5 * (surprise + math.log(total))
        if log_density > best:
            rescale = math.exp(best - log_density)
            mass, first, second, best = mass * rescale, first * rescale, second * rescale, log_density
        weight = math.exp(log_density - best)
        mass += weight
        first += weight / total
        second += weight / total / total
    precision = first / mass
    disagreement = max(second / mass - precision * precision, 0.0)
    return precision * innovation, precision - disagreement * innovation**2, -best - math.log(mass)


@engine
def start_channel(core: Core, channel: int, value: float, variance: float) -> None:
    """Drop what is known of one channel's states and begin again at `value`."""
    channels, transition = core.channels, core.transition
    first = channels.first_state[channel]
    for i in range(first, channels.first_state[channel + 1]):
        core.mean[i] = value * transition.copies_value[i]
        clear_element(core.covariance, i, transition.start_variance[i] if i > first else variance)
    channels.memory[channel][TREND] = channels.memory[channel][LAG] = 0.0
    delays = channels.first_state[channel + 1] - first - 1
    channels.memory[channel][UNFILLED] = float(delays if channels.rates == BY_DIFFERENCE else 0)


@engine
def update(core: Core, shared: Shared, row: Floats, learning: bool) -> int:
    """Take in this core's measurements from `row`, and return how many were used."""
    sensors, channels, work = core.sensors, core.channels, core.scratch
    n_direct, n = len(sensors.channel), len(core.transition.noise)
    first_observed = len(channels.memory)
    variances = row[len(row) - len(shared.loss) :]
    used, linearised, is_lopsided = 0, False, False
    for sensor in range(len(sensors.column)):
        column, scale = sensors.column[sensor], sensors.scale[sensor]
        value = (row[1 + column] - sensors.offset[sensor]) / scale
        if not abs(value) < FARTHEST:
            continue
        noise = variances[column] / scale / scale
        if not 0.0 < noise < FARTHEST:
            noise = sensors.variance[sensor]

        if sensor < n_direct:
            channel = sensors.channel[sensor]
            state, age = channels.first_state[channel], channels.memory[channel][AGE]
            variance = float(core.covariance[state, state])
            if age == math.inf or variance > LOST_VARIANCE * (1.0 + noise):
                start_channel(core, channel, value, noise)
                channels.memory[channel][AGE] = 0.0
                used += 1
                continue
            innovation = wrap(value - float(core.mean[state]), channels.turn[channel])
            copy(work.column[0], core.covariance[state])
            teaches = age <= channels.patience[channel]
        else:
            if is_lopsided:
                mirror(core.covariance, core.first_weight)
            if not linearised:
                evaluate_features(core, shared.context)
                linearise(core, first_observed, len(core.weights))
                copy(work.column[2], core.mean)
                linearised = True
            channel, function = -1, first_observed + sensor - n_direct
            gradient = work.jacobian[n + function]
            moved = dot(gradient, core.mean) - dot(gradient, work.column[2])
            innovation = value - float(work.outputs[n + function]) - moved
            product(work.column[:1], work.jacobian[n + function : n + function + 1], core.covariance)
            variance = dot(work.column[0], gradient) + work.residual[function][function]
            teaches = count_measured(channels) == len(channels.places)
        reach = len(core.mean) if learning and teaches else core.first_weight
        reached = _absorb(core, shared, sensor, channel, innovation, max(variance, 0.0), noise, reach)
        used += reached > 0
        is_lopsided = is_lopsided or 0 < reached < len(core.mean)
    if is_lopsided:
        mirror(core.covariance, core.first_weight)
    return used


@engine
def wrap(angle: float, turn: float) -> float:
    """`angle` within half a turn of zero; unchanged if `turn` is 0."""
    return (angle + turn / 2) % turn - turn / 2 if turn and abs(angle) > turn / 2 else angle


@engine
def _absorb(
    core: Core,
    shared: Shared,
    sensor: int,
    channel: int,
    innovation: float,
    variance: float,
    noise: float,
    reach: int,
) -> int:
    """Correct the first `reach` elements of the joint vector; fewer if the value is wild. Returns how many.

    The others are only considered (Schmidt's filter): their uncertainty counts, but they do not move.
    Their rows of the covariance are left as they were, for the caller to mirror.
    `scratch.column[0]` must hold the covariance of the prediction with the joint vector.
    """
    sensors, cross = core.sensors, core.scratch.column[0]
    column, memory = sensors.column[sensor], sensors.memory[sensor]
    normalised = innovation / math.sqrt(variance + noise)
    gain, shrink, loss = posterior_factors(innovation, variance, noise, sensors.tail)
    shared.innovation[column] = normalised
    shared.loss[column] = loss + math.log(sensors.scale[sensor])
    surprise = min(normalised * normalised, 25.0)
    shared.memory[CONSISTENCY] += CONSISTENCY_RATE * (surprise - shared.memory[CONSISTENCY])

    jumped = False
    if 0.0 < sensors.gate < abs(normalised):
        memory[STRIKES] += 1.0
        jumped = memory[STRIKES] > MAX_STRIKES
        if not jumped and abs(innovation) > max(WILD_OVER_PEAK * memory[PEAK], sensors.leap[sensor]):
            shared.memory[OUTLIERS] += 1.0
            return 0
        if channel >= 0 and (jumped or len(sensors.tail[0]) == 1):
            # No model foresaw this move. The state's variance takes the blame, not the weights.
            wanted = innovation**2 if jumped else (innovation / sensors.gate) ** 2 - noise
            variance = _widen(core, channel, wanted)
            shrink = 1.0 / (variance + noise + variance / MAX_GAIN_RATIO)
            gain = innovation * shrink
        if jumped:
            reach = core.first_weight
    else:
        memory[STRIKES] = 0.0
    memory[PEAK] = max(PEAK_DECAY * memory[PEAK], 0.0 if jumped else abs(innovation))

    add_scaled(core.mean[:reach], gain, cross[:reach])
    add_outer(core.covariance[:reach], -shrink, cross, cross)
    if channel >= 0:
        # Under heavy tails, a far value counts for no more than it was believed.
        believed = min(math.sqrt(gain * innovation), 4.0 if len(sensors.tail[0]) == 1 else 2.0)
        bulk = noise * sensors.tail[1][min(len(sensors.tail[1]) - 1, 1)]
        _adapt(core.channels, channel, math.copysign(believed, innovation), variance / (variance + bulk))
    return reach


@engine
def _widen(core: Core, channel: int, wanted: float) -> float:
    """Scale up the variances of a channel's states until its value has the variance `wanted`."""
    first = core.channels.first_state[channel]
    factor = max(wanted / max(core.covariance[first, first], 1e-100), 1.0)
    for i in range(first + 1, core.channels.first_state[channel + 1]):
        core.covariance[i, i] = max(min(core.covariance[i, i] * factor, wanted), core.covariance[i, i])
    core.covariance[first, first] = core.scratch.column[0, first] = max(wanted, core.covariance[first, first])
    return float(core.covariance[first, first])


@engine
def _adapt(channels: Channels, channel: int, normalised: float, gain: float) -> None:
    """Raise the process noise while innovations lean one way for as long as the filter remembers.

    At a gain near 1 that is simply their size. At a small gain their size says nothing, since it is
    the sensor's noise, but their running mean does.
    """
    memory = channels.memory[channel]
    rate = max(gain, LEAST_RATE)
    trend = (1.0 - rate) * memory[TREND] + math.sqrt(rate * (2.0 - rate)) * normalised
    speed = channels.adaptation[channel] * rate
    if speed > 0.0 and abs(trend) > EMERGENCY_TREND:
        speed = max(speed, EMERGENCY_ADAPTATION * max(rate, EMERGENCY_RATE))
    elif speed > 0.0 and memory[BOOST] > EMERGENCY_BOOST:
        speed = max(speed, EMERGENCY_ADAPTATION * rate)
    boost = memory[BOOST] * math.exp(speed * (min(trend * trend, 25.0) - 1.0))
    memory[TREND], memory[BOOST] = trend, min(max(boost, MIN_BOOST), MAX_BOOST)
    memory[LAG] *= 1.0 - gain
    memory[AGE] = 0.0
