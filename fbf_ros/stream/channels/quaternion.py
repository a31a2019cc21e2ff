"""Roll, pitch and yaw about the fixed x, y and z axes (REP-103).

SciPy's Rotation would cost more for each message than the filter's whole step.
"""

import math
from typing import Any

import numpy as np

from ...fbf.arrays import Floats

# At a pitch of ±90° roll and yaw have no finite variance. With this floor, theirs still converts back.
_LEAST_COSINE = 1e-4


def euler_angles(quaternion: Any) -> tuple[float, float, float]:
    """Roll, pitch and yaw in radians. The length does not matter; NaN if it is zero or not finite."""
    return angles_of(quaternion.x, quaternion.y, quaternion.z, quaternion.w)


def angles_of(x: float, y: float, z: float, w: float) -> tuple[float, float, float]:
    """As `euler_angles`, from the elements."""
    length = math.hypot(x, y, z, w)
    if not 0 < length < math.inf:
        return math.nan, math.nan, math.nan
    x, y, z, w = x / length, y / length, z / length, w / length
    # Half the sum and half the difference of roll and yaw stay well defined at a pitch of ±90°.
    half_sum, half_difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
    pitch = 2 * math.atan2(math.hypot(w + y, z - x), math.hypot(w - y, z + x)) - math.pi / 2
    roll, yaw = half_sum - half_difference, half_sum + half_difference
    return math.remainder(roll, math.tau), pitch, math.remainder(yaw, math.tau)


def set_euler_angles(quaternion: Any, roll: float, pitch: float, yaw: float) -> None:
    """Make `quaternion` the unit quaternion of these angles, in radians."""
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = quaternion_of(roll, pitch, yaw)


def quaternion_of(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    """The elements x, y, z and w."""
    cr, cp, cy = math.cos(roll / 2), math.cos(pitch / 2), math.cos(yaw / 2)
    sr, sp, sy = math.sin(roll / 2), math.sin(pitch / 2), math.sin(yaw / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def rotation_matrix(roll: float, pitch: float, yaw: float) -> Floats:
    """Takes a vector from the body's axes to the fixed ones. Shape (3, 3)."""
    cr, cp, cy = math.cos(roll), math.cos(pitch), math.cos(yaw)
    sr, sp, sy = math.sin(roll), math.sin(pitch), math.sin(yaw)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def euler_axes(pitch: float, yaw: float) -> Floats:
    """Takes small changes of roll, pitch and yaw to a rotation vector in the fixed axes. Shape (3, 3)."""
    cp, cy, sp, sy = _cosine(pitch), math.cos(yaw), math.sin(pitch), math.sin(yaw)
    return np.array([[cy * cp, -sy, 0.0], [sy * cp, cy, 0.0], [-sp, 0.0, 1.0]])


def euler_changes(pitch: float, yaw: float) -> Floats:
    """The inverse of `euler_axes`."""
    cp, cy, sp, sy = _cosine(pitch), math.cos(yaw), math.sin(pitch), math.sin(yaw)
    return np.array([[cy / cp, sy / cp, 0.0], [-sy, cy, 0.0], [cy * sp / cp, sy * sp / cp, 1.0]])


def _cosine(pitch: float) -> float:
    cosine = math.cos(pitch)
    return cosine if abs(cosine) > _LEAST_COSINE else _LEAST_COSINE
