"""On Gaussian samples, whose most likely mean and deviation are known."""

import numpy as np
import pytest

from fbf_ros.fbf.core.likelihoods import gaussian
from fbf_ros.fbf.core.system import LOSS
from fbf_ros.fbf.learning.optimiser import NUDGE, Priors, improve, total_losses

SAMPLES = np.random.default_rng(0).uniform([-2.0, -1.5], [5.0, -0.5], (400, 2))
BEST = np.r_[SAMPLES.mean(0), np.log2(SAMPLES.std(0))]
FLAT = Priors(np.zeros(4), np.full(4, -9.0), np.full(4, 9.0))
CLOSE = NUDGE  # forward differences stop about half a nudge short, and one bias adds to another


def replay(points):
    """Each point is the two sensors' means, and then the logarithms of their deviations."""
    errors, deviations = np.broadcast_arrays(SAMPLES[:, None] - points[:, :2], 2.0 ** points[:, 2:])
    return np.stack([gaussian(errors, 0.0, deviations**2).loss, errors / deviations, deviations], 2)


def optimum(priors, *arguments, start=(0, 0, 0, 0), replay=replay):
    x, values = np.array(start, dtype=float), []
    for _ in range(10):
        x, value = improve(replay, x, priors, *arguments)
        values.append(value)
    assert values == sorted(values, reverse=True)
    assert value == pytest.approx(total_losses(replay(x[None])).sum() + priors.losses(x).sum())
    return x


@pytest.mark.parametrize("start", [(0, 0, 0, 0), (4, 3, 5, 4), (1, -1, -2, -4)])
def test_a_few_steps_find_the_maximum_of_the_likelihood_and_none_makes_it_worse(start):
    assert optimum(FLAT, start=start) == pytest.approx(BEST, abs=CLOSE)


def test_parameters_of_different_sensors_can_share_a_replay():
    groups, affects = [np.array([0, 1]), np.array([2, 3])], np.tile(np.eye(2, dtype=bool), (2, 1))
    assert optimum(FLAT, groups, affects) == pytest.approx(BEST, abs=CLOSE)


def test_only_those_in_a_group_move_and_each_stays_in_its_range():
    x = optimum(FLAT._replace(high=np.array([1.0, 9, 9, 9])), [np.array([0]), np.array([2])])
    assert x == pytest.approx([1.0, 0.0, np.log2(np.mean((SAMPLES[:, 0] - 1) ** 2)) / 2, 0.0], abs=CLOSE)


def test_a_strong_prior_holds_its_parameter_near_the_centre():
    x = optimum(FLAT._replace(strength=np.array([1e4, 0, 0, 0])))
    assert abs(x[0]) < 0.02 and x[1] == pytest.approx(BEST[1], abs=CLOSE)


def test_a_candidate_that_breaks_is_never_chosen():
    def fragile(points):
        outcomes = replay(points)
        outcomes[200:, points[:, 0] > 1.0, LOSS] = np.nan
        return outcomes

    assert 0.5 < optimum(FLAT, replay=fragile)[0] <= 1.0
