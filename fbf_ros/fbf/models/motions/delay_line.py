"""Delay systems and slow sampling: the newest value is learned, and the others shift along."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..part import number
from ..signal import EVERY_PERIOD, Signal
from .motion import Chain, Motion

MOST_UNEXPLAINED = 0.3  # of the signal's spread, as a first guess


@dataclass(frozen=True, kw_only=True)
class DelayLine(Motion):
    name = "delay"
    takes_whole_steps = True

    order: int = number(4, step=1.45, toll=1.5, low=3, high=12, whole=True)

    @classmethod
    def orders(cls, signals: Sequence[Signal]) -> tuple[int, ...]:
        """Nothing would hold the steps between sparse readings to the signal; and it would mimic a noise."""
        return () if any(s.interval > EVERY_PERIOD or s.is_smooth for s in signals) else (cls().order,)

    @classmethod
    def guess(cls, signal: Signal, order: int) -> Any:
        return cls(order=order, process_noise_std=min(signal.walks[0], MOST_UNEXPLAINED * signal.scale))

    def chain(self, signal: Signal) -> Chain:
        unit = np.eye(self.order)
        correlation = max(1 - signal.roughness**2 / 2, 0.0)
        return Chain(
            names=["value", *(f"value {k} back" for k in range(1, self.order))],
            dynamics=np.eye(self.order, k=-1),
            drive=unit[0],
            noise=unit[0] * (self.process_noise_std / signal.scale) ** 2,
            spreads=[1.0] * self.order,
            start_variance=np.ones(self.order),
            copies_value=[correlation**k for k in range(self.order)],
            rate=unit[0] - unit[1] if self.order > 1 else None,
            settling=self.order - 1,
        )
