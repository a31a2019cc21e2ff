"""Where rclpy's private names differ, the public interface takes over by itself."""

import sys
import time

import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

import rclpy
from geometry_msgs.msg import Point
from rclpy.serialization import serialize_message

from fbf_ros.nodes.transport import shortcuts
from fbf_ros.nodes.transport.decoding import Decoder
from fbf_ros.nodes.transport.spinning import spin_until, steady_timer


@pytest.fixture(autouse=True)
def allowed(monkeypatch):
    monkeypatch.setattr(shortcuts, "are_allowed", True)


@pytest.fixture
def node(ros):
    node = rclpy.create_node("spinner")
    yield node
    node.destroy_node()


@pytest.mark.parametrize("has_moved", [False, True])
def test_messages_and_timers_are_served_wherever_the_wait_set_lives(node, monkeypatch, has_moved):
    heard, deadline = [], time.monotonic() + 30
    publisher = node.create_publisher(Point, "~/loop", 10)
    node.create_subscription(Point, "~/loop", lambda message: heard.append(message), 10)
    steady_timer(node, 0.01, lambda: publisher.publish(Point(x=1.0)))
    if has_moved:  # rclpy has imported it already, so only a newcomer misses it
        monkeypatch.setitem(sys.modules, "rclpy.impl.implementation_singleton", None)
    spin_until(node, lambda: len(heard) == 5 or time.monotonic() > deadline)
    assert heard == [Point(x=1.0)] * 5 and shortcuts.are_allowed != has_moved


def test_a_callbacks_own_error_is_not_taken_for_a_difference(node):
    steady_timer(node, 0.01, lambda: node.nothing)
    with pytest.raises(AttributeError, match="nothing"):
        spin_until(node, lambda: False)
    assert shortcuts.are_allowed


def test_messages_are_decoded_though_their_slots_are_not_listed(monkeypatch):
    data, decoder = serialize_message(Point(y=2.0)), Decoder(Point)
    monkeypatch.delattr(Point, "__slots__")
    assert [decoder.decode(data).y for _ in range(2)] == [2, 2] and not shortcuts.are_allowed
