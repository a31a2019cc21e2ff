"""Hand each message to the localizer. The node and the command both go through here."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

from ...fbf.errors import DataError, SettingError
from ...fbf.localization.localizer import Localizer
from ...fbf.localization.odometer import TIMEOUT
from ..channels import fields
from ..channels.quaternion import euler_angles
from ..channels.selectors import Selector
from ..health.notices import Level, Notices
from .geodesy import LocalFrame
from .localizer_config import LocalizerConfig
from .mounting import StaticFrames, Vertical
from .sensor_clock import SensorClock

STATIC_TOPIC = "/tf_static"
NAV_SAT_FIX = "sensor_msgs/msg/NavSatFix"
ODOMETRY = "nav_msgs/msg/Odometry"
TYPES = {
    "odom": (ODOMETRY, "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped"),
    "imu": ("sensor_msgs/msg/Imu",),
    "fix": (
        NAV_SAT_FIX,
        ODOMETRY,
        "geometry_msgs/msg/PoseStamped",
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        "geometry_msgs/msg/PointStamped",
    ),
}
MOST_WAITING = 10_000  # samples
NO_HEADING = 10.0  # rad²; a pose that states this variance, or more, has no heading


class Fusion:
    """A localizer that takes messages.

    Attributes:
        topics: The names of all that are needed, but for `STATIC_TOPIC`.
        heard: The localizer's time at the last usable message of each of odom, imu and fix.
        local_frame: The map's place on the earth, once it is known.
        wheels_pose: The newest Odometry's Pose.
        on_fix: Is told the time, x and y of each fix.
    """

    def __init__(self, config: LocalizerConfig, **options: Any) -> None:
        """`options` are further arguments of `Localizer`."""
        self.config = config
        self.notices = Notices()
        self.clock = SensorClock(self.notices)
        self._inputs = [Selector.parse("input", text) for text in config.input]
        self._roles = {getattr(config, role): role for role in TYPES if getattr(config, role)}
        self.topics = list(dict.fromkeys([*self._roles, *(each.topic for each in self._inputs)]))
        self.localizer = Localizer(
            has_fix=bool(config.fix),
            fix_drifts=bool(config.fix_drifts),
            n_inputs=len(self._inputs),
            **options,
        )
        if config.antenna:
            self.localizer.set_antenna(*config.antenna)
        self.local_frame = LocalFrame(*config.datum) if config.datum else None
        self.up = 0.0  # of the newest NavSatFix, in the local frame
        self.heard: dict[str, float] = {}
        self.odom_frame = config.odom_frame.lstrip("/") or "odom"
        self.base_frame = config.base_frame.lstrip("/") or "base_link"
        self.map_frame = config.map_frame.lstrip("/") or "map"
        self.wheels_pose: Any = None
        self.on_fix: Callable[[float, float, float], object] = lambda *_: None
        self._frames = StaticFrames()
        self._vertical = Vertical(self.notices)
        self._wheels_rate = math.nan
        self._early_rates: deque[tuple[float, ...]] = deque(maxlen=MOST_WAITING)
        self._early_fixes: deque[tuple[float, ...]] = deque(maxlen=MOST_WAITING)
        self._start: tuple[float, float] | None = None  # the Odometry's position while its twist is zero
        self._has_twist = False

    def accept_type(self, topic: str, type_name: str) -> None:
        """Call it before the topic's first message. Raises a SettingError if the type will not do."""
        role = self._roles.get(topic)
        if role is not None and type_name not in TYPES[role]:
            raise SettingError(
                f"{topic} is a {type_name}, but {role} must be one of {', '.join(TYPES[role])}"
            )
        if role == "fix" and self.config.fix_drifts is None:
            self.localizer.fix_drifts = type_name == NAV_SAT_FIX

    def push(self, topic: str, message: Any, receipt: int) -> None:
        """`receipt` is in nanoseconds."""
        if topic == STATIC_TOPIC:
            self._frames.add(message)
        if self._inputs and any(each.topic == topic for each in self._inputs):
            self.localizer.add_inputs([_number(each, topic, message) for each in self._inputs])
        role = self._roles.get(topic)
        stamp = fields.stamp_of(message) or receipt
        if role == "odom":
            self._take_odometry(message, stamp, receipt)
        elif role == "imu" and self.clock.has_started:
            self._take_imu(message, self.clock.of_other(topic, stamp, receipt))
        elif role == "fix":
            self._take_fix(message, stamp, receipt)
        self._release(
            math.inf if self.clock.silence(receipt) > TIMEOUT else self.heard.get("odom", -math.inf)
        )

    def set_pose(self, message: Any) -> None:
        """Take an initial pose, a PoseWithCovarianceStamped."""
        frame = message.header.frame_id.lstrip("/")
        if frame not in ("", self.map_frame):
            raise DataError(f"an initial pose must be in the frame {self.map_frame}, not {frame}")
        self.localizer.set_pose(*planar_pose(message.pose.pose), *_deviations(message.pose.covariance))

    def _release(self, time: float) -> None:
        """Samples wait for the odometry of their time, unless that has stopped arriving."""
        while self._early_rates and self._early_rates[0][0] <= time:
            self.localizer.add_gyro(*self._early_rates.popleft())
        while self._early_fixes and self._early_fixes[0][0] <= time:
            self.localizer.add_fix(*self._early_fixes.popleft())

    def _take_odometry(self, message: Any, stamp: int, receipt: int) -> None:
        time = self.clock.of_odometry(stamp, receipt)
        twist = getattr(message.twist, "twist", message.twist)
        if hasattr(message, "child_frame_id"):
            self.odom_frame = (self.config.odom_frame or message.header.frame_id).lstrip("/") or "odom"
            self.base_frame = (self.config.base_frame or message.child_frame_id).lstrip("/") or "base_link"
            self.wheels_pose = message.pose.pose
            self._check_twist(twist)
        self._wheels_rate = twist.angular.z
        self.heard["odom"] = time
        self._release(time)
        self.localizer.add_odometry(time, twist.linear.x, twist.angular.z, twist.linear.y)

    def _check_twist(self, twist: Any) -> None:
        """Only the twist is used. So a pose that resets does no harm, but a pose alone is no use."""
        self._has_twist = self._has_twist or bool(twist.linear.x or twist.linear.y or twist.angular.z)
        if not self._has_twist:
            place = self.wheels_pose.position.x, self.wheels_pose.position.y
            self._start = self._start or place
            if math.dist(place, self._start) > 1.0:
                self.notices.say(
                    Level.ERROR, f"the pose in {self.config.odom} moves, but its twist stays zero"
                )

    def _take_imu(self, message: Any, time: float) -> None:
        dt = min(max(time - self.heard.get("imu", time), 1e-3), 0.1)
        mount = self._frames.pose(message.header.frame_id, self.base_frame)
        rate = self._vertical.turn_rate(message, mount, dt, self._wheels_rate)
        if math.isfinite(rate):
            self.heard["imu"] = time
            self._early_rates.append((time, rate))

    def _take_fix(self, message: Any, stamp: int, receipt: int) -> None:
        is_global = hasattr(message, "latitude")
        x, y, yaw, std, yaw_std = self._projected(message) if is_global else _local_fix(message)
        if not (math.isfinite(x + y) and self.clock.has_started):
            return
        sensor = message.header.frame_id if is_global else getattr(message, "child_frame_id", "")
        mount = self._frames.pose(sensor, self.base_frame)
        if mount is not None:
            yaw -= math.atan2(mount[1, 0], mount[0, 0])
            if not self.config.antenna:
                self.localizer.set_antenna(mount[0, 3], mount[1, 3])
        time = self.heard["fix"] = self.clock.of_other(self.config.fix, stamp, receipt)
        self.on_fix(time, x, y)
        self._early_fixes.append((time, x, y, yaw, std, yaw_std))

    def _projected(self, message: Any) -> tuple[float, float, float, float, float]:
        latitude = float(message.latitude)
        longitude = float(message.longitude)
        is_place = abs(latitude) <= 90 and abs(longitude) <= 360 and (latitude, longitude) != (0, 0)
        if message.status.status == -1 or not is_place:
            return math.nan, math.nan, math.nan, 0.0, 0.0
        altitude = float(message.altitude)
        if not math.isfinite(altitude):
            altitude = self.local_frame.datum[2] if self.local_frame else 0.0
        self.local_frame = self.local_frame or LocalFrame(latitude, longitude, altitude)
        east, north, self.up = self.local_frame.to_local(latitude, longitude, altitude)
        variances = message.position_covariance
        std = _root((variances[0] + variances[4]) / 2) if message.position_covariance_type else 0.0
        return east, north, math.nan, std, 0.0


def planar_pose(pose: Any) -> tuple[float, float, float]:
    return pose.position.x, pose.position.y, euler_angles(pose.orientation)[2]


def _local_fix(message: Any) -> tuple[float, float, float, float, float]:
    """A source of positions alone leaves a pose's orientation at its default, so that is no heading."""
    if hasattr(message, "point"):
        return message.point.x, message.point.y, math.nan, 0.0, 0.0
    pose = getattr(message.pose, "pose", message.pose)
    std, yaw_std = _deviations(message.pose.covariance) if hasattr(message.pose, "covariance") else (0.0, 0.0)
    x, y, yaw = planar_pose(pose)
    is_default = not (pose.orientation.x or pose.orientation.y or pose.orientation.z)
    return x, y, math.nan if is_default or yaw_std**2 >= NO_HEADING else yaw, std, yaw_std


def _deviations(covariance: Any) -> tuple[float, float]:
    return _root((covariance[0] + covariance[7]) / 2), _root(covariance[35])


def _root(variance: float) -> float:
    return math.sqrt(min(variance, 1e12)) if variance > 0 else 0.0


def _number(selector: Selector, topic: str, message: Any) -> float:
    if selector.topic != topic:
        return math.nan
    try:
        route = fields.find(message, selector.path)
        return math.nan if route is None else selector.scale * float(fields.follow(message, route))
    except (DataError, TypeError, ValueError, AttributeError) as error:
        cause = error if isinstance(error, DataError) else "it is not one number"
        raise DataError(f"the input {selector.name_of(())} cannot be read: {cause}") from error
