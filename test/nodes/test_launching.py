"""The launch files under the real `ros2 launch`."""

import json
import os
import shutil
import signal
import sys

import numpy as np
import pytest

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from fbf_ros.msg import StateEstimate
from geometry_msgs.msg import PointStamped
from visualization_msgs.msg import MarkerArray

from fbf_ros.nodes.demo.processes import shipped_config
from fbf_ros.nodes.demo.scenarios import SYSTEMS, Scenario, samples
from fbf_ros.nodes.demo.simulator import values_of
from fbf_ros.nodes.transport.messages import from_stamp, interface_class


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


def test_the_estimator_runs_on_a_users_file(robot, sensor, session_members, tmp_path):
    (tmp_path / "mine.yaml").write_text('/**:\n  ros__parameters:\n    state: ["height=point:point.x"]\n')
    process = launch(robot, "estimator", config="mine.yaml")
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    assert robot.exchange(point, sensor(1.5), estimates).names == ["height"]
    press_ctrl_c(robot, process, session_members)


def test_a_missing_file_is_named(robot):
    launch(robot, "estimator", config="nowhere.yaml").wait(60)
    assert "not a file: nowhere.yaml" in robot.log() and "no parameters reached" in robot.log()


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
