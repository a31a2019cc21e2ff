"""The simulator node: noisy measurements of a simulated system and, apart from them, the truth."""

import itertools
import time
from typing import Any

from geometry_msgs.msg import Point, PointStamped, PoseStamped
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from fbf_ros.fbf.arrays import Floats
from fbf_ros.stream.channels.quaternion import euler_angles, set_euler_angles

from ..parameters import NODE_OPTIONS, declare_settings
from ..transport.conversions import interface_class, to_stamp
from ..transport.spinning import steady_timer
from . import scenarios

QUEUE_DEPTH = 500
SETTLING_TIME = 0.5  # s; a subscriber learns of a publisher a little after the publisher learns of it
LARGEST_BURST = 10  # samples sent at once to catch up after a stall
SIMULATED_START_NS = 1_000_000_000  # a stamp of zero would mean "no stamp"


class Simulator(Node):
    """Stamps lie exactly one period apart, like a sensor's own. With `use_sim_time` it is the clock."""

    def __init__(self) -> None:
        super().__init__("simulator", **NODE_OPTIONS)
        self._scenario = declare_settings(self, scenarios.Scenario)
        samples = scenarios.samples(self._scenario)
        self._samples = itertools.chain([next(samples)], samples)  # the first is slow to make
        self._outlets = {
            name: self.create_publisher(interface_class(topic.kind), name, QUEUE_DEPTH)
            for name, topic in scenarios.SYSTEMS[self._scenario.system].topics.items()
        }
        simulated = self.get_parameter("use_sim_time").value
        self._clock_outlet = self.create_publisher(Clock, "/clock", QUEUE_DEPTH) if simulated else None
        self._started: float | None = None  # on the monotonic clock
        self._first_stamp_ns = SIMULATED_START_NS
        self._sent = 0
        if self._scenario.wait_for:
            self.get_logger().info(f"Waiting for {', '.join(self._scenario.wait_for)} to subscribe")
        self._timer = steady_timer(self, 0.05, self._start_when_heard)

    def _start_when_heard(self) -> None:
        listeners = {
            endpoint.node_name
            for topic in self._outlets
            for endpoint in self.get_subscriptions_info_by_topic(topic)
        }
        if not listeners.issuperset(self._scenario.wait_for):
            return
        self._started = time.monotonic() + SETTLING_TIME
        if self._clock_outlet is None:
            self._first_stamp_ns = self.get_clock().now().nanoseconds + round(SETTLING_TIME * 1e9)
        self.get_logger().info(f"{scenarios.STARTED} {self._scenario.system} at {self._scenario.rate:g} Hz")
        self.destroy_timer(self._timer)
        self._timer = steady_timer(self, 1 / self._scenario.rate, self._send_due)

    def _send_due(self) -> None:
        assert self._started is not None
        due = int((time.monotonic() - self._started) * self._scenario.rate + 1)
        for sample in itertools.islice(self._samples, max(0, min(due - self._sent, LARGEST_BURST))):
            stamp = to_stamp(self._first_stamp_ns + round(self._sent * 1e9 / self._scenario.rate))
            header = Header(stamp=stamp, frame_id=scenarios.FRAME)
            if self._clock_outlet is not None:
                self._clock_outlet.publish(Clock(clock=header.stamp))
            for topic, values in sample.items():
                outlet = self._outlets[topic]
                outlet.publish(to_message(outlet.msg_type, header, values))
            self._sent += 1


def to_message(message_type: Any, header: Header, values: Floats) -> Any:
    """A JointState of an arm's joints, a PointStamped of up to three values, or a PoseStamped of six."""
    numbers = values.tolist()
    if message_type is JointState:
        return JointState(header=header, name=list(scenarios.joint_names(len(numbers))), position=numbers)
    point = Point(**dict(zip("xyz", numbers, strict=False)))
    if message_type is PointStamped:
        return PointStamped(header=header, point=point)
    message = PoseStamped(header=header)
    message.pose.position = point
    set_euler_angles(message.pose.orientation, *numbers[3:])
    return message


def values_of(message: Any) -> tuple[float, ...]:
    """The numbers in a message of the simulator. A point always has three."""
    if isinstance(message, JointState):
        return tuple(message.position)
    if isinstance(message, PointStamped):
        return message.point.x, message.point.y, message.point.z
    position = message.pose.position
    return position.x, position.y, position.z, *euler_angles(message.pose.orientation)
