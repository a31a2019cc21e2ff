"""The simulated rover: wheels, an IMU on its side and a GNSS receiver. For viewers, the truth and trails."""

import math
import time
from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from fbf_ros.stream.channels.fields import SECOND, set_stamp
from fbf_ros.stream.localization.geodesy import LocalFrame

from ..parameters import NODE_OPTIONS, declare_settings
from ..transport.spinning import steady_timer
from .broadcasts import POSE_TOPIC
from .rover_story import DATUM, KEPT, TRUTH_TOPIC, RoverScenario

GRAVITY = 9.81
TRAIL = 600  # points, one at each fix's time
COLOURS = {
    "truth": (0.0, 0.0, 0.0),
    "fixes": (0.17, 0.63, 0.17),
    "raw odometry": (0.55, 0.55, 0.55),
    "estimate": (0.12, 0.47, 0.71),
}


class RoverNode(Node):
    def __init__(self) -> None:
        super().__init__("rover", **NODE_OPTIONS)
        self._scenario = declare_settings(self, RoverScenario)
        self._rover = self._scenario.rover
        self._drive = self._scenario.drive()
        self._frame = LocalFrame(*DATUM)
        self._wheels = self.create_publisher(Odometry, "wheels", KEPT)
        self._imu = self.create_publisher(Imu, "imu", 100)
        self._fix = self.create_publisher(NavSatFix, "fix", KEPT)
        self._truth = self.create_publisher(PoseStamped, TRUTH_TOPIC, KEPT)
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self.create_subscription(PoseWithCovarianceStamped, POSE_TOPIC, self._on_estimate, 1)
        self._trails: dict[str, deque[Point]] = {name: deque(maxlen=TRAIL) for name in COLOURS}
        self._estimate: Any = None
        self._raw = self._drive.pose[0].copy()  # the wheels' own pose, from the true start
        self._step = 0
        self._began: tuple[float, int] | None = None  # on the steady clock, and on the node's
        steady_timer(self, max(1 / self._scenario.rate / self._scenario.speedup, 0.002), self._tick)
        steady_timer(self, 0.5, self._draw)

    def _tick(self) -> None:
        if self._began is None:
            if not all(each.get_subscription_count() for each in (self._wheels, self._imu, self._fix)):
                return
            self._began = time.monotonic(), self.get_clock().now().nanoseconds
        now = (time.monotonic() - self._began[0]) * self._scenario.speedup
        for _ in range(10):  # a simulator that has fallen behind catches up without flooding
            if self._step < len(self._drive.time) and self._drive.time[self._step] <= now:
                self._publish(self._step, self._began[1] + round(self._drive.time[self._step] * SECOND))
                self._step += 1

    def _publish(self, step: int, stamp: int) -> None:
        drive = self._drive
        imu = _stamped(Imu(), stamp, "imu_link")
        imu.angular_velocity.y = float(drive.gyro[step])
        imu.linear_acceleration.y = GRAVITY
        imu.orientation_covariance[0] = -1.0
        self._imu.publish(imu)

        speed, turn_rate = drive.wheels[step].tolist()
        yaw = self._raw[2]
        self._raw += np.array([speed * math.cos(yaw), speed * math.sin(yaw), turn_rate]) / self._rover.rate
        wheels = _stamped(Odometry(child_frame_id="base_link"), stamp, "odom")
        wheels.twist.twist.linear.x = speed
        wheels.twist.twist.angular.z = turn_rate
        _set_pose(wheels.pose.pose, *self._raw.tolist())
        self._wheels.publish(wheels)
        truth = _stamped(PoseStamped(), stamp, "map")
        _set_pose(truth.pose, *drive.pose[step].tolist())
        self._truth.publish(truth)

        if step % round(self._rover.rate / self._rover.fix_rate) == 0:
            self._publish_fix(stamp, *drive.fix[step].tolist())
            self._trails["truth"].append(truth.pose.position)
            self._trails["raw odometry"].append(wheels.pose.pose.position)
            if self._estimate is not None:
                self._trails["estimate"].append(self._estimate.pose.pose.position)

    def _publish_fix(self, stamp: int, east: float, north: float) -> None:
        fix = _stamped(NavSatFix(), stamp, "gps")
        fix.status.status = NavSatStatus.STATUS_NO_FIX
        if math.isfinite(east):
            fix.status.status = NavSatStatus.STATUS_FIX
            fix.latitude, fix.longitude, fix.altitude = self._frame.to_global(east, north, 0.0)
            self._trails["fixes"].append(Point(x=east, y=north))
        self._fix.publish(fix)

    def _on_estimate(self, message: Any) -> None:
        self._estimate = message

    def _draw(self) -> None:
        if not self._markers.get_subscription_count():
            return
        markers = []
        for name, (red, green, blue) in COLOURS.items():
            kind = Marker.POINTS if name == "fixes" else Marker.LINE_STRIP
            marker = Marker(ns=name, type=kind, points=list(self._trails[name]))
            marker.header.frame_id = "map"
            marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
            marker.scale.x = marker.scale.y = 0.15 if name == "fixes" else 0.06
            if len(marker.points) > 1:
                markers.append(marker)
        self._markers.publish(MarkerArray(markers=markers))


def _stamped(message: Any, stamp: int, frame: str) -> Any:
    set_stamp(message, stamp)
    message.header.frame_id = frame
    return message


def _set_pose(pose: Any, x: float, y: float, yaw: float) -> None:
    pose.position.x = x
    pose.position.y = y
    pose.orientation.z = math.sin(yaw / 2)
    pose.orientation.w = math.cos(yaw / 2)
