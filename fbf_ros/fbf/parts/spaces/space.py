"""Where one channel's value lives: on the line, unless another space says otherwise."""

from typing import NamedTuple

from ...arrays import Floats
from ..signal import Signal


class Face(NamedTuple):
    """One way in which the learned functions see a value: gain · value + bias, or its sine.

    The value is in spreads from its mean. `narrowing` is a factor on the kernel's width.
    """

    gain: float
    bias: float = 0.0
    is_angle: bool = False
    narrowing: float = 1.0


class Space:
    """Attributes:
    turn: After so much the value is the same again; 0 if it never is.
    """

    turn = 0.0

    def unrolled(self, values: Floats) -> Floats:
        """A series of values, without the jumps that are only a matter of how they are written."""
        return values

    def minus(self, value: Floats, other: Floats) -> Floats:
        """The shortest way from `other` to `value`."""
        return value - other

    def faces(self, signal: Signal) -> list[Face]:
        return [Face(1.0)]
