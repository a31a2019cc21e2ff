"""The paper's form: the next value is a learned function of the present ones."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..part import number
from ..signal import ROUGH, SMOOTH, Signal
from .delay_line import DelayLine


@dataclass(frozen=True, kw_only=True)
class PlainMap(DelayLine):
    name = "map"
    longest = 1
    kernel_width = 0.8  # one step crosses the whole range, so the function is far from linear

    order: int = 1
    adaptation: float = number(0.003, step=3.0, toll=2.0, low=0.003, high=0.4)

    @classmethod
    def orders(cls, signals: Sequence[Signal]) -> tuple[int, ...]:
        """On a smooth signal it would only learn that little changes."""
        return super().orders(signals) if any(signal.roughness > SMOOTH for signal in signals) else ()

    @classmethod
    def is_natural(cls, signals: Sequence[Signal]) -> bool:
        return all(signal.roughness > ROUGH for signal in signals)
