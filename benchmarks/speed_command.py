"""The time and memory of the `fbf` command, as a user starts it."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf.errors import FbfError

from .coupled_arm import driven_arm
from .markdown import table

# A child's peak memory starts at its parent's, so a small Python stands between.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    peak_megabytes: float


def measure(*arguments: str | os.PathLike[str]) -> Cost:
    began = time.perf_counter()
    command = [sys.executable, "-S", "-c", MEASURE, sys.executable, "-m", "fbf_ros.cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise FbfError(f"fbf failed: {done.stderr.strip()}")
    processor_seconds, kibibytes = map(float, done.stdout.split())
    return Cost(time.perf_counter() - began, processor_seconds, kibibytes * 1024 / 1e6)


def filter_cost(joints: int, rows: int, repeats: int = 1) -> Cost:
    """Of `fbf filter`, told only the channels, on an arm's angles and as many torques at 100 Hz."""
    states, inputs = ([f"{letter}{joint + 1}" for joint in range(joints)] for letter in "qu")
    data = np.column_stack([0.01 * np.arange(rows), *driven_arm(joints, 100.0, rows)])
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "log.csv"), Path(folder, "out.csv")
        np.savetxt(log, data, "%.9g", ",", header=",".join(["t", *states, *inputs]), comments="")
        return min(
            measure("filter", log, "--state", *states, "--input", *inputs, "-o", out) for _ in range(repeats)
        )


def many_channels(counts: tuple[int, ...] = (7, 30), rows: int = 2000) -> str:
    """Most of this work is the first tunings."""
    costs = {count: filter_cost(count, rows) for count in counts}
    lines = [[str(n), f"{x.processor_seconds:.1f}", f"{x.peak_megabytes:.0f}"] for n, x in costs.items()]
    return table([f"Channels and inputs, {rows:,} rows", "Processor seconds", "Peak MB"], lines)


def report() -> str:
    found = {"fbf --help": min(measure("--help") for _ in range(3))}
    for rows, repeats in ((400, 3), (100_000, 1), (1_000_000, 1)):
        found[f"fbf filter, {rows:,} rows"] = filter_cost(2, rows, repeats)
    seconds = [figures[0] for figures in found.values()]
    targets = [
        "0.3 s",
        "2 s",
        "",
        f"11 times the row above (it is {seconds[3] / seconds[2]:.1f}), and 500 MB",
    ]
    lines = [
        [case, f"{s:.2f}", f"{mb:.0f}", goal]
        for (case, (s, _, mb)), goal in zip(found.items(), targets, strict=True)
    ]
    return table(["Command", "Seconds", "Peak MB", "Target"], lines)
