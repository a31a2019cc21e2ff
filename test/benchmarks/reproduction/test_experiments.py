from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytest.importorskip("filterpy")

from benchmarks.reproduction import (
    arm_experiment,
    command,
    ikeda_experiment,
    mackey_glass_experiment,
    ours,
    parameter_search,
)
from benchmarks.reproduction.experiment import Results
from benchmarks.rivals.contract import Trajectory
from fbf_ros.systems.arm import tip


def run(experiment, name, trial):
    (method,) = (method for method in experiment.methods if method.name == name)
    return method.rows(trial, parameter_search.tuned_parameters(experiment, trial.case, method))


@pytest.mark.parametrize(
    ("case", "raw"),
    [("gaussian", 0.29), ("laplace", 0.29), ("uniform", 0.29), (ikeda_experiment.BY_POWER, 0.55)],
)
def test_ikeda_has_the_stated_sizes_and_raw_error(case, raw):
    trials = [ikeda_experiment.simulate(case, seed) for seed in range(20)]
    assert (len(trials[0].training), len(trials[0].test)) == (201, 200)
    assert np.mean([ikeda_experiment.squared_error(t.truth, t.test) for t in trials]) == pytest.approx(
        raw, rel=0.05
    )


def test_mackey_glass_is_tested_at_10_db_on_a_stretch_that_training_lacks():
    trial = mackey_glass_experiment.simulate("gaussian", 0)
    assert (len(trial.training), len(trial.test)) == (1000, 100)
    assert not np.isin(trial.truth, trial.training_truth).any()
    noise = trial.training - trial.training_truth
    assert trial.training_truth.var() / noise.var() == pytest.approx(10, rel=0.1)


def test_the_arm_is_tested_without_encoders():
    trial = arm_experiment.simulate("random_walk", 0)
    assert (len(trial.training), len(trial.test), len(trial.observations)) == (5000, 600, 5600)
    assert np.isnan(trial.test).all()


def test_inverse_kinematics_undoes_the_kinematics_on_its_branch():
    angles = np.random.default_rng(0).uniform([0.3, np.pi / 2], [1.2, 3], size=(20, 2))
    assert_allclose(arm_experiment.inverse_kinematics(tip(angles)), angles)


def test_past_values_hold_nothing_of_the_present():
    windows = ours.past_values(np.arange(3.0)[:, None], 2)
    assert_array_equal(windows, [[np.nan, np.nan], [0, np.nan], [1, 0]])


@pytest.mark.parametrize("name", [ours.TUNED, ours.DEFAULT, "KKF-CEO, tuned"])
def test_a_filter_that_learns_from_noisy_data_sees_neither_the_truth_nor_the_future(name):
    trial = ikeda_experiment.simulate("gaussian", 0)
    blind = replace(trial, truth=None, training_truth=None, test=np.r_[trial.test[:50], -trial.test[50:]])
    plain = run(ikeda_experiment.EXPERIMENT, name, trial)
    for row, track in run(ikeda_experiment.EXPERIMENT, name, blind).items():
        assert_allclose(track.mean[:50], plain[row].mean[:50])
        assert ikeda_experiment.squared_error(trial.truth, plain[row].mean) < ikeda_experiment.squared_error(
            trial.truth, trial.test
        )


def test_the_report_holds_the_default_filter_against_its_target():
    trial = arm_experiment.simulate("random_walk", 0)

    def off_by(errors):
        mean = trial.truth + errors
        return Trajectory.stack([Trajectory(mean, np.full_like(mean, 0.09), mean)])

    rows = {arm_experiment.REFERENCE: off_by([0.1, 0.4]), ours.DEFAULT: off_by([0.05, 0.5])}
    text = " ".join(arm_experiment.report({"random_walk": Results([trial], rows)}).split())
    assert "| Default filter | 0.050 | 0.300 | 0.50 | 0.500 | 0.300 | 1.25 |" in text
    assert "α1 over the CKF's: 0.5000, target 1.000: met" in text
    assert "α2 over the CKF's: 1.2500, target 1.000: MISSED" in text


@pytest.mark.parametrize("name", command.EXPERIMENTS)
def test_every_filter_gives_finite_estimates_and_the_plots_are_drawn(name, tmp_path):
    pytest.importorskip("matplotlib")
    experiment = command.EXPERIMENTS[name]
    trial = experiment.simulate(experiment.cases[0], 0)
    if name == "arm":  # the end of the teach-in is enough here
        trial = replace(trial, training=trial.training[-300:], observations=trial.observations[-900:])
    rows = {}
    for method in experiment.methods:
        for row, track in run(experiment, method.name, trial).items():
            assert track.mean.shape[-2:] == trial.truth.shape, row
            assert np.isfinite(track.mean).all(), row
            rows[row] = Trajectory.stack([track])
    results = dict.fromkeys(experiment.cases, Results([trial], rows))
    assert all(row in experiment.report(results) for row in rows)
    experiment.draw(results, tmp_path)
    assert list(tmp_path.glob(f"{name}*.png"))
