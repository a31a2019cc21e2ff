"""How soon the filter recovers when a payload is added to a two-link arm.

The yardstick is a second filter whose arm has carried the payload all along. Both have default settings and
see joint angles with noise, and the torques. Errors are pooled over the runs and over windows of samples.
"""

import argparse

import numpy as np
from tqdm import tqdm

from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.fbf.arrays import Floats

from .following import follow, frozen
from .markdown import table

PERIOD, SUBSTEPS = 0.01, 2  # s
LENGTH = 0.5  # m
MASS, PAYLOAD = 1.0, 1.0  # kg, at each link's end and at the tip
FRICTION = 0.4  # N m s
GRAVITY = 9.81  # m/s²
STIFFNESS, DAMPING = np.array([25.0, 10.0]), np.array([3.0, 0.8])
NOISE_STD = 0.02  # rad
WINDOW, AFTER, TARGET = 500, 5000, 1.2


def accelerations(angles: Floats, rates: Floats, torques: Floats, tip_mass: float) -> Floats:
    """Of two hanging links with their masses at their ends."""
    outer, both = tip_mass * LENGTH**2, (MASS + tip_mass) * LENGTH**2
    cos, sin = np.cos(angles[1]), np.sin(angles[1])
    inertia = np.array([[both + outer * (1 + 2 * cos), outer * (1 + cos)], [outer * (1 + cos), outer]])
    coriolis = outer * sin * np.array([-rates[1] * (2 * rates[0] + rates[1]), rates[0] ** 2])
    weight = GRAVITY / LENGTH * (outer * np.sin(angles.sum()) + np.array([both * np.sin(angles[0]), 0.0]))
    return np.linalg.solve(inertia, torques - coriolis - weight - FRICTION * rates)


def simulate(rows: int, loaded_from: int, seed: int) -> tuple[Floats, Floats]:
    """Angles, and the torques that led to them, while a controller follows a random, smooth path."""
    rng = np.random.default_rng(seed)
    frequencies, phases = rng.uniform(0.5, 5.0, (5, 2)), rng.uniform(0, 2 * np.pi, (5, 2))
    goals = 0.25 * np.sin(PERIOD * np.arange(rows)[:, None, None] * frequencies + phases).sum(1)
    angles, rates = np.zeros((2, 2))
    record = np.empty((2, rows, 2))
    for row in range(rows):
        torques = STIFFNESS * (goals[row] - angles) - DAMPING * rates
        tip_mass = MASS + PAYLOAD * (row >= loaded_from)
        for _ in range(SUBSTEPS):
            rates += PERIOD / SUBSTEPS * accelerations(angles, rates, torques, tip_mass)
            angles += PERIOD / SUBSTEPS * rates
        record[:, row] = angles, torques
    return record[0], record[1]


def squared_errors(before: int, loaded_from: int, seed: int) -> Floats:
    """In each window after the first `before` samples, with the weights frozen there and with learning."""
    angles, torques = simulate(before + AFTER, loaded_from, seed)
    measured = angles + np.random.default_rng([seed, 1]).normal(0, NOISE_STD, angles.shape)
    fbf = FunctionalBayesianFilter(2, 2)
    follow(fbf, measured[:before], torques[:before])
    means = [follow(each, measured[before:], torques[before:]).mean for each in (frozen(fbf), fbf)]
    return ((means - angles[before:]) ** 2).mean(2).reshape(2, -1, WINDOW).mean(2)


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="./run bench adaptation", description=__doc__)
    parser.add_argument(
        "--before", type=int, default=10000, help="samples before the change; default: %(default)s"
    )
    parser.add_argument("--runs", type=int, default=4, help="default: %(default)s")
    parser.add_argument("--first-seed", type=int, default=1000, help="default: %(default)s")
    options = parser.parse_args(argv)
    if options.before < 0 or options.runs < 1 or options.first_seed < 0:
        parser.error("--runs must be at least 1, and the others at least 0")
    seeds = tqdm(range(options.first_seed, options.first_seed + options.runs), leave=False, disable=None)
    runs = [[squared_errors(options.before, start, seed) for start in (options.before, 0)] for seed in seeds]
    (stale, changed), (_, yardstick) = np.sqrt(np.mean(runs, 0))
    ratios = changed / yardstick
    rows = [
        [f"{i * WINDOW} to {(i + 1) * WINDOW}", f"{rmse:.4f}", f"{ratios[i]:.2f}", f"{stale[i] / rmse:.2f}"]
        for i, rmse in enumerate(yardstick)
    ]
    print(
        table(
            ["Samples after the change", "Yardstick's RMSE (rad)", "Learning, over it", "Frozen, over it"],
            rows,
        )
    )
    recovered = WINDOW * int(np.flatnonzero(np.r_[True, ratios > TARGET])[-1])
    within = f"Within {TARGET} times the yardstick"
    print(f"\n{within} from sample {recovered} on." if recovered < AFTER else f"\n{within}: MISSED")
    return 0
