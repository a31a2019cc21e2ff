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
from ..rivals.cubature import cubature_kalman
from ..rivals.kalman import extended_kalman, unscented_kalman
from ..rivals.model import Model, Track, unchanged
from ..rivals.particles import particle_filter
from ..tables import table
from . import ours
from .experiment import Experiment, Method, Results, Span, Trial
from .report import figure, spread, verdict

CASE, TEST = "random_walk", 600
PARTICLES = 2000
ALGORITHM_1_STEPS = 1500
TARGET = 1.0
ANGLES = ("α1", "α2")
REFERENCE, PARTICLE_FILTER = "CKF", "Particle filter, told the joint limits"


def simulate(case: str, seed: int) -> Trial:
    """`case` names the motion."""
    angles, encoders, tips = arm.record(case, TEST, np.random.default_rng(seed))
    level = np.full(2, arm.ENCODER_NOISE_STD)
    return Trial(case, seed, encoders[:-TEST], encoders[-TEST:], angles[-TEST:], level, angles[:-TEST], tips)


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
    run: Callable[..., Track], trial: Trial, shoulder_factor: float = 1.0, elbow_factor: float = 1.0
) -> Track:
    """The true kinematics and the paper's random walk, from the last encoder reading."""
    process_std = arm.WALK_STD * [shoulder_factor, elbow_factor]
    model = Model(
        unchanged, arm.tip, process_std, np.full(2, arm.TIP_NOISE_STD), trial.training[-1], trial.noise_std
    )
    return run(model, trial.observations[-TEST:])


def _particles(trial: Trial) -> Track:
    return _true_model(
        partial(particle_filter, rng=trial.rng(), particles=PARTICLES, constrain=arm.reflect), trial
    )


def _algorithm_1(trial: Trial, tip_is: str, **settings: Any) -> Track:
    """One pass over the end of the teach-in, in standard units, then the state-only filter."""
    centre, scale = trial.training.mean(0), trial.training.std(0)
    tip_scale = trial.observations[:-TEST].std(0)
    tips = (trial.observations - trial.observations[:-TEST].mean(0)) / tip_scale
    inputs, observed = (tips, tips[:, :0]) if tip_is == "input" else (tips[:, :0], tips)
    noise_std = np.r_[trial.noise_std / scale, (arm.TIP_NOISE_STD / tip_scale)[: observed.shape[1]]]
    chosen = PaperSettings(output_variance=noise_std**2, seed=trial.seed, **settings)
    estimator = PaperFilter(2, inputs.shape[1], observed.shape[1], chosen)
    taught = (trial.training - centre) / scale, inputs[:-TEST], observed[:-TEST]
    follow(estimator, *(part[-ALGORITHM_1_STEPS:] for part in taught))
    track = follow(frozen(estimator), trial.test, inputs[-TEST:], observed[-TEST:])
    return track.rescaled(centre, scale)


def _taught(trial: Trial, **told: Any) -> Filter:
    estimator = ours.default_filter(
        2, 2, noise_std=trial.noise_std, observation_noise_std=arm.TIP_NOISE_STD, **told
    )
    follow(estimator, trial.training, None, trial.observations[:-TEST])
    return estimator


WALK_SEARCH = {"shoulder_factor": Span(0.125, 4), "elbow_factor": Span(0.06, 4)}
METHODS = (
    Method(REFERENCE, partial(_true_model, cubature_kalman)),
    Method("CKF, tuned", partial(_true_model, cubature_kalman), WALK_SEARCH, tuning_runs=16),
    Method("EKF, tuned", partial(_true_model, extended_kalman), WALK_SEARCH, tuning_runs=16),
    Method("UKF, tuned", partial(_true_model, unscented_kalman), WALK_SEARCH, tuning_runs=16),
    Method(PARTICLE_FILTER, _particles),
    Method(
        "Raw tip, inverted", lambda trial: Track.from_means(inverse_kinematics(trial.observations[-TEST:]))
    ),
    Method(
        "Mean of the teach-in", lambda trial: Track.from_means(np.tile(trial.training.mean(0), (TEST, 1)))
    ),
    Method(
        ours.TUNED,
        _algorithm_1,
        ours.ALGORITHM_1_SEARCH | {"tip_is": ("input", "observation")},
        tuning_runs=4,
    ),
    Method(
        ours.KERNELS_OFF,
        lambda trial: follow(_taught(trial, terms="linear"), trial.test, None, trial.observations[-TEST:]),
    ),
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
