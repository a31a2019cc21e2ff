"""Empty the queues of a node's topics before any message that has waited is worked on."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node

from .backlog import Backlog

MOST_MESSAGES = 4000  # after which a flood that never pauses is worked on

Arrival = tuple[str, bytes, int]  # topic, data, and time of receipt in nanoseconds on the node's clock


class Inbox:
    """Gives `deliver` all messages that wait, in the order of their arrival; a punctual one at once.

    A guard condition is served after the subscriptions of the same wait. So when it comes round and no
    message has been added since it was triggered, the queues are empty.
    """

    def __init__(self, node: Node, deliver: Callable[[list[Arrival]], None]) -> None:
        self._node = node
        self._clock: Any = node.get_clock()  # a ROSClock
        self._deliver = deliver
        self._backlog = Backlog(time.time_ns())
        self._guard = node.create_guard_condition(self._on_guard)
        self._size_at_trigger: int | None = None
        self._timed_work: dict[Callable[[int], None], bool] = {}
        self._longest_wait = 0

    @property
    def is_simulated(self) -> bool:
        """Whether the node's time comes from /clock."""
        return bool(self._clock.ros_time_is_active)

    def add(self, topic: str, data: bytes, info: Mapping[str, Any]) -> None:
        now = time.time_ns()
        is_behind = self._backlog.add(topic, data, info.get("source_timestamp") or 0, now)
        if not is_behind:
            self._release(now)
        elif self._size_at_trigger is None:
            self._trigger()

    def after_messages(self, work: Callable[[int], None], is_final: bool = False) -> None:
        """Call `work` with the node's time, once all that came before that time has been delivered.

        If `is_final`, no later message gets an earlier time of receipt.
        """
        self._timed_work[work] = is_final
        if self._size_at_trigger is None:
            self._trigger()

    def clear(self) -> None:
        self._backlog = Backlog(time.time_ns())
        self._timed_work.clear()

    def take_longest_wait(self) -> float:
        """The most seconds that a message has waited since the last call."""
        longest, self._longest_wait = self._longest_wait, 0
        return longest / 1e9

    def close(self) -> None:
        self._node.destroy_guard_condition(self._guard)

    def _trigger(self) -> None:
        self._size_at_trigger = len(self._backlog)
        self._guard.trigger()

    def _on_guard(self) -> None:
        if (self._size_at_trigger or 0) < len(self._backlog) < MOST_MESSAGES:
            self._trigger()
            return
        self._size_at_trigger = None
        emptied = time.time_ns()
        self._release(emptied)
        due, self._timed_work = self._timed_work, {}
        for work, is_final in due.items():
            if is_final:
                self._backlog.settle(emptied)
            work(self._clock.now().nanoseconds if self.is_simulated else emptied)

    def _release(self, now: int) -> None:
        if arrivals := self._backlog.release():
            self._longest_wait = max(self._longest_wait, now - arrivals[0][2])
            if self.is_simulated:
                simulated = self._clock.now().nanoseconds
                arrivals = [(topic, data, simulated) for topic, data, _ in arrivals]
            self._deliver(arrivals)
