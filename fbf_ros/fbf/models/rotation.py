"""An orientation: a unit quaternion (x, y, z, w), whose small changes are turns about the body's own axes.

SciPy's Rotation would cost more for each row than the filter's whole step.
"""

import math

import numpy as np

from ..arrays import Floats

IDENTITY = np.array([0.0, 0.0, 0.0, 1.0])


def _product(first: list[float], second: list[float]) -> tuple[float, float, float, float]:
    (a, b, c, d), (x, y, z, w) = first, second
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


def plus(quaternion: Floats, turn: Floats) -> Floats:
    """`quaternion` after a turn, which is a rotation vector in radians."""
    x, y, z = turn.tolist()
    angle = math.hypot(x, y, z)
    factor = math.sin(angle / 2) / angle if angle else 0.5
    turned = _product(quaternion.tolist(), [factor * x, factor * y, factor * z, math.cos(angle / 2)])
    return np.array(turned) / math.hypot(*turned)


def minus(quaternion: Floats, other: Floats) -> Floats:
    """The shortest turn from `other` to `quaternion`, whatever their signs and lengths."""
    a, b, c, d = other.tolist()
    x, y, z, w = _product([-a, -b, -c, d], quaternion.tolist())
    sine = math.hypot(x, y, z)
    factor = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w) if sine else 0.0
    return np.array([factor * x, factor * y, factor * z])


def slope(quaternion: Floats) -> Floats:
    """The derivative of `plus` by the turn, at none. Shape (4, 3), in orthogonal columns of length ½."""
    x, y, z, w = (0.5 * quaternion).tolist()
    return np.array([[w, -z, y], [z, w, -x], [-y, x, w], [-x, -y, -z]])


def matrix(quaternion: Floats) -> Floats:
    """Takes a vector from the body's axes to the fixed ones."""
    x, y, z, w = quaternion.tolist()
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )
