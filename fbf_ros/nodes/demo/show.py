"""Run one demo, print its progress and its result, and save its picture."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions

from fbf_ros.fbf.arrays import Floats

from ..shipped import shipped_config
from ..transport.spinning import spin_until
from .picture import save_picture
from .processes import node_command, running
from .programme import Demo
from .recorder import Recorder
from .rough_urdf import estimator_parameters, uncorrected_angles
from .scenarios import MEAN, PRIOR, TRUTH, UNCORRECTED
from .scoring import between, coverage, pooled_rmse, rmse

LISTED_CHANNELS = 2  # more than these are pooled in the progress
PATIENCE = 90.0  # s that a busy machine may take beyond the simulation's own length
LAST_ANSWER = 0.5  # s allowed for the last step's other messages
KEPT_UP = 0.98  # share of the steps; with fewer answered, the estimator was overloaded
INTERRUPTED = 130


def show(demo: Demo, picture: Path, interrupted: Callable[[], bool]) -> int:
    """Return the exit status."""
    pooled = len(demo.channels) > LISTED_CHANNELS
    channels = f"all {len(demo.channels)} channels together" if pooled else " and ".join(demo.channels)
    print(f"{demo.story}\n\nRMSE against the truth, for {channels}:")
    print(f"{'steps':>13}{'measured':>18}{'predicted':>18}{'estimated':>18}", flush=True)
    run, problem = record(demo, interrupted)
    if interrupted():
        return INTERRUPTED
    if problem:
        print(f"demo: {problem}", file=sys.stderr)
    if not run:
        return 1

    if demo.has_urdf:
        run[UNCORRECTED] = uncorrected_angles(run[TRUTH])
    _print_score(demo, run)
    if not problem and len(run[TRUTH]) < KEPT_UP * demo.steps:
        advice = f"the estimator fell behind, which spoils the score; try a --rate below {demo.rate:g}"
        print(f"demo: {advice}", file=sys.stderr)
    elif (load := os.getloadavg()[0]) > len(os.sched_getaffinity(0)):
        cause = f"the machine's load is {load:.1f}, and tuning takes only spare time, so the score suffers"
        print(f"demo: {cause}; try a --rate below {demo.rate:g}", file=sys.stderr)
    try:
        save_picture(demo, run, picture)
    except OSError as error:
        print(f"demo: cannot save {picture}: {error.strerror or error}", file=sys.stderr)
        return 1
    print(f"Picture: {picture}")
    return 1 if problem else 0


def record(demo: Demo, interrupted: Callable[[], bool]) -> tuple[dict[str, Floats], str | None]:
    """A recorder's columns for one run, and what cut it short, if anything."""
    namespace = f"/fbf_demo_{os.getpid()}"
    system = demo.system
    scenario = {"system": system, "rate": demo.rate, "steps": demo.steps, "wait_for": ["fbf", "demo"]}
    scenario["seed"] = demo.seed
    if demo.motion:
        scenario["motion"] = demo.motion
    known = estimator_parameters() if demo.has_urdf else {}
    estimator = node_command(
        "estimator", namespace, known, shipped_config(f"{system}.yaml"), {"/diagnostics": "health"}
    )
    estimator += ["--log-level", "error"]  # a sensor that falls silent is a part of the story
    simulator = [*node_command("simulator", namespace, scenario), "--log-level", "warn"]
    with contextlib.ExitStack() as stack:
        processes = {"estimator": stack.enter_context(running(estimator))}
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown)
        node = rclpy.create_node("demo", namespace=namespace)
        stack.callback(node.destroy_node)
        recorder = Recorder(node, system, 2 * demo.steps)  # predictions in silence have stamps of their own
        reports: list[DiagnosticArray] = []
        node.create_subscription(DiagnosticArray, "health", lambda report: reports.append(report), 1)
        deadline = time.monotonic() + demo.steps / demo.rate + PATIENCE

        def problem() -> str | None:
            ended = [name for name, process in processes.items() if process.poll() is not None]
            if ended:
                return f"the {ended[0]} ended early"
            return "time ran out; is the machine very busy?" if time.monotonic() > deadline else None

        def serve(until: Callable[[], bool]) -> bool:
            spin_until(node, lambda: until() or interrupted() or problem() is not None)
            return until()

        # Once a report has come, the estimator has found the recorder, and no estimate will be missed.
        if not serve(lambda: bool(reports)):
            return {}, problem()
        processes["simulator"] = stack.enter_context(running(simulator))
        for after, until in demo.stretches():
            if not serve(partial(recorder.has_reached, until)):
                return recorder.columns(), problem()
            _print_progress(demo, recorder.columns(), after, until)
        last_call = time.monotonic() + LAST_ANSWER
        serve(lambda: time.monotonic() > last_call)
        run = recorder.columns()
        return run, None if run else "no estimate was received"


def _print_progress(demo: Demo, run: Mapping[str, Floats], after: int, until: int) -> None:
    def cell(key: str) -> str:
        pooled = len(demo.channels) > LISTED_CHANNELS
        errors = [pooled_rmse(recent, key)] if pooled else rmse(recent, key).tolist()
        return " ".join("silent" if math.isnan(error) else f"{error:.4f}" for error in errors)

    if run and len((recent := between(run, after, until))[TRUTH]):
        cells = (f"{cell(key):>17}" for key in (demo.sensor, PRIOR, MEAN))
        print(f"{after + 1:>5} to {until:>4}", *cells, flush=True)


def _print_score(demo: Demo, run: Mapping[str, Floats]) -> None:
    last = between(run, demo.learning, demo.steps)
    answered = f"\n{len(run[TRUTH])} of {demo.steps} steps were answered."
    if not len(last[TRUTH]):
        print(f"{answered} None is among the last {demo.scored}, which are scored.")
        return
    print(f"{answered} Over the last {len(last[TRUTH])}:")
    for name, error, held in zip(demo.channels, rmse(last, MEAN), coverage(last), strict=True):
        amount = f"{error:.4f} {demo.unit}".strip()
        print(f"  {name}: RMSE {amount}; the 95% interval held the truth {held:.0%} of the time", flush=True)
    if demo.has_urdf:
        alone, corrected = (pooled_rmse(last, key) for key in (UNCORRECTED, MEAN))
        print(f"The URDF alone errs by {alone:.4f} rad, even with no noise; corrected, by {corrected:.4f}.")
