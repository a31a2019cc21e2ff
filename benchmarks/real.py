"""Real recordings: the filter, told only which columns to read, against rivals tuned with the truth.

Each log is judged on its second half, twice. To denoise, white noise of a tenth of each channel's spread
is added and the log is the truth. To bridge, the log is left as it is, but a fifth of that half is blanked.
Every rival gets, for each channel and each case, the setting that turns out best. Only the state-space
rival sees the commands; like the filter, it learns its model from the measured rows so far.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean
from tqdm import tqdm

from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.errors import DataError
from fbf_ros.fbf.estimate import Z_95

from .markdown import table
from .rivals.kinematic import low_pass, one_euro, polynomial_kalman
from .rivals.state_space import identified_kalman

ADDED_NOISE = 0.1
CASES = ("Denoising", "Bridging gaps")


class RealLog(NamedTuple):
    path: Path
    states: list[str]
    inputs: list[str]
    gap: int  # rows


PUBLIC_LOGS = [
    RealLog(Path("pendulum_a.csv"), ["q1", "q2"], ["tau1", "tau2"], 100),
    RealLog(Path("pendulum_b.csv"), ["q1", "q2"], ["tau1", "tau2"], 100),
    RealLog(Path("emps.csv"), ["position"], ["drive"], 200),
    RealLog(Path("silverbox.csv"), ["y"], ["u"], 20),
    RealLog(Path("tanks.csv"), ["level"], ["pump"], 20),
    RealLog(Path("actuator.csv"), ["pressure"], ["valve"], 20),
    RealLog(Path("gyro.csv"), ["gx", "gy", "gz"], [], 20),
]


class Outcome(NamedTuple):
    """The first four are RMSEs over the best kinematic Kalman filter's, as geometric means over channels."""

    ours: float
    state_space: float
    low_pass: float
    one_euro: float
    coverage: float
    seconds: float


def read(log: RealLog) -> tuple[Floats, Floats, Floats]:
    """Times, states and inputs."""
    try:
        data = np.genfromtxt(log.path, delimiter=",", names=True)
        values = np.column_stack([data[name] for name in ("t", *log.states, *log.inputs)])
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {log.path}: {error}") from error
    if not np.isfinite(values).all():
        raise DataError(f"{log.path} has blank cells, so it cannot serve as the truth")
    return values[:, 0], values[:, 1 : 1 + len(log.states)], values[:, 1 + len(log.states) :]


def compare(times: Floats, truth: Floats, inputs: Floats, measured: Floats, judged: np.ndarray) -> Outcome:
    """`judged` says which rows count."""

    def best_rmse(rival: Iterator[Floats]) -> Floats:
        rows = zip(rival, truth, judged, strict=True)
        squares = sum((estimates - true) ** 2 for estimates, true, counts in rows if counts)
        return np.sqrt(np.min(squares, axis=0) / judged.sum())

    fbf, began = FunctionalBayesianFilter(truth.shape[1], inputs.shape[1]), time.perf_counter()
    dts = [None, *np.diff(times)]
    estimates = [fbf.step(y, u, dt=dt) for y, u, dt in zip(measured, inputs, dts, strict=True)]
    seconds = time.perf_counter() - began
    errors = (np.array([estimate.mean for estimate in estimates]) - truth)[judged]
    stds = np.array([estimate.std for estimate in estimates])[judged]
    kalman = best_rmse(polynomial_kalman(measured))
    rivals = (identified_kalman(measured, inputs), low_pass(measured), one_euro(measured))
    ours, linear, low, euro = (
        float(gmean(rmse / kalman)) for rmse in (np.sqrt((errors**2).mean(0)), *map(best_rmse, rivals))
    )
    return Outcome(ours, linear, low, euro, float(np.mean(np.abs(errors) <= Z_95 * stds)), seconds)


def judge(log: RealLog, seed: int) -> list[Outcome]:
    """One outcome for each of `CASES`."""
    times, truth, inputs = read(log)
    late = np.arange(len(truth)) >= len(truth) // 2
    gaps = late & (np.arange(len(truth)) // log.gap % 5 == 0)
    if not gaps.any():
        raise DataError(f"{log.path} is too short for gaps of {log.gap} rows")
    noisy = truth + ADDED_NOISE * truth.std(0) * np.random.default_rng(seed).standard_normal(truth.shape)
    holed = truth.copy()
    holed[gaps] = np.nan
    return [compare(times, truth, inputs, noisy, late), compare(times, truth, inputs, holed, gaps)]


def against_state_space(names: list[str], ratios: Floats) -> str:
    """A mean can hide losses, and one log can make it."""
    losses = np.count_nonzero(ratios > 1)
    text = f"Over the state-space rival: {gmean(ratios):.2f}, losing on {losses} of {len(ratios)} logs"
    best = int(ratios.argmin())
    return text + (
        f"; {gmean(np.delete(ratios, best)):.2f} without {names[best]}." if len(names) > 1 else "."
    )


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="./run bench real", description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--data", type=Path, metavar="DIR", help="the public logs of docs/benchmarks.md")
    source.add_argument("--log", type=Path, metavar="CSV", help="a log of your own, with time in column t")
    parser.add_argument("--state", nargs="+", default=[], metavar="COLUMN", help="with --log")
    parser.add_argument("--input", nargs="+", default=[], metavar="COLUMN", help="with --log")
    parser.add_argument(
        "--gap", type=int, default=20, metavar="ROWS", help="with --log; default: %(default)s"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the added noise; default: %(default)s")
    options = parser.parse_args(argv)
    if options.log and (not options.state or options.gap < 1):
        parser.error("--log needs --state, and a --gap of at least 1")
    logs = [RealLog(options.log, options.state, options.input, options.gap)]
    if options.data:
        logs = [log._replace(path=path) for log in PUBLIC_LOGS if (path := options.data / log.path).exists()]
    if not logs:
        raise DataError(f"{options.data} holds none of {', '.join(str(log.path) for log in PUBLIC_LOGS)}")

    FunctionalBayesianFilter(1).prepare()
    outcomes = np.array(
        [judge(log, options.seed) for log in tqdm(logs, unit="log", leave=False, disable=None)]
    )
    for case, figures in zip(CASES, outcomes.swapaxes(0, 1), strict=True):
        rows = [
            [log.path.stem, *(f"{x:.3f}" for x in row[:5]), f"{row[5]:.1f}"]
            for log, row in zip(logs, figures, strict=True)
        ]
        rows.append(["geometric mean", *(f"{x:.3f}" for x in gmean(figures[:, :4])), "", ""])
        print(f"\n{case}: RMSE over that of the truth-tuned Kalman filter\n")
        heading = ["Log", "fbf", "State space", "Low-pass", "One Euro", "fbf's 95% coverage", "Seconds"]
        print(table(heading, rows))
        print(f"\n{against_state_space([log.path.stem for log in logs], figures[:, 0] / figures[:, 1])}")
    return 0
