import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, Settings

TIMES = np.arange(400) / 50


def errors(readings, truth):
    fbf = FunctionalBayesianFilter(1, settings=Settings(tuning_effort=0.2))
    means = np.array([fbf.step([reading], dt=0.02).mean[0] for reading in readings])
    return np.sqrt(np.mean((means - truth)[100:] ** 2)), fbf.skipped.get("outliers", 0)


@pytest.mark.parametrize("every", [5, 8])
def test_outliers_that_are_frequent_from_the_start_do_not_pass_for_motion(every):
    truth = 1 + 0.6 * np.sin(1.3 * TIMES)
    readings = np.random.default_rng(0).normal(truth, 0.01)
    readings[4::every] = 0.0
    error, skipped = errors(readings, truth)
    assert error < 0.01 and skipped > 300 / every


@pytest.mark.parametrize("period", [2, 3, 4, 5])
def test_an_oscillation_of_a_few_readings_is_believed(period):
    truth = np.cos(2 * np.pi * np.arange(len(TIMES)) / period)
    error, skipped = errors(np.random.default_rng(0).normal(truth, 0.01), truth)
    assert error < 0.02 and skipped < 5


def test_with_the_gate_off_no_heavy_tail_takes_the_gates_place():
    truth = 55 * np.exp(-(np.arange(1200) % 170) / 1.5)
    fbf = FunctionalBayesianFilter(1, settings=Settings(outlier_gate=0))
    means = np.array([fbf.step([x]).mean[0] for x in np.random.default_rng(0).normal(truth, 0.2)])
    assert fbf.tuned_settings.tail_dof == 100 and np.abs(means - truth)[600:].max() < 2
