"""What happens to one lane now and then: a channel starts, a signal jumps, the numbers break."""

import math

from .lanes import Arrays
from .rules import FARTHEST
from .sharing import shared

UNSETTLED_VARIANCE = 0.5  # a prediction from guessed states says little
RECOVERY_JITTER = 1e-9  # of a weight's prior variance


@shared
def _restart_state(m: Arrays, lane: int, i: int, value: float) -> None:
    top = m.top[lane]
    for k in range(len(top)):
        top[k, i] = 0.0
    top[i] = 0.0
    top[i, i], m.mean[lane, i] = m.states[lane, i]["start_variance"], value


@shared
def start_channel(m: Arrays, lane: int, sensor: int, reading: float, noise: float) -> None:
    """Drop what is known of a channel's chain, and begin again at one sensor's reading."""
    c, stride = int(m.sensors[lane, sensor]["channel"]), int(m.clock[0]["stride"])
    first, sight, top, channel = c * stride, m.sight[lane, sensor], m.top[lane], m.channels[lane, c]
    for i in range(first, first + stride):
        _restart_state(m, lane, i, reading * m.states[lane, i]["copies_value"])
    # The value is the reading less all else that the sensor sees, so it inherits the errors of that.
    value, variance, top[first, first] = reading, noise, 0.0
    others = sight.copy()
    others[first] = 0.0
    for i in range(len(others)):
        value -= others[i] * m.mean[lane, i]
        for k in range(top.shape[1] if others[i] else 0):
            top[first, k] -= others[i] * top[i, k] / sight[first]
    for i in range(len(others)):
        variance -= others[i] * top[first, i] * sight[first]
    for i in range(len(top)):
        top[i, first] = top[first, i]
    m.mean[lane, first], top[first, first] = value / sight[first], variance / sight[first] ** 2
    channel["trend"] = channel["lag"] = channel["age"] = channel["doubt"] = 0.0
    channel["unsettled"] = channel["settling"]


@shared
def widen(m: Arrays, lane: int, c: int, factor: float, added: float) -> None:
    """No model foresaw this move: add to the variance of a channel's value, and scale up the others."""
    stride, top = int(m.clock[0]["stride"]), m.top[lane]
    first = c * stride
    top[first, first] += added
    for i in range(first + 1, first + stride):
        top[i, i] = max(min(top[i, i] * factor, top[first, first]), top[i, i])


@shared
def lose_state(m: Arrays, lane: int) -> None:
    """Make every channel unknown. What has been learned of the sensors stays."""
    stride = int(m.clock[0]["stride"])
    for c in range(m.channels.shape[1]):
        for i in range(c * stride, (c + 1) * stride):
            _restart_state(m, lane, i, 0.0)
        channel = m.channels[lane, c]
        channel["age"] = math.inf
        channel["trend"] = channel["lag"] = channel["doubt"] = 0.0
        channel["unsettled"] = channel["settling"]
    for j in range(m.sensors.shape[1]):
        m.sensors[lane, j]["last"] = math.inf


@shared
def recover(m: Arrays, lane: int) -> None:
    """Start the states again. Only weights that are not finite are dropped."""
    m.blocks[lane]["failures"] += 1.0
    n, size, spread = m.top.shape[1], m.prior.shape[2], m.weight_covariance[lane]
    for i in range(len(spread)):
        prior = m.prior[lane, i // size, i % size] if i < m.prior.shape[1] * size else 0.0
        if abs(m.mean[lane, n + i]) < FARTHEST and abs(spread[i, i]) < FARTHEST:
            spread[i, i] = abs(spread[i, i]) + RECOVERY_JITTER * prior
        else:
            spread[i], spread[:, i] = 0.0, 0.0
            m.mean[lane, n + i], spread[i, i] = 0.0, prior
    for i in range(n):
        _restart_state(m, lane, i, 0.0)
    for c in range(m.channels.shape[1]):
        channel = m.channels[lane, c]
        channel["boost"] = channel["expected"] = 1.0
    lose_state(m, lane)
