"""Where a vector of channels lives: on a product of lines, circles and rotations."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..core.system import wrap
from . import rotation


class Manifold:
    """A point has an element for each channel. A tangent vector lacks each rotation's w.

    In a tangent vector, a rotation's x, y and z are a turn about the body's axes.

    Attributes:
        kept: For each element of a tangent vector, its channel.
        rotations: For each, its four channels, and its three elements of a tangent vector.
    """

    def __init__(
        self, size: int, angles: Sequence[int] = (), rotations: Sequence[Sequence[int]] = ()
    ) -> None:
        kept = [c for c in range(size) if all(c != each[3] for each in rotations)]
        self.size = size
        self.kept = np.array(kept, dtype=int)
        self.rotations = [(np.array(each), np.array([kept.index(c) for c in each[:3]])) for each in rotations]
        self._turns = math.tau * np.isin(self.kept, angles) if len(angles) else None

    def _wrapped(self, elements: Floats) -> Floats:
        return elements if self._turns is None else wrap(elements, self._turns)

    def plus(self, point: Floats, tangent: Floats) -> Floats:
        moved = np.empty(self.size)
        moved[self.kept] = self._wrapped(point[self.kept] + tangent)
        for own, turns in self.rotations:
            moved[own] = rotation.plus(point[own], tangent[turns])
        return moved

    def minus(self, point: Floats, other: Floats) -> Floats:
        """The shortest tangent vector from `other` to `point`."""
        tangent = self._wrapped((point - other)[self.kept])
        for own, turns in self.rotations:
            tangent[turns] = rotation.minus(point[own], other[own])
        return tangent

    def slopes(self, point: Floats) -> Floats:
        """The derivative of `plus` by the tangent vector, at none."""
        slopes = np.eye(self.size)[:, self.kept]
        for own, turns in self.rotations:
            slopes[own[:, None], turns] = rotation.slope(point[own])
        return slopes
