"""What a demo's topics have carried, lined up by stamp, for the markers and the demo's report."""

from collections import OrderedDict, deque
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from fbf_ros.fbf.arrays import Floats
from fbf_ros.msg import StateEstimate

from ..transport.conversions import from_stamp, interface_class
from . import scenarios
from .scenarios import COVARIANCE, MEAN, PRIOR, STEP, TRUTH
from .simulator import QUEUE_DEPTH, values_of


class Recorder:
    """Keeps what came with each of the newest `length` stamps."""

    def __init__(self, node: Node, system: str, length: int) -> None:
        self._rows: OrderedDict[int, scenarios.Sample] = OrderedDict()
        self._length = length
        self._topics = scenarios.SYSTEMS[system].topics
        for name, topic in self._topics.items():
            node.create_subscription(
                interface_class(topic.kind), name, partial(self._on_values, name), QUEUE_DEPTH
            )
        node.create_subscription(StateEstimate, "fbf/estimate", self._on_estimate, QUEUE_DEPTH)
        self._steps = 0
        self._awaited: deque[int] = deque(maxlen=length)  # stamps of the steps after the newest estimate
        self._estimated_until = 0

    def has_reached(self, steps: int) -> bool:
        """Whether the simulator has taken so many steps, and the estimator has answered or passed them."""
        while self._awaited and self._awaited[0] <= self._estimated_until:
            self._awaited.popleft()
        return self._steps - len(self._awaited) >= steps

    def columns(self) -> dict[str, Floats]:
        """A row for each stamp that has the truth and an estimate; empty if none has.

        STEP counts the simulator's steps from 1, and has shape (rows,). MEAN and PRIOR have shape (rows, n),
        COVARIANCE (rows, n, n), and each topic (rows, its width), with NaN for silence.
        """
        rows = [row for row in self._rows.values() if TRUTH in row and MEAN in row]
        if not rows:
            return {}
        run = {key: np.array([row[key] for row in rows]) for key in (STEP, MEAN, PRIOR, COVARIANCE)}
        for name, topic in self._topics.items():
            silent = np.full(topic.width, np.nan)
            run[name] = np.array([row.get(name, silent) for row in rows])
        return run

    def _row(self, stamp: int) -> scenarios.Sample:
        row = self._rows.setdefault(stamp, {})
        if len(self._rows) > self._length:
            self._rows.popitem(last=False)
        return row

    def _on_values(self, name: str, message: Any) -> None:
        stamp = from_stamp(message.header.stamp)
        row = self._row(stamp)
        row[name] = np.array(values_of(message)[: self._topics[name].width])
        if name == TRUTH:
            self._steps += 1
            row[STEP] = np.array(self._steps)
            self._awaited.append(stamp)

    def _on_estimate(self, message: StateEstimate) -> None:
        stamp = from_stamp(message.header.stamp)
        row, n = self._row(stamp), len(message.mean)
        row[MEAN], row[PRIOR] = np.array(message.mean), np.array(message.prior)
        row[COVARIANCE] = np.reshape(message.covariance, (n, n))
        self._estimated_until = max(self._estimated_until, stamp)
