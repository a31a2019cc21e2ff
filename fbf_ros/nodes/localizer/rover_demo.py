"""`./run demo rover`: run the rover and the localizer, say how it went, and save the picture."""

import contextlib
import dataclasses
import importlib.util
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import NavSatFix

from fbf_ros.stream.channels.fields import SECOND, stamp_of
from fbf_ros.stream.localization.fusion import planar_pose
from fbf_ros.stream.localization.geodesy import LocalFrame
from fbf_ros.stream.localization.path_picture import RADIUS_95, PathPicture

from ..demo.processes import node_command, running
from ..shipped import shipped_config
from ..transport.decoding import Decoder
from ..transport.spinning import spin_until
from .broadcasts import POSE_TOPIC
from .rover_story import DATUM, KEPT, LAP, OUTAGE, TRUTH_TOPIC, RoverScenario

SAMPLES_PER_SECOND = 100.0  # of real time, unless the user gives a rate
RATE = 20.0
SETTLED = 20.0  # s after which the estimate is scored
PATIENCE = 60.0
INTERRUPTED = 130
STORY = f"""A rover drives for {LAP:g} s, with no GNSS fix from {OUTAGE[0]:g} s to {OUTAGE[1]:g} s.
The localizer is told three topics. It is not told that the IMU lies on its side, nor any of this:"""


class RoverListener(Node):
    """Keeps each topic's messages in `heard`, by their stamps."""

    def __init__(self, namespace: str) -> None:
        super().__init__("listener", namespace=namespace)
        kinds = {
            TRUTH_TOPIC: PoseStamped,
            POSE_TOPIC: PoseWithCovarianceStamped,
            "fix": NavSatFix,
            "wheels": Odometry,
        }
        self.heard: dict[str, dict[int, Any]] = {topic: {} for topic in kinds}
        self.words = ""
        for topic, kind in kinds.items():
            qos = 500 if topic == POSE_TOPIC else KEPT
            self.create_subscription(kind, topic, partial(self._keep, topic, Decoder(kind)), qos, raw=True)
        self.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 10)

    @property
    def seconds(self) -> float:
        stamps = self.heard[TRUTH_TOPIC]
        return (next(reversed(stamps)) - next(iter(stamps))) / SECOND if stamps else 0.0

    def _keep(self, topic: str, decoder: Decoder, data: bytes) -> None:
        message = decoder.decode(data)
        self.heard[topic][stamp_of(message)] = message

    def _on_diagnostics(self, message: Any) -> None:
        self.words = next(each.value for each in message.status[0].values if each.key == "learned")


def show_rover(seed: int, rate: float | None, picture: Path, interrupted: Callable[[], bool]) -> int:
    """Return the exit status. `rate` is in samples per second of real time."""
    scenario = RoverScenario(rate=RATE, speedup=(rate or SAMPLES_PER_SECOND) / RATE, laps=1, seed=seed)
    rover = scenario.rover
    print(STORY)
    print(
        f"  wheels read {rover.speed_scale - 1:.0%} high, and their turn rate {rover.turn_scale - 1:.0%}; "
        f"gyro bias {rover.gyro_bias:g} rad/s; fix {1000 * rover.fix_delay:.0f} ms late; "
        f"antenna {rover.antenna[0]:g} m ahead\n",
        flush=True,
    )
    listener, log = _record(scenario, interrupted)
    if interrupted():
        return INTERRUPTED
    if listener.seconds < LAP - 1 or not listener.heard[POSE_TOPIC]:
        print(f"demo: the run ended after {listener.seconds:.0f} s. The nodes said:\n{log}", file=sys.stderr)
        return 1
    drawing = _score(listener)
    print(f"\nLearned: {listener.words}")
    try:
        picture.parent.mkdir(parents=True, exist_ok=True)
        drawing.draw(picture, "A slipping rover loses its fix", listener.words)
    except OSError as error:
        print(f"demo: cannot save {picture}: {error.strerror or error}", file=sys.stderr)
        return 1
    print(f"Picture: {picture}")
    return 0


def _record(scenario: RoverScenario, interrupted: Callable[[], bool]) -> tuple[RoverListener, str]:
    namespace = f"/fbf_demo_{os.getpid()}"
    private = {topic: namespace + topic for topic in ("/tf", "/tf_static", "/diagnostics")}
    has_tf = importlib.util.find_spec("tf2_msgs") is not None
    switches = {"publish_odom_tf": has_tf, "publish_map_tf": has_tf}
    commands = (
        node_command("localizer", namespace, switches, shipped_config("rover.yaml"), private),
        node_command("rover", namespace, dataclasses.asdict(scenario)),
    )
    deadline = time.monotonic() + LAP / scenario.speedup + PATIENCE
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    with contextlib.ExitStack() as stack:
        stack.callback(rclpy.shutdown)
        log = stack.enter_context(tempfile.TemporaryFile("w+"))
        listener = RoverListener(namespace)
        stack.callback(listener.destroy_node)
        processes = [stack.enter_context(running(each, stdout=log, stderr=log)) for each in commands]

        def is_over() -> bool:
            has_failed = time.monotonic() > deadline or any(each.poll() is not None for each in processes)
            return interrupted() or has_failed or listener.seconds >= LAP - 1

        spin_until(listener, is_over)
        log.seek(0)
        return listener, log.read()


def _score(listener: RoverListener) -> PathPicture:
    """Print the errors against the truth, and return what is to be drawn."""
    heard = listener.heard
    start = next(iter(heard[TRUTH_TOPIC]))
    frame = LocalFrame(*DATUM)
    picture = PathPicture()
    rows = []
    for stamp, truth in heard[TRUTH_TOPIC].items():
        seconds = (stamp - start) / SECOND
        place = np.array(planar_pose(truth.pose)[:2])
        picture.add_truth(*place)
        wheels, estimate, fix = (heard[topic].get(stamp) for topic in ("wheels", POSE_TOPIC, "fix"))
        if fix and fix.status.status >= 0:
            picture.add_fix(seconds, *frame.to_local(fix.latitude, fix.longitude, fix.altitude)[:2])
        if wheels:
            picture.add_wheels(seconds, wheels.twist.twist.linear.x, wheels.twist.twist.angular.z, 0.0)
        if wheels and estimate:
            pose = np.array(planar_pose(estimate.pose.pose))
            covariance = estimate.pose.covariance.reshape(6, 6)[np.ix_((0, 1, 5), (0, 1, 5))]
            picture.add_estimates(np.array([seconds]), pose[None], covariance[None])
            error = pose[:2] - place
            is_inside = error @ np.linalg.solve(covariance[:2, :2], error) <= RADIUS_95**2
            rows.append(
                (seconds, math.dist(planar_pose(wheels.pose.pose)[:2], place), math.hypot(*error), is_inside)
            )

    table = np.array(rows)
    is_lost = (OUTAGE[0] <= table[:, 0]) & (table[:, 0] < OUTAGE[1])
    print(f"{'RMSE of the position':22}{'raw odometry':>14}{'estimate':>12}{'inside its 95% ellipse':>25}")
    for name, part in (
        ("with fixes", table[~is_lost & (table[:, 0] > SETTLED)]),
        ("with none", table[is_lost]),
    ):
        raw, ours = np.sqrt(np.mean(part[:, 1:3] ** 2, 0))
        print(f"  {name:20}{raw:12.2f} m{ours:10.2f} m{part[:, 3].mean():25.0%}")
    return picture
