"""Sensors as they really are, against an independent truth. The second half of each case is scored.

The filter is told the channels, and the four flaws that only a user can declare. The rival is the best of 120
kinematic Kalman filters, picked with the truth for the value and again for the rate. It is also told which
readings are false or stale, when each was taken, and which of two sensors to trust.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean
from tqdm import tqdm

from fbf_ros.fbf import FunctionalBayesianFilter, Settings
from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.estimate import Z_95

from .markdown import table
from .reproduction.experiment import FIRST_REPORTED_SEED
from .rivals.kinematic import polynomial_kalman
from .sensor_cases import NOISE, RATE, RECORDINGS, ROWS, SensorCase, joints, recorded_case, simulated_cases

CORRELATION = 0.9
DIRECTIONS = np.array([[1.0, 1, 1], [1, -1, 0], [0, 1, -1], [1, 0, -1]])


class Figures(NamedTuple):
    """RMSE over the rival's; the share within the 95% interval while the flaw lasts; deviation over RMSE."""

    ratio: float
    coverage: float
    width: float


def judge(case: SensorCase, derivatives: int) -> list[Figures]:
    """For the value, and if there are 2 `derivatives` for the rate too."""
    n, commands = (
        case.truth.shape[1],
        np.zeros((len(case.truth), 0)) if case.commands is None else case.commands,
    )
    sensors = np.arange(case.readings.shape[1]) % n
    settings = Settings(bandwidth=case.bandwidth, **case.declared)
    fbf = FunctionalBayesianFilter(n, commands.shape[1], 0, settings, sensors=sensors.tolist())
    rows = zip(case.readings, commands, [None, *np.diff(case.stamps)], strict=True)
    estimates = [fbf.step(readings, inputs, dt=dt) for readings, inputs, dt in rows]
    moments = np.array([(e.mean, e.std, e.rate, e.rate_std) for e in estimates]).swapaxes(0, 1)
    moments[2:] /= RATE
    scored = (np.arange(len(estimates)) >= len(estimates) // 2) & np.isfinite(case.truth).all(1)
    flawed, figures = scored if case.flawed is None else scored & case.flawed, []
    for k, truth in enumerate([case.truth, np.gradient(case.truth, axis=0)][:derivatives]):
        errors, stds = moments[2 * k] - truth, moments[2 * k + 1]
        rival = zip(polynomial_kalman(case.cleaned, k), truth, scored, strict=True)
        least = np.min(sum((guess - true) ** 2 for guess, true, counts in rival if counts), axis=0)
        squares = (errors[scored] ** 2).sum(0)
        ratio, width = (
            float(gmean(x)) ** 0.5 for x in (squares / least, (stds[scored] ** 2).sum(0) / squares)
        )
        figures.append(Figures(ratio, float(np.mean((np.abs(errors) <= Z_95 * stds)[flawed])), width))
    return figures


def coverage_across_channels(seed: int) -> Floats:
    """Along the sum and the three differences of three joints whose sensors' noises are correlated."""
    rng, fbf = np.random.default_rng(seed), FunctionalBayesianFilter(3)
    truth, covariance = joints(3, rng), NOISE**2 * (CORRELATION + (1 - CORRELATION) * np.eye(3))
    readings = truth + rng.multivariate_normal(np.zeros(3), covariance, ROWS)
    estimates = [fbf.step(row, dt=1 / RATE) for row in readings][ROWS // 2 :]
    errors = (np.array([e.mean for e in estimates]) - truth[ROWS // 2 :]) @ DIRECTIONS.T
    variances = np.einsum("di,tij,dj->td", DIRECTIONS, [e.covariance for e in estimates], DIRECTIONS)
    return np.mean(errors**2 <= Z_95**2 * variances, 0)


def simulated_table(names: list[str], seeds: range) -> str:
    rows, runs = [], [simulated_cases(seed) for seed in seeds]
    for name in tqdm(names, unit="case", leave=False, disable=None):
        ratios, coverages, widths = np.array([judge(cases[name], 2) for cases in runs]).T
        value, rate = (
            [gmean(ratios[k]), ratios[k].max(), coverages[k].min(), widths[k].max()] for k in (0, 1)
        )
        rows.append([name, *(f"{x:.2f}" for x in (*value, *rate))])
    return table(
        ["Case", "Value", "Worst run", "Coverage", "Width", "Rate", "Worst run", "Coverage", "Width"], rows
    )


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="./run bench sensors", description=__doc__)
    simulated = list(simulated_cases(0))
    known = [*simulated, "correlated", *RECORDINGS]
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(known)}; default: all")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the public logs of docs/benchmarks.md")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="of each simulated case; default: 3")
    options = parser.parse_args(argv)
    if unknown := set(options.cases) - set(known):
        parser.error(f"there is no case {', '.join(sorted(unknown))}; the cases are {', '.join(known)}")
    if options.runs < 1 or (set(options.cases) & set(RECORDINGS) and not options.data):
        parser.error("--runs must be at least 1, and a recorded case needs --data")
    wanted, seeds = options.cases or known, range(FIRST_REPORTED_SEED, FIRST_REPORTED_SEED + options.runs)
    logs = {name: recorded_case(name, options.data) for name in wanted if options.data and name in RECORDINGS}

    if names := [name for name in wanted if name in simulated]:
        print(simulated_table(names, seeds), end="\n\n", flush=True)
    if "correlated" in wanted:
        held = np.array([coverage_across_channels(seed) for seed in seeds])
        along = (f"{x.min():.2f} to {x.max():.2f}" for x in (held[:, 0], held[:, 1:]))
        print("Correlated noise: coverage {} along the sum, and {} along the differences.\n".format(*along))
    if logs:
        rows = [[name, *(f"{x:.2f}" for x in judge(case, 1)[0])] for name, case in logs.items()]
        print(table(["Recording", "Over the rival", "Coverage", "Width"], rows))
    return 0
