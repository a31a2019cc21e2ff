"""Equations, a URDF and plugins, given to the live node."""

import math

import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from diagnostic_msgs.msg import DiagnosticStatus
from fbf_ros.msg import StateEstimate
from geometry_msgs.msg import PointStamped
from std_msgs.msg import String
from std_srvs.srv import Trigger

from fbf_ros.nodes.estimator.node import LATCHED

SLIDER = """<robot name="slider"><link name="rail"/><link name="sled"/>
<joint name="travel" type="prismatic"><parent link="rail"/><child link="sled"/><origin xyz="10 0 0"/>
<axis xyz="-1 0 0"/><limit lower="-9" upper="9" effort="1" velocity="1"/></joint></robot>"""
EQUATIONS = """
def coast(x, u, dt):
    return [x[0] + dt * x[1], x[1] if u[0] == 0 else float("nan")]
"""
PLUGIN = """
from dataclasses import dataclass

from fbf_ros.fbf import Chain, Motion, register

@register
@dataclass(frozen=True, kw_only=True)
class Spring(Motion):
    name = "spring"
    order: int = 2

    def chain(self, signal):
        return Chain(
            names=["value", "rate"], dynamics=[[0.0, 1.0], [-0.01, 0.0]], drive=[0.0, 0.01],
            noise=[0.0, 1e-6], spreads=[1.0, 0.1], start_variance=[4.0, 0.04], rate=[0.0, 1.0],
        )
"""


def values(status):
    return {pair.key: pair.value for pair in status.values}


def test_the_urdf_comes_on_its_topic_and_an_unfit_one_is_passed_over(robot, sensor):
    pytest.importorskip("pinocchio")
    descriptions = robot.node.create_publisher(String, "robot_description", LATCHED)
    descriptions.publish(String(data=SLIDER.replace("sled", "cart")))  # before the node starts
    robot.estimator(state=[""], unmeasured=["travel"], observe=["tip:point"], tip="sled")
    status = robot.diagnosis("filter", lambda status: status.level == DiagnosticStatus.ERROR)
    assert "no link 'sled'; its links are rail, cart" in status.message
    assert "waiting for a URDF on" in robot.call(Trigger, "fbf/reset_state").message

    descriptions.publish(String(data=SLIDER))
    estimates, tip = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "tip")
    last = [robot.exchange(tip, sensor(8 + 0.001 * (step % 3)), estimates) for step in range(100)][-1]
    assert last.names == ["travel"] and last.mean[0] == pytest.approx(2, abs=0.01)
    assert robot.set_parameter("learning", False).successful


def test_the_node_outlives_a_function_that_fails(robot, sensor, tmp_path):
    (tmp_path / "cart.py").write_text(EQUATIONS)
    process = robot.estimator(
        unmeasured=["speed"],
        input=["point:point.y"],
        transition="cart.py:coast",
        prediction_horizon=2,
        filter={"floor": [math.nan], "freezes": True},
    )
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    for step in range(300):
        message = sensor(0.01 * step + 0.001 * math.sin(step**2))
        message.point.y = float(100 <= step < 200)
        point.publish(message)
        robot.pause(0.002)
    robot.wait(lambda: any(estimate.mean[0] > 2.98 for estimate in estimates))
    status = robot.diagnosis("filter", lambda status: "last failure" in values(status))
    assert "coast" in values(status)["last failure"] and int(values(status)["failed updates"]) > 10
    assert estimates[-1].mean[1] == pytest.approx(1, abs=min(2 * estimates[-1].std[1], 0.5))
    assert process.poll() is None and 1 <= robot.log().count("the update fails") <= 2
    assert robot.set_parameter("learning", False).successful


@pytest.mark.parametrize("plugin", ["my_parts", "my_parts.py"])
def test_a_plugins_part_is_tuned_in_the_other_process(robot, sensor, tmp_path, plugin):
    (tmp_path / "my_parts.py").write_text(PLUGIN)
    robot.estimator(plugins=[plugin], filter={"form": "spring", "self_tuning": True, "tuning_effort": 0.1})
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    steps = iter(range(10**5))

    def is_tuned():
        for _, step in zip(range(150), steps, strict=False):
            robot.exchange(point, sensor(math.sin(0.1 * step) + 0.05 * math.sin(step**2)), estimates)
        found = values(robot.diagnosis("filter"))
        return int(found["tunings"]) > 0 and found

    found = robot.wait(is_tuned, "a tuning")
    assert found["filter.form"] == "spring" and found["failed updates"] == "0"
