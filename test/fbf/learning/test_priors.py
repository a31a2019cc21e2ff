"""Priors that the real logs of the benchmarks do not need, each on the signal that does."""

import itertools
import os

import numpy as np
import pytest
from scipy.signal import lfilter

from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.systems import ikeda, noise


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_joints_that_do_not_drive_each_other_learn_to_ignore_each_other(pendulum, follow):
    truth, measured, torques = map(np.hstack, zip(*(pendulum(1050, seed) for seed in range(6)), strict=True))
    means, _ = follow(FunctionalBayesianFilter(6, 6), measured, torques)
    assert rms((means - truth)[500:]) < 0.3 * 0.05


def test_a_wheels_speed_is_learned_about_its_mean(follow):
    rng, rows = np.random.default_rng(2), np.arange(1500)
    commands = np.repeat(rng.uniform(-1, 1, (60, 1)), 25, 0)
    angles = 0.01 * np.cumsum(20 + lfilter([0.1], [1, -0.9], commands + 0.5 * commands**2, axis=0), 0)
    measured, is_gap = rng.normal(angles, 0.002), (rows > 750) & (rows // 40 % 5 == 0)
    measured[is_gap] = np.nan
    means, _ = follow(FunctionalBayesianFilter(1, 1), measured, commands)
    assert rms((means - angles)[is_gap]) < 0.01


def test_mere_noise_is_not_taken_for_dynamics(follow):
    noises = np.random.default_rng(0).normal(size=(6, 600, 1))
    assert rms([follow(FunctionalBayesianFilter(1), each)[0][50:] for each in noises]) < 0.375


@pytest.mark.skipif(not os.environ.get("FBF_TEST_LONG"), reason="is slow; set FBF_TEST_LONG=1")
def test_dynamics_as_rough_as_they_are_wide_are_not_taken_for_noise(follow):
    truth = np.array(list(itertools.islice(ikeda.orbit(), 401)))
    runs = np.random.default_rng(0).normal(truth, noise.noise_std(truth, 3), (4, *truth.shape))
    assert rms([(follow(FunctionalBayesianFilter(2), each)[0] - truth)[201:] for each in runs]) < 0.284
