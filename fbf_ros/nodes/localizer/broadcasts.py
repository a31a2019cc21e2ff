"""What the localizer publishes: the odometry, the pose in the map, the NavSatFix and the transforms."""

import cmath
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus

from fbf_ros.fbf.localization.poses import PlanarEstimate
from fbf_ros.stream.channels.fields import SECOND, set_stamp, stamp_of
from fbf_ros.stream.channels.quaternion import euler_angles
from fbf_ros.stream.localization.fusion import Fusion, planar_pose

from ..transport.conversions import interface_class

ODOMETRY_TOPIC = "odometry/filtered"
POSE_TOPIC = "pose/filtered"
GPS_TOPIC = "gps/filtered"
TF_TOPIC = "/tf"
TF_TYPE = "tf2_msgs/msg/TFMessage"
UNESTIMATED = 1e6  # the variance of what is not estimated, or drifts without bound
GPS_PERIOD = SECOND // 10
DEPTH = 100
_PLANAR = np.array([0, 1, 5])  # x, y and yaw among six axes
_BLOCK = (6 * _PLANAR[:, None] + _PLANAR).ravel()


class Broadcasts:
    """Each message is made once and then refilled, as rclpy's constructors are slow."""

    def __init__(self, node: Node, fusion: Fusion) -> None:
        self._fusion = fusion
        self._config = config = fusion.config
        self._odometry = Odometry()
        self._pose = PoseWithCovarianceStamped()
        self._gps = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        self._gps.status.status = NavSatStatus.STATUS_FIX
        self._gps.position_covariance[8] = UNESTIMATED
        for part in (self._odometry.pose, self._odometry.twist, self._pose.pose):
            part.covariance[::7] = UNESTIMATED
        self._odom_to_base = TransformStamped()
        self._map_to_odom = TransformStamped()
        self._their_odom: Any = None  # the newest odom → base_link from another node
        self._publishers = {
            ODOMETRY_TOPIC: node.create_publisher(Odometry, ODOMETRY_TOPIC, DEPTH),
            POSE_TOPIC: node.create_publisher(PoseWithCovarianceStamped, POSE_TOPIC, DEPTH),
            GPS_TOPIC: node.create_publisher(NavSatFix, GPS_TOPIC, DEPTH),
        }
        if config.publish_odom_tf or config.publish_map_tf:
            kind = interface_class(TF_TYPE)
            self._transforms = kind()
            self._publishers[TF_TOPIC] = node.create_publisher(kind, TF_TOPIC, DEPTH)

    def hear_transforms(self, message: Any) -> None:
        """While another node gives odom → base_link, map → odom has to fit that one."""
        frames = self._fusion.odom_frame, self._fusion.base_frame
        for each in message.transforms:
            if (each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")) == frames:
                self._their_odom = each

    def publish(self, estimate: PlanarEstimate) -> None:
        fusion = self._fusion
        stamp = fusion.clock.stamp(float(estimate.time))
        odom = estimate.odom.tolist()
        pose = estimate.pose.tolist()
        self._publish_odometry(stamp, odom, estimate)
        transforms = []
        if self._config.publish_odom_tf:
            transforms.append(_filled(self._odom_to_base, stamp, fusion.odom_frame, fusion.base_frame, odom))
        if fusion.localizer.is_located:  # until then the map is another node's business, if anyone's
            message = self._pose
            _label(message, stamp, fusion.map_frame)
            _place(message.pose.pose.position, message.pose.pose.orientation, pose)
            message.pose.covariance[_BLOCK] = estimate.covariance.ravel()
            self._publishers[POSE_TOPIC].publish(message)
            self._publish_gps(stamp, pose, estimate)
            link = odom if self._config.publish_odom_tf else self._their_pose(stamp, estimate)
            if self._config.publish_map_tf and link is not None:
                origin = _origin(pose, link)
                transforms.append(
                    _filled(self._map_to_odom, stamp, fusion.map_frame, fusion.odom_frame, origin)
                )
        if transforms:
            self._transforms.transforms = transforms
            self._publishers[TF_TOPIC].publish(self._transforms)

    def _publish_odometry(self, stamp: int, odom: list[float], estimate: PlanarEstimate) -> None:
        message = self._odometry
        _label(message, stamp, self._fusion.odom_frame)
        message.child_frame_id = self._fusion.base_frame
        _place(message.pose.pose.position, message.pose.pose.orientation, odom)
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = estimate.twist.tolist()
        message.twist.covariance[7 * _PLANAR] = estimate.twist_std**2
        self._publishers[ODOMETRY_TOPIC].publish(message)

    def _publish_gps(self, stamp: int, pose: list[float], estimate: PlanarEstimate) -> None:
        message = self._gps
        frame = self._fusion.local_frame
        if frame is not None and not 0 <= stamp - stamp_of(message) < GPS_PERIOD:
            _label(message, stamp, self._fusion.base_frame)
            place = frame.to_global(pose[0], pose[1], self._fusion.up)
            message.latitude, message.longitude, message.altitude = place
            message.position_covariance[[0, 1, 3, 4]] = estimate.covariance[:2, :2].ravel()
            self._publishers[GPS_TOPIC].publish(message)

    def _their_pose(self, stamp: int, estimate: PlanarEstimate) -> list[float] | None:
        """The other node's odom → base_link at `stamp`. Until one is heard, the wheels' own pose."""
        if self._their_odom is None:
            wheels = self._fusion.wheels_pose
            pose = [math.nan] if wheels is None else list(planar_pose(wheels))
        else:
            transform = self._their_odom.transform
            yaw = euler_angles(transform.rotation)[2]
            age = min(max((stamp - stamp_of(self._their_odom)) / SECOND, -0.5), 0.5)
            speed, lateral, rate = estimate.twist.tolist()
            since = complex(speed, lateral) * age * cmath.exp(1j * (yaw + rate * age / 2))
            pose = [
                transform.translation.x + since.real,
                transform.translation.y + since.imag,
                yaw + rate * age,
            ]
        return pose if math.isfinite(sum(pose)) else None


def _origin(in_map: list[float], in_odom: list[float]) -> list[float]:
    """The pose of the frame odom in the map, from the base's pose in both."""
    yaw = in_map[2] - in_odom[2]
    place = complex(*in_map[:2]) - complex(*in_odom[:2]) * cmath.exp(1j * yaw)
    return [place.real, place.imag, yaw]


def _label(message: Any, stamp: int, frame: str) -> None:
    set_stamp(message, stamp)
    message.header.frame_id = frame


def _place(position: Any, orientation: Any, pose: list[float]) -> None:
    position.x, position.y, yaw = pose
    orientation.z = math.sin(yaw / 2)
    orientation.w = math.cos(yaw / 2)


def _filled(message: Any, stamp: int, parent: str, child: str, pose: list[float]) -> Any:
    _label(message, stamp, parent)
    message.child_frame_id = child
    _place(message.transform.translation, message.transform.rotation, pose)
    return message
