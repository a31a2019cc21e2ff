"""The `robot` fixture: the rest of a robot, as a real node beside the processes under test."""

import contextlib
import importlib.util
import itertools
import os
import signal
import sys
import time
import uuid
from pathlib import Path

import pytest
import yaml

PATIENCE = 90.0  # s; only a failing test waits this long
HAS_ROS = all(importlib.util.find_spec(name) for name in ("rclpy", "fbf_ros.msg"))

if HAS_ROS:
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import Point, PointStamped
    from lifecycle_msgs.srv import GetState
    from rcl_interfaces.srv import SetParameters
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.parameter import Parameter
    from rclpy.signals import SignalHandlerOptions
    from std_msgs.msg import Header

    from fbf_ros.nodes.demo.processes import node_command, running
    from fbf_ros.nodes.transport.conversions import to_stamp


class Robot:
    """Starts nodes in a namespace of its own, with the global topics moved there, and talks to them."""

    def __init__(self, folder, stack):
        self.namespace = f"/test_{uuid.uuid4().hex[:8]}"
        self.node = rclpy.create_node("robot", namespace=self.namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        stack.callback(self.node.destroy_node)
        stack.callback(self._executor.shutdown)
        self._folder, self._stack, self._logs, self._clients = folder, stack, {}, {}
        self._diagnostics = self.collect(DiagnosticArray, "diagnostics")

    def estimator(self, **parameters):
        """Quick to start and repeatable: no search, no output but on a measurement."""
        defaults = {"state": ["x=point:point.x"], "prediction_horizon": 0}
        if "algorithm" not in parameters:
            parameters["filter"] = {"self_tuning": False} | parameters.get("filter", {})
        return self.start("estimator", **defaults | parameters)

    def start(self, executable, config=None, within="", **parameters):
        if parameters and config is None:
            config = self._folder / f"parameters_{len(self._logs)}.yaml"
            config.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            parameters = {}
        remappings = {topic: self.namespace + topic for topic in ("/clock", "/diagnostics", "/tf")}
        command = node_command(executable, self.namespace + within, parameters, config, remappings)
        return self.run(command)

    def run(self, command, environment=()):
        """The process leads a group of its own, so that a test can signal it as a terminal would."""
        log = self._folder / f"process_{len(self._logs)}.log"
        with open(log, "w") as file:
            options = {"stdout": file, "stderr": file, "env": os.environ | dict(environment)}
            process = self._stack.enter_context(
                running(command, start_new_session=True, cwd=self._folder, **options)
            )
        # Sent SIGTERM alone, `ros2 launch` leaves its nodes running.
        self._stack.callback(lambda: process.poll() is None and os.killpg(process.pid, signal.SIGTERM))
        self._logs[process] = log
        return process

    def log(self, process=None):
        return "".join(path.read_text() for each, path in self._logs.items() if process in (None, each))

    def collect(self, kind, topic):
        """A list that fills with the topic's messages while the robot waits."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, 1000)
        return messages

    def publisher(self, kind, topic, qos=1000, node="fbf"):
        """Returns once the estimator `node` listens to it."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(publisher.get_subscription_count, f"a subscriber to {topic}")
        self._meet(node)
        return publisher

    def _meet(self, node):
        """Endpoints are announced in order, so a node that answers a new client knows all the older ones."""
        client = self.node.create_client(GetState, f"{node}/get_state")
        self.wait(client.service_is_ready, f"the node {node}")
        asked = {}

        def answered():
            if (second := int(time.monotonic())) not in asked:  # an early request or answer can be lost
                asked[second] = client.call_async(GetState.Request())
            return any(future.done() for future in asked.values())

        self.wait(answered, f"an answer from {node}")
        self.node.destroy_client(client)

    def wait(self, condition, what="the condition"):
        began = time.monotonic()
        while not (outcome := condition()):
            waited = time.monotonic() - began
            assert waited < PATIENCE, f"gave up waiting for {what}"
            assert waited < 1 or "Traceback" not in self.log()
            self._executor.spin_once(timeout_sec=0.02)
        return outcome

    def pause(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def exchange(self, publisher, message, answers):
        """Publish, and return the next message to arrive in `answers`."""
        count = len(answers)
        publisher.publish(message)
        self.wait(lambda: len(answers) > count, "an answer")
        return answers[count]

    def call(self, kind, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
            self.wait(self._clients[name].service_is_ready, f"the service {name}")
            self._meet("fbf")
        future = self._clients[name].call_async(kind.Request(**fields))
        self.wait(future.done, f"an answer from {name}")
        return future.result()

    def catch_up(self):
        """Return once the estimator has seen what was just published: it serves messages before requests."""
        self.call(GetState, "fbf/get_state")

    def set_parameter(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, "fbf/set_parameters", parameters=parameters).results[0]

    def diagnosis(self, subject, accept=lambda status: True):
        """The next status on `subject` that is acceptable."""
        self._diagnostics.clear()

        def found():
            statuses = (status for message in self._diagnostics for status in message.status)
            return next((s for s in statuses if s.name.endswith(f": {subject}") and accept(s)), None)

        return self.wait(found, f"a diagnosis of {subject}")


@pytest.fixture(scope="session")
def ros():
    if not HAS_ROS:
        pytest.skip("needs rclpy and the built package; use ./run test")
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def robot(ros, tmp_path):
    with contextlib.ExitStack() as stack:
        robot = Robot(tmp_path, stack)
        yield robot
    print(robot.log(), file=sys.stderr)
    assert "Traceback" not in robot.log()


@pytest.fixture(params=["shortcuts", "public interface"])
def rclpy_path(request, monkeypatch):
    """Runs a test's nodes on each path through rclpy. FBF_PUBLIC_RCLPY=1 puts other tests on the second."""
    monkeypatch.setenv("FBF_PUBLIC_RCLPY", str(int(request.param != "shortcuts")))
    return request.param


@pytest.fixture
def sensor(ros):
    """Makes a PointStamped with this x. Without a stamp in ns, each is 10 ms after the one before."""
    stamps = itertools.count(10**12, 10**7)

    def message(x, stamp=None):
        header = Header(stamp=to_stamp(next(stamps) if stamp is None else stamp))
        return PointStamped(header=header, point=Point(x=float(x)))

    return message


@pytest.fixture(scope="session")
def session_members():
    """The ids of the living processes in the session that the given process id leads or led."""

    def members(leader):
        found = []
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                state, _, _, session = stat.read_text().rpartition(")")[2].split()[:4]
                if int(session) == leader and state != "Z":
                    found.append(int(stat.parent.name))
        return found

    return members
