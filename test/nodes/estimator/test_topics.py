"""Faults that only show on real DDS: QoS, types, simulated time and silence."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from diagnostic_msgs.msg import DiagnosticStatus
from fbf_ros.msg import StateEstimate
from geometry_msgs.msg import PointStamped, Vector3, Vector3Stamped
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, Range
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from fbf_ros.fbf import load_filter
from fbf_ros.nodes.transport.conversions import from_stamp, to_stamp

X = ["x=point:point.x"]
SECOND = 10**9
STEP = SECOND // 50


def is_error(status):
    return status.level == DiagnosticStatus.ERROR


def assert_valid(estimates):
    for estimate in estimates:
        covariance = np.reshape(estimate.covariance, (len(estimate.mean),) * 2)
        assert np.isfinite([*estimate.mean, *estimate.prior, *estimate.rate, *estimate.covariance]).all()
        assert np.array_equal(covariance, covariance.T)
        assert np.linalg.eigvalsh(covariance).min() >= 0


def test_a_best_effort_publisher_without_a_header_is_received(robot):
    robot.estimator(state=["level:data"])
    estimates = robot.collect(StateEstimate, "fbf/estimate")
    level = robot.publisher(Float64, "level", qos_profile_sensor_data)
    before = robot.node.get_clock().now().nanoseconds
    for _ in range(5):
        assert robot.exchange(level, Float64(data=3.0), estimates).mean[0] == pytest.approx(3)
    assert before < from_stamp(estimates[-1].header.stamp) < robot.node.get_clock().now().nanoseconds
    robot.wait(lambda: "receipt" in robot.log())
    assert robot.log().count("receipt") == 1


def test_a_mode_comes_from_a_string_topic_and_is_saved(robot, sensor, tmp_path):
    robot.estimator(state=X, mode=["gear:data"], model=str(tmp_path / "model.fbf"))
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    gear = robot.publisher(String, "gear")
    for label in ("low", "reverse"):
        gear.publish(String(data=label))
        robot.catch_up()
        for _ in range(3):
            robot.exchange(point, sensor(1.0), estimates)
    assert robot.call(Trigger, "fbf/save_model").success
    assert load_filter(tmp_path / "model.fbf").labels == [["low", "reverse"]]


def test_publishers_that_cannot_be_heard_are_named_until_they_are_mended(robot, sensor, rclpy_path):
    robot.estimator(
        state=[*X, "x=strict:point.x", "x=fieldless:point.x"],
        types=["point=geometry_msgs/msg/PointStamped"],
        qos_overrides={f"{robot.namespace}/strict": {"subscription": {"reliability": "reliable"}}},
    )
    wrong = robot.node.create_publisher(Vector3Stamped, "point", 1)
    robot.node.create_publisher(PointStamped, "strict", qos_profile_sensor_data)
    robot.node.create_publisher(Float64, "fieldless", 1)

    mismatch = robot.diagnosis("point", lambda s: "Vector3Stamped" in s.message)
    assert is_error(mismatch) and "geometry_msgs/msg/PointStamped" in mismatch.message
    assert is_error(robot.diagnosis("strict", lambda s: "QoS" in s.message))
    assert is_error(robot.diagnosis("fieldless", lambda s: "data" in s.message))
    assert robot.log().count("Vector3Stamped") == 1

    robot.node.destroy_publisher(wrong)
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    assert robot.exchange(point, sensor(4.0), estimates).mean[0] == pytest.approx(4)
    robot.diagnosis("point", lambda s: "Vector3Stamped" not in s.message)


def test_a_damaged_message_is_reported_and_the_next_is_answered(robot, sensor, rclpy_path):
    robot.estimator()
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    point.publish(serialize_message(sensor(9.0))[:-16])
    assert is_error(robot.diagnosis("point", lambda s: "cannot be read as PointStamped" in s.message))
    assert robot.exchange(point, sensor(4.0), estimates).mean[0] == pytest.approx(4)


def test_a_service_is_answered_amid_a_flood_of_messages(robot, sensor, rclpy_path):
    robot.estimator()
    point, answered = robot.publisher(PointStamped, "point"), threading.Event()

    def flood():
        while not answered.wait(1e-4):
            point.publish(sensor(1.0))

    with ThreadPoolExecutor(1) as thread:
        flooding = thread.submit(flood)
        try:
            robot.diagnosis("filter", lambda s: any(v.key == "steps" and int(v.value) > 50 for v in s.values))
            assert robot.call(Trigger, "fbf/reset_state").success
        finally:
            answered.set()
    flooding.result()


def test_no_invented_value_is_published(robot, rclpy_path):
    """A gripper's publisher stops, and later a sonar sees nothing, while a shoulder goes on."""
    state = ["joints:position[gripper]", "joints:position[shoulder]", "sonar:range"]
    robot.estimator(state=state, filtered=["joints", "sonar"], prediction_horizon=0.5)
    estimates = robot.collect(StateEstimate, "fbf/estimate")
    answers = robot.collect(JointState, "fbf/filtered/joints"), robot.collect(Range, "fbf/filtered/sonar")
    joints, sonar = robot.publisher(JointState, "joints"), robot.publisher(Range, "sonar")

    def exchange(publisher, message, stamp, answers):
        message.header.stamp = to_stamp(stamp)
        publisher.publish(message)
        robot.wait(lambda: any(from_stamp(each.header.stamp) >= stamp for each in answers[-3:]))

    for step in range(100):
        now = robot.node.get_clock().now().nanoseconds
        names = ["gripper", "shoulder"] if step < 20 else ["shoulder"]
        exchange(joints, JointState(name=names, position=[1.0] * len(names)), now, answers[0])
        distance = Range(min_range=0.2, max_range=4.0, range=2.0 if step < 40 else math.inf)
        exchange(sonar, distance, robot.node.get_clock().now().nanoseconds, answers[1])
        robot.pause(0.015)
    assert np.isnan(estimates[-1].mean).tolist() == [True, False, True]
    assert answers[0][-1].name == ["shoulder"] and answers[1][-1].range == math.inf
    stamps = [from_stamp(each.header.stamp) for each in answers[0]]
    assert len(set(stamps)) == len(stamps)
    robot.wait(lambda: "withholding joints:position[gripper]" in robot.log())


class Simulation:
    """Two sensors of one slow sine wave, and the simulated clock."""

    def __init__(self, robot, sensor):
        robot.estimator(state=[*X, "x=spare:point.x"], use_sim_time=True, prediction_horizon=2)
        self.estimates = robot.collect(StateEstimate, "fbf/estimate")
        self._robot, self._sensor, self._rng = robot, sensor, np.random.default_rng(0)
        self._clock = robot.publisher(Clock, "clock")
        self._points = {topic: robot.publisher(PointStamped, topic) for topic in ("point", "spare")}
        self.now = 100 * SECOND

    @property
    def truth(self):
        return math.sin(self.now / SECOND)

    def advance(self, nanoseconds):
        self.now += nanoseconds
        self._clock.publish(Clock(clock=to_stamp(self.now)))

    def measure(self, steps, topic="point"):
        for _ in range(steps):
            self.advance(STEP)
            self._robot.catch_up()
            self._points[topic].publish(self._sensor(self.truth + 0.01 * self._rng.normal(), self.now))
        self._robot.wait(lambda: self.estimates and from_stamp(self.estimates[-1].header.stamp) == self.now)
        return self.estimates[-1]


def test_silence_is_bridged_then_reported_and_the_node_resumes_at_once(robot, sensor):
    simulation = Simulation(robot, sensor)
    assert robot.diagnosis("filter", lambda s: "/clock" in s.message).level == DiagnosticStatus.WARN
    simulation.measure(300)
    assert robot.diagnosis("spare").level != DiagnosticStatus.OK
    assert robot.diagnosis("point").level == DiagnosticStatus.OK

    heard, last_heard = len(simulation.estimates), simulation.now
    for interval in [SECOND // 10] * 30 + [SECOND] * 57:
        simulation.advance(interval)
        robot.catch_up()
    robot.diagnosis("filter", is_error)
    bridged = simulation.estimates[heard:]
    assert {estimate.status for estimate in bridged} == {StateEstimate.PREDICTING_ONLY}
    assert bridged[-1].std[0] > 2 * simulation.estimates[heard - 1].std[0]
    assert SECOND < from_stamp(bridged[-1].header.stamp) - last_heard <= 2 * SECOND

    resumed = simulation.measure(1)
    assert resumed.mean[0] == pytest.approx(simulation.truth, abs=0.05)
    assert resumed.status != StateEstimate.PREDICTING_ONLY
    assert simulation.measure(25, "spare").mean[0] == pytest.approx(simulation.truth, abs=0.05)
    robot.diagnosis("filter", lambda status: not is_error(status))
    assert robot.diagnosis("point").level != DiagnosticStatus.OK
    assert_valid(simulation.estimates)


def test_when_simulated_time_jumps_back_the_state_is_reset_and_the_model_kept(robot, sensor, rclpy_path):
    simulation = Simulation(robot, sensor)
    assert simulation.measure(300).status == StateEstimate.TRACKING
    simulation.advance(-5 * SECOND)
    robot.catch_up()
    after = simulation.measure(1)
    assert after.mean[0] == pytest.approx(simulation.truth, abs=0.05)
    assert after.status == StateEstimate.TRACKING
    assert simulation.measure(50).mean[0] == pytest.approx(simulation.truth, abs=0.05)
    assert_valid(simulation.estimates)


def test_a_field_of_the_message_can_be_its_stamp(robot):
    robot.estimator(state=["x=raw:x"], time_field=["raw:z@ms"], types=["raw=geometry_msgs/Vector3"])
    estimates = robot.collect(StateEstimate, "fbf/estimate")
    raw = robot.publisher(Vector3, "raw")
    for milliseconds in range(5000, 5100, 20):
        estimate = robot.exchange(raw, Vector3(x=1.0, z=float(milliseconds)), estimates)
        assert from_stamp(estimate.header.stamp) == milliseconds * 10**6
