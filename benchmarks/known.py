"""A model that is only roughly right, against cubature Kalman filters with that model and with the true one.

The arms' given kinematics have lengths that are 2% off and joint zeros that are 0.02 rad off. They are scored
from the noisy tip alone, after a minute with encoders. The pendulum's given equations have the wrong length
and no friction. Only its angle is measured, and its angle and rate are scored in gaps of a second. Both
rivals get the noise level, the true start, and the process noise that turns out best.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean
from tqdm import tqdm

from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.fbf.arrays import Floats, Mask
from fbf_ros.fbf.estimate import Z_95
from fbf_ros.systems.reaching_arms import ARMS, SIX_LINKS, THREE_LINKS
from fbf_ros.systems.serial import tip_pose, tip_position

from .markdown import table
from .reproduction.experiment import FIRST_REPORTED_SEED
from .rivals import cubature
from .rivals.contract import KnownModel

DT, ROWS, SCORED_ROWS = 0.02, 4000, 1500
JERKS = 2.0 ** np.arange(-15, -9)  # the arms' rivals' process noise, in radians per step³
KICKS = 2.0 ** np.arange(-9, 0)  # the pendulum's, in radians per second
ANGLE_NOISE, KICK = 0.02, 0.005


class Outcome(NamedTuple):
    """The RMSEs of the filter and of the rival with the given model, over the true model's."""

    ours: float
    given: float
    coverage: float


def _outcome(means: Floats, stds: Floats, truth: Floats, *rivals: Iterator[Floats]) -> Outcome:
    def rmse(estimates: Floats) -> Floats:
        return np.sqrt(np.square(estimates - truth).mean(0))

    given, true = (np.min([rmse(each) for each in rival], 0) for rival in rivals)
    coverage = np.mean(np.abs(means - truth) <= Z_95 * stds)
    return Outcome(float(gmean(rmse(means) / true)), float(gmean(given / true)), float(coverage))


def _moments(fbf: FunctionalBayesianFilter, rows: Iterator[tuple], scored: Mask) -> Floats:
    estimates = [fbf.step(*row, dt=DT) for row in rows]
    return np.array([(e.mean, e.std) for e in estimates])[scored].swapaxes(0, 1)


def arm(name: str, seed: int, scored_rows: int = SCORED_ROWS) -> Outcome:
    rng, system = np.random.default_rng(seed), ARMS[name]
    links, sensor = (THREE_LINKS, tip_position) if name == "arm3" else (SIX_LINKS, tip_pose)
    rough = [
        link._replace(a=link.a * (1 + a), d=link.d * (1 + d), offset=link.offset + zero)
        for link, (a, d, zero) in zip(links, rng.normal(0, 0.02, (len(links), 3)), strict=True)
    ]
    angles, encoders, seen = system.record(scored_rows, rng)
    n, scored = len(links), np.isnan(encoders[:, 0])
    moving = np.kron([[1, 0, 0], [1, 1, 0], [0.5, 1, 1]], np.eye(n))
    before = angles[~scored]
    start = np.r_[before[-1], before[-1] - before[-2], np.zeros(n)]

    def rival(sense: Callable[[Floats], Floats]) -> Iterator[Floats]:
        for process in np.outer(JERKS, np.arange(3 * n) >= 2 * n):
            model = KnownModel(
                lambda x: x @ moving,
                lambda x: sense(x[..., :n]),
                process,
                system.noise_std,
                start,
                process + 1e-3,
            )
            yield cubature.cubature_kalman(model, seen[scored]).mean[:, :n]

    given = partial(sensor, rough)
    fbf = FunctionalBayesianFilter(n, 0, seen.shape[1], observation=given)
    means, stds = _moments(fbf, ((y, None, o) for y, o in zip(encoders, seen, strict=True)), scored)
    return _outcome(means, stds, angles[scored], rival(given), rival(system.sense))


def _swing(stiffness: float, drag: float, x: Floats, u: Floats, dt: float) -> Floats:
    """A half step of the angle, a whole one of the rate, and another half."""
    midway = x[..., 0] + dt / 2 * x[..., 1]
    friction = drag * x[..., 1] / np.hypot(x[..., 1], 0.2) + drag / 2 * x[..., 1]
    rate = x[..., 1] + dt * (u[0] - stiffness * np.sin(midway) - friction)
    return np.stack([midway + dt / 2 * rate, rate], -1)


def pendulum(seed: int, rows: int = ROWS) -> Outcome:
    rng, true, given = np.random.default_rng(seed), partial(_swing, 18.0, 0.8), partial(_swing, 15.0, 0.0)
    torques, states = np.repeat(rng.uniform(-8, 8, rows // 20), 20)[:, None], np.zeros((rows, 2))
    for t in range(1, rows):
        states[t] = true(states[t - 1], torques[t - 1], DT) + np.array([0, rng.normal(0, KICK)])
    gaps = (np.arange(rows) >= rows // 2) & (np.arange(rows) % 200 < 50)
    angles = np.where(gaps[:, None], np.nan, rng.normal(states[:, :1], ANGLE_NOISE))

    def rival(step: Callable[..., Floats]) -> Iterator[Floats]:
        for kick in KICKS:
            belief, means = cubature.RootMoments(states[0], 0.1 * np.eye(2)), states.copy()
            for t in range(rows // 4, rows):
                belief = cubature.predict(belief, partial(step, u=torques[t - 1], dt=DT), np.array([0, kick]))
                if not gaps[t]:
                    belief = cubature.update(belief, lambda x: x[:, :1], np.array([ANGLE_NOISE]), angles[t])
                means[t] = belief.mean
            yield means[gaps]

    fbf = FunctionalBayesianFilter(2, 1, sensors=[0], transition=given)
    means, stds = _moments(fbf, zip(angles, torques, strict=True), gaps)
    return _outcome(means, stds, states[gaps], rival(given), rival(true))


CASES: dict[str, Callable[[int], Outcome]] = {
    "arm3": partial(arm, "arm3"),
    "arm6": partial(arm, "arm6"),
    "pendulum": pendulum,
}


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="./run bench known", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="of each case; default: 3")
    options = parser.parse_args(argv)
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    rows, seeds = [], range(FIRST_REPORTED_SEED, FIRST_REPORTED_SEED + options.runs)
    for name in tqdm(options.only, unit="case", leave=False, disable=None):
        ours, given, coverages = np.transpose([CASES[name](seed) for seed in seeds])
        figures = gmean(ours), ours.max(), gmean(given), coverages.min()
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    print(table(["Case", "fbf", "Worst run", "The given model alone", "Least coverage"], rows))
    return 0
