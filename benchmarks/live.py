"""The running node's latency, against a bare rclpy relay of the same messages in the same run.

One process publishes an arm's joint states and times each answer, from just before its `publish`
to the answer's callback. The estimator starts new, with default settings, and every message counts,
so its warm-up and its self-tuning are inside the figures. The relay runs for half the time before
it and half after. Each case is run with the node's shortcuts, and on rclpy's public interface alone.
"""

import argparse
import contextlib
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from fbf_ros.msg import StateEstimate
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.errors import FbfError
from fbf_ros.nodes.demo.processes import node_command, running
from fbf_ros.nodes.transport import shortcuts
from fbf_ros.nodes.transport.conversions import from_stamp, to_stamp
from fbf_ros.nodes.transport.spinning import spin_until, steady_timer

from .coupled_arm import driven_arm

ANSWERED, MEDIAN_RATIO, TAIL_RATIO = 0.999, 1.5, 3.0  # the targets
CALM = 0.02  # the most stolen time with which a run can meet them
START_UP = 120.0  # s that a node may take to subscribe
SETTLING = 2.0  # s of quiet for discovery before the first message, and for answers after the last


class Case(NamedTuple):
    title: str
    joints: int
    rate: float  # Hz
    environment: Mapping[str, str]


CASES = {
    "native": Case("7 joints and 7 torques at 1 kHz", 7, 1000.0, {}),
    "numpy": Case("2 joints and 2 torques at 500 Hz, on the NumPy twins", 2, 500.0, {"FBF_NO_NUMBA": "1"}),
}
PATHS = {"shortcuts": "0", "public": "1"}  # the value of shortcuts.VARIABLE


@dataclass(frozen=True)
class Comparison:
    """Each message's latency in seconds, NaN where it got no answer; and the filter's last diagnostics.

    `stolen` is the share of the time that a virtual machine's host kept from it, in the node's run and in
    the relay's. A few percent of that decide the 99th percentile.
    """

    node: Floats
    relay: Floats
    health: Mapping[str, str]
    stolen: tuple[float, float] = (0.0, 0.0)

    @property
    def answered(self) -> float:
        return float(np.isfinite(self.node).mean())

    def ratio(self, percentile: float) -> float:
        return float(np.nanpercentile(self.node, percentile) / np.nanpercentile(self.relay, percentile))

    @property
    def verdict(self) -> str:
        if self.answered >= ANSWERED and self.ratio(50) <= MEDIAN_RATIO and self.ratio(99) <= TAIL_RATIO:
            return "met" if max(self.stolen) <= CALM else f"NOT SHOWN: over {CALM:.0%} of the time was stolen"
        return "MISSED"


def compare(case: Case, seconds: float = 60.0, path: str = "shortcuts") -> Comparison:
    """Run the relay and the estimator on `seconds` of messages each."""
    angles, torques = driven_arm(case.joints, case.rate, round(seconds * case.rate))
    namespace = f"/fbf_live_{os.getpid()}"
    channels = {"state": ["joint_states:position"], "input": ["joint_states:effort"]}
    estimator = node_command("estimator", namespace, channels, remappings={"/diagnostics": "health"})
    estimator += ["--log-level", "error"]
    script = Path(__file__).with_name("live_relay.py")
    relay = [sys.executable, str(script), "--ros-args", "-r", f"__ns:={namespace}"]
    environment = {**os.environ, **case.environment, shortcuts.VARIABLE: PATHS[path]}
    health: dict[str, str] = {}

    def on_health(message: DiagnosticArray) -> None:
        health.update((pair.key, pair.value) for pair in message.status[0].values)

    def latencies(command: Sequence[str], answers: tuple[type, str], part: slice) -> Floats:
        with running(command, env=environment), _driver(namespace) as node:
            node.create_subscription(DiagnosticArray, "health", on_health, 1)
            found = _drive(node, answers, case.rate, angles[part], torques[part])
        ticks.append(_ticks())
        return found

    half = len(angles) // 2
    ticks = [_ticks()]
    before = latencies(relay, (JointState, "relayed"), slice(half))
    ours = latencies(estimator, (StateEstimate, "fbf/estimate"), slice(None))
    after = latencies(relay, (JointState, "relayed"), slice(half, None))
    first, middle, last = np.diff(ticks, axis=0)
    stolen = [float(spent[-1] / spent.sum()) for spent in (middle, first + last)]
    return Comparison(ours, np.concatenate([before, after]), health, (stolen[0], stolen[1]))


def _ticks() -> Floats:
    """What the cores have done since the start. The last figure is the time stolen."""
    return np.array(Path("/proc/stat").read_text().split()[1:9], dtype=float)


@contextlib.contextmanager
def _driver(namespace: str) -> Iterator[Node]:
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("driver", namespace=namespace, context=context)
    try:
        yield node
    finally:
        node.destroy_node()
        context.shutdown()


def _drive(node: Node, answers: tuple[type, str], rate: float, angles: Floats, torques: Floats) -> Floats:
    sent: list[float] = []
    received: dict[int, float] = {}

    def on_answer(answer: Any) -> None:
        received.setdefault(from_stamp(answer.header.stamp), time.perf_counter())

    publisher = node.create_publisher(JointState, "joint_states", 100)
    node.create_subscription(*answers, on_answer, 1000)
    give_up = time.perf_counter() + START_UP
    spin_until(node, lambda: publisher.get_subscription_count() > 0 or time.perf_counter() > give_up)
    if not publisher.get_subscription_count():
        raise FbfError("the node under test never subscribed")

    start = time.perf_counter() + SETTLING
    first_stamp = node.get_clock().now().nanoseconds + round(SETTLING * 1e9)
    stamps = [first_stamp + round(step * 1e9 / rate) for step in range(len(angles))]
    message = JointState(name=[f"joint{joint + 1}" for joint in range(angles.shape[1])])

    def send_due() -> None:
        for step in range(len(sent), min(len(angles), int((time.perf_counter() - start) * rate))):
            message.header.stamp = to_stamp(stamps[step])
            message.position, message.effort = angles[step].tolist(), torques[step].tolist()
            sent.append(time.perf_counter())
            publisher.publish(message)

    timer = steady_timer(node, 1 / rate, send_due)
    # Ticks fall midway between the moments when messages are due, so that jitter does not pair them up.
    start -= (start - time.perf_counter() - timer.time_until_next_call() / 1e9 + 0.5 / rate) % (1 / rate)
    spin_until(node, lambda: len(sent) == len(angles) and time.perf_counter() > sent[-1] + SETTLING)
    return np.array([received.get(stamp, np.nan) for stamp in stamps]) - sent


def describe(case: Case, result: Comparison) -> str:
    """A table of one case beside its targets."""
    lines = [f"Live node, {case.title}, {len(result.node)} messages:"]
    lines.append(f"  {'':16}{'estimator':>11}{'relay':>11}{'ratio':>8}   target")
    relayed = np.isfinite(result.relay).mean()
    lines.append(f"  {'answered':16}{result.answered:>11.3%}{relayed:>11.3%}{'':8}   {ANSWERED:.1%}")
    for label, percentile, target in (("median", 50, MEDIAN_RATIO), ("99th percentile", 99, TAIL_RATIO)):
        ours, floor = (1e6 * np.nanpercentile(each, percentile) for each in (result.node, result.relay))
        lines.append(
            f"  {label:16}{ours:>8.0f} µs{floor:>8.0f} µs{result.ratio(percentile):>8.2f}   {target}"
        )
    lines.append(f"  {'time stolen':16}{result.stolen[0]:>11.1%}{result.stolen[1]:>11.1%}")
    shown = ("rclpy", "tunings", "centres", "step time (ms)")
    lines.append("  at the end: " + ", ".join(f"{key} {result.health.get(key, '?')}" for key in shown))
    return "\n".join([*lines, f"  {result.verdict}"])


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="./run bench live", description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="length of each run (default: 60)")
    parser.add_argument("--case", choices=CASES, help="only this one")
    parser.add_argument("--path", choices=PATHS, help="only this way through rclpy")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="of each case and path (default: 3)")
    arguments = parser.parse_args(argv)
    if not 0.1 <= arguments.seconds <= 3600:
        parser.error("--seconds must be from 0.1 to 3600")
    for case in [CASES[arguments.case]] if arguments.case else CASES.values():
        for path in [arguments.path] if arguments.path else PATHS:
            titled = case._replace(title=f"{case.title}, {path}")
            for _ in range(arguments.runs):
                print(describe(titled, compare(case, arguments.seconds, path)), flush=True)
    return 0
