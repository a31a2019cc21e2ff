"""What the deviation and the consistency say, seen through the public filter."""

import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, Settings

KINEMATIC = Settings(terms="none", tuning_effort=0.1)
ROWS = np.arange(1600)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(ROWS))


def after_a_gap(truth, follow):
    """The errors and the deviations in the last 1,000 rows, which are blank."""
    fbf = FunctionalBayesianFilter(1, settings=KINEMATIC)
    means, stds = follow(fbf, np.where(ROWS < 600, truth + NOISE, np.nan))
    return (means[:, 0] - truth)[600:], stds[600:, 0]


def test_in_a_long_gap_the_deviation_of_a_bounded_signal_stays_near_its_range(follow):
    errors, stds = after_a_gap(5 + np.sin(0.06 * ROWS), follow)
    assert stds.max() < 2 and np.mean(np.abs(errors) < 1.96 * stds) > 0.9


def test_one_that_has_only_ever_risen_is_not_drawn_back(follow):
    truth = 0.02 * ROWS + 0.2 * np.sin(0.02 * ROWS)
    errors, stds = after_a_gap(truth, follow)
    assert (errors + truth[600:]).min() > truth[595] and np.mean(np.abs(errors) < 1.96 * stds) > 0.9


@pytest.mark.parametrize("step", [0.0, 0.02, 0.1])
def test_consistency_is_near_one_whether_or_not_the_sensor_counts_in_steps(step, follow):
    truth, fbf = (
        np.sin(0.01 * ROWS) + 0.5 * np.sin(0.023 * ROWS),
        FunctionalBayesianFilter(1, settings=KINEMATIC),
    )
    follow(fbf, (step * np.round(truth / step) if step else truth + NOISE)[:1100])
    assert 0.6 < fbf.health.consistency < 1.4


def test_consistency_shows_a_noise_that_was_set_wrong(follow):
    for factor, low, high in [(0.3, 3, 16), (5, 0, 0.3)]:
        told = Settings(self_tuning=False, terms="none", noise_std=0.02 * factor, process_noise_std=1e-3)
        follow(fbf := FunctionalBayesianFilter(1, settings=told), (np.sin(0.01 * ROWS) + NOISE)[:600])
        assert low < fbf.health.consistency < high
