"""Messages of each kind, with the faults that drivers have, through `Fusion`."""

import math

import numpy as np
import pytest

pytest.importorskip("rosbags")

from benchmarks.localize import DATUM, messages_of
from benchmarks.messages import message
from fbf_ros.fbf import FbfError
from fbf_ros.stream.channels.fields import SECOND
from fbf_ros.stream.channels.quaternion import quaternion_of, rotation_matrix
from fbf_ros.stream.localization.fusion import STATIC_TOPIC, Fusion
from fbf_ros.stream.localization.geodesy import LocalFrame
from fbf_ros.stream.localization.localizer_config import LocalizerConfig
from fbf_ros.systems.rover import Rover

START = 1000 * SECOND
ON_ITS_SIDE = (math.pi / 2, 0.0, 0.3)


def vector(path, values, axes="xyz"):
    return {f"{path}.{axis}": float(value) for axis, value in zip(axes, values, strict=False)}


def static(parent, child, shift=(0, 0, 0), angles=(0, 0, 0)):
    fields = {"header.frame_id": parent, "child_frame_id": child} | vector("transform.translation", shift)
    fields |= vector("transform.rotation", quaternion_of(*angles), "xyzw")
    return message(
        "tf2_msgs/TFMessage", 0, {"transforms": [message("geometry_msgs/TransformStamped", 0, fields)]}
    )


def odometry(stamp, speed=0.0, turn_rate=0.0, **more):
    fields = {"twist.twist.linear.x": speed, "twist.twist.angular.z": turn_rate}
    return message("nav_msgs/Odometry", stamp, fields | more)


def nav_sat_fix(stamp, latitude, longitude, **more):
    return message("sensor_msgs/NavSatFix", stamp, {"latitude": latitude, "longitude": longitude} | more)


def started(kind=None, **settings):
    fusion = Fusion(LocalizerConfig(**settings | ({"fix": "fix"} if kind else {})))
    if kind:
        fusion.accept_type("fix", kind.replace("/", "/msg/"))
    fusion.push("odom", odometry(START), START)
    return fusion


def said(fusion):
    return " ".join(notice.text for notice in fusion.notices.take())


@pytest.mark.parametrize(
    ("stated", "gravity", "clock", "warning"),
    [
        (ON_ITS_SIDE, 9.81, 0, ""),
        (ON_ITS_SIDE, 0.0, 0, ""),
        (None, 9.81, 0, ""),
        ((0, 0, 0), 9.81, 0, "gravity contradicts"),
        (None, -9.81, 0, "upside down"),
        (None, 9.81, 18 * SECOND, "using its time of receipt"),
    ],
)
def test_the_turn_rate_is_found_however_the_imu_is_mounted(stated, gravity, clock, warning):
    fusion = started(imu="imu")
    if stated:
        fusion.push(STATIC_TOPIC, static("base_link", "plate", (0.1, 0, 0.2)), 0)
        fusion.push(STATIC_TOPIC, static("plate", "imu_link", angles=stated), 0)
    up = rotation_matrix(*ON_ITS_SIDE)[2]
    for step in range(1, 51):
        stamp = START + step * SECOND // 10
        rate = 0.5 * (step > 20)
        fields = vector("angular_velocity", rate * up) | vector("linear_acceleration", gravity * up)
        fusion.push(
            "imu", message("sensor_msgs/Imu", stamp + clock, fields | {"header.frame_id": "/imu_link"}), stamp
        )
        fusion.push("odom", odometry(stamp, 1.0 * (step > 20), 1.5 * rate), stamp)
    assert fusion.localizer.estimate().twist[2] == pytest.approx(0.5, abs=0.01)
    text = said(fusion)
    assert warning in text and bool(text) == bool(warning)


def test_the_local_frame_is_east_north_up():
    frame = LocalFrame(0.0, 179.9995, 10.0)
    assert frame.to_local(0.0, -179.9995, 10.0) == pytest.approx([111.32, 0, 0], abs=0.01)
    assert frame.to_local(0.001, 179.9995, 12.0) == pytest.approx([0, 110.57, 2], abs=0.01)
    assert frame.to_global(*frame.to_local(0.01, 179.9, 50.0)) == pytest.approx([0.01, 179.9, 50], abs=1e-7)


@pytest.mark.parametrize(("datum", "north"), [((), 0.0), ((47.999, 11.0), 111.19)])
def test_the_origin_is_the_datum_or_the_first_real_fix(datum, north):
    fusion = started("sensor_msgs/NavSatFix", datum=datum)
    for wrong in (
        nav_sat_fix(START, 50.0, 8.0, **{"status.status": -1}),
        nav_sat_fix(START, 0.0, 0.0),
        nav_sat_fix(START, math.nan, 1.0),
    ):
        fusion.push("fix", wrong, START)
    assert not fusion.localizer.is_located
    stated = {
        "position_covariance": np.eye(3).ravel() * 9,
        "position_covariance_type": 2,
        "altitude": math.nan,
    }
    fusion.push("fix", nav_sat_fix(START, 48.0, 11.0, **stated), START)
    estimate = fusion.localizer.estimate()
    assert fusion.localizer.fix_drifts
    assert estimate.pose[:2] == pytest.approx([0, north], abs=0.02)
    assert 9 <= estimate.covariance[0, 0] < 12


@pytest.mark.parametrize(
    ("kind", "path"),
    [
        ("geometry_msgs/PoseStamped", "pose"),
        ("geometry_msgs/PoseWithCovarianceStamped", "pose.pose"),
        ("nav_msgs/Odometry", "pose.pose"),
    ],
)
@pytest.mark.parametrize("yaw", [0.0, 0.001, 2.0])
def test_a_pose_gives_its_heading_unless_that_is_left_at_the_default(kind, path, yaw):
    fusion = started(kind)
    fields = vector(f"{path}.position", (3, 4)) | vector(
        f"{path}.orientation", quaternion_of(0, 0, yaw), "xyzw"
    )
    fusion.push("fix", message(kind, START, fields), START)
    estimate = fusion.localizer.estimate()
    assert estimate.pose == pytest.approx([3, 4, yaw], abs=0.01)
    assert (estimate.covariance[2, 2] < 0.01) == (yaw != 0)


def test_a_point_and_a_plain_twist_will_do():
    fusion = Fusion(LocalizerConfig(fix="fix"))
    for step in range(60):
        stamp = START + step * SECOND // 10
        fusion.push("odom", message("geometry_msgs/TwistStamped", stamp, {"twist.linear.x": 1.0}), stamp)
        fusion.push("fix", message("geometry_msgs/PointStamped", stamp, {"point.y": step / 10}), stamp)
    assert fusion.localizer.estimate().pose == pytest.approx([0, 5.9, math.pi / 2], abs=0.05)


def test_the_antenna_is_placed_by_its_static_transform():
    fusion = started("sensor_msgs/NavSatFix")
    fusion.push(STATIC_TOPIC, static("base_link", "gps", (0.5, -0.2, 1.0)), 0)
    fusion.push("fix", nav_sat_fix(START, 48.0, 11.0, **{"header.frame_id": "gps"}), START)
    fusion.set_pose(message("geometry_msgs/PoseWithCovarianceStamped", 0, {"pose.pose.orientation.w": 1.0}))
    estimate = fusion.localizer.estimate()
    assert estimate.antenna - estimate.pose == pytest.approx([0.5, -0.2, 0])


def test_odometry_whose_pose_and_clock_reset_does_no_harm():
    fusion = started()
    for step in range(1, 61):
        stamp = START + step % 40 * SECOND // 10
        fusion.push("odom", odometry(stamp, 1.0, **{"pose.pose.position.x": step % 40 / 10}), START + step)
    estimate = fusion.localizer.estimate()
    assert estimate.odom == pytest.approx([5.9, 0, 0], abs=0.01)
    assert fusion.clock.stamp(estimate.time) == stamp
    assert fusion.clock.stamp(1.0) == START + SECOND
    assert "jumped back" in said(fusion)


@pytest.mark.parametrize("order", [("fix", "imu", "odom"), ("odom", "imu", "fix")])
def test_a_backlog_that_is_read_topic_by_topic_does_no_harm(order):
    drive = Rover(rate=10, fix_rate=2, antenna=(0.0, 0.0), fix_delay=0.0).drive(30, 0)
    received = [(topic[1:], each, stamp) for topic, each, stamp in messages_of(drive)]
    stall = received[0][2] + np.array([22, 24.5]) * SECOND
    fusion = Fusion(LocalizerConfig(imu="imu", fix="fix", datum=DATUM))

    def arrival(item):
        return (stall[1], order.index(item[0])) if stall[0] < item[2] <= stall[1] else (item[2], 0)

    for item in sorted(received, key=arrival):
        fusion.push(*item[:2], int(arrival(item)[0]))
    miss = fusion.localizer.estimate().pose - drive.pose[-1]
    assert np.hypot(*miss[:2]) < 0.25 and np.cos(miss[2]) > 0.995
    assert fusion.localizer.tally()["rejected"] == 0
    assert not said(fusion)


def test_a_pose_without_a_twist_is_reported():
    fusion = started()
    fusion.push("odom", odometry(START + SECOND, **{"pose.pose.position.x": 2.0}), START)
    assert "twist stays zero" in said(fusion)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: started("sensor_msgs/Imu"), "fix must be one of sensor_msgs/msg/NavSatFix"),
        (lambda: started(input=["odom:twist.twist"]), "not one number"),
        (lambda: started(input=["odom:speed"]), "has no field 'speed'"),
        (lambda: started(datum=[120, 40]), "latitude first"),
        (lambda: started(antenna=[1]), "x and y"),
        (lambda: started(imu="/odom"), "different topics"),
        (
            lambda: started().set_pose(
                message("geometry_msgs/PoseWithCovarianceStamped", 0, {"header.frame_id": "odom"})
            ),
            "in the frame map, not odom",
        ),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(FbfError, match=cause):
        mistake()
