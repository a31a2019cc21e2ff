import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbf_ros.fbf import FbfError, FunctionalBayesianFilter, Settings, Status
from fbf_ros.systems import ikeda, noise

FIXED = Settings(self_tuning=False)
QUICK = Settings(tuning_effort=0.1)


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture
def taught(pendulum, follow):
    """A filter after 300 rows, and the truth, measurements and torques of the 100 that follow."""
    truth, measured, torques = pendulum(400)
    fbf = FunctionalBayesianFilter(1, 1, settings=FIXED)
    follow(fbf, measured[:300], torques[:300])
    return fbf, truth[300:], measured[300:], torques[300:]


def test_the_first_sample_gives_a_usable_estimate():
    estimate = FunctionalBayesianFilter(n_states=2).step([0.4, float("nan")])
    assert estimate.status is Status.WARMING_UP
    assert estimate.mean[0] == 0.4
    assert 0 < estimate.std[0] < 1 < 1e3 < estimate.std[1] < np.inf


def test_status_tells_of_warm_up_tracking_and_prediction(pendulum):
    fbf = FunctionalBayesianFilter(1, settings=QUICK)
    statuses = [fbf.step(y).status for y in pendulum(70)[1]]
    assert set(statuses[:60]) == {Status.WARMING_UP}
    assert statuses[-1] is Status.TRACKING
    assert (
        fbf.step([np.nan]).status is fbf.step([np.inf]).status is fbf.step().status is Status.PREDICTING_ONLY
    )


def test_monte_carlo_consistency_on_an_unknown_nonlinear_system():
    """The mean normalised error squared is near its ideal of 1 per channel, over independent runs."""
    scores = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        known = Settings(self_tuning=False, form="map", noise_std=0.2, process_noise_std=0.25)
        fbf, state = FunctionalBayesianFilter(2, settings=known), np.zeros(2)
        for step in range(400):
            state = np.array([0.6 * state[0] + np.sin(state[1]), -0.7 * np.tanh(state[0])]) + rng.normal(
                0, 0.25, 2
            )
            estimate = fbf.step(state + rng.normal(0, 0.2, 2))
            if step >= 260:
                error = estimate.mean - state
                scores.append(error @ np.linalg.solve(estimate.covariance, error) / 2)
    assert 0.88 < np.mean(scores) < 1.12


def test_kernels_learn_what_linear_terms_cannot(follow):
    truth = np.array(list(itertools.islice(ikeda.orbit(), 500)))
    level = noise.noise_std(truth, 15)
    measured = truth + level * np.random.default_rng(0).normal(size=truth.shape)
    errors = {}
    for terms in ("linear", "kernel"):
        told = Settings(self_tuning=False, form="map", terms=terms, noise_std=level, kernel_width=0.8)
        errors[terms] = rmse((follow(FunctionalBayesianFilter(2, settings=told), measured)[0] - truth)[300:])
    assert errors["kernel"] < 0.85 * errors["linear"]


def test_hidden_states_supply_a_missing_memory(follow):
    truth = np.sin(0.5 * np.arange(600))[:, None]
    measured = truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)
    errors = []
    for hidden in (0, 1):
        told = Settings(self_tuning=False, form="map", terms="linear", noise_std=0.1, hidden_states=hidden)
        errors.append(rmse((follow(FunctionalBayesianFilter(1, settings=told), measured)[0] - truth)[400:]))
    assert errors[1] < 0.9 * errors[0]


def test_a_forecast_is_what_blank_steps_would_give_and_changes_nothing(taught, follow):
    fbf, truth, measured, torques = taught
    untouched = fbf.copy()
    forecast = fbf.forecast(20, torques[:20])
    means, stds = follow(fbf.copy(), [None] * 5, torques[:5])
    np.testing.assert_allclose([e.mean for e in forecast[:5]], means, atol=1e-3)
    np.testing.assert_allclose([e.std for e in forecast[:5]], stds, rtol=0.02)
    assert rmse([e.mean for e in forecast] - truth[:20]) < 0.4 * rmse(truth[:20] - truth[0])
    assert forecast[-1].std > forecast[0].std
    np.testing.assert_array_equal(follow(fbf, measured, torques), follow(untouched, measured, torques))


def test_rates_are_per_unit_of_dt(follow):
    times = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.015, 600))
    for told in ({"form": "integrator"}, {"form": "delay", "order": 3}):
        times = 0.01 * np.arange(600) if told["form"] == "delay" else times
        fbf = FunctionalBayesianFilter(1, settings=Settings(self_tuning=False, **told))
        follow(fbf, np.sin(3 * times[:-1, None]), dts=np.diff(times[:-1], prepend=0))
        estimate = fbf.step(np.sin(3 * times[-1:]), dt=times[-1] - times[-2])
        assert estimate.rate == pytest.approx(3 * np.cos(3 * times[-1]), abs=0.1)
        assert 0 < estimate.rate_std < 0.5


@pytest.mark.parametrize("form", ["delay", "map"])
def test_one_long_step_is_as_many_short_ones_and_an_endless_one_forgets_the_state(form, follow):
    phases = 0.1 * np.arange(300)[:, None] + [0, np.pi / 2]
    fbf = FunctionalBayesianFilter(2, settings=Settings(self_tuning=False, form=form, terms="linear"))
    follow(fbf, np.sin(phases), dts=np.full(300, 0.01))
    stepwise, at_once = fbf.forecast(200)[-1], fbf.forecast(1, dt=2.0)[0]
    assert at_once.mean == pytest.approx(stepwise.mean) and at_once.std == pytest.approx(stepwise.std)
    assert fbf.step(dt=1e4).std.min() > 1e3
    assert fbf.step([0.5, 0.5]).mean == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(("told", "frozen_at"), [(FIXED, 40), (FIXED, 200), (QUICK, 40)])
def test_a_model_that_is_frozen_in_its_warm_up_stays_and_gets_warm(told, frozen_at, pendulum, follow):
    _, measured, torques = pendulum(300)
    fbf = FunctionalBayesianFilter(1, 1, settings=told)
    follow(fbf, measured[:frozen_at], torques[:frozen_at])
    fbf.learning, centres, chosen = False, fbf.health.centres, fbf.tuned_settings
    follow(fbf, measured[frozen_at:], torques[frozen_at:])
    assert (fbf.health.centres, fbf.tuned_settings) == (centres, chosen) and (centres or told is QUICK)
    assert fbf.step(measured[-1]).status is Status.TRACKING


def test_an_angle_passes_through_pi_without_a_jump(follow):
    truth = 0.05 * np.arange(500)[:, None]
    measured = np.angle(np.exp(1j * (truth + np.random.default_rng(0).normal(0, 0.05, truth.shape))))
    means, _ = follow(FunctionalBayesianFilter(1, settings=FIXED, angles=[0]), measured)
    assert np.abs(means).max() <= np.pi
    assert np.abs(np.angle(np.exp(1j * (means - truth)))[100:]).max() < 0.1


def test_two_sensors_of_one_channel_are_weighed_by_their_noise(pendulum, follow):
    truth, good, _ = pendulum(400, noise=0.02)
    measured = np.hstack([truth + np.random.default_rng(1).normal(0, 0.3, truth.shape), good])
    fbf = FunctionalBayesianFilter(1, settings=FIXED, sensors=[0, 0])
    means, stds = follow(fbf, measured)
    errors = (means - truth)[200:]
    # The first sensor sets the level, so its averaged noise stays as a bias, which the interval must hold.
    assert errors.std() < 0.02 and abs(errors.mean()) < 2 * stds[-1] < 0.06


def test_a_samples_own_variance_sets_its_weight(taught):
    fbf, _, measured, torques = taught
    sure, unsure = (fbf.copy().step(measured[0], torques[0], variance=[v]) for v in (1e-10, 1e4))
    assert sure.mean == pytest.approx(measured[0], abs=1e-5)
    assert unsure.mean == pytest.approx(unsure.prior, abs=1e-5)


def test_a_wild_value_is_ignored_and_a_real_step_is_followed(taught, follow):
    fbf, _, measured, torques = taught
    wild, blank = measured.copy(), measured.copy()
    wild[10], blank[10] = -143.6, np.nan
    guarded = fbf.copy()
    np.testing.assert_allclose(
        follow(guarded, wild, torques)[0], follow(fbf.copy(), blank, torques)[0], atol=1e-12
    )
    assert guarded.health.outliers == 1
    assert np.abs(follow(fbf, measured + 50, torques)[0] - measured - 50)[2:].max() < 1


def test_rollback_undoes_steps_and_the_tunings_among_them(pendulum, follow):
    _, measured, torques = pendulum(150)
    straight, undone = (FunctionalBayesianFilter(1, 1, settings=QUICK) for _ in range(2))
    expected = follow(straight, measured, torques)[0]
    follow(undone, measured[:50], torques[:50])
    mark = undone.checkpoint()
    follow(undone, -measured[50:80], torques[50:80])
    undone.rollback(mark)
    np.testing.assert_array_equal(follow(undone, measured[50:], torques[50:])[0], expected[50:])
    undone.forget()
    with pytest.raises(FbfError, match="checkpoint"):
        undone.rollback(mark)


def test_reset_keeps_the_model_and_forget_does_not(taught, follow):
    fbf, _, measured, torques = taught
    centres = fbf.health.centres
    fbf.reset_state([0.25], [[0.04]])
    estimate = fbf.step(dt=0)
    assert (estimate.mean[0], estimate.std[0]) == pytest.approx((0.25, 0.2))
    fbf.reset_state()
    assert fbf.step([1.0]).mean == pytest.approx(1.0)
    assert fbf.health.centres == centres > 0
    fbf.forget()
    new = FunctionalBayesianFilter(1, 1, settings=FIXED)
    np.testing.assert_array_equal(follow(fbf, measured, torques), follow(new, measured, torques))


def test_a_pickled_filter_goes_on_as_the_original(taught, follow):
    fbf, _, measured, torques = taught
    twin = pickle.loads(pickle.dumps(fbf))
    np.testing.assert_array_equal(follow(twin, measured, torques), follow(fbf, measured, torques))


def test_blocks_track_as_well_as_the_exact_covariance(pendulum, follow):
    truth, measured, torques = (
        np.hstack(p) for p in zip(*(pendulum(400, seed) for seed in range(3)), strict=True)
    )
    errors = {}
    for structure in ("exact", "blocks"):
        fbf = FunctionalBayesianFilter(
            3, 3, settings=Settings(self_tuning=False, weight_covariance=structure)
        )
        errors[structure] = rmse((follow(fbf, measured, torques)[0] - truth)[260:])
    assert errors["blocks"] < min(1.1 * errors["exact"], 0.04)


ANY_VALUE = st.one_of(st.floats(), st.floats(-3, 3), st.just(0.0))
ANY_STEP = st.one_of(st.none(), st.floats(min_value=0), st.floats(0, 2))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.tuples(st.lists(ANY_VALUE, min_size=7, max_size=7), ANY_STEP), min_size=1, max_size=40),
    st.booleans(),
)
@pytest.mark.filterwarnings("error")
def test_any_input_gives_finite_estimates_and_a_valid_covariance(rows, tuning):
    fbf = FunctionalBayesianFilter(2, 1, 1, Settings(self_tuning=tuning, tuning_effort=0.01))
    for values, dt in rows:
        estimate = fbf.step(values[:2], values[2:3], values[3:4], dt=dt, variance=values[4:])
        assert np.isfinite(estimate.mean).all() and np.isfinite(estimate.covariance).all()
        np.testing.assert_array_equal(estimate.covariance, estimate.covariance.T)
        assert abs(estimate.covariance[0, 1]) <= 1.000001 * estimate.std.prod()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: FunctionalBayesianFilter(0), "n_states"),
        (lambda: FunctionalBayesianFilter(500), "limit of 128"),
        (lambda: FunctionalBayesianFilter(2, angles=[2]), "angles"),
        (lambda: FunctionalBayesianFilter(2, sensors=[0, 0]), "sensors"),
        (lambda: FunctionalBayesianFilter(2, names={"state": ["a"]}), "2 state channels, but 1"),
        (lambda: FunctionalBayesianFilter(3, settings=Settings(noise_std=[1, 2])), "one value or 3"),
        (lambda: FunctionalBayesianFilter(1, settings=Settings(form="map"), angles=[0]), "integrator"),
        (lambda: FunctionalBayesianFilter(60, settings=Settings(weight_covariance="exact")), r"need \d+ MiB"),
        (lambda: FunctionalBayesianFilter(2).step([1.0]), "2 values"),
        (lambda: FunctionalBayesianFilter(2).step([[1.0], [2.0]]), "2 values"),
        (lambda: FunctionalBayesianFilter(1).step(["a"]), "numbers"),
        (lambda: FunctionalBayesianFilter(1).step([1.0], [2.0]), "inputs"),
        (lambda: FunctionalBayesianFilter(1).step([1.0], dt=-1), "dt"),
        (lambda: FunctionalBayesianFilter(1, 1).forecast(3, [[0.0]]), "3 steps"),
        (lambda: FunctionalBayesianFilter(2).reset_state([0, 0], [[1, 2], [2, 1]]), "semi-definite"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(FbfError, match=cause):
        call()
