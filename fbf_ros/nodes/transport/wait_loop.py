"""A short path from a message to its callback, through rclpy's private names.

rclpy's executor builds a new wait set and a task for every message, which costs more than a filter step.
Here messages, guard conditions and timers come straight from a wait set that is kept.
"""

import time
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.subscription import Subscription

LONGEST_WAIT_NS = 100_000_000  # a Python signal handler runs only once the wait has returned
SERVICE_PERIOD_NS = 10_000_000  # services make a wait half as dear again, so a fast topic's waits skip most
EVENT_PERIOD = 1.0  # s between the executor's turns while no service is called

Work = Callable[[], object]


def with_message_info(callback: Callable[[Any, Mapping[str, Any]], None]) -> Callable[..., None]:
    """A subscription's callback that also gets the middleware's facts on each message, or an empty mapping.

    From Iron on, rclpy gives them to a callback that needs two arguments. Before, only this loop does.
    """
    wrapped: Any = partial(callback)
    if not hasattr(Subscription, "CallbackType"):
        wrapped = partial(lambda message, info=None: callback(message, info or {}))
    wrapped.takes_info = True
    return wrapped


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
    takes_info = [hasattr(subscription.callback, "takes_info") for subscription in subscriptions]
    guards = list(node.guards)
    timers = [timer.handle for timer in node.timers]
    services = [service.handle for service in node.services]
    waiting = rclpy_implementation.WaitSet(
        len(subscriptions), len(guards), len(timers), 0, len(services), 0, node.context.handle
    )
    services_due = 0
    while True:
        waiting.clear_entities()
        for subscription in subscriptions:
            waiting.add_subscription(subscription.handle)
        for guard in guards:
            waiting.add_guard_condition(guard.handle)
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
                    yield partial(subscription.callback, *taken[: 1 + takes_info[index]])
        for index, guard in enumerate(guards):
            if waiting.is_ready("guard_condition", index):
                idle = False
                yield guard.callback
        is_requested = bool(waiting.get_ready_entities("service"))
        if is_requested or idle or waiting.get_ready_entities("timer"):
            return is_requested
