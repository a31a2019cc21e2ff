"""The executables: start a node, and end it cleanly whenever a signal comes.

Nothing heavy is imported until the signal handlers stand, so an early Ctrl-C leaves no traceback.
"""

import gc
import importlib
import itertools
import os
import signal
import sys
from collections.abc import Callable, Sequence

from fbf_ros.fbf.errors import FbfError
from fbf_ros.fbf.threads import use_one_blas_thread

# A background thread that holds the interpreter gives way to a waiting message after this long, in s.
SWITCH_INTERVAL = 2e-4


def estimator() -> int:
    return _run("estimator.node", "Estimator")


def simulator() -> int:
    return _run("demo.simulator", "Simulator")


def visualiser() -> int:
    return _run("demo.visualiser", "Visualiser")


def localizer() -> int:
    return _run("localizer.localizer_node", "LocalizerNode")


def rover() -> int:
    return _run("localizer.rover_node", "RoverNode")


def on_stop_signal(action: Callable[[], object]) -> None:
    """Call `action` at each SIGINT, SIGTERM or SIGHUP, unless the last is ignored as by nohup."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: action())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})  # a parent may have held it back until now


def _objections(arguments: Sequence[str]) -> list[str]:
    """What is wrong with the parameter files, as ROS's own words seldom say."""
    from fbf_ros.stream.config_file import node_objections

    objections = []
    for option, path in itertools.pairwise(arguments):
        try:
            objections += node_objections(path) if option == "--params-file" else []
        except FbfError as error:
            objections.append(str(error))
    return objections


def _run(module: str, node_class: str) -> int:
    on_stop_signal(lambda: os._exit(0))  # nothing needs saving yet, and training a taught model can take long
    use_one_blas_thread()
    name = node_class.removesuffix("Node").lower()

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from .transport.spinning import spin_until

    try:
        # rclpy's own handlers shut the context down under a running callback, which then raises.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        for line in (error, *_objections(sys.argv)):
            print(f"{name}: {line}", file=sys.stderr)
        return 1
    try:
        node = getattr(importlib.import_module(f"{__package__}.{module}"), node_class)()
    except (FbfError, ValueError) as error:
        objections = _objections(sys.argv)
        if not (objections or isinstance(error, FbfError)):  # rclpy raises the other for an empty list
            raise
        rclpy.logging.get_logger(name).fatal("; ".join([str(error), *objections]))
        rclpy.shutdown()
        return 1

    signals: list[None] = []  # not an Event: its lock is not safe in a handler that can interrupt itself
    on_stop_signal(lambda: signals.append(None))
    sys.setswitchinterval(SWITCH_INTERVAL)
    gc.freeze()  # else a full collection walks every imported module, and messages wait for it
    try:
        spin_until(node, lambda: bool(signals))
    finally:
        # Python restores the default handlers as it exits, and a launch file's signal follows the terminal's.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        node.destroy_node()
        rclpy.shutdown()
    return 0
