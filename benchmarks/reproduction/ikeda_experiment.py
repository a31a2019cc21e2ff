"""The Ikeda map under four kinds of noise at 3 dB: 201 samples to train on, and the next 200 to filter."""

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fbf_ros.fbf import PaperFilter, PaperSettings
from fbf_ros.fbf.arrays import Floats
from fbf_ros.systems import ikeda, noise

from ..following import follow, frozen
from ..markdown import table
from ..rivals.contract import KnownModel, Trajectory, unchanged
from ..rivals.cubature import cubature_kalman
from ..rivals.embeddings import dsmce, kkf_ceo
from ..rivals.kalman import extended_kalman, unscented_kalman
from ..rivals.particles import particle_filter, stable_scale
from . import ours
from .experiment import Experiment, Method, Results, Span, TrialData
from .report import figure, spread, verdict

TRAINING, TEST, SNR_DB = 201, 200, 3
BY_POWER = "gaussian, SNR by power"
PARTICLES = 4000
SMALL_PROCESS_STD = 0.1
TARGETS = {"gaussian": 0.140, "laplace": 0.130, "uniform": 0.140, "stable": 0.085}
PUBLISHED = {  # Li and Príncipe, Table 2, in the order of noise.KINDS
    "EKF": ("0.3630 ± 0.0448", "0.3897 ± 0.0407", "0.3843 ± 0.0308", "0.3021 ± 0.1232"),
    "UKF": ("0.2639 ± 0.0218", "0.2719 ± 0.0217", "0.2696 ± 0.0213", "0.2465 ± 0.0969"),
    "CKF": ("0.2374 ± 0.0176", "0.2574 ± 0.0199", "0.2427 ± 0.0193", "0.2580 ± 0.0991"),
    "DSMCE": ("0.3918 ± 0.0502", "0.3555 ± 0.0626", "0.3945 ± 0.0800", "0.2319 ± 0.1335"),
    "KKF-CEO": ("0.2253 ± 0.0168", "0.2121 ± 0.0202", "0.2384 ± 0.0180", "0.1461 ± 0.0413"),
    "Algorithm 1": ("0.1803 ± 0.0129", "0.1687 ± 0.0117", "0.1848 ± 0.0103", "0.1224 ± 0.0205"),
}
RAW = "Raw measurement"


def simulate(case: str, seed: int) -> TrialData:
    """The paper's orbit, the same in every run, under fresh noise."""
    truth = np.array(list(itertools.islice(ikeda.orbit(), TRAINING + TEST)))
    level = noise.noise_std(truth, SNR_DB)
    if case == BY_POWER:
        level *= np.sqrt((truth**2).mean(0)) / truth.std(0)
    noisy = truth + level * noise.unit_noise(_kind(case), truth.shape, np.random.default_rng(seed))
    return TrialData(
        case, seed, noisy[:TRAINING], noisy[TRAINING:], truth[TRAINING:], level, truth[:TRAINING]
    )


def squared_error(truth: Floats, estimates: Floats) -> Floats:
    """Summed over both coordinates and averaged over the steps."""
    return ((estimates - truth) ** 2).sum(-1).mean(-1)


def _kind(case: str) -> str:
    return case.partition(",")[0]


def _true_model(trial: TrialData, process_std: float, noise_std: Floats) -> KnownModel:
    """It starts from the true state at the end of training, so no rival loses by a bad start."""
    process = np.full(2, process_std)
    return KnownModel(ikeda.advance, unchanged, process, noise_std, trial.training_truth[-1], process)


def _kalman(
    kalman: Callable[..., Trajectory],
    trial: TrialData,
    process_std: float = SMALL_PROCESS_STD,
    noise_factor: float = 1.0,
    **sigma_points: float,
) -> Trajectory:
    return kalman(_true_model(trial, process_std, noise_factor * trial.noise_std), trial.test, **sigma_points)


def _particles(trial: TrialData, process_std: float) -> Trajectory:
    kind = _kind(trial.case)
    scale = stable_scale(trial.training - trial.training_truth) if kind == "stable" else trial.noise_std
    model = _true_model(trial, process_std, scale)
    return particle_filter(model, trial.test, trial.rng(), particles=PARTICLES, noise=kind)


def _algorithm_1(trial: TrialData, input_is: str, **settings: Any) -> Trajectory:
    """One pass over the training samples, then the state-only filter."""
    noisy = np.vstack([trial.training, trial.test])
    inputs = {"none": noisy[:, :0], "previous": ours.past_values(noisy, 1), "current": noisy}[input_is]
    chosen = PaperSettings(**{"output_variance": trial.noise_std**2, "seed": trial.seed, **settings})
    estimator = PaperFilter(2, inputs.shape[1], settings=chosen)
    follow(estimator, trial.training, inputs[:TRAINING])
    return follow(frozen(estimator), trial.test, inputs[TRAINING:])


def _as_published(trial: TrialData) -> dict[str, Trajectory]:
    """The paper does not say what the input is, so each candidate has a row."""
    settings = {
        "hidden_states": 2, "state_kernel": 0.8, "input_kernel": 0.8, "state_variance": 1,
        "weight_variance": 1, "output_variance": 40,
    }  # fmt: skip
    return {
        f", input: {name}": _algorithm_1(trial, name, **settings) for name in ("none", "previous", "current")
    }


def _default(trial: TrialData) -> dict[str, Trajectory]:
    estimator = ours.default_filter(2, noise_std=trial.noise_std)
    follow(estimator, trial.training)
    return ours.learning_and_frozen(estimator, trial.test)


def _streamed(trial: TrialData, **told: Any) -> Trajectory:
    return follow(ours.default_filter(2, **told), np.vstack([trial.training, trial.test]))[TRAINING:]


KALMAN_SEARCH = {"process_std": Span(0.02, 2), "noise_factor": Span(0.25, 4)}
METHODS = (
    Method(RAW, lambda trial: Trajectory.from_means(trial.test)),
    Method("EKF, small process noise", partial(_kalman, extended_kalman)),
    Method("EKF, tuned", partial(_kalman, extended_kalman), KALMAN_SEARCH),
    Method("UKF, small process noise", partial(_kalman, unscented_kalman)),
    Method(
        "UKF, tuned",
        partial(_kalman, unscented_kalman),
        KALMAN_SEARCH | {"alpha": Span(0.2, 2), "beta": Span(0.03, 8)},
    ),
    Method("CKF, small process noise", partial(_kalman, cubature_kalman)),
    Method("CKF, tuned", partial(_kalman, cubature_kalman), KALMAN_SEARCH),
    Method("Particle filter, tuned", _particles, {"process_std": Span(0.0005, 0.06)}),
    Method(
        "DSMCE, tuned",
        lambda trial, **chosen: dsmce(trial.training_truth, trial.training, trial.test, **chosen),
        {
            "state_width": Span(0.1, 16),
            "measurement_width": Span(0.125, 16),
            "state_weight": Span(0.002, 30),
            "ridge": Span(1e-5, 0.1),
        },
    ),
    Method(
        "KKF-CEO, tuned",
        lambda trial, **chosen: kkf_ceo(trial.training, trial.test, **chosen),
        {
            "width": Span(0.25, 8),
            "ridge": Span(1e-5, 0.1),
            "noise_ratio": Span(0.1, 10),
            "readout_ridge": Span(1e-7, 0.1),
        },
    ),
    Method(ours.AS_PUBLISHED, _as_published),
    Method(
        ours.TUNED,
        _algorithm_1,
        ours.ALGORITHM_1_SEARCH | {"input_is": ("previous", "none", "current"), "hidden_states": (0, 2)},
        tuning_runs=5,
    ),
    Method(ours.KERNELS_OFF, lambda trial: _streamed(trial, noise_std=trial.noise_std, terms="linear")),
    Method(ours.DEFAULT, _default),
    Method(ours.DEFAULT + ", told nothing", _streamed),
)


def report(results: Mapping[str, Results]) -> str:
    """One row for each filter and one column for each noise, with the published rows above their own."""
    errors = {
        case: {name: squared_error(found.truth, track.mean) for name, track in found.rows.items()}
        for case, found in results.items()
    }
    rows, published = [], dict(PUBLISHED)
    for name in errors["gaussian"]:
        family = name.partition(",")[0]
        if family in published:
            rows.append([f"*{family}, published*", *published.pop(family), "-"])
        rows.append([name, *(spread(column[name]) for column in errors.values())])
    verdicts = [
        verdict(f"{ours.DEFAULT}, {case}", errors[case][ours.DEFAULT].mean(), target)
        for case, target in TARGETS.items()
        if ours.DEFAULT in errors[case]
    ]
    caption = "Mean squared error on the test, summed over both coordinates."
    return "\n".join([caption, "", table(["Filter", *results], rows), "", *verdicts])


def draw(results: Mapping[str, Results], folder: Path) -> None:
    """The test samples of every Gaussian run, as some of the filters place them."""
    found = results["gaussian"]
    wanted = (RAW, "CKF, tuned", "Particle filter, tuned", "KKF-CEO, tuned", ours.TUNED, ours.DEFAULT)
    with figure(folder / "ikeda.png", "Ikeda map, Gaussian noise at 3 dB", 2, 3) as axes:
        for axis, name in zip(axes.flat, wanted, strict=True):
            axis.plot(*found.truth[0].T, "k.", markersize=3, zorder=3, label="Truth")
            if name in found.rows:
                axis.plot(*found.rows[name].mean.reshape(-1, 2).T, ".", markersize=2, label="Estimates")
            axis.set(title=name, xlim=(-1.2, 2.4), ylim=(-2.4, 1.6), xlabel="x", ylabel="y")


EXPERIMENT = Experiment(
    name="ikeda",
    cases=(*noise.KINDS, BY_POWER),
    runs=20,
    simulate=simulate,
    methods=METHODS,
    loss=lambda trial, track: float(squared_error(trial.truth, track.mean)),
    report=report,
    draw=draw,
)
