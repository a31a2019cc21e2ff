import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fbf_ros.fbf import PaperFilter, PaperSettings, Recording, Settings, Status, load_filter
from fbf_ros.fbf.errors import DataError, ModelFileError, SettingError, SizeError
from fbf_ros.fbf.storage.archive import read_model, write_model
from fbf_ros.systems import ikeda

NAMES = {"state": ["a", "b"], "input": ["u"], "observation": ["y"]}
ROWS = np.random.default_rng(0).normal(size=(60, 4))


def new_filter(**changes):
    return PaperFilter(2, 1, 1, PaperSettings(**{"hidden_states": 1, **changes}), names=NAMES)


def run(fbf, rows):
    estimates = [fbf.step(row[:2], row[2:3], row[3:]) for row in rows]
    return np.array([np.r_[e.mean, e.covariance.ravel()] for e in estimates])


@pytest.fixture
def fbf():
    made = new_filter()
    run(made, ROWS[:30])
    return made


def test_it_learns_the_ikeda_map_and_then_filters_with_fixed_weights():
    rng = np.random.default_rng(0)
    truth = np.array(list(itertools.islice(ikeda.orbit(), 500)))
    noisy = truth + 0.1 * rng.normal(size=truth.shape)
    chosen = PaperSettings(state_kernel=3, state_variance=0.01, weight_variance=0.01, output_variance=0.01)
    fbf = PaperFilter(2, settings=chosen)
    fbf.train(Recording(noisy[:400]), batches=10, length=100, rng=rng)
    assert fbf.health.centres == 1001
    fbf.learning = False
    estimates = [fbf.step(row) for row in noisy[400:]]
    assert fbf.health.centres == 1001
    assert np.mean((np.array([e.prior for e in estimates]) - truth[400:]) ** 2) < 0.2 * truth.var(0).mean()
    assert np.mean((np.array([e.mean for e in estimates]) - truth[400:]) ** 2) < 0.9 * 0.01


@pytest.mark.parametrize("update", [{}, {"state_gain": 0, "weight_update": "gradient", "weight_gain": 0.5}])
def test_a_desired_output_at_the_end_alone_teaches_it_to_remember_the_first_input(update):
    fbf = PaperFilter(
        1, 1, settings=PaperSettings(hidden_states=1, input_kernel=2, weight_drift=0.1, **update)
    )
    sequences = list(itertools.product([-1.0, 1.0], repeat=2))

    def answer(sequence, desired):
        fbf.reset_state()
        fbf.step(None, sequence[:1])
        return fbf.step(desired, sequence[1:]).prior[0]

    for sequence in sequences * 60:
        answer(sequence, sequence[0] / 2)
    fbf.learning = False
    assert_allclose([answer(s, None) for s in sequences], [s[0] / 2 for s in sequences], atol=0.1)


def test_training_is_stepping_through_random_stretches():
    batched, stepped = new_filter(), new_filter()
    batched.train(
        Recording(ROWS[:, :2], ROWS[:, 2], ROWS[:, 3:]), batches=3, length=10, rng=np.random.default_rng(1)
    )
    for start in np.random.default_rng(1).integers(51, size=3):
        run(stepped, ROWS[start : start + 10])
        stepped.reset_state()
    assert_array_equal(run(batched, ROWS), run(stepped, ROWS))


def test_at_the_cap_it_refuses_without_change_and_goes_on_frozen():
    capped, free = new_filter(max_centres=6), new_filter(max_centres=0)
    assert_array_equal(run(capped, ROWS[:5]), run(free, ROWS[:5]))
    with pytest.raises(SizeError, match="max_centres = 6"):
        run(capped, ROWS[5:6])
    assert len(capped.forecast(3)) == 3
    capped.learning = free.learning = False
    assert_array_equal(run(capped, ROWS[5:]), run(free, ROWS[5:]))


def test_status_follows_the_dictionary_and_the_measurements(fbf):
    assert fbf.step([0, 0]).status == Status.WARMING_UP
    run(fbf, ROWS)
    partial = fbf.step([np.inf, 0])
    assert partial.status == Status.TRACKING
    assert np.isnan(partial.innovation).tolist() == [True, False]
    assert fbf.step().status == Status.PREDICTING_ONLY


def test_a_missing_input_keeps_its_last_value(fbf):
    assert_array_equal(fbf.copy().step([0, 1], [np.nan]).mean, fbf.step([0, 1], ROWS[29, 2:3]).mean)


def test_measurements_of_one_instant_may_come_apart(fbf):
    together = fbf.copy().step([0.3, -0.2], [1], [0.5])
    fbf.step([0.3, np.nan], [1])
    apart = fbf.step([np.nan, -0.2], None, [0.5], dt=0)
    assert_allclose(apart.mean, together.mean)
    assert_allclose(apart.covariance, together.covariance, atol=1e-12)


def test_two_sensors_weigh_in_by_their_variances():
    fbf = PaperFilter(1, sensors=[0, 0], settings=PaperSettings(output_variance=[1e-6, 3e-6]))
    assert fbf.copy().step([0, 4]).mean == pytest.approx([1], abs=1e-4)
    assert fbf.step([0, 4], variance=[9e-6, np.nan]).mean == pytest.approx([3], abs=1e-4)


def test_a_forecast_is_steps_without_measurements_and_changes_nothing(fbf):
    forecast = fbf.forecast(3, ROWS[:3, 2:3])
    for expected, u in zip(forecast, ROWS[:3, 2:3], strict=True):
        actual = fbf.step(None, u)
        assert_array_equal(actual.mean, expected.mean)
        assert_array_equal(actual.covariance, expected.covariance)


def test_rollback_copy_and_forget_return_to_the_same_numbers(fbf):
    mark, twin = fbf.checkpoint(), fbf.copy()
    first = run(fbf, ROWS[30:])
    assert_array_equal(run(twin, ROWS[30:]), first)
    for _ in range(2):
        fbf.rollback(mark)
        assert_array_equal(run(fbf, ROWS[30:]), first)
    fbf.forget()
    assert_array_equal(run(fbf, ROWS), run(new_filter(), ROWS))


def test_the_state_can_be_set(fbf):
    fbf.reset_state([0.5, np.nan], [[0.04, 0.01], [0.01, 0.09]])
    estimate = fbf.step(dt=0)
    assert estimate.mean[0] == 0.5
    assert_array_equal(estimate.covariance, [[0.04, 0], [0, fbf.settings.state_variance]])


def test_an_overflow_restarts_the_state_and_keeps_the_model():
    fbf = new_filter(state_variance=0.01, weight_variance=0.01, output_variance=0.01)
    run(fbf, ROWS[:10])
    twin = fbf.copy()
    estimate = fbf.step([1e308, 0])
    assert fbf.health.failures == 1
    assert np.isfinite(estimate.covariance).all()
    twin.reset_state()
    assert_array_equal(run(fbf, ROWS), run(twin, ROWS))


@pytest.mark.parametrize("learning", [True, False])
def test_save_load_and_continue_equals_not_stopping(fbf, tmp_path, learning):
    fbf.learning = learning
    fbf.save(tmp_path / "model.fbf")
    loaded = load_filter(tmp_path / "model.fbf")
    assert (loaded.settings, loaded.names, loaded.health) == (fbf.settings, fbf.names, fbf.health)
    assert_array_equal(loaded.step().mean, fbf.step().mean)
    assert_array_equal(run(loaded, ROWS[30:]), run(fbf, ROWS[30:]))


@pytest.mark.parametrize(
    ("header_change", "array_change", "cause"),
    [
        ({"algorithm": "default"}, {}, "default algorithm"),
        ({"settings": {"state_gain": 7}}, {}, "state_gain"),
        ({}, {"coefficients": np.zeros((2, 4))}, "coefficients"),
        ({}, {"state": np.full(4, np.nan)}, "state"),
    ],
)
def test_a_wrong_model_file_is_refused_by_cause(fbf, tmp_path, header_change, array_change, cause):
    path = tmp_path / "model.fbf"
    fbf.save(path)
    header, arrays = read_model(path)
    write_model(path, header | header_change, arrays | array_change)
    with pytest.raises(ModelFileError, match=cause):
        PaperFilter.load(path)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda _: PaperFilter(2, sensors=[0, 2]), SettingError, "sensors"),
        (lambda _: PaperFilter(1, angles=[0]), SettingError, "angles"),
        (lambda _: PaperFilter(1, settings=Settings()), SettingError, "PaperSettings"),
        (lambda _: new_filter(output_variance=[1, 2]), SettingError, "each of the 3"),
        (lambda f: f.step([1, 2, 3]), DataError, "measurement"),
        (lambda f: f.step(dt=-1), DataError, "dt"),
        (lambda f: f.forecast(2, np.zeros((3, 1))), DataError, "inputs"),
        (lambda f: f.reset_state([0, 0], [[1, 2], [2, 1]]), DataError, "positive"),
        (lambda f: f.train(Recording(ROWS[:, :2]), batches=1, length=61, rng=None), DataError, "60 rows"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(fbf, call, error, cause):
    with pytest.raises(error, match=cause):
        call(fbf)
