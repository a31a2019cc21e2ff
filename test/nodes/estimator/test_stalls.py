"""The node is stopped for a while, as on a busy computer, and its publishers go on."""

import math
import signal
import time

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from fbf_ros.msg import StateEstimate
from geometry_msgs.msg import PointStamped
from rclpy.subscription import Subscription

from fbf_ros.nodes.transport.conversions import from_stamp


def counts(robot, topic, last_stamp, estimates):
    robot.wait(lambda: from_stamp(estimates[-1].header.stamp) >= last_stamp)
    robot.diagnosis(topic)  # may have been made before the last message came
    return {pair.key: pair.value for pair in robot.diagnosis(topic).values}


def test_no_command_is_dropped_after_a_stall(robot, sensor, rclpy_path):
    node = robot.estimator(input=["command:point.x"], history=0.2, sensor_timeout=100)
    estimates = robot.collect(StateEstimate, "fbf/estimate")
    point, command = (robot.publisher(PointStamped, topic) for topic in ("point", "command"))
    robot.exchange(point, sensor(0.0, time.time_ns()), estimates)
    try:
        for step in range(1, 151):
            if step in (20, 120):
                node.send_signal(signal.SIGSTOP if step == 20 else signal.SIGCONT)
            command.publish(sensor(math.cos(step / 50), time.time_ns()))
            if step % 10 == 0:
                point.publish(sensor(math.sin(step / 50), stamp := time.time_ns()))
            time.sleep(0.01)
    finally:
        node.send_signal(signal.SIGCONT)
    seen = counts(robot, "command", stamp, estimates)
    assert (seen["received"], seen["dropped"]) == ("150", "0") and "history" not in robot.log()
    assert "as the computer fell behind" in robot.log()
    assert len(estimates) == 16 and (np.diff([from_stamp(each.header.stamp) for each in estimates]) > 0).all()


def test_what_a_full_queue_loses_is_counted(robot, sensor, rclpy_path):
    if not hasattr(Subscription, "CallbackType"):
        pytest.skip("rclpy gives sequence numbers from Iron on")
    node = robot.estimator(qos_overrides={f"{robot.namespace}/point": {"subscription": {"depth": 2}}})
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    robot.diagnosis("point")
    robot.exchange(point, sensor(1.0, time.time_ns()), estimates)
    node.send_signal(signal.SIGSTOP)
    try:
        for _ in range(100):
            point.publish(last := sensor(1.0, time.time_ns()))
    finally:
        node.send_signal(signal.SIGCONT)
    seen = counts(robot, "point", from_stamp(last.header.stamp), estimates)
    assert int(seen["lost"]) == 101 - int(seen["received"]) > 0
    assert "being lost" in robot.log()
