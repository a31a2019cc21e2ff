"""The fixed part of one channel's transition, s' = A s + B f + noise, for each form."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats
from .design import Design
from .engine.core import CAPPED, LONGEST_LEAK, POWERS
from .survey import Signal

DISTURBANCE_LEAK, RIPPLE_LEAK = 0.02, 1 / LONGEST_LEAK  # per step


@dataclass(frozen=True)
class Chain:
    """One channel's states in normalised units. The matrices' first axis is that of `Shared.powers`.

    Attributes:
        transition: A, shape (POWERS, k, k).
        drive: B for a learned function of unit spread, shape (POWERS, k).
        noise: Q, shape (POWERS, k, k).
        spreads: Of the states that the learned functions may see, which come first.
        start_variance: Of each state when the channel's first value arrives, shape (k,).
        copies_value: The share of that value that each state then takes, shape (k,).
        unexplained: The process noise's variance, in the units of the learned function.
    """

    transition: Floats
    drive: Floats
    noise: Floats
    spreads: Floats
    start_variance: Floats
    copies_value: Floats
    unexplained: float


def chain_of(design: Design, channel: int, signal: Signal) -> Chain:
    variance = (design.process_noise_std[channel] / signal.scale) ** 2
    if design.form != "integrator":
        return delay_line(design.order, variance, max(1 - (signal.spreads[0] / signal.scale) ** 2 / 2, 0.0))
    spreads = np.array([signal.scale, *signal.spreads]) / signal.scale
    disturbance = design.disturbance[channel] ** 2 if design.disturbance else 0.0
    chain = integrators(design.order, variance, spreads, disturbance)
    return rippled(chain, (design.ripple[channel] / signal.scale) ** 2) if design.ripple else chain


def delay_line(length: int, variance: float, correlation: float = 0.0) -> Chain:
    """The newest value is learned and the others shift along. Of length 1, this is the paper's map.

    `correlation` is that of neighbouring samples: what a first value says of those before it.
    """
    transition, noise = np.zeros((2, POWERS, length, length))
    drive = np.zeros((POWERS, length))
    transition[0] = np.eye(length, k=-1)
    drive[0, 0], noise[0, 0, 0] = 1.0, variance
    ones = np.ones(length)
    return Chain(
        transition, drive, noise, ones, ones, np.power(correlation, np.arange(length), dtype=float), variance
    )


def integrators(order: int, variance: float, spreads: Floats, disturbance: float) -> Chain:
    """The derivative of that `order` is learned, plus white noise, plus perhaps a slow disturbance."""
    size = order + (disturbance > 0)
    transition, noise = np.zeros((2, POWERS, size, size))
    drive = np.zeros((POWERS, size))
    for i in range(size):
        for j in range(i, size):
            transition[j - i, i, j] = 1 / math.factorial(j - i)
    for i in range(order):
        drive[order - i, i] = spreads[order] / math.factorial(order - i)
    for depth, intensity in {size: variance * disturbance, order: variance}.items():
        for i in range(depth):
            for j in range(depth):
                a, b = depth - 1 - i, depth - 1 - j
                noise[a + b + 1, i, j] += intensity / (math.factorial(a) * math.factorial(b) * (a + b + 1))
    if size > order:
        transition[CAPPED, order, order] = -DISTURBANCE_LEAK
    return Chain(
        transition, drive, noise, spreads[:order], 4 * spreads[:size] ** 2, np.eye(size)[0],
        variance / spreads[order] ** 2,
    )  # fmt: skip


def rippled(chain: Chain, variance: float) -> Chain:
    """One more state: a part of the value that soon fades. The rates then need not follow it."""
    transition, noise = (np.pad(part, ((0, 0), (0, 1), (0, 1))) for part in (chain.transition, chain.noise))
    both = [0, -1]
    transition[0, -1, -1], transition[CAPPED, both, -1] = 1.0, -RIPPLE_LEAK
    noise[CAPPED][np.ix_(both, both)] = variance * RIPPLE_LEAK * (2 - RIPPLE_LEAK)
    return replace(
        chain,
        transition=transition,
        drive=np.pad(chain.drive, ((0, 0), (0, 1))),
        noise=noise,
        start_variance=np.append(chain.start_variance, variance),
        copies_value=np.append(chain.copies_value, 0.0),
    )
