"""The launch files under the real `ros2 launch`."""

import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from ament_index_python import get_packages_with_prefixes
from fbf_ros.msg import StateEstimate
from geometry_msgs.msg import PointStamped
from rcl_interfaces.srv import GetParameters
from visualization_msgs.msg import MarkerArray

from fbf_ros.nodes.demo.scenarios import SYSTEMS, Scenario, samples
from fbf_ros.nodes.demo.simulator import values_of
from fbf_ros.nodes.shipped import shipped_config
from fbf_ros.nodes.transport.conversions import from_stamp, interface_class
from fbf_ros.stream.config import config_from_parameters
from fbf_ros.stream.config_file import read_parameters


def launch(robot, name, environment=(), **arguments):
    words = [f"{key}:={value}" for key, value in (arguments | {"namespace": robot.namespace}).items()]
    return robot.run([shutil.which("ros2"), "launch", "fbf_ros", f"{name}.launch.py", *words], environment)


def press_ctrl_c(robot, process, session_members):
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 0
    assert session_members(process.pid) == []
    assert "has died" not in robot.log()


@pytest.mark.parametrize(
    ("system", "topic", "arguments"),
    [
        ("arm_ik", "tip", {"motion": "random_walk", "seed": 7}),
        ("arm_ik", "tip", {"motion": "reach"}),
        ("arm6", "tip", {"seed": 7}),
        ("ikeda", "measurement", {"noise": "laplace", "snr_db": 6}),
        ("mackey_glass", "measurement", {"use_sim_time": "true"}),
    ],
)
def test_a_demo_runs_with_its_arguments(robot, session_members, system, topic, arguments):
    measured = robot.collect(interface_class(SYSTEMS[system].topics[topic].kind), topic)
    estimates, markers = robot.collect(StateEstimate, "fbf/estimate"), robot.collect(MarkerArray, "markers")
    process = launch(robot, system, rate=100, **arguments)
    robot.wait(lambda: len(estimates) > 50 and len(measured) > 20 and markers)
    press_ctrl_c(robot, process, session_members)

    simulated = arguments.pop("use_sim_time", False)
    expected = [row[topic][0] for row in samples(Scenario(system=system, steps=1000, **arguments))]
    heard = [values_of(message)[0] for message in measured[:20]]
    first = expected.index(heard[0])  # the simulator does not wait for this test to be discovered
    assert heard == expected[first : first + 20]
    stamps = np.array([from_stamp(estimate.header.stamp) for estimate in estimates[:50]])
    assert np.median(np.diff(stamps)) == 10**7
    assert (stamps[0] < 10**11) == bool(simulated)


def test_the_six_joint_arm_is_launched_with_its_rough_urdf(robot, session_members):
    pytest.importorskip("pinocchio")
    estimates, markers = robot.collect(StateEstimate, "fbf/estimate"), robot.collect(MarkerArray, "markers")
    process = launch(robot, "arm6", urdf="true")
    robot.wait(lambda: len(estimates) > 100 and markers)
    urdf, tip = robot.call(GetParameters, "fbf/get_parameters", names=["urdf", "tip"]).values
    press_ctrl_c(robot, process, session_members)
    assert (urdf.string_value, tip.string_value) == (str(shipped_config("arm6_rough.urdf")), "tool")
    assert "URDF alone" in [marker.ns for marker in markers[-1].markers]


def test_the_estimator_runs_on_a_users_file(robot, sensor, session_members, tmp_path):
    (tmp_path / "mine.yaml").write_text('/**:\n  ros__parameters:\n    state: ["height=point:point.x"]\n')
    process = launch(robot, "estimator", config="mine.yaml")
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    assert robot.exchange(point, sensor(1.5), estimates).names == ["height"]
    press_ctrl_c(robot, process, session_members)


def test_a_missing_file_is_named_with_the_shipped_ones(robot):
    assert launch(robot, "estimator", config="nowhere.yaml").wait(60) == 1
    assert "not a file: nowhere.yaml" in robot.log() and "imu.yaml" in robot.log()


@pytest.mark.parametrize(("argument", "expected"), [({}, True), ({"use_sim_time": "false"}, False)])
def test_the_clock_is_the_configurations_unless_an_argument_says(robot, tmp_path, argument, expected):
    (tmp_path / "mine.yaml").write_text('/**:\n  ros__parameters: {state: ["a:data"], use_sim_time: true}\n')
    launch(robot, "estimator", config="mine.yaml", **argument)
    (value,) = robot.call(GetParameters, "fbf/get_parameters", names=["use_sim_time"]).values
    assert value.bool_value == expected


INCLUDER = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace
from launch_ros.substitutions import FindPackageShare

def include(**arguments):
    file = [FindPackageShare("fbf_ros"), "/launch/estimator.launch.py"]
    return IncludeLaunchDescription(file, launch_arguments=(arguments | {"config": "imu.yaml"}).items())

def generate_launch_description():
    return LaunchDescription([
        PushRosNamespace(LaunchConfiguration("namespace")),
        include(name="same"),
        DeclareLaunchArgument("use_sim_time", default_value="unharmed"),
        LogInfo(msg=LaunchConfiguration("use_sim_time")),
        include(name="below", namespace="arm", use_sim_time="false"),
    ])
"""


def test_included_under_a_namespace_with_names_and_a_shipped_configuration(robot, session_members, tmp_path):
    (tmp_path / "robot.launch.py").write_text(INCLUDER)
    command = [shutil.which("ros2"), "launch", "robot.launch.py", f"namespace:={robot.namespace[1:]}"]
    process = robot.run(command)
    expected = {("same", robot.namespace), ("below", f"{robot.namespace}/arm")}
    robot.wait(lambda: expected <= set(robot.node.get_node_names_and_namespaces()))
    robot.wait(lambda: f"subscribed to {robot.namespace}/imu (sensor_msgs/msg/Imu)" in robot.log())
    assert "unharmed" in robot.log()
    press_ctrl_c(robot, process, session_members)


@pytest.mark.parametrize(("switch", "package"), [("rviz", "rviz2"), ("plot", "rqt_plot")])
def test_a_missing_viewer_is_named_before_anything_starts(robot, session_members, switch, package):
    if package in get_packages_with_prefixes():
        pytest.skip(f"{package} is installed")
    process = launch(robot, "ikeda", **{switch: "true"})
    assert process.wait(60) == 1 and session_members(process.pid) == []
    assert f"needs the package {package}" in robot.log() and "process started" not in robot.log()


def test_a_file_from_param_dump_starts_the_node_as_it_was(robot, sensor, tmp_path):
    pytest.importorskip("ros2param")

    def dump():
        robot.publisher(PointStamped, "point")
        command = [
            shutil.which("ros2"),
            "param",
            "dump",
            "--no-daemon",
            "--timeout",
            "60",
            f"{robot.namespace}/fbf",
        ]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    qos = {f"{robot.namespace}/point": {"subscription": {"depth": 7}}}
    first = robot.estimator(filtered=["point"], filter={"noise_std": 1e-5}, qos_overrides=qos)
    (tmp_path / "dump.yaml").write_text(dumped := dump())
    assert "null" in dumped and "depth: 7" in dumped
    first.terminate(), first.wait(30)
    robot.wait(lambda: not robot.node.count_subscribers("point"))
    launch(robot, "estimator", config="dump.yaml")
    assert dump() == dumped
    assert config_from_parameters(read_parameters(tmp_path / "dump.yaml")).filter.noise_std == (1e-5,)


def test_the_viewers_are_started_on_the_right_file_and_curves(robot, session_members, tmp_path):
    """Programs that write down their arguments take the place of the windows."""
    prefix, programs = (
        tmp_path / "viewers",
        {"rviz2": "rviz2", "rqt_plot": "rqt_plot", "tf2_ros": "static_transform_publisher"},
    )
    for package, name in programs.items():
        index, program = (
            prefix / "share/ament_index/resource_index/packages" / package,
            prefix / "lib" / package / name,
        )
        for path in (index, program):
            path.parent.mkdir(parents=True, exist_ok=True)
        index.touch()
        program.write_text(
            f"#!{sys.executable}\nimport json, sys\njson.dump(sys.argv, open('{package}.json', 'w'))\n"
        )
        program.chmod(0o755)

    environment = {"AMENT_PREFIX_PATH": f"{prefix}:{os.environ['AMENT_PREFIX_PATH']}"}
    process = launch(robot, "arm_ik", environment, rviz="true", plot="true")
    robot.wait(lambda: robot.log().count("finished cleanly") == len(programs))
    rviz, plot, transform = (json.loads((tmp_path / f"{package}.json").read_text()) for package in programs)
    # The viewers may end before the nodes are up.
    plotted = {curve.rpartition("/")[0] for curve in plot[1:5]}
    robot.wait(lambda: all(map(robot.node.count_publishers, plotted)))
    press_ctrl_c(robot, process, session_members)

    assert rviz[1:3] == ["-d", str(shipped_config("arm_ik.rviz"))]
    assert f"__ns:={robot.namespace}" in rviz
    assert transform[1:3] == ["--frame-id", "world"]
    assert f"{robot.namespace}/fbf/estimate/mean[1]" in plot
