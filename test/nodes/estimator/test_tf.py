"""Poses and transforms in the live node."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from geometry_msgs.msg import (
    Point,
    Pose,
    PoseStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
)
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header

from fbf_ros.nodes.shipped import shipped_config
from fbf_ros.nodes.transport.conversions import interface_class, to_stamp

RECORDING = Path(__file__).parents[4] / "shared" / "data" / "camera_target.csv"
HAS_TF = importlib.util.find_spec("tf2_msgs") is not None
needs_tf = pytest.mark.skipif(not HAS_TF, reason="tf2_msgs is not installed")


def numbers(part):
    return [getattr(part, axis) for axis in "xyzw" if hasattr(part, axis)]


@pytest.mark.skipif(not RECORDING.exists(), reason=f"there is no recording at {RECORDING}")
@pytest.mark.parametrize("publish_tf", [False, pytest.param(True, marks=needs_tf)])
def test_a_real_cameras_pose_comes_out_steady(robot, publish_tf):
    rows = np.genfromtxt(RECORDING, delimiter=",", skip_header=1)
    rows = rows[np.isfinite(rows).all(axis=1)][: None if publish_tf else 300]
    overrides = {"publish_tf": publish_tf, "sensor_timeout": 100, "filter.self_tuning": False}
    robot.start("estimator", shipped_config("steady_pose.yaml"), **overrides)
    odometry, poses = (
        robot.collect(Odometry, "fbf/odometry"),
        robot.collect(PoseWithCovarianceStamped, "fbf/pose"),
    )
    broadcast = robot.collect(interface_class("tf2_msgs/msg/TFMessage"), "tf") if publish_tf else None
    camera = robot.publisher(PoseStamped, "pose")
    for sent, (time, x, y, z, *quaternion) in enumerate(rows[:, :8].tolist()):
        pose = Pose(
            position=Point(x=x, y=y, z=z),
            orientation=Quaternion(**dict(zip("xyzw", quaternion, strict=True))),
        )
        header = Header(stamp=to_stamp(10**12 + round(time * 1e9)), frame_id="board")
        camera.publish(PoseStamped(header=header, pose=pose))
        robot.wait(lambda sent=sent: len(odometry) > sent - 20)  # a stamp after a gap waits for the next two
    robot.wait(lambda: len(odometry) == len(poses) == len(rows))

    assert (odometry[-1].header, odometry[-1].child_frame_id) == (header, "target_steady")
    assert poses[-1].pose == odometry[-1].pose
    estimated = np.array([numbers(m.pose.pose.position) + numbers(m.pose.pose.orientation) for m in odometry])

    def errors(poses):
        turns = Rotation.from_quat(poses[:, 3:]) * Rotation.from_quat(rows[:, 11:]).inv()
        return np.sqrt([np.mean((poses[:, :3] - rows[:, 8:11]) ** 2), np.mean(turns.magnitude() ** 2)])

    assert (errors(estimated) < [1.0, 1.3] * errors(rows[:, 1:8])).all()  # untuned, so that it is repeatable
    if publish_tf:
        robot.wait(lambda: len(broadcast) == len(rows))
        moved = [m.transforms[0] for m in broadcast]
        assert [each.header for each in moved] == [m.header for m in odometry]
        assert (
            estimated == [numbers(m.transform.translation) + numbers(m.transform.rotation) for m in moved]
        ).all()


@needs_tf
def test_a_frame_is_read_from_tf_and_a_steady_one_broadcast_beside_it(robot, rclpy_path):
    kind = interface_class("tf2_msgs/msg/TFMessage")
    robot.estimator(
        state=["m=/tf:transforms[marker].transform"],
        pose=["m"],
        child_frame="steady",
        publish_tf=True,
        sensor_timeout=100,
    )
    odometry, heard = robot.collect(Odometry, "fbf/odometry"), robot.collect(kind, "tf")
    tf = robot.publisher(kind, "tf")
    robot.wait(lambda: tf.get_subscription_count() == 2 and "subscribed to" in robot.log())

    def transform(child, stamp):
        moved = TransformStamped(
            header=Header(stamp=to_stamp(stamp), frame_id="camera"), child_frame_id=child
        )
        moved.transform.translation.x = float(len(child))
        return moved

    tf.publish(kind(transforms=[transform("wheel", 10**12)]))
    assert robot.diagnosis("/tf", lambda status: "its names are wheel" in status.message)
    for stamp in range(10**12, 10**12 + 10**8, 10**7):
        message = kind(transforms=[transform("wheel", stamp + 5), transform("marker", stamp)])
        answer = robot.exchange(tf, message, odometry)
        assert answer.header == message.transforms[1].header and answer.pose.pose.position.x == pytest.approx(
            6
        )
    robot.wait(lambda: sum(m.transforms[0].child_frame_id == "steady" for m in heard) == 10)


@pytest.mark.skipif(HAS_TF, reason="tf2_msgs is installed")
def test_without_tf2_msgs_it_says_what_to_install(robot):
    assert robot.estimator(pose=["x"], child_frame="body", publish_tf=True).wait(60) == 1
    assert "needs the package tf2_msgs" in robot.log()
