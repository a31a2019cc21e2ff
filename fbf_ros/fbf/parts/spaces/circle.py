"""An angle that wraps at ±π."""

import math

import numpy as np

from ...arrays import Floats
from ..signal import Signal
from .space import Face, Space


class Circle(Space):
    turn = math.tau

    def unrolled(self, values: Floats) -> Floats:
        return np.unwrap(values)

    def minus(self, value: Floats, other: Floats) -> Floats:
        return (value - other + math.pi) % math.tau - math.pi

    def faces(self, signal: Signal) -> list[Face]:
        """Its sine and its cosine."""
        return [Face(signal.scale, phase, True, math.sqrt(0.5)) for phase in (0.0, math.pi / 2)]
