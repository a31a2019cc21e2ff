"""Sampled mechanics: a chain of integrators whose top derivative is learned."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..part import number
from ..signal import DERIVATIVES, ROUGH, SMOOTH, Signal
from .motion import Chain, Motion

NAMES = ("value", "rate", "acceleration")
DISTURBANCE_LEAK = 0.02  # per period
USUAL_DISTURBANCE = 0.02
USUAL_LEAK = 0.1  # of the pace at which the top state changes
START_SPREADS = 2.0


@dataclass(frozen=True, kw_only=True)
class Integrator(Motion):
    """With nothing learned, it is the random-walk, constant-velocity or constant-acceleration Kalman filter.

    Attributes:
        leak: The share of the top derivative that fades in a period. Near 1, the order is one lower.
        disturbance: How fast a slowly varying force moves, relative to the process noise.
    """

    name = "integrator"
    longest = DERIVATIVES
    is_kinematic = True

    leak: float = number(0.0, step=4.0, toll=0.5, low=1e-5, high=1.0, optional=True)
    disturbance: float = number(0.0, step=4.0, toll=0.5, low=1e-4, high=100.0, optional=True)

    @classmethod
    def orders(cls, signals: Sequence[Signal]) -> tuple[int, ...]:
        return (2,) if all(signal.roughness > ROUGH for signal in signals) else (2, 3)

    @classmethod
    def is_natural(cls, signals: Sequence[Signal]) -> bool:
        return all(signal.roughness < SMOOTH for signal in signals)

    @classmethod
    def guess(cls, signal: Signal, order: int) -> "Integrator":
        pace = signal.spreads[order - 1] / signal.spreads[order - 2] if order > 1 else 0.0
        return dataclasses.replace(
            super().guess(signal, order),
            leak=min(USUAL_LEAK * pace, 1.0),
            disturbance=USUAL_DISTURBANCE * (order == 2),
        )

    def chain(self, signal: Signal) -> Chain:
        top = self.order - 1
        size = self.order + (self.disturbance > 0)
        spreads = np.array([signal.scale, *signal.spreads]) / signal.scale
        dynamics = np.eye(size, k=1)
        drive, noise = np.zeros((2, size))
        dynamics[top, top], drive[top] = -self.leak, spreads[self.order]
        noise[top] = (self.process_noise_std / signal.scale) ** 2
        if self.disturbance:
            dynamics[-1, -1], noise[-1] = -DISTURBANCE_LEAK, noise[top] * self.disturbance**2
        return Chain(
            names=(*NAMES[: self.order], "disturbance")[:size],
            dynamics=dynamics,
            drive=drive,
            noise=noise,
            spreads=spreads[: self.order].tolist(),
            means=(0.0, signal.trend / signal.scale),  # a wheel's speed varies about its mean, not about 0
            start_variance=(START_SPREADS * spreads[:size]) ** 2,
            rate=dynamics[0] if self.order > 1 else None,
        )
