import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fbf_ros.fbf.errors import SettingError
from fbf_ros.stream.health.notices import Level

POSE = "geometry_msgs/PoseStamped"
FULL = {"state": ["p=a:pose.position", "q=a:pose.orientation"], "pose": ["p", "q"], "child_frame": "body"}


def numbers(part):
    return np.array([getattr(part, axis) for axis in "xyzw" if hasattr(part, axis)])


def pose_fields(position, rotation, frame="map"):
    fields = dict(zip((f"pose.position.{axis}" for axis in "xyz"), position, strict=True))
    fields |= dict(zip((f"pose.orientation.{axis}" for axis in "xyzw"), rotation.as_quat(), strict=True))
    return fields | {"header.frame_id": frame}


def test_a_moving_body_comes_out_on_tf_and_with_its_twist_in_its_own_frame(quick_rig):
    rig = quick_rig(**FULL, publish_tf=True)
    velocity, spin = np.array([1.0, -0.5, 0.2]), np.array([0.2, -0.1, 0.4])
    for time in np.arange(100) / 50:
        rotation = Rotation.from_euler("xyz", [0.5, -0.6, 2.0]) * Rotation.from_rotvec(time * spin)
        rig.send("a", POSE, time, pose_fields(time * velocity, rotation))
    pose, odometry, tf = (rig.messages(topic)[-1] for topic in ("~/pose", "~/odometry", "/tf"))
    (moved,) = tf.transforms
    assert rig.times("/tf") == pytest.approx(rig.times()) and pose.header == odometry.header == moved.header
    assert (moved.header.frame_id, moved.child_frame_id, odometry.child_frame_id) == ("map", "body", "body")
    assert numbers(moved.transform.translation) == pytest.approx(time * velocity, abs=1e-3)
    assert (Rotation.from_quat(numbers(moved.transform.rotation)) * rotation.inv()).magnitude() < 1e-3
    assert pose.pose.pose == odometry.pose.pose and pose.pose.pose.orientation == moved.transform.rotation
    assert numbers(odometry.twist.twist.linear) == pytest.approx(rotation.inv().apply(velocity), abs=0.01)
    assert numbers(odometry.twist.twist.angular) == pytest.approx(spin, abs=0.01)


def test_the_covariance_is_that_of_small_turns_about_the_fixed_axes(quick_rig):
    rig = quick_rig(**FULL, filter={"noise_std": [0.1, 0.2, 0.3, 0.01, 0.02, 0.005]})
    rotation = Rotation.from_euler("xyz", [0.5, -0.9, 2.0])
    rig.send("a", POSE, 0.0, pose_fields([1, 2, 3], rotation))
    drawn = np.random.default_rng(0).multivariate_normal(rig.last.mean, rig.last.covariance, 20_000)
    turns = (Rotation.from_euler("xyz", drawn[:, 3:]) * rotation.inv()).as_rotvec()
    expected, given = np.cov(np.hstack([drawn[:, :3], turns]).T), rig.messages("~/pose")[0].pose.covariance
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.abs((given.reshape(6, 6) - expected) / scale).max() < 0.05
    assert not rig.on("/tf")


def test_a_planar_pose_from_other_types_which_ends_with_its_weakest_channel(quick_rig):
    planar = {
        "state": ["xy=a:point.x", "heading=b:data"],
        "pose": ["x=xy", "yaw=heading"],
        "child_frame": "body",
    }
    named, nameless = quick_rig(**planar, parent_frame="odom", prediction_horizon=1), quick_rig(**planar)
    for rig in (named, nameless):
        for time in np.arange(40) / 10:
            if time < 2:
                rig.send("b", "std_msgs/Float64", None, {"data": math.pi / 2}, receipt=time)
            rig.point("a", time + 0.01, time)
    odometry = named.messages("~/odometry")[-1]
    assert named.times("~/odometry")[[0, -1]] == pytest.approx([0.01, 2.81]) and named.times()[-1] > 3.9
    assert odometry.header.frame_id == "odom" and odometry.twist.twist.linear.y == pytest.approx(-1, abs=0.01)
    assert (odometry.pose.covariance[::7] > 1e5).tolist() == [False, True, True, True, True, False]
    report = nameless.reports(3)["filter"]
    assert not nameless.on("~/pose") and report.level == Level.ERROR and "parent_frame" in report.message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"pose": "r"}, "'r' is none of the state channels x, v"),
        ({"pose": "v"}, "'v' is none of the axes"),
        ({"pose": ["x", "x=v"]}, "both x and v"),
        ({"twist": "r"}, "twist: 'r' is none of the state channels"),
        ({"twist": "v"}, "v needs one of the axes linear.x"),
        ({"twist": ["linear.x=v", "linear.x=x"]}, "both v and x"),
        ({"pose": [], "child_frame": "", "twist": "linear.x=v"}, "twist needs pose"),
        ({"child_frame": ""}, "pose needs child_frame"),
        ({"pose": [], "child_frame": "", "publish_tf": True}, "publish_tf needs pose"),
        ({"state": "x=/tf:transforms[body].transform.translation.x", "publish_tf": True}, "is read from /tf"),
    ],
)
def test_a_pose_that_cannot_be_is_refused(quick_rig, change, words):
    with pytest.raises(SettingError, match=words):
        quick_rig(**{"state": ["x=a:point.x", "v=a:point.y"], "pose": "x", "child_frame": "body"} | change)


PLANAR = ["x=odom:pose.pose.position.x", "y=odom:pose.pose.position.y", "yaw=odom:pose.pose.orientation.yaw"]
GYRO_NOISE = 0.01


def turn(quick_rig, gyro, gyro_frame, gyro_until=4, **parameters):
    """A robot turns to and fro. Gives the rig, and the errors of the yaw rate on ~/odometry."""
    rig = quick_rig(state=[*PLANAR, gyro], pose=["x", "y", "yaw"], child_frame="steady", **parameters)
    random = np.random.default_rng(0)
    for time in np.arange(200) / 50:
        yaw = math.sin(2 * time) + 0.02 * random.normal()
        fields = {"pose.pose.orientation.z": math.sin(yaw / 2), "pose.pose.orientation.w": math.cos(yaw / 2)}
        frames = {"header.frame_id": "odom", "child_frame_id": "base_link"}
        rate = 2 * math.cos(2 * time) + GYRO_NOISE * random.normal()
        if time < gyro_until:
            rates = {"angular_velocity.z": rate, "angular_velocity.y": -rate, "header.frame_id": gyro_frame}
            rig.send("imu", "sensor_msgs/Imu", time, rates)
        rig.send("odom", "nav_msgs/Odometry", time, fields | frames)
    rates = [message.twist.twist.angular.z for message in rig.messages("~/odometry")]
    return rig, (rates - 2 * np.cos(2 * rig.times("~/odometry")))[-50:]


@pytest.mark.parametrize(
    ("gyro", "frame", "twist"),
    [
        ("w=imu:angular_velocity.z", "base_link", []),
        ("w=imu:angular_velocity.z", "/steady", []),
        ("w=imu:angular_velocity.z", "", []),
        ("w=imu:angular_velocity.z", "imu_link", ["w"]),
        ("w=imu:angular_velocity", "imu_link", ["angular=w"]),
        ("w=-imu:angular_velocity.y", "imu_link", ["angular.z=w"]),
    ],
)
def test_the_twist_takes_a_channel_that_measures_it(quick_rig, gyro, frame, twist):
    rig, errors = turn(quick_rig, gyro, frame, twist=twist)
    assert np.sqrt(np.mean(errors**2)) < 1.1 * GYRO_NOISE and not rig.notices()
    assert rig.messages("~/odometry")[-1].twist.covariance[35] == rig.last.covariance[-1, -1]


@pytest.mark.parametrize(
    ("gyro", "frame"), [("w=imu:angular_velocity.z", "imu_link"), ("w=-imu:angular_velocity.y", "base_link")]
)
def test_a_gyro_whose_axes_may_differ_is_left_out_and_named(quick_rig, gyro, frame):
    rig, errors = turn(quick_rig, gyro, frame)
    (notice,) = rig.notices()
    assert "leaves out w" in notice and "twist: [angular." in notice
    assert 3 * GYRO_NOISE < np.std(errors) < 1


def test_while_the_gyro_is_withheld_the_twist_goes_by_the_pose(quick_rig):
    rig, errors = turn(
        quick_rig, "w=imu:angular_velocity.z", "base_link", gyro_until=1, prediction_horizon=0.5
    )
    assert rig.on()[-1].absent == (3,) and np.std(errors) < 1
