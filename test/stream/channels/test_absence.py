"""What a message itself calls no measurement."""

import math

import numpy as np
import pytest

from fbf_ros.stream.health.notices import Level

FIX, RANGE, IMU = "sensor_msgs/NavSatFix", "sensor_msgs/Range", "sensor_msgs/Imu"
LIMITS = {"min_range": 0.2, "max_range": 4.0}
SCAN = {"range_min": 0.2, "range_max": 4.0}
TURNED = {"orientation.z": math.sin(0.5), "orientation.w": math.cos(0.5)}


def no_quaternion(message):
    return not math.hypot(message.orientation.z, message.orientation.w) > 0


# The type, the field, a message that measures 1, one that measures nothing, and how a consumer tells.
KINDS = {
    "no fix": (FIX, "latitude", {"latitude": 1.0}, {"status.status": -1}, lambda m: m.status.status == -1),
    "blank fix": (FIX, "latitude", {"latitude": 1.0, "status.status": -2}, {"status.status": -2},
                  lambda m: m.status.status < 0),
    **{
        f"range {bad}": (RANGE, "range", LIMITS | {"range": 1.0}, LIMITS | {"range": bad},
                         lambda m, bad=bad: str(m.range) == str(bad))
        for bad in (-math.inf, math.inf, math.nan, 0.02, 4.5)
    },
    "scan": ("sensor_msgs/LaserScan", "ranges[1]", SCAN | {"ranges": [9, 1]}, SCAN | {"ranges": [1, 0]},
             lambda m: m.ranges[1] == 0),
    "zero quaternion": (IMU, "orientation.yaw", TURNED, {}, no_quaternion),
    "NaN quaternion": (IMU, "orientation.yaw", TURNED, {"orientation.w": math.nan}, no_quaternion),
    "imu flag": (IMU, "angular_velocity.x", {"angular_velocity.x": 1.0},
                 {"angular_velocity_covariance": [-1] + [0] * 8},
                 lambda m: m.angular_velocity_covariance[0] == -1),
    "odometry flag": ("nav_msgs/Odometry", "twist.twist.linear.y", {"twist.twist.linear.y": 1.0},
                      {"twist.covariance": [-1] + [0] * 35}, lambda m: m.twist.covariance[0] == -1),
}  # fmt: skip


@pytest.mark.parametrize("case", KINDS)
def test_it_is_not_used_renews_no_horizon_and_never_comes_back_valid(quick_rig, case):
    kind, field, good, bad, looks_absent = KINDS[case]
    rig = quick_rig(state=f"a:{field}", filtered="a", prediction_horizon=1)
    for step in range(60):
        rig.send("a", kind, step / 10, bad if 20 <= step < 50 else good)
        if step == 45:
            reports = rig.reports(4.5)
    assert rig.means()[:, 0] == pytest.approx(1, abs=1e-3)
    assert rig.times() == pytest.approx([step / 10 for step in range(60) if not 30 <= step < 50])
    filtered = rig.messages("~/filtered/a")
    assert len(filtered) == 60 and all(map(looks_absent, filtered[20:50]))
    assert case == "blank fix" or not any(map(looks_absent, filtered[:20] + filtered[50:]))
    assert reports["filter"].level == Level.ERROR and f"a:{field}" in reports["filter"].message
    assert reports["a"].level == Level.WARN and reports["a"].values["without a measurement"] == "26"


def test_a_range_without_limits_is_a_distance(quick_rig):
    (output,) = quick_rig(state="a:range").send("a", RANGE, 0.0, {"range": 7.0})
    assert output.estimate.mean[0] == pytest.approx(7)


def test_a_dead_vector_gets_the_flag_of_its_message_and_the_live_one_goes_on(quick_rig):
    rig = quick_rig(state=["i:angular_velocity", "i:linear_acceleration"], filtered="i", prediction_horizon=1)
    for step in range(40):
        gyro = {f"angular_velocity.{axis}": 1.0 if step < 10 else math.nan for axis in "xyz"}
        rig.send("i", IMU, step / 10, gyro | {"linear_acceleration.z": 9.8})
    bridged, last = rig.messages("~/filtered/i")[15], rig.messages("~/filtered/i")[-1]
    assert bridged.angular_velocity.x == pytest.approx(1) and bridged.angular_velocity_covariance[0] > 0
    assert last.angular_velocity_covariance[0] == -1 and np.isnan(last.angular_velocity.x)
    assert last.linear_acceleration.z == pytest.approx(9.8) and last.linear_acceleration_covariance[0] > 0


def test_a_command_that_is_disowned_commands_nothing(quick_rig):
    rig = quick_rig(state="a:point.x", input="u:range")
    rig.send("u", RANGE, 0.0, LIMITS | {"range": 1.0}), rig.send("u", RANGE, 0.1, LIMITS | {"range": 9.0})
    rig.point("a", 0.2, 0.0)
    assert rig.pipeline.intake.timeline.row(0).inputs == [1.0]
