"""The localizer as a process, with a listener that checks its transforms."""

import cmath
import importlib.util
import os
import shutil
import signal

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix

from fbf_ros.nodes.localizer.rover_story import DATUM
from fbf_ros.nodes.transport.conversions import interface_class
from fbf_ros.stream.channels.fields import SECOND, set_stamp, stamp_of
from fbf_ros.stream.channels.quaternion import euler_angles
from fbf_ros.stream.localization.fusion import planar_pose
from fbf_ros.stream.localization.geodesy import LocalFrame


def needs(module):
    return pytest.mark.skipif(importlib.util.find_spec(module) is None, reason=f"{module} is not installed")


def links(messages, parent, child):
    """Places and headings as complex numbers, by stamp."""
    return {
        stamp_of(each): (
            complex(each.transform.translation.x, each.transform.translation.y),
            cmath.exp(1j * euler_angles(each.transform.rotation)[2]),
        )
        for message in messages
        for each in message.transforms
        if (each.header.frame_id, each.child_frame_id) == (parent, child)
    }


def launch(robot, name, environment=(), **arguments):
    words = [f"{key}:={value}" for key, value in (arguments | {"namespace": robot.namespace}).items()]
    return robot.run([shutil.which("ros2"), "launch", "fbf_ros", f"{name}.launch.py", *words], environment)


def interrupt(robot, process):
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(30) == 0
    assert "has died" not in robot.log()


class Wheels:
    """Drives straight on at 1 m/s, a tenth of a second for each answer."""

    def __init__(self, robot):
        self._robot = robot
        self._publisher = robot.node.create_publisher(Odometry, "odom", 10)
        self.answers = robot.collect(Odometry, "odometry/filtered")
        self.stamp = 1000 * SECOND

    def until(self, condition):
        def step():
            message = Odometry(child_frame_id="chassis")
            message.twist.twist.linear.x = 1.0
            self.stamp += SECOND // 10
            set_stamp(message, self.stamp)
            self._publisher.publish(message)
            self._robot.pause(0.03)
            return condition()

        self._robot.wait(step)


def set_initial_pose(robot, x):
    publisher = robot.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    message = PoseWithCovarianceStamped()
    message.header.frame_id = "map"
    message.pose.pose.position.x = x
    robot.wait(
        lambda: publisher.publish(message) or robot.pause(0.1) or "took the initial pose" in robot.log()
    )


@needs("tf2_msgs")
@needs("launch_ros")
def test_under_ros2_launch_the_transforms_lead_to_the_truth(robot, tmp_path):
    transforms = robot.collect(interface_class("tf2_msgs/msg/TFMessage"), "/tf")
    truths = robot.collect(PoseStamped, "truth")
    poses = robot.collect(PoseWithCovarianceStamped, "pose/filtered")
    places = robot.collect(NavSatFix, "gps/filtered")
    arguments = {"odom": "wheels", "imu": "imu", "fix": "fix", "datum": list(DATUM), "antenna": "0.4,0"}
    frames = {name: f"{robot.namespace[1:]}/{name}" for name in ("map_frame", "odom_frame", "base_frame")}
    process = launch(robot, "localize", {"ROS_HOME": str(tmp_path)}, **arguments, **frames)
    robot.start("rover", rate=10.0, speedup=6.0, laps=1)
    robot.wait(lambda: len(truths) > 400)
    interrupt(robot, process)

    odom = links(transforms, frames["odom_frame"], frames["base_frame"])
    corrections = links(transforms, frames["map_frame"], frames["odom_frame"])
    speeds = np.abs(np.diff([place for place, _ in odom.values()])) / np.diff(list(odom)) * SECOND
    assert speeds.max() < 2
    in_map = {stamp: place + turn * odom[stamp][0] for stamp, (place, turn) in corrections.items()}
    for pose in poses[20:-20]:
        assert in_map[stamp_of(pose)] == pytest.approx(complex(*planar_pose(pose.pose.pose)[:2]), abs=1e-6)
    truth = {stamp_of(each): complex(*planar_pose(each.pose)[:2]) for each in truths[250:]}
    errors = [in_map[stamp] - truth[stamp] for stamp in truth.keys() & in_map.keys()]
    assert len(errors) > 10
    assert np.abs(errors).mean() < 0.4
    place = places[len(places) // 2]
    east, north, _ = LocalFrame(*DATUM).to_local(place.latitude, place.longitude, place.altitude)
    assert complex(east, north) == pytest.approx(in_map[stamp_of(place)], abs=1e-3)

    assert len(list(tmp_path.glob("fbf_ros/*wheels-imu-fix.fbf"))) == 1
    process = launch(robot, "localize", {"ROS_HOME": str(tmp_path)}, **arguments, **frames)
    robot.wait(lambda: "turn rate reads 2" in robot.log(process).partition("starting from")[2])
    interrupt(robot, process)


@needs("tf2_msgs")
@needs("launch_ros")
def test_the_rover_launch_file_gives_trails_to_view(robot):
    markers = robot.collect(interface_class("visualization_msgs/msg/MarkerArray"), "markers")
    process = launch(robot, "rover", rate=10, speedup=4, laps=1)
    robot.wait(lambda: markers and len(markers[-1].markers) == 4)
    interrupt(robot, process)
    assert {marker.header.frame_id for marker in markers[-1].markers} == {"map"}


@needs("tf2_msgs")
def test_the_map_transform_fits_another_nodes_odom(robot):
    kind = interface_class("tf2_msgs/msg/TFMessage")
    transforms = robot.collect(kind, "tf")
    broadcaster = robot.node.create_publisher(kind, "tf", 10)
    poses = robot.collect(PoseWithCovarianceStamped, "pose/filtered")
    robot.start("localizer", publish_odom_tf=False)
    wheels = Wheels(robot)
    wheels.until(lambda: wheels.answers)
    assert not transforms
    set_initial_pose(robot, 50.0)

    def broadcast():
        theirs = TransformStamped(child_frame_id="chassis")
        theirs.header.frame_id = "odom"
        theirs.transform.translation.x = wheels.stamp / SECOND
        set_stamp(theirs, wheels.stamp)
        broadcaster.publish(kind(transforms=[theirs]))
        return len(links(transforms, "map", "odom")) > 20

    wheels.until(broadcast)
    pose = poses[-3]
    place, _ = links(transforms, "map", "odom")[stamp_of(pose)]
    assert place + stamp_of(pose) / SECOND == pytest.approx(pose.pose.pose.position.x, abs=1e-6)
    assert all(place.real >= 1000 for place, _ in links(transforms, "odom", "chassis").values())


def test_it_heeds_an_initial_pose_and_reports_a_silent_sensor(robot, rclpy_path, tmp_path):
    (tmp_path / "cut.fbf").write_text("PK")
    poses = robot.collect(PoseWithCovarianceStamped, "pose/filtered")
    robot.start("localizer", imu="imu", model="cut.fbf", publish_odom_tf=False, publish_map_tf=False)
    wheels = Wheels(robot)
    wheels.until(lambda: wheels.answers)
    assert not poses
    set_initial_pose(robot, 50.0)
    wheels.until(lambda: poses)
    assert poses[0].pose.pose.position.x == pytest.approx(50, abs=1)
    assert wheels.answers[-1].pose.pose.position.x < 25
    assert (wheels.answers[-1].header.frame_id, wheels.answers[-1].child_frame_id) == ("odom", "chassis")
    assert f"no message on {robot.namespace}/imu" in robot.diagnosis("localization").message
    assert "starting afresh" in robot.log()
