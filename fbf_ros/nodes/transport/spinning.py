"""Run a node's callbacks, all on one thread, so that they need no locks."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.guard_condition import GuardCondition
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from . import shortcuts
from .wait_loop import ready_work

CONTROL_PERIOD = 0.02  # s between the public executor's looks at services and events


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """A timer that goes on while simulated time stands still. `period` is in seconds."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def spin_until(node: Node, finished: Callable[[], bool]) -> None:
    """Serve `node` until `finished()`, which is asked at least ten times a second.

    Timer and service callbacks may create and destroy entities; message callbacks may not.
    """
    executor = _MessagesFirst(node)
    try:
        _take_shortcut(node, executor, finished)
        if not shortcuts.are_allowed:
            executor.spin_until(finished)
    finally:
        executor.shutdown()


def _take_shortcut(node: Node, executor: SingleThreadedExecutor, finished: Callable[[], bool]) -> None:
    due = ready_work(node, partial(executor.spin_once, timeout_sec=0))
    while shortcuts.are_allowed and not finished():
        try:
            work = next(due)
        except shortcuts.MISMATCH as error:
            shortcuts.give_up(error)
        else:
            if work is not None:
                work()


class _MessagesFirst(SingleThreadedExecutor):
    """rclpy's own executor, whose waits leave out services and events but for one in each `CONTROL_PERIOD`.

    It prepares every entity anew for each wait, and a lifecycle node has some thirty of those.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self._served, self._wants_controls, self._has_looked = node, True, False
        self.add_node(node)

    def can_execute(self, entity: Any) -> bool:
        if isinstance(entity, GuardCondition) and shortcuts.are_allowed:
            return False  # A wait uses up its trigger, which the shortcut would then miss.
        if not isinstance(entity, Subscription | Timer | GuardCondition):
            if not self._wants_controls:
                return False
            self._has_looked = True
        return super().can_execute(entity)

    def spin_until(self, finished: Callable[[], bool]) -> None:
        # This timer also ends each wait in time, for less than a timeout would cost.
        timer = steady_timer(self._served, CONTROL_PERIOD, self._want_controls)
        try:
            while not finished():
                self.spin_once()
                if self._has_looked:
                    self._wants_controls = False
        finally:
            self._served.destroy_timer(timer)

    def _want_controls(self) -> None:
        self._wants_controls, self._has_looked = True, False
