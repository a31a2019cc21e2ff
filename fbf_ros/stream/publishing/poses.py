"""Some of the state channels as a pose, on /tf and in the standard messages, whatever types came in."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...fbf.arrays import Floats
from ...fbf.errors import DataError, SettingError
from ..channels.covariances import UNESTIMATED_VARIANCE
from ..channels.fields import AXES, EULER_ANGLES, set_stamp
from ..channels.quaternion import euler_axes, rotation_matrix, set_euler_angles
from ..channels.selectors import names_within
from ..channels.units import DEGREE
from ..config import Config
from ..health.notices import Level
from ..intake import Intake
from .outputs import Output, Rates
from .twists import TwistChannels

POSE_TOPIC, ODOMETRY_TOPIC, TF_TOPIC = "~/pose", "~/odometry", "/tf"
POSE_TYPES = {
    POSE_TOPIC: "geometry_msgs/msg/PoseWithCovarianceStamped",
    ODOMETRY_TOPIC: "nav_msgs/msg/Odometry",
    TF_TOPIC: "tf2_msgs/msg/TFMessage",
}
TRANSFORM_TYPE = "geometry_msgs/msg/TransformStamped"
POSE_AXES = (*AXES, *EULER_ANGLES)

# Makes a blank message of a type such as `nav_msgs/msg/Odometry`, be it one of rclpy or of rosbags.
MessageMaker = Callable[[str], Any]


class _Six(NamedTuple):
    """Three linear and three angular values, with their covariance of shape (6, 6)."""

    values: list[float]
    covariance: Floats


def pose_topics(config: Config) -> dict[str, str]:
    """The type of each topic on which this configuration publishes a pose."""
    wanted = {POSE_TOPIC: config.pose, ODOMETRY_TOPIC: config.pose, TF_TOPIC: config.publish_tf}
    return {topic: kind for topic, kind in POSE_TYPES.items() if wanted[topic]}


class PoseWriter:
    """Raises a SettingError unless `config.pose` picks at most one of the states for each axis."""

    def __init__(self, config: Config, intake: Intake, make: MessageMaker) -> None:
        self._config, self._make, self._notices = config, make, intake.notices
        layout = intake.layout
        states = layout.states
        chosen = _states_by_axis(config.pose, states)
        self.names = [states[state] for state in chosen.values()]
        self._axes, self._states = list(chosen), list(chosen.values())
        self._units = np.array([DEGREE if name in layout.degrees else 1.0 for name in states])
        self._twist = TwistChannels(intake, config.twist, self.names, config.child_frame)
        angles = [chosen.get(axis) for axis in (3, 4, 5)]
        rolls = enumerate(layout.orientations.rolls if layout.orientations else ())
        # Which of an estimate's rotations the pose has, if any.
        self._rotation = next((r for r, roll in rolls if angles == [roll, roll + 1, roll + 2]), None)

    def outputs(self, basis: Output, rates: Rates | None, frame: str) -> list[Output]:
        """Nothing while a part of the pose is absent. `frame` is that of its measurements, or empty."""
        if any(state in basis.absent for state in self._states):
            return []
        frame, child = (frame or self._config.parent_frame).lstrip("/"), self._config.child_frame
        if not frame:
            raise DataError("the pose is not published: its messages name no frame, so set parent_frame")
        if frame == child:
            raise DataError(
                f"the pose is not published: child_frame is {child}, the frame that it is given in"
            )
        if self._config.parent_frame.lstrip("/") not in ("", frame):
            self._notices.say(Level.WARN, f"parent_frame does nothing: the pose's messages name {frame}")
        pose, twist = self._pose_and_twist(basis, rates)
        messages = {topic: self._make(kind) for topic, kind in pose_topics(self._config).items()}
        odometry = messages[ODOMETRY_TOPIC]
        stamped = [messages[POSE_TOPIC], odometry]
        for message in stamped:
            _set_pose(message.pose.pose.position, message.pose.pose.orientation, pose.values)
            message.pose.covariance = pose.covariance.flatten()
        _set_vector(odometry.twist.twist.linear, twist.values[:3])
        _set_vector(odometry.twist.twist.angular, twist.values[3:])
        odometry.twist.covariance, odometry.child_frame_id = twist.covariance.flatten(), child
        if TF_TOPIC in messages:
            stamped.append(moved := self._make(TRANSFORM_TYPE))
            _set_pose(moved.transform.translation, moved.transform.rotation, pose.values)
            moved.child_frame_id, messages[TF_TOPIC].transforms = child, [moved]
        for message in stamped:
            message.header.frame_id = frame
            set_stamp(message, basis.stamp)
        return [basis.carrying(topic, message) for topic, message in messages.items()]

    def _pose_and_twist(self, basis: Output, rates: Rates | None) -> tuple[_Six, _Six]:
        """The pose's errors are along and about the fixed axes (REP-103); the twist is in the child frame."""
        axes, states = self._axes, self._states
        values, covariance = np.zeros(6), UNESTIMATED_VARIANCE * np.eye(6)
        units = self._units[states]
        values[axes] = basis.estimate.mean[states] * units
        covariance[np.ix_(axes, axes)] = (
            basis.estimate.covariance[np.ix_(states, states)] * units * units[:, None]
        )
        changes, variances = np.zeros(6), np.full(6, UNESTIMATED_VARIANCE)
        if rates is not None and np.isfinite(rates.mean[states]).all():
            changes[axes] = rates.mean[states] * units
            variances[axes] = (rates.std[states] * units) ** 2
        roll, pitch, yaw = values[3:].tolist()
        to_fixed = np.eye(6)
        to_fixed[3:, 3:] = euler_axes(pitch, yaw)
        to_child = np.kron(np.eye(2), rotation_matrix(roll, pitch, yaw).T) @ to_fixed
        twist, twist_covariance = to_child @ changes, _transformed(np.diag(variances), to_child)
        if self._rotation is not None:
            _, spin, spin_std = basis.estimate.rotations[self._rotation]
            if spin is not None and spin_std is not None:
                twist[3:], twist_covariance[3:, 3:] = spin, np.diag(spin_std**2)
        self._put_in_measured(twist, twist_covariance, basis)
        pose = _Six(values.tolist(), _transformed(covariance, to_fixed))
        return pose, _Six(twist.tolist(), twist_covariance)

    def _put_in_measured(self, twist: Floats, covariance: Floats, basis: Output) -> None:
        """While a channel that measures an axis is withheld, that axis keeps the pose's own rate."""
        measured = {axis: state for axis, state in self._twist.by_axis().items() if state not in basis.absent}
        if measured:
            axes, states = list(measured), list(measured.values())
            twist[axes] = basis.estimate.mean[states]
            covariance[axes, :] = covariance[:, axes] = 0.0
            covariance[np.ix_(axes, axes)] = basis.estimate.covariance[np.ix_(states, states)]


def _transformed(covariance: Floats, jacobian: Floats) -> Floats:
    product = jacobian @ covariance @ jacobian.T
    return (product + product.T) / 2


def _set_vector(vector: Any, values: Sequence[float]) -> None:
    vector.x, vector.y, vector.z = values


def _set_pose(position: Any, orientation: Any, values: Sequence[float]) -> None:
    _set_vector(position, values[:3])
    set_euler_angles(orientation, *values[3:])


def _states_by_axis(entries: Sequence[str], states: Sequence[str]) -> dict[int, int]:
    chosen: dict[int, int] = {}
    for entry in entries:
        given_axis, _, group = (part.strip() for part in entry.rpartition("="))
        if not (names := names_within(group, states)):
            raise SettingError(f"pose: {group!r} is none of the state channels {', '.join(states)}")
        for name in names:
            axis = given_axis or re.split(r"[.:]", name)[-1]
            if axis not in POSE_AXES:
                raise SettingError(
                    f"pose: {axis!r} is none of the axes {', '.join(POSE_AXES)}; write it as in yaw={name}"
                )
            if (rival := chosen.setdefault(POSE_AXES.index(axis), states.index(name))) != states.index(name):
                raise SettingError(f"pose: both {states[rival]} and {name} would be its {axis}")
    return chosen
