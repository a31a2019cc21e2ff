"""Reading and filling, on the messages of rosbags and on those of rclpy."""

import functools
import importlib
import math

import numpy as np
import pytest

from fbf_ros.fbf import Estimate, Status
from fbf_ros.fbf.errors import DataError
from fbf_ros.stream.channels.binding import Binding
from fbf_ros.stream.channels.catalogue import Catalogue
from fbf_ros.stream.channels.fields import set_stamp
from fbf_ros.stream.config import Config

QUARTER_TURN = {"orientation.z": math.sqrt(0.5), "orientation.w": math.sqrt(0.5)}
JOINTS = {"name": ["j10", "j2"], "position": [1.0, 2.0]}


@pytest.fixture(params=["rosbags", "rclpy"])
def make(request):
    if request.param == "rosbags":
        return lambda kind, fields: request.getfixturevalue("message")(kind, 0, fields)
    pytest.importorskip("rclpy")

    def make(kind, fields):
        package, name = kind.split("/")
        built = getattr(importlib.import_module(f"{package}.msg"), name)()
        for path, value in fields.items():
            *parents, last = path.split(".")
            setattr(functools.reduce(getattr, parents, built), last, value)
        return built

    return make


def bind(message, *fields):
    catalogue = Catalogue(Config(state=[f"t:{field}" for field in fields]))
    catalogue.learn("t", message)
    return Binding(message, catalogue.channels, catalogue.layout.states), catalogue


def by_field(values, catalogue):
    return {c.name.removeprefix("t:"): values[c.key] for c in catalogue.channels if c.key in values}


def estimate(mean):
    size = len(mean)
    covariance = np.diag(np.arange(1.0, size + 1)) + 0.25
    return Estimate(np.array(mean), covariance, np.zeros(size), Status.TRACKING, np.zeros(size))


@pytest.mark.parametrize(
    ("kind", "fields", "field", "expected"),
    [
        ("std_msgs/Float64", {"data": 2.5}, "data", {"data": 2.5}),
        ("std_msgs/Int32", {"data": 7}, "data", {"data": 7}),
        ("std_msgs/Float64MultiArray", {"data": [1.0, 2.0]}, "data", {"data[0]": 1, "data[1]": 2}),
        ("std_msgs/Float32MultiArray", {"data": [1.0, 2.0]}, "data[1]", {"data[1]": 2}),
        ("sensor_msgs/JointState", JOINTS, "position", {"position[j2]": 2, "position[j10]": 1}),
        ("sensor_msgs/JointState", JOINTS, "position[j2]", {"position[j2]": 2}),
        ("sensor_msgs/Imu", QUARTER_TURN, "orientation.yaw", {"orientation.yaw": math.pi / 2}),
        ("sensor_msgs/Imu", QUARTER_TURN, "orientation.z", {"orientation.z": math.sqrt(0.5)}),
        ("geometry_msgs/TwistStamped", {"twist.linear.x": 3.0}, "twist.linear.x", {"twist.linear.x": 3}),
        ("geometry_msgs/Point", {"y": 1.0}, "", {"x": 0, "y": 1, "z": 0}),
        ("geometry_msgs/Vector3Stamped", {}, "", {"vector.x": 0, "vector.y": 0, "vector.z": 0}),
        ("geometry_msgs/Twist", {"angular.z": 1.0}, "angular.z", {"angular.z": 1}),
        ("geometry_msgs/WrenchStamped", {"wrench.force.x": 1.0}, "wrench.force.x", {"wrench.force.x": 1}),
        (
            "geometry_msgs/Pose", QUARTER_TURN, "orientation",
            {"orientation.roll": 0, "orientation.pitch": 0, "orientation.yaw": math.pi / 2},
        ),
    ],
)  # fmt: skip
def test_fields_are_read_in_order(make, kind, fields, field, expected):
    message = make(kind, fields)
    binding, catalogue = bind(message, field)
    values = by_field(binding.read(message), catalogue)
    assert list(values) == list(expected)
    assert values == pytest.approx(expected)


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ("angular_velocty", "its fields are header, orientation, .*angular_velocity"),
        ("orientation.heading", "its fields are x, y, z, w, roll, pitch, yaw"),
        ("angular_velocity[0]", "not an array"),
        ("orientation_covariance.x", "is an array"),
        ("header.frame_id", "holds no numbers"),
        ("get_fields_and_field_types", "has no field"),
    ],
)
def test_a_bad_field_is_named_with_those_that_exist(make, field, words):
    with pytest.raises(DataError, match=words):
        bind(make("sensor_msgs/Imu", {}), field)


@pytest.mark.parametrize(
    ("kind", "field", "holder", "value", "expected"),
    [
        ("sensor_msgs/Imu", "angular_velocity.y", "angular_velocity_covariance", np.arange(1.0, 10), 5),
        ("sensor_msgs/Imu", "orientation.yaw", "orientation_covariance", np.arange(1.0, 10), 9),
        ("nav_msgs/Odometry", "pose.pose.orientation.roll", "pose.covariance", np.arange(36.0), 21),
        ("nav_msgs/Odometry", "twist.twist.linear.y", "twist.covariance", np.arange(36.0), 7),
        ("sensor_msgs/Temperature", "temperature", "variance", 0.5, 0.5),
    ],
)
def test_variances_are_found_and_filled(make, kind, field, holder, value, expected):
    message = make(kind, {holder: value})
    binding, catalogue = bind(message, field)
    assert by_field(binding.read_variances(message), catalogue) == {field: expected}
    binding.fill(message, estimate([0.5]), None)
    assert by_field(binding.read(message), catalogue) == {field: pytest.approx(0.5)}
    assert by_field(binding.read_variances(message), catalogue) == {field: 1.25}


def test_filling_keeps_the_rest_of_the_message(make):
    old = np.eye(6) * 9 + 2
    fields = {"header.frame_id": "odom", "twist.twist.linear.y": 4.0, "twist.covariance": old.ravel()}
    message = make("nav_msgs/Odometry", fields)
    binding, _ = bind(message, "twist.twist.angular.z", "twist.twist.linear.x")
    binding.fill(message, estimate([0.1, 0.2]), None)
    set_stamp(message, 3_000_000_007)
    twist, covariance = message.twist.twist, np.reshape(message.twist.covariance, (6, 6))
    assert (twist.angular.z, twist.linear.x, twist.linear.y) == (0.1, 0.2, 4.0)
    assert (message.header.frame_id, message.header.stamp.sec, message.header.stamp.nanosec) == ("odom", 3, 7)
    assert covariance[np.ix_([5, 0], [5, 0])].tolist() == [[1.25, 0.25], [0.25, 2.25]]
    assert (covariance[1:5, 1:5] == old[1:5, 1:5]).all()
    assert not covariance[0, 1:5].any() and not covariance[1:5, 5].any()


@pytest.mark.parametrize(
    ("fields", "velocity", "expected"),
    [
        (["position"], [], [20, 10]),
        (["position[j2]"], [7.0, 8.0], [7, 10]),
        (["position[j2]"], [], [math.nan, 10]),
        (["position[j2]", "velocity[j2]"], [7.0, 8.0], [7, 0.2]),
    ],
)
def test_rates_become_joint_velocities_unless_those_are_states(make, fields, velocity, expected):
    message = make("sensor_msgs/JointState", {**JOINTS, "velocity": velocity})
    binding, _ = bind(message, *fields)
    binding.fill(message, estimate([0.1, 0.2]), np.array([10.0, 20.0]))
    assert message.position[1] == 0.1
    np.testing.assert_array_equal(message.velocity, expected)


def test_a_whole_number_stays_one(make):
    message = make("std_msgs/Int32", {"data": 7})
    bind(message, "data")[0].fill(message, estimate([7.6]), None)
    assert message.data == 8 and isinstance(message.data, int)
