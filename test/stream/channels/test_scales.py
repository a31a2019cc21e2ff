"""Channels with a sign or a factor."""

import math

import numpy as np
import pytest

from fbf_ros.fbf.errors import SettingError
from fbf_ros.stream.channels.selectors import Selector

IMU = "sensor_msgs/Imu"


@pytest.mark.parametrize(
    ("text", "scale"),
    [("v=a:x", 1), ("v=-a:x", -1), ("v = - /a:x", -1), ("v=1e-3*a:x", 0.001), ("v=-.5 * a:x", -0.5)],
)
def test_the_spellings(text, scale):
    selector = Selector.parse("state", text)
    assert (selector.alias, selector.scale, selector.topic.lstrip("/")) == ("v", scale, "a")


@pytest.mark.parametrize(
    ("role", "text", "words"),
    [
        ("state", "-a:x", "needs a name, as in NAME=-a:x"),
        ("state", "v=0*a:x", "must be from 1e-30"),
        ("input", "v=1e999*a:x", "must be from 1e-30"),
        ("state", "v=a:x*2", "with a factor"),
        ("state", "v=pi*a:x", "with a factor"),
        ("mode", "v=-a:x", "is a label"),
    ],
)
def test_mistakes_are_named(role, text, words):
    with pytest.raises(SettingError, match=words):
        Selector.parse(role, text)


def test_every_role_is_scaled_and_so_is_the_variance(quick_rig):
    rig = quick_rig(
        state="w=-2*imu:angular_velocity",
        observe="a=0.5*imu:linear_acceleration.x",
        input="u=-imu:linear_acceleration.y",
        message_variance="imu",
    )
    values = {"angular_velocity.y": 1.0, "linear_acceleration.x": 3.0, "linear_acceleration.y": 5.0}
    covariances = {
        f"{name}_covariance": np.eye(3).ravel() for name in ("angular_velocity", "linear_acceleration")
    }
    rig.send("imu", IMU, 0.0, values | covariances)
    row = rig.pipeline.intake.timeline.row(0)
    assert (row.measurement, row.observations, row.inputs) == ([0, -2, 0], [1.5], [-5])
    assert row.variance == [4, 4, 4, 0.25]


def test_a_filtered_message_is_in_its_own_unit_and_sign(quick_rig):
    state = ["w=0.01*j:position[a]", "w=-imu:angular_velocity.y"]
    rig = quick_rig(state=state, filtered=["j", "imu"], filter={"noise_std": 0.001})
    for time in np.arange(100) / 50:
        rig.joints(time, a=100 * time)
        rig.send("imu", IMU, time, {"angular_velocity.y": -time})
    joints, imu = rig.messages("~/filtered/j")[-1], rig.messages("~/filtered/imu")[-1]
    assert rig.last.mean[0] == pytest.approx(time, abs=1e-3)
    assert (joints.position[0], joints.velocity[0]) == pytest.approx((100 * time, 100), rel=0.01)
    assert imu.angular_velocity.y == -rig.last.mean[0]
    assert imu.angular_velocity_covariance[4] == rig.last.covariance[0, 0]


def test_a_filtered_covariance_is_scaled_back(quick_rig):
    rig = quick_rig(state="t=10*t:temperature", filtered="t", filter={"noise_std": 1.0})
    rig.send("t", "sensor_msgs/Temperature", 0.0, {"temperature": 2.0})
    assert rig.messages("~/filtered/t")[0].variance == pytest.approx(rig.last.covariance[0, 0] / 100)


def test_an_invalid_value_is_given_in_the_channels_unit(quick_rig):
    rig = quick_rig(state="x=0.001*a:point.x", filter={"invalid_value": 0.009})
    rig.point("a", 0.0, 8.0), rig.point("a", 0.1, 9.0)
    assert rig.pipeline.filter.skipped == {"invalid": 1}


def test_one_angle_of_a_quaternion_takes_a_sign_and_the_whole_does_not(quick_rig):
    turned = {"orientation.z": math.sin(0.5), "orientation.w": math.cos(0.5)}
    yaw, whole = (quick_rig(state=f"q=-imu:orientation{part}") for part in (".yaw", ""))
    for rig in (yaw, whole):
        rig.send("imu", IMU, 0.0, turned)
    assert yaw.last.mean == pytest.approx([-1]) and yaw.pipeline.filter.angles == (0,)
    assert not whole.outputs and "whole quaternion takes no factor" in whole.reports(0)["imu"].message
