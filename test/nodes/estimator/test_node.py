"""The estimator as a real process on real DDS: its outputs, parameters, services and lifecycle."""

import math
import re

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from diagnostic_msgs.msg import DiagnosticStatus
from fbf_ros.msg import EstimateQuality, StateEstimate
from geometry_msgs.msg import PointStamped
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, GetParameters
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger

from fbf_ros.nodes.transport.conversions import from_stamp, to_stamp
from fbf_ros.stream.config import parameter_specs

X = ["x=point:point.x"]


def test_joint_states_come_back_filtered_with_velocities_once_it_has_tuned_itself(robot):
    robot.start(
        "estimator",
        state=["joints:position"],
        filtered=["joints"],
        prediction_horizon=0,
        filter={"form": "integrator", "order": 2},
    )
    estimates = robot.collect(StateEstimate, "fbf/estimate")
    filtered = robot.collect(JointState, "fbf/filtered/joints")
    joints, rng = robot.publisher(JointState, "joints"), np.random.default_rng(0)
    errors, tracked = [], 0
    while tracked < 300:
        assert len(errors) < 20_000, "it never finished warming up"
        time = 0.01 * len(errors)
        truth, speed = np.array([math.sin(time), math.cos(time)]), [math.cos(time), -math.sin(time)]
        message = JointState(name=["a", "b"], position=(truth + 0.005 * rng.normal(size=2)).tolist())
        message.header.frame_id, message.header.stamp = "base", to_stamp(10**12 + len(errors) * 10**7)
        answer = robot.exchange(joints, message, filtered)
        robot.wait(lambda: len(estimates) == len(filtered))
        errors.append([answer.position - truth, np.subtract(answer.velocity or math.nan, speed)])
        tracked += estimates[-1].status == StateEstimate.TRACKING

    last = estimates[-1]
    assert last.header == answer.header == message.header
    assert (len(last.names), answer.name) == (2, ["a", "b"])
    assert (answer.position, answer.velocity) == (last.mean, last.rate)
    assert np.reshape(last.covariance, (2, 2)).diagonal() == pytest.approx(np.square(last.std))
    assert last.prior != last.mean
    position_error, speed_error = np.sqrt(np.mean(np.square(errors[-200:]), (0, 2)))
    assert position_error < 0.004 and speed_error < 0.1
    assert int({v.key: v.value for v in robot.diagnosis("filter").values}["tunings"]) > 0


def test_parameters_are_described_and_only_the_live_ones_change(robot, sensor, rclpy_path):
    robot.estimator(history=1, filter={"noise_std": 1, "outlier_gate": 30})
    declared = parameter_specs()
    described = robot.call(DescribeParameters, "fbf/describe_parameters", names=list(declared)).descriptors
    assert [(d.description, d.read_only) for d in described] == [
        (s.meaning, not s.live) for s in declared.values()
    ]
    by_name = dict(zip(declared, described, strict=True))
    assert by_name["history"].floating_point_range[0].to_value == declared["history"].maximum
    assert by_name["filter.max_centres"].integer_range[0].from_value == 1
    values = robot.call(GetParameters, "fbf/get_parameters", names=["history", "filter.noise_std"]).values
    assert (values[0].double_value, list(values[1].double_array_value)) == (1.0, [1.0])

    assert "read-only" in robot.set_parameter("history", 0.1).reason
    assert "at least 0" in robot.set_parameter("output_rate", -5).reason
    assert "number" in robot.set_parameter("output_rate", "fast").reason
    assert "unset" in robot.set_parameter("output_rate", None).reason

    estimates, forecasts = (robot.collect(StateEstimate, f"fbf/{name}") for name in ("estimate", "forecast"))
    for name, value in (("output_rate", 50), ("forecast", 0.25), ("prediction_horizon", 60)):
        assert robot.set_parameter(name, value).successful
    point = robot.publisher(PointStamped, "point")
    for _ in range(5):
        point.publish(sensor(1.0, robot.node.get_clock().now().nanoseconds))
        robot.pause(0.1)
    robot.wait(lambda: len(forecasts) > 40 and len(estimates) > 40)
    stamps = [from_stamp(estimate.header.stamp) for estimate in estimates]
    assert np.median(np.diff(stamps)) == pytest.approx(2e7, rel=0.2)
    assert from_stamp(forecasts[30].header.stamp) - 250_000_000 in stamps


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"state": X, "filter": {"noise_sdt": 1.0}}, ["noise_sdt", "filter.noise_std"]),
        ({"state": X, "history": 1000}, ["history", "at most 60"]),
        ({"state": X, "types": ["point=geometry_msgs/msg/Nothing"]}, ["Nothing", "not installed"]),
        ({"state": ["fbf/estimate:mean"]}, ["both an input and an output"]),
        ({}, ["no parameters reached"]),
    ],
)
def test_a_bad_configuration_ends_the_node_and_is_named(robot, parameters, words):
    assert robot.start("estimator", **parameters).wait(60) == 1
    assert all(word in robot.log() for word in words)


def test_services_and_set_state(robot, sensor, rclpy_path):
    robot.estimator(filter={"noise_std": 0.1})
    qualities = robot.collect(EstimateQuality, "fbf/quality")
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    set_state = robot.publisher(StateEstimate, "fbf/set_state")

    def measure(value):
        return robot.exchange(point, sensor(value), estimates)

    for noise in np.random.default_rng(0).normal(size=300):
        settled = measure(1 + 0.1 * noise)
    assert settled.status == StateEstimate.TRACKING
    robot.wait(lambda: len(qualities) == 300)
    assert np.std([quality.innovation for quality in qualities[100:]]) == pytest.approx(1, abs=0.25)
    values = {pair.key: pair.value for pair in robot.diagnosis("filter").values}
    assert (values["rclpy"], values["filter.noise_std"]) == (rclpy_path, "[0.1]")
    robot.wait(lambda: "warm-up is over; x: noise of 0.1" in robot.log())
    for line in (
        "preparing",
        f"subscribed to {robot.namespace}/point (geometry_msgs",
        "first data on point: x",
    ):
        assert robot.log().count(line) == 1

    set_state.publish(StateEstimate(names=["y"], mean=[1.0]))
    robot.wait(lambda: "set_state is ignored" in robot.log())
    set_state.publish(StateEstimate(mean=[1.3], std=[1e-3]))
    robot.catch_up()
    assert measure(1.0).prior[0] == pytest.approx(1.3, abs=0.1)

    assert robot.call(Trigger, "fbf/reset_state").success
    restarted = measure(50.0)
    assert (restarted.mean[0], restarted.status) == (pytest.approx(50, abs=0.1), StateEstimate.TRACKING)

    assert robot.call(SetBool, "fbf/set_learning", data=False).success
    assert not robot.call(GetParameters, "fbf/get_parameters", names=["learning"]).values[0].bool_value
    refusal = robot.call(Trigger, "fbf/save_model")
    assert not refusal.success and "`model`" in refusal.message

    assert robot.call(Trigger, "fbf/forget_model").success
    assert measure(50.0).status == StateEstimate.WARMING_UP


def test_without_autostart_it_follows_the_lifecycle(robot, sensor, rclpy_path):
    process = robot.estimator(autostart=False)
    estimates = robot.collect(StateEstimate, "fbf/estimate")

    def change(transition):
        return robot.call(ChangeState, "fbf/change_state", transition=Transition(id=transition)).success

    assert robot.call(GetState, "fbf/get_state").current_state.id == State.PRIMARY_STATE_UNCONFIGURED
    assert not change(Transition.TRANSITION_ACTIVATE)
    assert "not configured" in robot.call(Trigger, "fbf/reset_state").message
    for _ in range(2):
        assert change(Transition.TRANSITION_CONFIGURE)
        assert change(Transition.TRANSITION_ACTIVATE)
        point = robot.publisher(PointStamped, "point")
        assert robot.exchange(point, sensor(2.0), estimates).mean[0] == pytest.approx(2)
        assert change(Transition.TRANSITION_DEACTIVATE)
        robot.wait(lambda point=point: point.get_subscription_count() == 0)
        assert change(Transition.TRANSITION_CLEANUP)
    assert robot.diagnosis("filter", lambda s: "not active" in s.message).level == DiagnosticStatus.WARN
    assert change(Transition.TRANSITION_UNCONFIGURED_SHUTDOWN)
    assert robot.call(GetState, "fbf/get_state").current_state.id == State.PRIMARY_STATE_FINALIZED
    assert process.poll() is None


def test_both_algorithms_run_side_by_side_in_namespaces(robot, sensor):
    robot.estimator(within="/left")
    paper = robot.estimator(
        within="/right",
        algorithm="paper",
        filter={"max_centres": 40},
    )
    sides = {}
    for side, offset in (("left", 10.0), ("right", 0.0)):
        estimates = robot.collect(StateEstimate, f"{side}/fbf/estimate")
        sides[offset] = robot.publisher(PointStamped, f"{side}/point", node=f"{side}/fbf"), estimates
    for step in range(30):
        for offset, (point, estimates) in sides.items():
            robot.exchange(
                point, sensor(offset + 0.3 * math.sin(step / 10), 10**12 + step * 10**7), estimates
            )
    for offset, (_, estimates) in sides.items():
        assert len(estimates) == 30
        assert estimates[-1].mean[0] == pytest.approx(offset, abs=0.5)

    for step in range(30, 60):  # past the cap on Algorithm 1's dictionary
        sides[0.0][0].publish(sensor(0.0, 10**12 + step * 10**7))
    full = robot.diagnosis("filter", lambda s: "/right/" in s.name and "max_centres" in s.message)
    assert full.level == DiagnosticStatus.ERROR
    assert paper.poll() is None


def test_options_that_do_nothing_are_named_in_the_log(robot):
    used = {
        f"{robot.namespace}/point": {"subscription": {"depth": 5}},
        f"{robot.namespace}/fbf/quality": {"publisher": {"depth": 6}},
    }
    robot.estimator(
        qos_overrides=used | {"point": {"subscription": {"depth": 7}}}, autosave_period=1, input_timeout=3
    )
    robot.wait(lambda: "input_timeout does nothing" in robot.log())
    idle = re.findall(r"(\S+) does nothing", robot.log())
    assert idle == ["qos_overrides.point.subscription.depth", "autosave_period", "input_timeout"]
