"""Sensors that are sparse, many, frozen or moved; attitudes; and dynamics that predict better."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from fbf_ros.fbf import FunctionalBayesianFilter, Recording, Settings, fit, load_filter, teach
from fbf_ros.fbf.teaching.fallback import EXPIRED
from fbf_ros.systems import arm


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def coverage(errors, stds):
    return np.mean(np.abs(errors) <= 1.96 * stds)


def taught(settings, truth, seen, follow):
    fbf = FunctionalBayesianFilter(truth.shape[1], 0, seen.shape[1], settings)
    follow(fbf, np.random.default_rng(0).normal(truth, 0.002), None, seen)
    return fbf


def blind(fbf, seen, follow):
    return follow(fbf, [None] * len(seen), None, seen)


@pytest.mark.parametrize("seed", [0, 1])
def test_ranges_that_are_blank_most_of_the_time(seed, kinematic, moves, follow):
    rng, truth = np.random.default_rng(seed), moves(1800, seed, [0, 0], [2, 2])
    ranges = np.linalg.norm(truth[:, None] - rng.uniform(-1, 3, (12, 2)), axis=2)
    is_heard = np.repeat(rng.random((180, 12)) < 0.25, 10, axis=0)
    seen = np.where(is_heard, rng.normal(ranges, 0.02), np.nan)
    means, stds = blind(taught(kinematic, truth[:1400], seen[:1400], follow), seen[1400:], follow)
    assert rms(means - truth[1400:]) < 0.1 * truth.std() and coverage(means - truth[1400:], stds) > 0.88


@pytest.mark.parametrize("seed", [0, 1])
def test_many_sensors_with_few_rows(seed, kinematic, moves, follow):
    """The sensors also follow two slow disturbances, which a short teaching shows only in part."""
    rng, truth = np.random.default_rng(seed), moves(900, seed, [-1, -1], [1, 1])
    hidden = lfilter([0.02], [1, -0.99], rng.normal(size=(900, 2)), axis=0)
    seen = rng.normal(np.tanh(np.c_[truth, hidden] @ rng.normal(size=(4, 30)) + rng.normal(size=30)), 0.05)
    means, stds = blind(taught(kinematic, truth[:600], seen[:600], follow), seen[600:], follow)
    assert rms(means - truth[600:]) < 0.2 * truth.std() and coverage(means - truth[600:], stds) > 0.85


@pytest.mark.parametrize("frozen", [[0], [0, 1]])
def test_a_frozen_sensor_is_named_and_widens_the_interval(frozen, field, moves, tips, follow):
    truth = moves(400, 1)
    seen = tips(truth)
    seen[100:, frozen] = seen[100, frozen]
    means, stds = blind(field, seen, follow)
    assert field.health.suspects == tuple(frozen) and field.health.outside
    assert coverage((means - truth)[110:], stds[110:]) > 0.85


def test_an_arm_at_rest_is_not_frozen(field, tips, follow):
    stds = blind(field, tips(np.tile([0.7, 2.2], (300, 1))), follow)[1]
    assert not field.health.suspects and not field.health.outside and stds[50:].max() < 0.03


@pytest.mark.parametrize(("step", "noise", "rest"), [(0.01, 0.0, 0.3), (1e-9, 0.005, 0.0)])
def test_nor_is_a_rounded_sensor_at_rest_or_a_speed_of_zero(step, noise, rest, kinematic, follow):
    truth = np.c_[np.sin(0.05 * np.arange(500)) * np.cos(0.0137 * np.arange(500))]
    fbf = taught(
        kinematic, truth, step * np.round(np.random.default_rng(1).normal(truth, noise) / step), follow
    )
    means, stds = blind(fbf, np.full((300, 1), rest), follow)
    assert not fbf.health.suspects and abs(means[-1, 0] - rest) < 0.03 and stds[-1, 0] < 0.05


@pytest.mark.parametrize("shift", [0.08, 0.0])
def test_a_moved_sensor_shows_against_the_others(shift, kinematic, moves, follow):
    truth = moves(1600, 0)
    seen = np.random.default_rng(0).normal(np.c_[arm.tip(truth), arm.elbow(truth)], 0.005)
    fbf = taught(kinematic, truth[:1300], seen[:1300], follow)
    means, stds = blind(fbf, seen[1300:] + np.array([0, 0, shift, 0]), follow)
    assert (2 in fbf.health.suspects) == bool(fbf.health.suspects) == (shift > 0)
    assert coverage((means - truth[1300:])[30:], stds[30:]) > 0.85 and (shift or stds[30:].mean() < 0.02)


@pytest.fixture(scope="module")
def tumbling(moves):
    """Quaternions, and a biased gyroscope, an accelerometer and a compass."""
    rng, rates = np.random.default_rng(0), moves(1900, 0, [-0.08] * 3, [0.08] * 3)
    attitudes = [Rotation.identity()]
    for turn in Rotation.from_rotvec((rates[1:] + rates[:-1]) / 2):
        attitudes.append(attitudes[-1] * turn)
    attitudes = Rotation.concatenate(attitudes)
    directions = [rng.normal(attitudes.inv().apply(axis), 0.1) for axis in ([0, 0, 1], [0.6, 0, -0.8])]
    return attitudes, np.hstack([rng.normal(rates + 0.003, 0.0005), *directions])


@pytest.mark.parametrize("has_compass", [False, True])
def test_an_attitude_is_taught_and_the_report_is_what_a_cold_start_gives(has_compass, tumbling, kinematic):
    attitudes, seen = tumbling[0], tumbling[1][:, : 6 + 3 * has_compass]
    fbf = FunctionalBayesianFilter(4, 0, seen.shape[1], kinematic, rotations=[range(4)])
    report = fit(fbf, Recording(attitudes[:1500].as_quat(), None, seen[:1500])).teaching

    def estimated():
        return Rotation.from_quat([fbf.step(None, None, row).mean for row in seen[1500:]])

    assert rms((estimated().inv() * attitudes[1500:]).magnitude()) < 0.04
    fbf.reset_state()
    cold, truth = estimated()[50:], attitudes[1550:]
    assert rms(cold.inv().apply([0, 0, 1]) - truth.inv().apply([0, 0, 1])) < 0.03
    if has_compass:
        assert rms((cold.inv() * truth).magnitude()) < 0.04 and report.rmse.max() < 0.05
        assert not report.is_poor.any()
    else:  # nothing tells the heading, and the covariance says so
        spread = np.sqrt(fbf.step(None, None, seen[-1]).rotations[0].covariance.diagonal())
        assert spread[:2].max() < 0.1 and report.is_poor.any()
        assert max(0.7, rms((cold.inv() * truth).magnitude()) / 2) < spread[2]


@pytest.mark.parametrize("gap", [200, 500])
def test_dynamics_that_predict_better_keep_their_say(gap, pendulum, follow):
    truth, measured, torques = pendulum(800 + gap, noise=0.003)
    measured[800:] = np.nan
    fbf = FunctionalBayesianFilter(1, 1, settings=Settings(tuning_effort=0.2))
    follow(fbf, measured[:800], torques[:800])
    alone = [fbf.copy() for _ in range(2)]
    alone[0]._fallback, alone[0]._is_direct = None, True
    alone[1]._fallback.train()
    without, beside = (follow(each, measured[800:], torques[800:])[0] - truth[800:] for each in alone)
    assert alone[1].health.is_standing_in == (gap > EXPIRED) and rms(beside) < 1.05 * rms(without)


def test_teaching_more_adds_new_ground_and_keeps_the_old(lab_model, moves, tips, follow):
    fbf, more = load_filter(lab_model), moves(1000, 4, [1.3, 1.7], [1.9, 2.5])
    assert teach(fbf, Recording(more, None, tips(more))).rmse.max() < 0.03 and fbf.health.lessons == 2
    for truth in (moves(150, 5), moves(150, 5, [1.4, 1.8], [1.8, 2.4])):
        fbf.reset_state()
        assert rms((blind(fbf, tips(truth), follow)[0] - truth)[25:]) < 0.02


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ((13, 0, 1), "at most 12 states"),
        ((1, 1, 32), "at most 32 observations"),
        ((12, 1, 31), ""),
        ((13, 0, 0), ""),
    ],
)
def test_a_filter_beyond_the_limits_says_so(counts, words):
    limit = FunctionalBayesianFilter(*counts, Settings(terms="none")).teaching_limit
    assert words in limit and bool(limit) == bool(words)
