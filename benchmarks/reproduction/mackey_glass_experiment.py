"""Mackey-Glass at 10 dB: 1,000 samples to train on, and a separate 100 to filter after each batch.

A track here has one more leading axis than usual: the number of batches trained on.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fbf_ros.fbf import PaperFilter, PaperSettings
from fbf_ros.fbf.arrays import Floats
from fbf_ros.systems import mackey_glass, noise

from ..following import follow, frozen
from ..markdown import table
from ..rivals.contract import Trajectory
from ..rivals.recurrent import WINDOW, CooperativeFilter, random_weights
from . import ours
from .experiment import Experiment, Method, Results, Span, TrialData
from .report import figure, spread, verdict

CASE, SNR_DB = "gaussian", 10
TRAINING, TEST, BATCHES, BATCH = 1000, 100, 10, 100
TEST_STARTS = range(1500, 4000)
TARGET = 0.33
RAW, NETWORK = "Raw measurement", "SCKF network, tuned"


@functools.cache
def _orbit() -> Floats:
    return np.array(list(itertools.islice(mackey_glass.orbit(), TEST_STARTS.stop + TEST)))


def simulate(case: str, seed: int) -> TrialData:
    """Training is the start of the orbit, and the test a random stretch from much later."""
    rng = np.random.default_rng(seed)
    start = rng.choice(TEST_STARTS)
    clean, truth = _orbit()[:TRAINING], _orbit()[start : start + TEST]
    level = noise.noise_std(clean, SNR_DB)
    training, test = (part + level * noise.unit_noise(case, part.shape, rng) for part in (clean, truth))
    return TrialData(case, seed, training, test, truth, level, clean)


def relative_error(trial: TrialData, estimates: Floats) -> Floats:
    """Mean squared error over the noise variance, after each batch."""
    return (((estimates - trial.truth) / trial.noise_std) ** 2).mean((-2, -1))


def _batches(trial: TrialData) -> Iterator[slice]:
    """The same random stretches for every filter that trains in batches."""
    for start in trial.rng().integers(TRAINING - BATCH + 1, size=BATCHES):
        yield slice(start, start + BATCH)


def _standardised(run: Callable[..., Trajectory], trial: TrialData, **parameters: Any) -> Trajectory:
    """Run a filter on data brought to mean 0 and variance 1 by the noisy training samples."""
    centre, scale = trial.training.mean(0), trial.training.std(0)
    training, test = (trial.training - centre) / scale, (trial.test - centre) / scale
    unit = replace(trial, training=training, test=test, noise_std=trial.noise_std / scale)
    return run(unit, **parameters).rescaled(centre, scale)


def _network(trial: TrialData, weight_scale: float, weight_std: float, **shares: float) -> Trajectory:
    network = CooperativeFilter(
        random_weights(weight_scale, weight_std, trial.rng()), trial.noise_std, **shares
    )
    tests = []
    for batch in _batches(trial):
        network.run(trial.training[batch], learning=True)
        tests.append(network.run(trial.test, learning=False))
    return Trajectory.stack(tests)


def _algorithm_1(trial: TrialData, **settings: Any) -> Trajectory:
    """Its input is the last 7 noisy samples, as for the network. Those before the start are the mean."""
    chosen = PaperSettings(**{"output_variance": trial.noise_std**2, "seed": trial.seed, **settings})
    estimator = PaperFilter(1, WINDOW, settings=chosen)
    windows, test_windows = (
        np.nan_to_num(ours.past_values(part, WINDOW), nan=trial.training.mean())
        for part in (trial.training, trial.test)
    )
    tests = []
    for batch in _batches(trial):
        follow(estimator, trial.training[batch], windows[batch])
        estimator.reset_state()
        tests.append(follow(frozen(estimator), trial.test, test_windows))
    return Trajectory.stack(tests)


def _default(trial: TrialData, **told: Any) -> dict[str, Trajectory]:
    """It sees each training sample once, in order, and is tested after every 100."""
    estimator = ours.default_filter(1, noise_std=trial.noise_std, **told)
    tests = []
    for batch in np.split(trial.training, BATCHES):
        follow(estimator, batch)
        restarted = estimator.copy()
        restarted.reset_state()
        tests.append(ours.learning_and_frozen(restarted, trial.test))
    return {ending: Trajectory.stack(test[ending] for test in tests) for ending in tests[0]}


NETWORK_SEARCH = {"weight_std": Span(0.05, 2), "target_share": Span(0.25, 32)}
PUBLISHED_SETTINGS: dict[str, Any] = {
    "hidden_states": 4, "state_kernel": 0.6, "input_kernel": 1.8, "state_covariance_kernel": 0.4,
    "weight_covariance_kernel": 0.2, "state_variance": 10, "output_variance": 0.08, "weight_variance": 10,
    "state_gain": 0.5, "weight_gain": 0.1,
}  # fmt: skip
METHODS = (
    Method(RAW, lambda trial: Trajectory.stack([Trajectory.from_means(trial.test)] * BATCHES)),
    Method(
        "SCKF network, the paper's process noise",
        functools.partial(_standardised, _network, process_share=0.1, weight_scale=0.1, forgetting=5e-4),
        NETWORK_SEARCH,
    ),
    Method(
        NETWORK,
        functools.partial(_standardised, _network),
        NETWORK_SEARCH
        | {"weight_scale": Span(0.02, 1), "forgetting": Span(1e-5, 0.01), "process_share": Span(0.05, 4)},
        tuning_runs=6,
    ),
    Method(ours.AS_PUBLISHED, functools.partial(_algorithm_1, **PUBLISHED_SETTINGS)),
    Method(
        ours.TUNED,
        functools.partial(_standardised, _algorithm_1),
        ours.ALGORITHM_1_SEARCH | {"hidden_states": (0, 4)},
        tuning_runs=6,
    ),
    Method(ours.KERNELS_OFF, lambda trial: _default(trial, terms="linear")[""]),
    Method(ours.DEFAULT, _default),
)


def _curves(found: Results, estimates: Floats) -> Floats:
    """Shape (runs, batches)."""
    return np.array([relative_error(*run) for run in zip(found.trials, estimates, strict=True)])


def report(results: Mapping[str, Results]) -> str:
    """The errors after all ten batches. The paper gives these as a plot only."""
    found = results[CASE]
    posterior = {name: _curves(found, track.mean)[:, -1] for name, track in found.rows.items()}
    rows = [
        [name, spread(posterior[name]), spread(_curves(found, track.prior)[:, -1])]
        for name, track in found.rows.items()
    ]
    lines = ["Mean squared error on the test over the noise variance, after all training.", ""]
    lines += [table(["Filter", "Estimate", "Prediction"], rows), ""]
    if ours.DEFAULT in posterior:
        reached = posterior[ours.DEFAULT].mean()
        lines.append(verdict(ours.DEFAULT, reached, TARGET))
        if NETWORK in posterior:
            lines.append(
                verdict(f"{ours.DEFAULT}, against the tuned network", reached, posterior[NETWORK].mean())
            )
    return "\n".join(lines)


def draw(results: Mapping[str, Results], folder: Path) -> None:
    """The paper's plots: the test signal of one run, and the learning curves."""
    found = results[CASE]
    trial = found.trials[0]
    names = [name for name in (NETWORK, ours.TUNED, ours.DEFAULT) if name in found.rows] or list(found.rows)
    with figure(folder / "mackey_glass_signal.png", "Mackey-Glass, one test", len(names), 1) as axes:
        for axis, name in zip(axes.flat, names, strict=True):
            axis.plot(trial.truth, "k", label="Truth")
            axis.plot(trial.test, ".", color="grey", label="Measured")
            axis.plot(found.rows[name].prior[0, -1], "--", label="Prediction (a priori)")
            axis.plot(found.rows[name].mean[0, -1], label="Estimate (a posteriori)")
            axis.set(title=name, xlabel="Sample", ylabel="x")
    batches = np.arange(1, BATCHES + 1)
    with figure(
        folder / "mackey_glass_learning.png", "Mackey-Glass, mean ± deviation over runs", 1, 2
    ) as axes:
        for axis, part, title in zip(axes.flat, ("mean", "prior"), ("Estimate", "Prediction"), strict=True):
            for index, (name, track) in enumerate(found.rows.items()):
                curves = _curves(found, getattr(track, part))
                axis.errorbar(
                    batches + 0.04 * index, curves.mean(0), curves.std(0), label=name, elinewidth=0.6
                )
            axis.set(
                title=title, xlabel="Batches of 100 samples", ylabel="MSE / noise variance", yscale="log"
            )


EXPERIMENT = Experiment(
    name="mackey_glass",
    cases=(CASE,),
    runs=50,
    simulate=simulate,
    methods=METHODS,
    loss=lambda trial, track: float(relative_error(trial, track.mean)[-1]),
    report=report,
    draw=draw,
)
