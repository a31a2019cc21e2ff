"""A transition and an observation of the user's own, seen through the public filter."""

import json
import multiprocessing
import sys
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fbf_ros.fbf import (
    FbfError,
    FunctionalBayesianFilter,
    Recording,
    Settings,
    Status,
    fit,
    load_filter,
    smooth,
)
from fbf_ros.fbf.core.routines import routines_in_use
from fbf_ros.fbf.errors import FunctionError

DT, NOISE, KICK = 0.05, 0.03, 0.02
QUICK = Settings(tuning_effort=0.1, max_centres=12)
TOLD = {"self_tuning": False, "terms": "none", "noise_std": NOISE, "process_noise_std": (1e-4, KICK)}
full_effort = pytest.mark.skipif(
    routines_in_use() != "native", reason="tuning at full effort takes minutes on the NumPy twins"
)


def swing(x, u, dt):
    rate = x[1] + dt * (u[0] - 9 * np.sin(x[0]) - 1.5 * x[1])
    return [x[0] + dt * rate, rate]


def rough_swing(x, u, dt):
    """Too little gravity, and no friction."""
    rate = x[1] + dt * (u[0] - 5 * x[0])
    return [x[0] + dt * rate, rate]


def tip(x):
    return [np.sin(x[0]), -np.cos(x[0])]


def simulate(rows, seed=0):
    """States, the measured angle, torques and the measured tip."""
    rng, states = np.random.default_rng(seed), [[0.3, 0.0]]
    torques = np.repeat(rng.uniform(-6, 6, (rows, 1)), 15, 0)[:rows]
    for torque in torques[:-1]:
        states.append(swing(states[-1], torque, DT) + rng.normal(0, [1e-4, KICK]))
    states = np.array(states)
    return states, rng.normal(states[:, :1], NOISE), torques, rng.normal(np.transpose(tip(states.T)), NOISE)


TRUTH, ANGLES, TORQUES, TIPS = simulate(600)


def new(transition=swing, observation=None, settings=QUICK):
    return FunctionalBayesianFilter(
        2, 1, 2 * bool(observation), settings, sensors=[0], transition=transition, observation=observation
    )


def walk(fbf, first, last, angles=ANGLES):
    tips = TIPS[:, : fbf.n_observations]
    return [fbf.step(angles[t], TORQUES[t], tips[t], dt=DT) for t in range(first, last)]


def means(estimates):
    return np.array([estimate.mean for estimate in estimates])


def moments(estimates):
    return np.array([np.r_[estimate.mean, estimate.covariance.ravel()] for estimate in estimates])


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), 0))


@pytest.fixture(scope="module")
def warm():
    """With both functions, after 200 rows."""
    fbf = new(swing, tip)
    walk(fbf, 0, 200)
    return fbf


@pytest.fixture(scope="module")
def ideal():
    """The RMS errors over the last 300 rows of a filter that is told everything."""
    return rms((means(walk(new(settings=Settings(**TOLD)), 0, 600)) - TRUTH)[300:])


def test_told_everything_it_is_the_extended_kalman_filter(finite_difference):
    fbf = new(swing, tip, Settings(**TOLD, observation_noise_std=NOISE))
    *_, start = walk(fbf, 0, 260)
    mean, covariance = start.mean, start.covariance
    for t, estimate in enumerate(walk(fbf, 260, 300), 260):
        f = finite_difference(lambda x, t=t: swing(x, TORQUES[t - 1], DT), mean)
        mean = np.array(swing(mean, TORQUES[t - 1], DT))
        covariance = f @ covariance @ f.T + np.diag([1e-4, KICK]) ** 2
        h = finite_difference(lambda x: [x[0], *tip(x)], mean)
        gain = np.linalg.solve(h @ covariance @ h.T + NOISE**2 * np.eye(3), h @ covariance).T
        mean = mean + gain @ (np.r_[ANGLES[t], TIPS[t]] - [mean[0], *tip(mean)])
        covariance = covariance - gain @ h @ covariance
        np.testing.assert_allclose(estimate.mean, mean, atol=2e-4)
        np.testing.assert_allclose(estimate.covariance, covariance, rtol=1e-3, atol=1e-8)


def test_monte_carlo_consistency_with_a_state_that_has_no_sensor():
    scores = []
    for seed in range(8):
        truth, angles, torques, _ = simulate(200, seed)
        fbf = new(settings=Settings(**TOLD))
        estimates = [fbf.step(y, u, dt=DT) for y, u in zip(angles, torques, strict=True)][40:]
        errors, covariances = means(estimates) - truth[40:], [e.covariance for e in estimates]
        scores.append(np.mean(errors * np.linalg.solve(covariances, errors[..., None])[..., 0]))
    assert 0.8 < np.mean(scores) < 1.2


@full_effort
def test_with_an_exact_model_the_noises_are_found_and_no_remainder_is_used(ideal):
    fbf = new(settings=Settings())
    estimates = walk(fbf, 0, 600)[300:]
    errors = means(estimates) - TRUTH[300:]
    assert fbf.tuned_settings.terms == "none" and (rms(errors) < 1.15 * ideal).all()
    assert fbf.tuned_settings.noise_std == pytest.approx((NOISE,), rel=0.15)
    assert np.mean(np.abs(errors) < [1.96 * e.std for e in estimates]) > 0.88


@full_effort
def test_the_remainder_of_a_rough_model_is_learned():
    fbf, plain = new(rough_swing, settings=Settings()), new(rough_swing, settings=Settings(terms="none"))
    errors = [rms((means(walk(each, 0, 570)) - TRUTH[:570])[300:, 0]) for each in (fbf, plain)]
    assert fbf.tuned_settings.terms != "none" and errors[0] < 0.75 * errors[1]
    ahead = [rms(means(each.forecast(30, TORQUES[570:], dt=DT)) - TRUTH[570:])[0] for each in (fbf, plain)]
    assert ahead[0] < 0.25 * ahead[1]


@full_effort
def test_a_remainder_does_not_change_the_meaning_of_a_state_that_has_no_sensor():
    """An error of the rate could be made up for by a remainder on the angle, and no reading would show it."""

    def frictionless(x, u, dt):
        return swing(x, u + 1.5 * x[1], dt)

    fbf, plain = new(frictionless, settings=Settings()), new(frictionless, settings=Settings(terms="none"))
    estimates, unlearned = (walk(each, 0, 400)[200:] for each in (fbf, plain))
    errors = (means(estimates) - TRUTH[200:400])[:, 1]
    assert rms(errors) < 0.7 * rms(means(unlearned) - TRUTH[200:400])[1]
    assert np.mean(np.abs(errors) < [1.96 * e.std[1] for e in estimates]) > 0.85


@full_effort
@pytest.mark.parametrize("offset", [0.0, 0.3])
def test_an_observation_that_is_exact_or_has_been_corrected_carries_the_state_alone(offset):
    fbf = FunctionalBayesianFilter(1, 0, 2, observation=lambda x: (1 + offset) * np.array(tip(x + offset)))
    angles = np.where(np.arange(600)[:, None] < 450, ANGLES, np.nan)
    estimates = [fbf.step(y, None, seen, dt=DT) for y, seen in zip(angles, TIPS, strict=True)][450:]
    errors = means(estimates) - TRUTH[450:, :1]
    assert rms(errors) < NOISE and np.mean(np.abs(errors) < [1.96 * e.std for e in estimates]) > 0.85
    assert estimates[-1].status is Status.TRACKING


@pytest.mark.parametrize("seed", range(4))
def test_a_very_wrong_observation_does_not_overrule_the_sensor_before_it_is_corrected(seed):
    rng, truth = np.random.default_rng(seed), TRUTH[:24, :1]
    fbf = FunctionalBayesianFilter(1, 0, 2, observation=lambda x: 1.3 * np.array(tip(x + 0.3)))
    estimates = [fbf.step(rng.normal(x, NOISE), None, rng.normal(tip(x), NOISE), dt=DT) for x in truth]
    assert np.abs(means(estimates) - truth).max() < 0.5


def test_states_are_found_with_no_sensor_at_all():
    fbf = FunctionalBayesianFilter(2, 1, 2, QUICK, sensors=[], transition=swing, observation=tip)
    estimates = [fbf.step(None, TORQUES[t], TIPS[t], dt=DT) for t in range(260)]
    assert (rms((means(estimates) - TRUTH[:260])[130:]) < [NOISE, 0.15 * TRUTH[:, 1].std()]).all()


def test_the_function_gets_the_users_units_the_dt_and_the_command_of_the_step_before():
    calls = []

    def noted(x, u, dt):
        calls.append((x[0], u[0], dt))
        return x

    fbf = FunctionalBayesianFilter(
        1, 1, settings=Settings(**TOLD | {"process_noise_std": 1}), transition=noted
    )
    for command in range(20):
        fbf.step([500.0], [command], dt=0.01)
    fbf.step([500.0], [20], dt=0.012)
    assert calls[-1] == pytest.approx((500, 19, 0.012), rel=1e-6)


def test_a_gap_is_bridged_and_one_long_step_is_as_many_short_ones(warm):
    fbf, held = warm.copy(), TORQUES[199:200].repeat(10, 0)
    assert (TORQUES[199:209] == held).all()
    stepwise, at_once = fbf.forecast(10, held, dt=DT)[-1], fbf.forecast(1, dt=10 * DT)[0]
    np.testing.assert_allclose(moments([at_once]), moments([stepwise]), rtol=0.02)
    assert (np.abs(fbf.step(dt=10 * DT).mean - TRUTH[209]) < 3 * at_once.std).all()
    assert (at_once.std < 0.2 * TRUTH.std(0)).all()
    assert fbf.step(dt=1e4).std[0] > TRUTH[:, 0].std()
    assert rms((means(walk(fbf, 300, 350)) - TRUTH[300:350])[20:, 0]) < NOISE


def test_tuning_on_rows_with_long_steps_among_them_finds_the_same_noise():
    kept = np.flatnonzero(~np.isin(np.arange(400) % 45, range(2, 13)))
    fbf, dts = new(), DT * np.diff(kept, prepend=-1)
    estimates = [fbf.step(ANGLES[t], TORQUES[t], dt=dt) for t, dt in zip(kept, dts, strict=True)]
    assert fbf.tuned_settings.noise_std == pytest.approx((NOISE,), rel=0.25)
    assert rms((means(estimates) - TRUTH[kept])[150:, 0]) < 0.8 * NOISE


@pytest.mark.parametrize("wraps", [False, True])
def test_an_angle_passes_through_pi_whether_or_not_the_function_wraps_it(wraps):
    def turn(x, u, dt):
        angle = x[0] + dt * x[1]
        return [np.angle(np.exp(1j * angle)) if wraps else angle, x[1]]

    truth = 0.2 * np.arange(200)
    measured = np.angle(np.exp(1j * np.random.default_rng(0).normal(truth, NOISE)))
    fbf = FunctionalBayesianFilter(2, settings=QUICK, sensors=[0], angles=[0], transition=turn)
    found = means([fbf.step(y, dt=DT) for y in measured])
    assert np.abs(found[:, 0]).max() <= np.pi and found[100:, 1] == pytest.approx(0.2 / DT, abs=0.2)
    assert np.abs(np.angle(np.exp(1j * (found[:, 0] - truth))))[100:].max() < 2 * NOISE


def test_a_rotation_is_turned_by_the_function_and_its_rates_need_no_sensor():
    def tumble(x, u, dt):
        return np.r_[(Rotation.from_quat(x[:4]) * Rotation.from_rotvec(dt * x[4:])).as_quat(), x[4:]]

    rates = np.array([1.0, -2.0, 0.5])
    truth = Rotation.from_rotvec([0.3, 1.0, 2.0]) * Rotation.from_rotvec(DT * np.arange(140)[:, None] * rates)
    seen = truth * Rotation.from_rotvec(np.random.default_rng(0).normal(0, NOISE, (140, 3)))
    settings = Settings(tuning_effort=0.1, terms="none")
    fbf = FunctionalBayesianFilter(
        7, 0, 0, settings, sensors=range(4), rotations=[range(4)], transition=tumble
    )
    found = means([fbf.step(q, dt=DT) for q in seen[:130].as_quat()] + fbf.forecast(10, dt=DT))[80:]
    assert (Rotation.from_quat(found[:, :4]) * truth[80:].inv()).magnitude().max() < 3 * NOISE
    assert np.abs(found[:, 4:] - rates).max() < 0.2


FAULTS = {
    "raises": (lambda value: 1 / 0, "failed with ZeroDivisionError"),
    "shape": (lambda value: [*value, 0.0], r"returned shape \(3,\), not \(2,\)"),
    "nan": (lambda value: [np.nan, 0.0], r"returned \[nan, 0.0\]"),
    "nothing": (lambda value: None, "returned shape"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("role", ["transition", "observation"])
def test_a_function_that_fails_is_named_with_the_step_and_leaves_the_filter_as_it_was(role, fault):
    functions, faults = {"transition": swing, "observation": tip}, []

    def fragile(*arguments):
        return faults[0](functions[role](*arguments)) if faults else functions[role](*arguments)

    settings = Settings(self_tuning=False, max_centres=4, invalid_value=[np.nan, 9.0, np.nan])
    fbf = new(**functions | {role: fragile}, settings=settings)
    walk(fbf, 0, 30)
    straight = fbf.copy()
    faults.append(FAULTS[fault][0])
    for call in (lambda: fbf.step([0.5], [3.0], [9.0, 0.1], dt=DT), lambda: fbf.step(None, None, [0.1, 0.1])):
        with pytest.raises(FunctionError, match=f"the {role} .*fragile {FAULTS[fault][1]}.* at step 31"):
            call()
    faults.clear()
    assert (fbf.health, fbf.skipped) == (straight.health, straight.skipped)
    np.testing.assert_array_equal(moments(walk(fbf, 30, 40)), moments(walk(straight, 30, 40)))


def test_a_function_may_change_its_arguments_and_return_a_lone_number():
    def in_place(x, u, dt):
        x *= 0.5
        u += 1
        return float(x[0] + u[0] - 1)

    found = []
    for transition in (in_place, lambda x, u, dt: 0.5 * x + u):
        fbf = FunctionalBayesianFilter(1, 1, settings=Settings(self_tuning=False), transition=transition)
        found.append(moments(walk(fbf, 0, 20)))
    np.testing.assert_allclose(*found, rtol=1e-5)


def test_forecasts_copies_and_a_rollback_over_a_tuning_leave_no_trace(warm):
    fbf, straight = warm.copy(), warm.copy()
    assert rms(means(fbf.forecast(20, TORQUES[200:220], dt=DT)) - TRUTH[200:220])[0] < 2 * NOISE
    walk(fbf, 200, 250)
    mark, tunings = fbf.checkpoint(), fbf.health.tunings
    walk(fbf, 0, 10)
    assert fbf.health.tunings > tunings
    fbf.rollback(mark)
    np.testing.assert_array_equal(moments(walk(fbf, 250, 270)), moments(walk(straight, 200, 270)[50:]))


def test_a_reset_sets_the_states_that_have_no_sensor_too(warm):
    fbf, covariance = warm.copy(), [[0.04, 0.01], [0.01, 0.09]]
    fbf.reset_state([0.5, -2.0], covariance)
    estimate = fbf.step(inputs=[1.0], dt=0)
    assert estimate.mean == pytest.approx([0.5, -2.0])
    np.testing.assert_allclose(estimate.covariance, covariance, rtol=1e-6)
    assert fbf.step(dt=DT).mean == pytest.approx(swing([0.5, -2.0], [1.0], DT), abs=0.02)


def test_fitting_and_smoothing_use_the_functions(ideal):
    fbf, recording = new(), Recording(ANGLES[:300], TORQUES[:300], dts=np.full(300, DT))
    report = fit(fbf, recording)
    assert report.one_step_rmse[0] == pytest.approx(NOISE, rel=0.3)
    assert report.forecast_rmse[0] < 1.5 * NOISE
    assert (rms(means(walk(fbf.copy(), 300, 600)) - TRUTH[300:]) < 1.3 * ideal).all()
    fbf.learning = False
    fbf.reset_state()
    filtered, estimates = walk(fbf.copy(), 0, 300)[20:], smooth(fbf, recording)[20:]
    errors = means(estimates) - TRUTH[20:300]
    assert (rms(errors) < 0.85 * rms(means(filtered) - TRUTH[20:300])).all()
    assert np.mean(np.abs(errors) < [1.96 * e.std for e in estimates]) > 0.85


def test_another_process_tunes_it_although_the_function_cannot_be_pickled():
    fbf = new(lambda x, u, dt: swing(x, u, dt))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        fbf.tune_in_background(executor)
        walk(fbf, 0, 100)
        for t in range(100, 600):
            (estimate,) = walk(fbf, t, t + 1)
            if estimate.status is Status.TRACKING:
                break
            time.sleep(0.1)
    assert fbf.health.tunings and not fbf.health.failures
    assert estimate.mean[0] == pytest.approx(TRUTH[t, 0], abs=3 * NOISE)


def test_given_its_functions_again_a_saved_filter_goes_on_to_the_last_bit(warm, tmp_path):
    warm.save(tmp_path / "model.fbf")
    loaded = load_filter(tmp_path / "model.fbf", transition=swing, observation=tip)
    np.testing.assert_array_equal(moments(walk(loaded, 200, 260)), moments(walk(warm.copy(), 200, 260)))
    assert loaded.health.tunings > warm.health.tunings


def test_without_them_it_is_refused_and_nothing_that_it_names_is_imported(tmp_path, monkeypatch):
    (tmp_path / "dynamics.py").write_text("def still(x, u, dt):\n    return x\n")
    monkeypatch.syspath_prepend(tmp_path)
    still = __import__("dynamics").still
    FunctionalBayesianFilter(1, transition=still).save(path := tmp_path / "model.fbf")
    del sys.modules["dynamics"]
    with pytest.raises(FbfError, match=r"needs its transition, still\. A file holds no code"):
        load_filter(path)
    with pytest.raises(FbfError, match="made with no observation"):
        load_filter(path, transition=still, observation=tip)
    with zipfile.ZipFile(path) as archive:
        assert json.loads(archive.read("header.json"))["functions"] == {"transition": "still"}
    assert "dynamics" not in sys.modules


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"transition": "swing"}, "transition must be a function"),
        ({"observation": tip}, "needs n_observations"),
        ({"sensors": [0]}, "only if a transition or an observation is given"),
        ({"transition": swing, "sensors": []}, "a sensor or an observation"),
        ({"transition": swing, "settings": Settings(order=2)}, "takes the place of form and order"),
        ({"transition": swing, "settings": Settings(weight_covariance="blocks")}, "exact, not blocks"),
    ],
)
def test_what_cannot_go_with_a_known_model_is_named(arguments, cause):
    with pytest.raises(FbfError, match=cause):
        FunctionalBayesianFilter(2, **arguments)
