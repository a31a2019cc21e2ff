"""A short path from a message to its callback, through rclpy's private names.

rclpy's executor builds a new wait set and a task for every message, which costs more than a filter step.
Here messages and timers come straight from a wait set that is kept.
"""

import time
from collections.abc import Callable, Generator, Iterator
from functools import partial

from rclpy.node import Node

LONGEST_WAIT_NS = 100_000_000  # a Python signal handler runs only once the wait has returned
SERVICE_PERIOD_NS = 10_000_000  # services make a wait half as dear again, so a fast topic's waits skip most
EVENT_PERIOD = 1.0  # s between the executor's turns while no service is called

Work = Callable[[], object]


def ready_work(node: Node, executor_turn: Work) -> Iterator[Work | None]:
    """The node's callbacks as they fall due, without end; None after a wait that brought none.

    Services and events are left to `executor_turn`. The caller makes the calls, so whatever is raised in
    here comes from rclpy.
    """
    last_turn = time.monotonic()
    while True:
        is_requested = yield from _messages(node)
        for timer in list(node.timers):
            if timer in node.timers and timer.is_ready():  # an earlier one may have destroyed it
                timer.handle.call_timer()
                yield timer.callback
        if is_requested or time.monotonic() - last_turn > EVENT_PERIOD:
            yield executor_turn
            last_turn = time.monotonic()
        yield None


def _messages(node: Node) -> Generator[Work, None, bool]:
    """Until they pause or other work is due. Returns whether a service has been called."""
    from rclpy.impl.implementation_singleton import rclpy_implementation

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
                    if type(taken[0]) not in (bytes, subscription.msg_type):
                        raise TypeError(f"take_message gives {type(taken[0]).__name__}")
                    yield partial(subscription.callback, taken[0])
        is_requested = bool(waiting.get_ready_entities("service"))
        if is_requested or idle or waiting.get_ready_entities("timer"):
            return is_requested
