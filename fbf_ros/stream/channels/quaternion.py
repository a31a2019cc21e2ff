"""Roll, pitch and yaw about the fixed x, y and z axes (REP-103).

SciPy's Rotation would cost more for each message than the filter's whole step.
"""

import math
from typing import Any

import numpy as np

from ...fbf.arrays import Floats


def euler_angles(quaternion: Any) -> tuple[float, float, float]:
    """Roll, pitch and yaw in radians. The length does not matter; NaN if it is zero or not finite."""
    length = math.hypot(quaternion.x, quaternion.y, quaternion.z, quaternion.w)
    if not 0 < length < math.inf:
        return math.nan, math.nan, math.nan
    x, y, z, w = quaternion.x / length, quaternion.y / length, quaternion.z / length, quaternion.w / length
    # Half the sum and half the difference of roll and yaw stay well defined at a pitch of ±90°.
    half_sum, half_difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
    pitch = 2 * math.atan2(math.hypot(w + y, z - x), math.hypot(w - y, z + x)) - math.pi / 2
    roll, yaw = half_sum - half_difference, half_sum + half_difference
    return math.remainder(roll, math.tau), pitch, math.remainder(yaw, math.tau)


def set_euler_angles(quaternion: Any, roll: float, pitch: float, yaw: float) -> None:
    """Make `quaternion` the unit quaternion of these angles, in radians."""
    cr, cp, cy = math.cos(roll / 2), math.cos(pitch / 2), math.cos(yaw / 2)
    sr, sp, sy = math.sin(roll / 2), math.sin(pitch / 2), math.sin(yaw / 2)
    quaternion.x = sr * cp * cy - cr * sp * sy
    quaternion.y = cr * sp * cy + sr * cp * sy
    quaternion.z = cr * cp * sy - sr * sp * cy
    quaternion.w = cr * cp * cy + sr * sp * sy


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
    cp, cy, sp, sy = math.cos(pitch), math.cos(yaw), math.sin(pitch), math.sin(yaw)
    return np.array([[cy * cp, -sy, 0.0], [sy * cp, cy, 0.0], [-sp, 0.0, 1.0]])
