"""The twin of `correction`, for one lane."""

import math

from ...arrays import Floats
from ..events import start_channel, widen
from ..lanes import INNOVATION, LOSS, Arrays
from ..rules import (
    FARTHEST,
    LOST_VARIANCE,
    MOST_BELIEVED,
    MOST_BELIEVED_WITH_TAILS,
    WIDE_CELL,
    adapt,
    cell_of,
    doubt_after,
    is_stale,
    judge,
    tempered,
    total_variance,
    within,
    wrap,
)
from .loops import Work, add_scaled, clear, copy, dot, stage, subtract_squares
from .time_update import evaluate, linearise, with_joint


@stage
def _under_tails(innovation: float, variance: float, noise: float, tails: Floats) -> tuple[float, ...]:
    best, mass, first, second = -math.inf, 0.0, 0.0, 0.0
    for k in range(tails.shape[1]):
        total = total_variance(variance, noise * tails[1, k])
        surprise = innovation * innovation / total
        surprise = tempered(surprise) if k == tails.shape[1] - 1 else surprise
        log_density = tails[0, k] - 0.5 * (surprise + math.log(total))
        weight = math.exp(-abs(log_density - best))
        if log_density > best:
            mass, first, second, best, weight = (
                mass * weight,
                first * weight,
                second * weight,
                log_density,
                1.0,
            )
        mass, first, second = mass + weight, first + weight / total, second + weight / total / total
    precision = first / mass
    disagreement = max(second / mass - precision * precision, 0.0)
    return precision * innovation, precision - disagreement * innovation**2, -best - math.log(mass)


@stage
def spread_along(top: Floats, left: Floats, right: Floats) -> float:
    """leftᵀ P1 right."""
    total = 0.0
    for i in range(len(left)):
        if left[i]:
            total += left[i] * dot(right, top[i])
    return total


@stage
def _settle_weights(m: Arrays, w: Work, lane: int) -> None:
    if w.shrinks[0]:
        second = 1 if w.shrinks[1] else 0
        subtract_squares(
            m.weight_covariance[lane], w.pending[0], w.shrinks[0], w.pending[second], w.shrinks[1]
        )
        clear(w.shrinks)


@stage
def _seen_by(m: Arrays, lane: int, j: int, cross: Floats) -> float:
    """Fill in the covariance of a sensor's prediction with the joint vector, and return its variance."""
    sight = m.sight[lane, j]
    clear(cross)
    for i in range(len(sight)):
        add_scaled(cross, sight[i], m.top[lane, i])
    return dot(sight, cross)


@stage
def correct(
    m: Arrays, w: Work, lane: int, candidate: int, row: Floats, learning: bool, outcome: Floats
) -> int:
    top, mean, cross, psi = (
        m.top[lane],
        m.mean[lane],
        w.moments[len(w.moments) - 1],
        w.features[len(w.offsets)],
    )
    n, visible, used, is_linear = len(top), m.inflation.shape[1], 0, False
    for j in range(m.sensors.shape[1]):
        sensor, is_direct = m.sensors[lane, j], j < m.sight.shape[1]
        column, index = int(sensor.column), int(sensor.channel)
        reading = (row[1 + column] - sensor.offset) / sensor.scale
        if column < 0 or not abs(reading) < FARTHEST:
            continue
        stated = row[len(row) - outcome.shape[1] + column] / sensor.scale / sensor.scale
        noise = stated if 0.0 < stated < FARTHEST else sensor.variance
        if w.shrinks[1] or not is_direct:
            _settle_weights(m, w, lane)
        if is_direct:
            channel, rates = m.channels[lane, index], m.readout[lane, visible + index]
            is_repeat = reading == sensor.last or sensor.run + sensor.voids > 0.0
            if is_repeat and is_stale(sensor, reading, dot(rates, mean), spread_along(top, rates, rates)):
                continue
            sensor.last = reading
            variance = _seen_by(m, lane, j, cross)
            if not (variance + channel.age < LOST_VARIANCE * (1.0 + sensor.variance)):
                start_channel(m, lane, j, reading, noise + sensor.cell**2 / 3)
                used += 1
                continue
            innovation = reading - dot(m.sight[lane, j], mean)
            innovation = wrap(innovation, sensor.turn) if sensor.turn else innovation
            teaches = learning and channel.age <= channel.patience
        else:
            if not is_linear:
                copy(m.context[candidate, m.context.shape[1] - n :], mean)
                linearise(m, w, lane, m.channels.shape[1], m.prior.shape[1], evaluate(m, w, lane, candidate))
                copy(w.origin, mean)
            is_linear, slope, at = True, w.slope[index], n + index * len(psi)
            with_joint(m, w, lane, index, cross)
            variance = dot(slope, cross) + dot(psi, cross[at:]) + w.residual[index, index]
            moved = dot(slope, mean) - dot(slope, w.origin) + dot(psi, mean[at:]) - dot(psi, w.origin[at:])
            innovation, teaches = reading - w.values[index] - moved, learning
            for channel in m.channels[lane, :visible]:
                teaches &= channel.age <= channel.patience
        used += _absorb(m, w, lane, j, reading, innovation, max(variance, 0.0), noise, teaches, outcome)
    _settle_weights(m, w, lane)
    return used


@stage
def _absorb(
    m: Arrays,
    w: Work,
    lane: int,
    j: int,
    reading: float,
    innovation: float,
    variance: float,
    noise: float,
    teaches: bool,
    outcome: Floats,
) -> bool:
    sensor, tails, top, cross = (
        m.sensors[lane, j],
        m.tails[lane, j],
        m.top[lane],
        w.moments[len(w.moments) - 1],
    )
    n, is_direct, is_heavy = len(top), j < m.sight.shape[1], tails[1, 0] < 1.0
    shift, half = cell_of(sensor, reading)
    innovation += shift
    blurred, distance = noise + half * half / 3.0, max(abs(innovation) - half, 0.0)
    total, sharp = total_variance(variance, blurred), total_variance(variance, noise)
    is_cell = half * half > WIDE_CELL**2 * sharp
    surprise = (distance * distance if is_cell else innovation * innovation) / total
    if is_cell:
        gain, shrink, loss = within(innovation, half, sharp)
    elif is_heavy:
        gain, shrink, loss = _under_tails(innovation, variance, blurred, tails)
    else:
        gain, shrink, loss = innovation / total, 1.0 / total, 0.5 * (tempered(surprise) + math.log(total))
    outcome[LOSS, int(sensor.column)] = loss + math.log(sensor.scale)
    outcome[INNOVATION, int(sensor.column)] = innovation / math.sqrt(total)

    is_beyond, is_wild, has_jumped = judge(sensor, distance, surprise)
    if is_wild:
        return False
    if is_beyond and is_direct and (has_jumped or not is_heavy):
        wanted = innovation**2 if has_jumped else (innovation / sensor.gate) ** 2 - blurred
        factor = max(wanted / max(variance, 1 / FARTHEST), 1.0)
        widen(m, lane, int(sensor.channel), factor, max(wanted - variance, 0.0))
        variance = _seen_by(m, lane, j, cross)
        shrink = 1.0 / total_variance(variance, blurred)
        gain, is_cell = innovation * shrink, False

    for i in range(n):
        add_scaled(top[i], -shrink * cross[i], cross)
    teaches = teaches and not has_jumped
    add_scaled(m.mean[lane, : len(cross) if teaches else n], gain, cross)
    if teaches and len(cross) > n:
        place = 1 if w.shrinks[0] else 0
        copy(w.pending[place], cross[n:])
        w.shrinks[place] = shrink

    if is_direct:
        channel, most = (
            m.channels[lane, int(sensor.channel)],
            MOST_BELIEVED_WITH_TAILS if is_heavy else MOST_BELIEVED,
        )
        believed = (
            gain * math.sqrt(sharp) if is_cell else math.copysign(math.sqrt(gain * innovation), innovation)
        )
        bulk = blurred * tails[1, min(1, tails.shape[1] - 1)]
        followed = min(abs(cross[int(sensor.channel * m.clock[0].stride)]) / (variance + bulk), 1.0)
        adapt(
            channel,
            min(max(believed, -most), most),
            shrink * sharp if is_cell else 1.0 * (sensor.run == 0.0),
            followed,
        )
        if half or sensor.is_unproven or channel.doubt:
            channel.doubt = doubt_after(sensor, channel.doubt, innovation, half)
    return True
