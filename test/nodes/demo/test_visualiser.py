"""The three nodes of each demo as real processes, on the YAML that its launch file uses."""

import numpy as np
import pytest
import yaml

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from fbf_ros.msg import StateEstimate
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import Marker, MarkerArray

from fbf_ros.nodes.demo.scenarios import SYSTEMS, TRUTH, Scenario, samples
from fbf_ros.nodes.demo.shapes import scene
from fbf_ros.nodes.shipped import shipped_config
from fbf_ros.nodes.transport.conversions import from_stamp, interface_class

STEPS = 60


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_step_is_answered_and_drawn(robot, system):
    estimates, frames = robot.collect(StateEstimate, "fbf/estimate"), robot.collect(MarkerArray, "markers")
    ticks = robot.collect(Clock, "clock")
    truth = SYSTEMS[system].topics[TRUTH]
    robot.collect(interface_class(truth.kind), TRUTH)  # so that the simulator can wait for us
    robot.start("visualiser", system=system)
    robot.wait(lambda: robot.node.count_publishers("markers"))  # which it makes after its subscriptions
    robot.start("estimator", shipped_config(f"{system}.yaml"), use_sim_time=True)
    robot.catch_up()  # after that the estimator knows of the robot's subscriptions
    robot.start(
        "simulator",
        system=system,
        rate=100,
        steps=STEPS,
        use_sim_time=True,
        wait_for=["fbf", "visualiser", "robot"],
    )
    robot.wait(lambda: len(estimates) == STEPS)
    assert [from_stamp(e.header.stamp) for e in estimates] == [10**9 + 10**7 * step for step in range(STEPS)]
    robot.wait(lambda: ticks and ticks[-1].clock == estimates[-1].header.stamp)

    rows, n = list(samples(Scenario(system=system, steps=STEPS))), len(estimates[0].mean)
    run = {topic: np.array([row[topic] for row in rows]) for topic in rows[0]}
    run["mean"] = np.array([e.mean for e in estimates])
    run["covariance"] = np.reshape([e.covariance for e in estimates], (STEPS, n, n))
    assert run["mean"].shape == run[TRUTH].shape
    expected = {shape.name: shape.points.tolist() for shape in scene(system, run)}
    width = len(expected["trail"][0])

    def drawn(frame):
        return {m.ns: [[p.x, p.y, p.z][:width] for p in m.points] for m in frame.markers}

    robot.wait(lambda: frames and drawn(frames[-1]) == expected)

    view = yaml.safe_load(shipped_config(f"{system}.rviz").read_text())["Visualization Manager"]
    assert view["Displays"][0]["Topic"]["Value"] == "markers"
    assert len(frames[-1].markers) == len(expected)  # so no two share a namespace
    for marker in frames[-1].markers:
        assert marker.header.frame_id == view["Global Options"]["Fixed Frame"]
        assert (marker.action, marker.pose.orientation.w) == (Marker.ADD, 1)
        assert marker.scale.x > 0 and marker.color.a >= 0.5
        assert width == 2 or marker.pose.position.z == 0
