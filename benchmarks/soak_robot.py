"""A simulated robot whose messages suffer, in turn, each fault that breaks estimators in the field."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fbf_ros.stream.channels.fields import SECOND
from fbf_ros.stream.config import Config
from fbf_ros.stream.playback import Received
from fbf_ros.stream.timing.stamps import MESSAGES_TO_CONFIRM

from .messages import STORE, message

PERIOD = SECOND // 100
NOISE_STD = 0.01
TINY_NOISE_STD = 1e-9
CONFIG = Config(
    state=("joints:position[swing]", "joints:position[wheel]", "imu:orientation.yaw"),
    input=("command:data",),
    message_variance=("imu",),
)
# Each of these strikes one message in a hundred during its episode.
SPORADIC = (
    "late", "too late", "stamp an hour ahead", "stamp repeated", "joints permuted", "joints split",
    "not finite", "wild value",
)  # fmt: skip
# These strike once as their episode begins, or last throughout.
LASTING = (
    "silence", "time jumps back", "real step", "no stamps", "imu dead", "commands stop", "senseless variance",
    "standstill",
)  # fmt: skip

_HEADER, _TIME = STORE.types["std_msgs/msg/Header"], STORE.types["builtin_interfaces/msg/Time"]
_JOINT_STATE, _QUATERNION = (
    STORE.types["sensor_msgs/msg/JointState"],
    STORE.types["geometry_msgs/msg/Quaternion"],
)
_EMPTY = np.empty(0)


class FaultyRobot:
    """A driven pendulum on a wheel that never stops turning, with a heading that keeps crossing ±π.

    Joints come at 100 Hz, the heading at 10 Hz, and commands with no header at 20 Hz.
    """

    def __init__(self, seed: int) -> None:
        self.now = 1_700_000_000 * SECOND
        self.swing = 0.0
        self.noise_std = NOISE_STD
        self.faults: Counter[str] = Counter()
        self.clock_jumps = 0  # backwards
        self._random = random.Random(seed)
        self._speed = self._wheel = self._heading = self._command = self._phase = 0.0
        self._imu = message("sensor_msgs/Imu")

    def episode(self, fault: str, periods: int) -> Iterator[list[Received]]:
        """For each period, the messages that arrive in it."""
        self.faults[fault] += fault not in SPORADIC
        if fault == "silence":
            for _ in range(60 * SECOND // PERIOD):
                self._move()
                yield []
        self.now -= 30 * SECOND * (fault == "time jumps back")
        self.clock_jumps += fault == "time jumps back"
        self._wheel += 5.0 * (fault == "real step")
        delayed: dict[int, list[Received]] = {}
        strikes = 0
        for count in range(periods):
            if fault == "standstill":
                self.now += PERIOD
            else:
                self._move()
            is_struck = fault in SPORADIC and count < periods - 100 and self._random.random() < 0.01
            self.faults[fault] += is_struck
            # By chance several stamps in a row lie ahead. That is a clock that jumps, and then comes back.
            strikes = strikes + 1 if is_struck else 0
            self.clock_jumps += fault == "stamp an hour ahead" and strikes == MESSAGES_TO_CONFIRM
            arrivals = self._joints(fault if is_struck or fault in LASTING else "")
            if is_struck and fault in ("late", "too late"):
                delay = self._random.randint(1, 40) if fault == "late" else 80
                delayed.setdefault(count + delay, []).extend(arrivals)
                arrivals = []
            arrivals += [(topic, late, self.now) for topic, late, _ in delayed.pop(count, ())]
            if count % 10 == 0 and fault != "imu dead":
                arrivals.append(self._heading_message(fault))
            if count % 5 == 0 and fault != "commands stop":
                arrivals.append(("command", STORE.types["std_msgs/msg/Float64"](self._command), self.now))
            yield arrivals

    def _move(self) -> None:
        dt = PERIOD / SECOND
        self.now += PERIOD
        self._phase += dt
        self._command = 2 * math.sin(1.3 * self._phase) + math.sin(0.37 * self._phase)
        self._speed += dt * (self._command - 6 * math.sin(self.swing) - 0.8 * self._speed)
        self.swing += dt * self._speed
        self._wheel += dt * (3 + math.sin(0.5 * self._phase))
        self._heading += dt * (0.5 + 0.2 * math.sin(self._phase))

    def _noise(self, fault: str) -> float:
        return 0.0 if fault == "standstill" else self._random.gauss(0, self.noise_std)

    def _joints(self, fault: str) -> list[Received]:
        swing, wheel = self.swing + self._noise(fault), self._wheel + self._noise(fault)
        stamp = {"no stamps": 0, "stamp an hour ahead": self.now + 3600 * SECOND}.get(fault, self.now)
        if fault == "not finite":
            swing = self._random.choice((math.nan, math.inf, -math.inf))
        elif fault == "wild value":
            swing = self._random.choice((-143.6, 1e9))
        parts = [{"swing": swing, "wheel": wheel}] * (1 + (fault == "stamp repeated"))
        if fault == "joints permuted":
            parts = [{"wheel": wheel, "swing": swing}]
        elif fault == "joints split":
            parts = [{"wheel": wheel}, {"swing": swing}]
        header = _HEADER(_TIME(*divmod(stamp, SECOND)), "base")
        return [
            (
                "joints",
                _JOINT_STATE(header, list(part), np.array(list(part.values())), _EMPTY, _EMPTY),
                self.now,
            )
            for part in parts
        ]

    def _heading_message(self, fault: str) -> Received:
        half, variance = (self._heading + self._noise(fault)) / 2, self.noise_std**2
        if fault == "senseless variance":
            variance = self._random.choice((0, -1, 1e308, math.nan))
        imu = replace(
            self._imu,
            header=_HEADER(_TIME(*divmod(self.now * (fault != "no stamps"), SECOND)), "imu"),
            orientation=_QUATERNION(0.0, 0.0, math.sin(half), math.cos(half)),
            orientation_covariance=np.eye(3).ravel() * variance,
        )
        return "imu", imu, self.now
