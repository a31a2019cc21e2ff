"""Outliers are skipped, and all else that a sensor says is believed."""

import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, Settings
from fbf_ros.fbf.core.routines import routines_in_use

NOISE, ROWS = 0.02, np.arange(600)
WAVE = np.sin(0.03 * ROWS)
WHITE, OTHER = np.random.default_rng(0).normal(0, NOISE, (2, len(ROWS)))
full_effort = pytest.mark.skipif(
    routines_in_use() != "native", reason="tuning at full effort takes minutes on the NumPy twins"
)


def new(sensors=None, **settings):
    told = Settings(**{"terms": "none", "tuning_effort": 0.1} | settings)
    return FunctionalBayesianFilter(1, settings=told, sensors=sensors)


def errors_of(fbf, readings, truth):
    return [fbf.step(reading).mean[0] for reading in readings] - truth


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("run", [0, 2, 5])
@pytest.mark.parametrize("size", [-1.0, 300.0])
def test_a_true_jump_is_followed_after_the_run_and_teaches_no_noise(size, run):
    fbf, calm, truth = new(outlier_run=run), new(), WAVE + size * (ROWS >= 300)
    errors, usual = errors_of(fbf, truth + WHITE, truth), errors_of(calm, WAVE + WHITE, WAVE)
    assert errors[300 : 300 + run] == pytest.approx([-size] * run, abs=0.2)
    assert np.abs(errors[300 + run :]).max() < 4 * NOISE and fbf.health.outliers - calm.health.outliers == run
    assert fbf.tuned_settings.noise_std == pytest.approx(calm.tuned_settings.noise_std, rel=0.1)
    assert rms(errors[400:]) < 1.15 * rms(usual[400:])


@pytest.mark.parametrize("length", [1, 2])
def test_outliers_within_the_run_are_skipped_and_counted(length):
    fbf, is_wild = new(), (ROWS > 100) & (length > ROWS % 80)
    errors = errors_of(fbf, WAVE + WHITE + 5 * is_wild, WAVE)
    assert np.abs(errors[100:]).max() < 3 * NOISE and fbf.skipped == {"outliers": is_wild.sum()}


def test_a_sudden_turn_at_a_speed_that_it_has_had_is_no_outlier():
    truth = np.abs((0.1 * ROWS) % 20 - 10)
    fbf = new()
    errors_of(fbf, (truth + WHITE / 10)[:150], truth[:150])
    outliers = fbf.health.outliers
    assert np.abs(errors_of(fbf, (truth + WHITE / 10)[150:], truth[150:])).max() < 0.05
    assert fbf.health.outliers == outliers


def test_with_the_gate_off_every_reading_is_followed():
    fbf, truth = new(outlier_gate=0), 5 * np.exp(-(ROWS % 170) / 1.5) + 3 * (ROWS == 400)
    assert np.abs(errors_of(fbf, truth + WHITE, truth)[100:]).max() < 0.25 and fbf.skipped == {}


@full_effort
@pytest.mark.parametrize("case", ["foot", "gripper", "hard stop", "dead stop"])
def test_a_healthy_signal_that_looks_like_a_fault_is_believed(case):
    truth, noise = {
        "foot": (
            np.where(ROWS % 40 < 22, 10 + np.sin(np.pi * (ROWS % 40) / 22), 0.0),
            WHITE * (ROWS % 40 < 22),
        ),
        "gripper": (ROWS // 70 % 2 * 4.0, 0.0),
        "hard stop": ((3 * WAVE).clip(max=2.1).round(3), 0.0),
        "dead stop": (3 * WAVE[ROWS.clip(max=420)], WHITE * (ROWS < 420)),
    }[case]
    errors = errors_of(FunctionalBayesianFilter(1), truth + noise, truth)
    is_scored = (np.convolve(np.abs(np.diff(truth, prepend=0)) > 1, np.ones(2))[:600] == 0) & (ROWS >= 300)
    assert np.abs(errors[is_scored]).max() < 0.05 * np.ptp(truth)
    assert rms(errors[is_scored]) < 1.1 * NOISE


@pytest.mark.parametrize("size", [0.5, -40.0])
def test_a_second_sensor_that_resets_is_anchored_again_and_the_first_prevails(size):
    fbf, second = new([0, 0]), WAVE + OTHER + 0.3 + size * (ROWS >= 300)
    first = np.where(ROWS < 550, WAVE + WHITE, np.nan)
    errors = errors_of(fbf, np.c_[first, second], WAVE)
    assert np.abs(errors[100:]).max() < 3 * NOISE


def test_a_jump_that_both_sensors_show_is_followed():
    truth = WAVE + 2 * (ROWS >= 300)
    errors = errors_of(new([0, 0]), np.c_[truth + WHITE, truth + OTHER + 0.3], truth)
    assert np.abs(errors[302:]).max() < 4 * NOISE


@pytest.mark.parametrize(("offset", "noisiness"), [(0.0, 1.0), (0.3, 1.0), (0.0, 20.0)])
def test_a_sound_second_sensor_does_no_harm(offset, noisiness):
    alone = errors_of(new(), WAVE + WHITE, WAVE)
    both = errors_of(new([0, 0]), np.c_[WAVE + WHITE, WAVE + offset + noisiness * OTHER], WAVE)
    assert rms(both[300:]) < (1.05 if noisiness > 1 else 1.0) * rms(alone[300:])
