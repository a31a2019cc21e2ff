"""Where the sensors sit on the robot: from static transforms, and for the IMU from gravity too."""

import math
from typing import Any

import numpy as np

from ...fbf.arrays import Floats
from ..channels.quaternion import euler_angles, rotation_matrix
from ..health.notices import Level, Notices

LEAST_GRAVITY = 5.0  # m/s²; an accelerometer that reads less has had gravity removed
GRAVITY_TIME = 60.0  # s at rest over which it is averaged
CALM = 0.1  # rad/s; in a faster turn the accelerometer counts for less
AGREEING = math.cos(math.radians(30))
CONTRARY = 0.05  # rad²/s, the integral of the gyro's rate times the wheels' that shows a wrong sign


class StaticFrames:
    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Floats]] = {}
        self._found: dict[tuple[str, str], Floats | None] = {}

    def add(self, message: Any) -> None:
        """Take a TFMessage."""
        for each in message.transforms:
            shift = each.transform.translation
            matrix = np.eye(4)
            matrix[:3, :3] = rotation_matrix(*euler_angles(each.transform.rotation))
            matrix[:3, 3] = shift.x, shift.y, shift.z
            if np.isfinite(matrix).all():
                self._parents[each.child_frame_id.lstrip("/")] = each.header.frame_id.lstrip("/"), matrix
        self._found.clear()

    def pose(self, frame: str, base: str) -> Floats | None:
        """Of `frame` in `base`, shape (4, 4). None unless transforms join them.

        A sensor that names the base itself has mostly been left at its driver's default, so that is None too.
        """
        if (frame, base) not in self._found:
            root, pose = self._from_root(frame.lstrip("/"))
            base_root, base_pose = self._from_root(base)
            is_joined = root == base_root and frame.lstrip("/") != base
            self._found[frame, base] = np.linalg.solve(base_pose, pose).astype(float) if is_joined else None
        return self._found[frame, base]

    def _from_root(self, frame: str) -> tuple[str, Floats]:
        pose = np.eye(4)
        for _ in self._parents:  # bounded, as the transforms may form a loop
            if frame not in self._parents:
                break
            frame, step = self._parents[frame]
            pose = step @ pose
        return frame, pose


class Vertical:
    """Finds the turn rate in an Imu, however that is mounted."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._gravity = [0.0, 0.0, 0.0]
        self._weight = 0.0
        self._agreement = 0.0
        self._sign = 1.0

    def turn_rate(self, imu: Any, mount: Floats | None, dt: float, wheels_rate: float) -> float:
        spin = imu.angular_velocity
        rates = spin.x, spin.y, spin.z
        if imu.angular_velocity_covariance[0] == -1 or not math.isfinite(sum(rates)):
            return math.nan
        gravity = self._follow_gravity(imu, dt / (1 + (math.hypot(*rates) / CALM) ** 2))
        stated = None if mount is None else mount[2, :3].tolist()
        up = stated or gravity or [0.0, 0.0, 1.0]
        is_confirmed = False
        if stated and gravity:
            is_confirmed = _dot(stated, gravity) > AGREEING
            up = stated if is_confirmed else gravity
            if not is_confirmed and self._weight > 1:
                text = f"gravity contradicts the transform of the IMU's frame {imu.header.frame_id!r}"
                self._notices.say(Level.WARN, f"{text}; taking up from gravity")
        rate = _dot(up, rates)
        return rate if is_confirmed else self._like_the_wheels(rate, dt, wheels_rate)

    def _follow_gravity(self, imu: Any, weight: float) -> list[float] | None:
        force = imu.linear_acceleration
        forces = force.x, force.y, force.z
        if imu.linear_acceleration_covariance[0] != -1 and math.hypot(*forces) < 10 * LEAST_GRAVITY:
            self._weight = min(self._weight + weight, GRAVITY_TIME)
            share = weight / self._weight
            self._gravity = [
                old + share * (new - old) for old, new in zip(self._gravity, forces, strict=True)
            ]
        length = math.hypot(*self._gravity)
        return [part / length for part in self._gravity] if length > LEAST_GRAVITY else None

    def _like_the_wheels(self, rate: float, dt: float, wheels_rate: float) -> float:
        """Some drivers give gravity the other sign, and then up and down are swapped."""
        if math.isfinite(wheels_rate):
            self._agreement += min(max(rate * wheels_rate, -1.0), 1.0) * dt
        if self._agreement * self._sign < -CONTRARY:
            self._sign = -self._sign
            self._notices.say(Level.WARN, "the gyro turns against the wheels; taking it as upside down")
        return self._sign * rate


def _dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
