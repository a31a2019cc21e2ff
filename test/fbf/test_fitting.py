import numpy as np
import pytest

from fbf_ros.fbf import (
    FbfError,
    FunctionalBayesianFilter,
    PaperFilter,
    Recording,
    Settings,
    Status,
    fit,
    smooth,
)

QUICK = Settings(tuning_effort=0.02)


@pytest.fixture(scope="module")
def fitted(pendulum):
    truth, measured, torques = pendulum(400)
    fbf, shares = FunctionalBayesianFilter(1, 1, settings=QUICK), []
    report = fit(fbf, Recording(measured, torques), shares.append)
    return fbf, report, shares, (truth, measured, torques)


def test_fit_reports_better_forecasts_than_the_kinematic_filters(fitted):
    fbf, report, shares, (_, measured, torques) = fitted
    assert report.held_back == 80
    assert report.one_step_rmse == pytest.approx(0.055, rel=0.25)
    assert report.forecast_rmse < 0.6 * report.kinematic_forecast_rmse
    assert shares == sorted(shares) and shares[-1] == 1
    assert fbf.copy().step(measured[-2], torques[-1]).status is Status.TRACKING


def test_smoothing_beats_filtering_and_stays_honest_in_a_gap(fitted, follow):
    fbf, _, _, (truth, measured, torques) = fitted
    fbf, measured = fbf.copy(), measured.copy()
    fbf.learning, measured[200:220] = False, np.nan
    fbf.reset_state()
    filtered, filtered_std = follow(fbf.copy(), measured, torques)
    estimates = smooth(fbf, Recording(measured, torques))
    errors, stds = np.array([e.mean for e in estimates]) - truth, np.array([e.std for e in estimates])
    assert np.std(errors) < 0.8 * np.std(filtered - truth)
    assert 0.88 < np.mean(np.abs(errors) < 1.96 * stds) <= 1
    assert stds[219] < 0.8 * filtered_std[219]
    assert estimates[210].status is Status.PREDICTING_ONLY


def test_smoothing_does_not_begin_with_the_offset_that_a_drifting_sensor_ends_with():
    rng, rows = np.random.default_rng(0), np.arange(500)
    truth = np.sin(0.05 * rows)
    measured = np.c_[rng.normal(truth, 0.05), rng.normal(truth + 0.002 * rows, 0.01)]
    fbf = FunctionalBayesianFilter(1, settings=Settings(tuning_effort=0.02, terms="none"), sensors=[0, 0])
    errors = [estimate.mean[0] for estimate in smooth(fbf, Recording(measured))] - truth
    assert "drifts" in fbf.findings["state 0 (sensor 2)"] and np.abs(errors).max() < 0.03


def test_kinematic_smoothing_equals_the_batch_least_squares_solution():
    measured = np.cumsum(np.random.default_rng(0).normal(size=60))
    measured[30:35] = np.nan
    told = Settings(
        self_tuning=False, terms="none", order=1, noise_std=2, process_noise_std=1, outlier_gate=0
    )
    estimates = smooth(FunctionalBayesianFilter(1, settings=told), Recording(measured))
    steps = np.diff(np.eye(60), axis=0)
    covariance = np.linalg.inv(steps.T @ steps + np.diag(np.isfinite(measured) / 4))
    np.testing.assert_allclose(
        [e.mean[0] for e in estimates], covariance @ np.nan_to_num(measured) / 4, atol=1e-6
    )
    np.testing.assert_allclose([e.std[0] for e in estimates], np.sqrt(covariance.diagonal()), atol=1e-6)


@pytest.mark.parametrize(
    ("fbf", "recording", "cause"),
    [
        (FunctionalBayesianFilter(1), Recording(np.zeros(10)), "at least 50 rows"),
        (FunctionalBayesianFilter(2), Recording(np.zeros(99)), r"shape \(99, 2\)"),
        (FunctionalBayesianFilter(1), Recording(np.zeros(99), dts=-np.ones(99)), "negative"),
        (PaperFilter(1), Recording(np.zeros(99)), "default algorithm"),
    ],
)
def test_fit_names_what_is_wrong(fbf, recording, cause):
    with pytest.raises(FbfError, match=cause):
        fit(fbf, recording)
