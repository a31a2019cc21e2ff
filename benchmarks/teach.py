"""Teach with a reference, take it away, and estimate from the other sensors and the commands alone.

The filter is told only how many channels there are. The rival is the best of 100 regressions on the same
sensors, picked for each channel with the truth. The arms are also followed by a cubature Kalman filter that
has their true kinematics and noise, starts at the truth, and is tuned with it.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean
from tqdm import tqdm

from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.errors import DataError
from fbf_ros.fbf.estimate import Z_95
from fbf_ros.systems import arm
from fbf_ros.systems.reaching_arms import ARMS

from .following import follow, frozen
from .markdown import table
from .reproduction.experiment import FIRST_REPORTED_SEED
from .rivals.contract import KnownModel, unchanged
from .rivals.cubature import cubature_kalman
from .rivals.regressions import regressions
from .teach_tasks import PUBLIC_LOGS, RATE, SIMULATED, Task, recorded, simulated

ACCELERATIONS = 2.0 ** np.arange(-13, -6)  # the true-model filter's process noise, in radians per step²
SETTLING = RATE // 2  # rows of a new log that are not scored
FREE_RUNS = ("actuator", "ballbeam")


class Score(NamedTuple):
    """`rmse` has a value for each channel. `width` is the median deviation over it, and `worst` the largest
    error over the taught range."""

    rmse: Floats
    coverage: float
    width: float
    worst: float
    seconds: float


def rmse(estimates: Floats, task: Task) -> Floats:
    """Of the rows after the teaching."""
    return np.sqrt(np.nanmean((estimates - task.truth)[task.taught :] ** 2, 0))


def run(task: Task) -> tuple[Score, FunctionalBayesianFilter]:
    fbf = FunctionalBayesianFilter(task.truth.shape[1], task.inputs.shape[1], task.observations.shape[1])
    began, rows = time.perf_counter(), zip(task.reference, task.inputs, task.observations, strict=True)
    estimates = [fbf.step(*row, dt=dt) for row, dt in zip(rows, [None, *np.diff(task.times)], strict=True)]
    seconds, means = time.perf_counter() - began, np.array([estimate.mean for estimate in estimates])
    scored = task.taught + np.flatnonzero(np.isfinite(task.truth[task.taught :]).all(1))
    errors, stds = np.abs(means - task.truth)[scored], np.array([estimates[row].std for row in scored])
    width = float(gmean(np.median(stds, 0) / rmse(means, task)))
    worst = float((errors / (np.nanmax(task.reference, 0) - np.nanmin(task.reference, 0))).max())
    return Score(rmse(means, task), float(np.mean(errors <= Z_95 * stds)), width, worst, seconds), fbf


def best_regression(task: Task) -> Floats:
    senses = np.hstack([task.observations, task.inputs])
    return np.min([rmse(estimates, task) for estimates in regressions(senses, task.reference)], 0)


def true_model(name: str, task: Task) -> Floats:
    """A reaching arm's rival has a constant velocity. The repeated task's is the paper's, a random walk."""
    n, start, seen = task.truth.shape[1], task.truth[task.taught - 1], task.observations[task.taught :]
    models = [
        KnownModel(unchanged, arm.tip, arm.WALK_STD, np.full(2, arm.TIP_NOISE_STD), start, np.full(n, 1e-6))
    ]
    if name in ARMS:
        _, sense, noise_std, _ = ARMS[name]
        moving, state = np.eye(2 * n) + np.eye(2 * n, k=-n), np.r_[start, start - task.truth[task.taught - 2]]
        models = [
            KnownModel(
                lambda x: x @ moving, lambda x: sense(x[..., :n]), process, noise_std, state, process + 1e-6
            )
            for process in np.outer(ACCELERATIONS, np.repeat([0.0, 1.0], n))
        ]
    errors = [cubature_kalman(model, seen).mean[:, :n] - task.truth[task.taught :] for model in models]
    return np.sqrt(np.square(errors).mean(1)).min(0)


def in_a_new_log(fbf: FunctionalBayesianFilter, task: Task) -> float:
    """The RMSE over all joints in the scored rows of another run, from a start in mid-motion."""
    fbf = fbf.copy()
    fbf.reset_state()
    seen, truth = task.observations[task.taught :], task.truth[task.taught :]
    means = follow(frozen(fbf), np.nan * truth, None, seen).mean
    return float(np.sqrt(np.mean((means - truth)[SETTLING:] ** 2)))


def _cells(scores: list[Score], ratios: list[float]) -> list[str]:
    _, coverages, widths, worsts, seconds = zip(*scores, strict=True)
    figures = gmean(ratios), max(ratios), min(coverages), max(widths), max(worsts)
    return [*(f"{figure:.2f}" for figure in figures), f"{np.median(seconds):.0f}"]


HEADER = ["Task", "Over the best regression", "Worst run", "Coverage", "Width", "Largest error", "Seconds"]


def simulated_tables(names: list[str], seeds: range) -> str:
    rows, arm_rows = [], []
    for name in tqdm(names, unit="task", leave=False, disable=None):
        tasks = [simulated(name, seed) for seed in seeds]
        scores, filters = zip(*map(run, tasks), strict=True)
        ours = np.array([score.rmse for score in scores])
        rows.append([name, *_cells(list(scores), list(gmean(ours / list(map(best_regression, tasks)), 1)))])
        if name in (*ARMS, "repeated"):
            ratios = ours.mean(0) / np.mean([true_model(name, task) for task in tasks], 0)
            others = [simulated(name, seed + len(seeds)) for seed in seeds]
            later = np.mean(list(map(in_a_new_log, filters, others)))
            errors = f"{np.sqrt((ours**2).mean(1)).mean():.4f}", f"{later:.4f}"
            arm_rows.append([name, *errors, f"{gmean(ratios):.2f}", f"{ratios.max():.2f}"])
    header = ["Arm", "RMSE (rad)", "In a new log", "Over the true model's", "Worst joint"]
    return table(HEADER, rows) + ("\n\n" + table(header, arm_rows) if arm_rows else "")


def recorded_table(names: list[str], folder: Path) -> str:
    rows, ratios = [], []
    for name in tqdm(names, unit="log", leave=False, disable=None):
        task = recorded(PUBLIC_LOGS[name], folder)
        score = run(task)[0]
        ratios.append(float(gmean(score.rmse / best_regression(task))))
        cells = _cells([score], ratios[-1:])
        rows.append([name, cells[0], *cells[2:]])
    rows.append(["geometric mean", f"{gmean(ratios):.2f}", "", "", "", ""])
    halves = {name: run(recorded(PUBLIC_LOGS[name], folder, 0.5))[0] for name in FREE_RUNS if name in names}
    lines = [f"{name}, second half from commands alone: RMSE {s.rmse[0]:.3g}" for name, s in halves.items()]
    return "\n".join([table([*HEADER[:2], *HEADER[3:]], rows), "", *lines])


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="./run bench teach", description=__doc__)
    known = [*SIMULATED, *PUBLIC_LOGS]
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=f"of {', '.join(known)}; default: all")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the public logs of docs/benchmarks.md")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="of each simulated task; default: 3")
    options = parser.parse_args(argv)
    if unknown := set(options.tasks) - set(known):
        parser.error(f"there is no task {', '.join(sorted(unknown))}; the tasks are {', '.join(known)}")
    if options.runs < 1 or (set(options.tasks) & set(PUBLIC_LOGS) and not options.data):
        parser.error("--runs must be at least 1, and a recorded task needs --data")
    wanted = options.tasks or known
    logs = [name for name in wanted if options.data and name in PUBLIC_LOGS]
    if missing := [
        PUBLIC_LOGS[name].file for name in logs if not (options.data / PUBLIC_LOGS[name].file).exists()
    ]:
        raise DataError(f"{options.data} lacks {', '.join(missing)}")

    FunctionalBayesianFilter(1).prepare()
    if names := [name for name in wanted if name in SIMULATED]:
        print(
            simulated_tables(names, range(FIRST_REPORTED_SEED, FIRST_REPORTED_SEED + options.runs)),
            flush=True,
        )
    if logs:
        print("\n" + recorded_table(logs, options.data))
    return 0
