"""The two-joint arm on the paper's random walk: 5,000 steps with encoders, then 600 from the tip alone."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fbf_ros.fbf import PaperFilter, PaperSettings
from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.protocol import Filter
from fbf_ros.systems import arm

from ..following import follow, frozen
from ..markdown import table
from ..rivals.contract import KnownModel, Trajectory, unchanged
from ..rivals.cubature import cubature_kalman
from ..rivals.kalman import extended_kalman, unscented_kalman
from ..rivals.particles import particle_filter
from . import ours
from .experiment import Experiment, Method, Results, Span, TrialData
from .report import figure, spread, verdict

CASE, TEST = "random_walk", 600
PARTICLES = 2000
BATCHES, BATCH_LENGTH = 500, 3  # Algorithm 1's training
TARGET = 1.0
ANGLES = ("α1", "α2")
REFERENCE, PARTICLE_FILTER = "CKF", "Particle filter, told the joint limits"


def simulate(case: str, seed: int) -> TrialData:
    """`case` names the motion."""
    angles, encoders, tips = arm.record(case, TEST, np.random.default_rng(seed))
    level = np.full(2, arm.ENCODER_NOISE_STD)
    return TrialData(
        case, seed, encoders[:-TEST], encoders[-TEST:], angles[-TEST:], level, angles[:-TEST], tips
    )


def rms(values: Floats, axis: int = -2) -> Floats:
    """The root of the mean square, by default over the steps."""
    return np.sqrt((values**2).mean(axis))


def inverse_kinematics(tips: Floats) -> Floats:
    """The angles, with α2 at most π, that put the tip nearest to each of `tips`, shape (steps, 2)."""
    upper, fore = arm.LINKS
    bend = np.arccos(np.clip((upper**2 + fore**2 - (tips**2).sum(1)) / (2 * upper * fore), -1, 1))
    bearing = np.arctan2(tips[:, 1], tips[:, 0])
    return np.stack([bearing + np.arctan2(fore * np.sin(bend), upper - fore * np.cos(bend)), bend], 1)


def _true_model(
    run: Callable[..., Trajectory], trial: TrialData, shoulder_factor: float = 1.0, elbow_factor: float = 1.0
) -> Trajectory:
    """The true kinematics and the paper's random walk, from the last encoder reading."""
    process_std = arm.WALK_STD * [shoulder_factor, elbow_factor]
    model = KnownModel(
        unchanged, arm.tip, process_std, np.full(2, arm.TIP_NOISE_STD), trial.training[-1], trial.noise_std
    )
    return run(model, trial.observations[-TEST:])


def _particles(trial: TrialData) -> Trajectory:
    return _true_model(
        partial(particle_filter, rng=trial.rng(), particles=PARTICLES, constrain=arm.reflect), trial
    )


class Algorithm1:
    """Algorithm 1 on one trial, in standard units. The tip is its "input" or an "observation" within s.

    Attributes:
        values: What was measured of s at each step: the angles, then the tip if that is a part of s.
        inputs: The tip, or no columns.
        scale: The size of one standard unit, for the angles and the tip.
    """

    def __init__(self, trial: TrialData, tip_is: str = "observation", **settings: Any) -> None:
        readings = np.c_[np.r_[trial.training, trial.test], trial.observations]
        self._centre, self.scale = readings[:-TEST].mean(0), readings[:-TEST].std(0)
        size = 2 if tip_is == "input" else 4
        self.values, self.inputs = np.hsplit((readings - self._centre) / self.scale, [size])
        self._noise = (np.r_[trial.noise_std, [arm.TIP_NOISE_STD] * 2] / self.scale)[:size] ** 2
        chosen = PaperSettings(output_variance=tuple(self._noise), seed=trial.seed, **settings)
        self.filter = PaperFilter(size, self.inputs.shape[1], settings=chosen)
        self.last_taught = len(trial.training) - 1

    def learn(self, start: int, length: int) -> None:
        """Learn from the `length` rows after `start`, beginning at that row's readings."""
        rows = slice(start + 1, start + 1 + length)
        self._begin_at(start)
        follow(self.filter, self.values[rows], self.inputs[rows])

    def learn_in_batches(self, rng: np.random.Generator) -> None:
        """Learn from short stretches in random order. One long pass fits the rest of the range worse."""
        for start in rng.integers(self.last_taught - BATCH_LENGTH + 1, size=BATCHES):
            self.learn(start, BATCH_LENGTH)

    def track(self) -> Trajectory:
        """The angles during the test, in radians, by the state-only filter from the last encoder reading."""
        self._begin_at(self.last_taught)
        whole = follow(frozen(self.filter), self.values[-TEST:], self.inputs[-TEST:])
        angles = Trajectory(whole.mean[:, :2], whole.variance[:, :2], whole.prior[:, :2])
        return angles.rescaled(self._centre[:2], self.scale[:2])

    def _begin_at(self, row: int) -> None:
        self.filter.reset_state(self.values[row], np.diag(self._noise))


def _algorithm_1(trial: TrialData, **parameters: Any) -> Trajectory:
    learner = Algorithm1(trial, **parameters)
    learner.learn_in_batches(trial.rng())
    return learner.track()


def _taught(trial: TrialData) -> Filter:
    estimator = ours.default_filter(2, 2, noise_std=trial.noise_std, observation_noise_std=arm.TIP_NOISE_STD)
    follow(estimator, trial.training, None, trial.observations[:-TEST])
    estimator.prepare()  # or each of its two copies would study the same rows
    return estimator


WALK_SEARCH = {"shoulder_factor": Span(0.125, 4), "elbow_factor": Span(0.06, 4)}
# The tip is a part of s, so there is no input.
ALGORITHM_1_SEARCH = {name: span for name, span in ours.ALGORITHM_1_SEARCH.items() if name != "input_kernel"}
METHODS = (
    Method(REFERENCE, partial(_true_model, cubature_kalman)),
    Method("CKF, tuned", partial(_true_model, cubature_kalman), WALK_SEARCH, tuning_runs=16),
    Method("EKF, tuned", partial(_true_model, extended_kalman), WALK_SEARCH, tuning_runs=16),
    Method("UKF, tuned", partial(_true_model, unscented_kalman), WALK_SEARCH, tuning_runs=16),
    Method(PARTICLE_FILTER, _particles),
    Method(
        "Raw tip, inverted",
        lambda trial: Trajectory.from_means(inverse_kinematics(trial.observations[-TEST:])),
    ),
    Method(
        "Mean of the teach-in",
        lambda trial: Trajectory.from_means(np.tile(trial.training.mean(0), (TEST, 1))),
    ),
    Method(ours.TUNED, _algorithm_1, ALGORITHM_1_SEARCH, tuning_runs=5),
    Method(
        ours.DEFAULT,
        lambda trial: ours.learning_and_frozen(_taught(trial), trial.test, trial.observations[-TEST:]),
    ),
)


def report(results: Mapping[str, Results]) -> str:
    """For each angle: the RMSE, what the filter believes it to be, and its ratio to the CKF's."""
    found = results[CASE]
    errors = {name: rms(track.mean - found.truth) for name, track in found.rows.items()}
    ratios = {name: error.mean(0) / errors[REFERENCE].mean(0) for name, error in errors.items()}
    rows = []
    for name, track in found.rows.items():
        believed = np.sqrt(track.variance.mean(1))
        cells = [
            (spread(errors[name][:, i]), spread(believed[:, i]), f"{ratios[name][i]:.2f}") for i in range(2)
        ]
        rows.append([name, *cells[0], *cells[1]])
    header = [
        "Filter",
        *(f"{angle} {what}" for angle in ANGLES for what in ("RMSE", "own estimate", "over CKF")),
    ]
    lines = ["Radians, over the 600 steps without encoders.", "", table(header, rows), ""]
    for angle, ratio in zip(ANGLES, ratios.get(ours.DEFAULT, ()), strict=False):
        lines.append(verdict(f"{ours.DEFAULT}, {angle} over the CKF's", ratio, TARGET))
    return "\n".join(lines)


def draw(results: Mapping[str, Results], folder: Path) -> None:
    """The paper's plots: the angles in one run, and the true and estimated RMSE over the runs."""
    found = results[CASE]
    names = [name for name in (REFERENCE, PARTICLE_FILTER, ours.TUNED, ours.DEFAULT) if name in found.rows]
    with figure(folder / "arm_angles.png", "Arm, one run after the encoders fall silent", 2, 1) as axes:
        for i, axis in enumerate(axes.flat):
            axis.plot(found.truth[0, :, i], "k", label="Truth")
            for name in names:
                axis.plot(found.rows[name].mean[0, :, i], linewidth=1, label=name)
            axis.set(xlabel="Step", ylabel=f"{ANGLES[i]} (rad)")
    with figure(
        folder / "arm_rmse.png", "Arm, RMSE over the runs (dashed: the filter's own estimate)", 1, 2
    ) as axes:
        for i, axis in enumerate(axes.flat):
            for name in names:
                track = found.rows[name]
                (line,) = axis.plot(rms(track.mean - found.truth, 0)[:, i], linewidth=1, label=name)
                axis.plot(np.sqrt(track.variance.mean(0))[:, i], "--", linewidth=1, color=line.get_color())
            axis.set(xlabel="Step", ylabel=f"RMSE of {ANGLES[i]} (rad)")


EXPERIMENT = Experiment(
    name="arm",
    cases=(CASE,),
    runs=200,
    simulate=simulate,
    methods=METHODS,
    loss=lambda trial, track: float(np.sqrt(rms(track.mean - trial.truth).prod())),
    report=report,
    draw=draw,
)
