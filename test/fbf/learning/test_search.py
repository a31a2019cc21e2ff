"""What self-tuning finds, seen through the public filter."""

import itertools
import os

import numpy as np
import pytest
from scipy.signal import lfilter

from fbf_ros.fbf import FunctionalBayesianFilter, Settings
from fbf_ros.fbf.core.routines import routines_in_use
from fbf_ros.systems import arm, ikeda, noise

QUICK = Settings(tuning_effort=0.05)
full_effort = pytest.mark.skipif(
    routines_in_use() != "native", reason="tuning at full effort takes minutes on the NumPy twins"
)
long = pytest.mark.skipif(not os.environ.get("FBF_TEST_LONG"), reason="is slow; set FBF_TEST_LONG=1")


def test_units_offsets_and_the_unit_of_time_do_not_matter(pendulum, follow):
    _, measured, torques = pendulum(200)
    metres = follow(FunctionalBayesianFilter(1, 1, settings=QUICK), measured, torques)
    fbf = FunctionalBayesianFilter(1, 1, settings=QUICK)
    means, stds = follow(fbf, 1000 * measured + 5e4, 0.01 * torques - 7, dts=[0.004] * 200)
    np.testing.assert_allclose((means - 5e4) / 1000, metres[0], atol=1e-6)
    np.testing.assert_allclose(stds[1:] / 1000, metres[1][1:], rtol=1e-5)


def test_what_the_user_sets_is_kept(pendulum, follow):
    told = {
        "noise_std": (0.2,),
        "form": "delay",
        "order": 5,
        "tail_dof": 4.0,
        "input_lags": 3,
        "forgetting": 0.01,
    }
    fbf = FunctionalBayesianFilter(1, 1, settings=Settings(tuning_effort=0.05, **told))
    follow(fbf, *pendulum(130)[1:])
    assert fbf.health.tunings > 2
    assert {name: getattr(fbf.tuned_settings, name) for name in told} == told


@full_effort
def test_it_finds_the_noise_and_beats_its_own_kinematic_filter(pendulum, follow):
    truth, measured, torques = pendulum(900)
    fbf = FunctionalBayesianFilter(1, 1)
    means, stds = follow(fbf, measured, torques)
    plain, _ = follow(FunctionalBayesianFilter(1, 1, settings=Settings(terms="none")), measured, torques)
    assert fbf.tuned_settings.noise_std[0] == pytest.approx(0.05, rel=0.15)
    assert np.std((means - truth)[400:]) < 0.5 * np.std((plain - truth)[400:])
    assert np.mean((np.abs(means - truth) < 1.96 * stds)[400:]) > 0.88


@full_effort
def test_where_there_is_nothing_to_learn_it_is_as_good_as_the_best_kalman_filter(follow):
    rng = np.random.default_rng(0)
    truth = np.cumsum(rng.normal(0, 0.3, (1100, 1)), 0)
    fbf = FunctionalBayesianFilter(1, 1)
    means, _ = follow(fbf, truth + rng.normal(size=truth.shape), rng.normal(size=truth.shape))
    best_variance = (np.sqrt(0.3**4 + 4 * 0.3**2) - 0.3**2) / 2
    assert fbf.tuned_settings.terms == "none"
    assert np.std((means - truth)[400:]) < 1.08 * np.sqrt(best_variance)


@full_effort
@pytest.mark.parametrize(
    ("kind", "published"),
    [
        ("gaussian", 0.1803),
        pytest.param("laplace", 0.1687, marks=long),
        pytest.param("uniform", 0.1848, marks=long),
        ("stable", 0.1224),
    ],
)
def test_told_nothing_it_is_below_the_papers_ikeda_figures(kind, published, follow):
    truth = np.array(list(itertools.islice(ikeda.orbit(), 401)))
    errors = []
    for seed in range(3):
        measured = truth + noise.noise_std(truth, 3) * noise.unit_noise(
            kind, truth.shape, np.random.default_rng(seed)
        )
        fbf = FunctionalBayesianFilter(2)
        errors.append(((follow(fbf, measured)[0] - truth)[201:] ** 2).sum(1).mean())
    assert np.mean(errors) < published
    assert kind == "laplace" or (fbf.tuned_settings.tail_dof < 100) == (kind == "stable")


@full_effort
@pytest.mark.parametrize(("links", "pace"), [((0.8, 0.2), 1), pytest.param((0.5, 0.4), 2, marks=long)])
def test_the_arm_goes_on_from_its_tip_alone(links, pace, follow):
    errors, covered, deviations = [], [], []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        angles = np.array(list(itertools.islice(arm.task(rng), 0, 1600 * pace, pace)))
        encoders = angles + rng.normal(0, arm.ENCODER_NOISE_STD, angles.shape)
        encoders[1000:] = np.nan
        tips = arm.tip(angles, links) + rng.normal(0, arm.TIP_NOISE_STD, angles.shape)
        means, stds = follow(FunctionalBayesianFilter(2, 0, 2), encoders, None, tips)
        errors.append(np.sqrt(np.mean((means - angles)[1000:] ** 2, 0)))
        covered.append(np.mean((np.abs(means - angles) < 1.96 * stds)[1000:]))
        deviations.append(np.median(stds[1000:], 0))
    assert (np.max(errors, 0) < 0.3 * np.array([0.10, 0.34])).all()
    assert np.mean(covered) >= 0.9 and np.mean(np.divide(deviations, errors)) < 2


@full_effort
@pytest.mark.parametrize("vibration", [0.0, 0.004])
def test_a_small_vibration_is_allowed_for_and_not_carried_into_rates_and_forecasts(vibration):
    rng, steps = np.random.default_rng(0), np.arange(1500)
    smooth = np.sin(0.011 * steps) + 0.5 * np.sin(0.0173 * steps)
    truth = smooth + vibration * lfilter([0.6], [1, -1.1, 0.5], rng.normal(size=len(steps)))
    fbf = FunctionalBayesianFilter(1, settings=Settings(terms="none"))
    estimates = [fbf.step([value]) for value in truth + rng.normal(0, 3e-4, len(steps))]
    assert ("that lasts" in fbf.findings["state 0"]) == bool(vibration)
    errors = [e.mean[0] for e in estimates[800:]] - smooth[800:]
    assert np.std(errors) < max(vibration, 6e-4)
    assert np.mean(np.abs(errors) < [1.96 * e.std[0] for e in estimates[800:]]) > 0.88
    assert np.std([e.rate[0] for e in estimates[800:]] - np.gradient(smooth)[800:]) < 1.2e-3


@full_effort
def test_a_channel_at_one_hertz_beside_one_at_two_hundred_is_as_good_as_alone(follow):
    rng, times = np.random.default_rng(0), np.arange(200 * 100) / 200
    truth = np.c_[np.sin(5 * times), np.sin(0.2 * times) + 0.5 * np.sin(0.13 * times)]
    measured, is_slow = rng.normal(truth, 0.05), np.arange(len(times)) % 200 == 0
    measured[~is_slow, 1] = np.nan
    beside = follow(FunctionalBayesianFilter(2, settings=QUICK), measured, dts=np.full(len(times), 0.005))[0]
    alone = follow(FunctionalBayesianFilter(1, settings=QUICK), measured[is_slow, 1:], dts=np.ones(100))[0]
    errors = [np.linalg.norm((x - truth[is_slow, 1])[50:]) for x in (beside[is_slow, 1], alone[:, 0])]
    assert errors[0] < 1.25 * errors[1]
