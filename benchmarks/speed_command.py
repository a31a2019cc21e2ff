"""The time and memory of the `fbf` command, as a user starts it."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fbf_ros.fbf.errors import FbfError

from .coupled_arm import driven_arm
from .markdown import table

# A child's peak memory starts at its parent's, so a small Python stands between.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def measure(*arguments: str | os.PathLike[str]) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    began = time.perf_counter()
    command = [sys.executable, "-S", "-c", MEASURE, sys.executable, "-m", "fbf_ros.cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise FbfError(f"fbf failed: {done.stderr.strip()}")
    return time.perf_counter() - began, int(done.stdout) * 1024 / 1e6


def report() -> str:
    angles, torques = driven_arm(2, 100.0, 1_000_000)
    data = np.column_stack([0.01 * np.arange(len(angles)), angles, torques])
    found = {"fbf --help": min(measure("--help") for _ in range(3))}
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "log.csv"), Path(folder, "out.csv")
        for rows, repeats in ((400, 3), (100_000, 1), (1_000_000, 1)):
            np.savetxt(log, data[:rows], "%.9g", ",", header="t,q1,q2,u1,u2", comments="")
            arguments = ("filter", str(log), "--state", "q1", "q2", "--input", "u1", "u2", "-o", str(out))
            found[f"fbf filter, {rows:,} rows"] = min(measure(*arguments) for _ in range(repeats))
    seconds = [figures[0] for figures in found.values()]
    targets = [
        "0.3 s",
        "2 s",
        "",
        f"11 times the row above (it is {seconds[3] / seconds[2]:.1f}), and 500 MB",
    ]
    lines = [
        [case, f"{s:.2f}", f"{mb:.0f}", goal]
        for (case, (s, mb)), goal in zip(found.items(), targets, strict=True)
    ]
    return table(["Command", "Seconds", "Peak MB", "Target"], lines)
