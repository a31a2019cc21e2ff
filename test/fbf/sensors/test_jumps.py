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
