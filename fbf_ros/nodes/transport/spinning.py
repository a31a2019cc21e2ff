"""Run a node's callbacks, with a short path from a message to its callback.

rclpy's executor builds a new wait set and a task for every message, at a cost that grows with the
node's services and events; for a lifecycle node that is more than a filter step. Here messages and
timers go straight to their callbacks from a wait set that is kept. Services and events are still
the executor's work, on the same thread, so callbacks need no locks.
"""

import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.timer import Timer

LONGEST_WAIT_NS = 100_000_000  # a Python signal handler runs only once the wait has returned
SERVICE_PERIOD_NS = 10_000_000  # services make a wait half as dear again, so a fast topic's waits skip most
EVENT_PERIOD = 1.0  # s between the executor's turns while no service is called


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """A timer that goes on while simulated time stands still. `period` is in seconds."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def spin_until(node: Node, finished: Callable[[], bool]) -> None:
    """Serve `node` until `finished()`, which is asked at least ten times a second.

    Timer and service callbacks may create and destroy entities; message callbacks may not.
    """
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    last_turn = time.monotonic()
    try:
        while not finished():
            requested = _serve_messages(node, finished)
            for timer in list(node.timers):
                if timer in node.timers and timer.is_ready():  # an earlier one may have destroyed it
                    timer.handle.call_timer()
                    timer.callback()
            if requested or time.monotonic() - last_turn > EVENT_PERIOD:
                executor.spin_once(timeout_sec=0)
                last_turn = time.monotonic()
    finally:
        executor.shutdown()


def _serve_messages(node: Node, finished: Callable[[], bool]) -> bool:
    """Pass on messages until they pause or other work is due. True if a service has been called."""
    subscriptions = list(node.subscriptions)
    timers = [timer.handle for timer in node.timers]
    services = [service.handle for service in node.services]
    waiting = rclpy_implementation.WaitSet(
        len(subscriptions), 0, len(timers), 0, len(services), 0, node.context.handle
    )
    services_due = 0
    while True:
        waiting.clear_entities()
        for subscription in subscriptions:
            waiting.add_subscription(subscription.handle)
        for timer in timers:
            waiting.add_timer(timer)
        if (now := time.monotonic_ns()) < services_due:
            waiting.wait(SERVICE_PERIOD_NS)
        else:
            services_due = now + SERVICE_PERIOD_NS
            for service in services:
                waiting.add_service(service)
            waiting.wait(LONGEST_WAIT_NS)

        idle = True
        for index, subscription in enumerate(subscriptions):
            if waiting.is_ready("subscription", index):
                idle = False
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is not None:
                    subscription.callback(taken[0])
        requested = bool(waiting.get_ready_entities("service"))
        if requested or idle or waiting.get_ready_entities("timer") or finished():
            return requested
