"""What a user gets once the reference is gone."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from fbf_ros.fbf import FunctionalBayesianFilter, Recording, Settings, Status, load_filter, smooth
from fbf_ros.systems import arm

SETTLED = 25  # rows: half a second at 50 Hz


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors), 0))


def coverage(means, stds, truth):
    return np.mean(np.abs(means - truth) <= 1.96 * stds)


def blind(fbf, observations):
    estimates = [fbf.step(None, None, row) for row in observations]
    return (np.array([getattr(e, name) for e in estimates]) for name in ("mean", "std", "outside"))


def taken_away(truth, after, noise=0.002):
    reference = np.random.default_rng(0).normal(truth, noise)
    reference[after:] = np.nan
    return reference


def test_it_finds_the_state_from_any_pose_and_again_after_being_carried_off(field, moves, tips):
    truth = np.vstack([moves(250, seed)[50:] for seed in (1, 2, 3)])
    means, stds, outside = blind(field, tips(truth))
    settled = np.arange(600) % 200 >= SETTLED
    assert (rmse((means - truth)[settled]) < [0.008, 0.02]).all()
    assert 0.88 < coverage(means[settled], stds[settled], truth[settled]) < 0.995
    assert outside[settled].mean() < 0.1
    assert field.step(None, None, tips(truth)[-1]).status is Status.TRACKING
    assert field.health.is_standing_in and field.health.lessons == 1


def test_outside_the_teaching_it_says_so_and_widens(field, moves, tips):
    usual = np.median(list(blind(field, tips(moves(100, 1))))[1], 0)
    truth = moves(200, 2, [1.5, 1.7], [1.9, 2.5])
    means, stds, outside = (part[SETTLED:] for part in blind(field, tips(truth)))
    assert outside.all() and field.health.outside
    assert (np.median(stds, 0) > 4 * usual).all() and coverage(means, stds, truth[SETTLED:]) > 0.85


@pytest.mark.parametrize("fault", ["noisier", "one silent", "both silent", "spikes"])
def test_a_sensor_that_gets_worse_leaves_the_covariance_honest(fault, field, moves, tips):
    truth = moves(400, 1)
    seen = tips(truth, 0.02 if fault == "noisier" else 0.005)
    if fault.endswith("silent"):
        seen[50:, : 1 + (fault == "both silent")] = np.nan
    seen[30::37, 0] += 1e6 * (fault == "spikes")
    means, stds, _ = (part[100:] for part in blind(field, seen))
    assert coverage(means, stds, truth[100:]) > 0.85 and stds.max() < 1
    assert fault != "spikes" or rmse(means - truth[100:]).max() < 0.02


ANY_VALUE = st.one_of(st.floats(), st.floats(-3, 3))
ANY_STEP = st.one_of(st.none(), st.floats(min_value=0), st.floats(0, 2))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    rows=st.lists(st.tuples(st.lists(ANY_VALUE, min_size=6, max_size=6), ANY_STEP), min_size=1, max_size=20)
)
@pytest.mark.filterwarnings("error")
def test_no_observation_can_make_it_run_away(rows, lab_model):
    fbf = load_filter(lab_model)
    fbf.reset_state()
    fbf.step(None, None, [0.5, 0.5])
    for values, dt in rows:
        estimate = fbf.step(None, None, values[:2], dt=dt, variance=values[2:])
        if fbf.health.is_standing_in:  # all but an empty row that begins anew
            assert (np.abs(estimate.mean - [0.75, 2.1]) < 1.2).all() and (estimate.std < 1).all()
        assert np.linalg.eigvalsh(estimate.covariance).min() >= -1e-12
    assert fbf.health.failures == 0


def test_a_reference_that_comes_back_is_used_and_learned_from(field, moves, tips, follow):
    truth = moves(1700, 4, [1.3, 1.7], [1.9, 2.5])
    reference = taken_away(truth, 1400)
    reference[:200] = np.nan
    errors = follow(field, reference, None, tips(truth))[0] - truth
    assert rmse(errors[250:1400]).max() < 0.005
    assert rmse(errors[1500:]).max() < min(0.03, rmse(errors[:200]).max() / 3)
    assert field.health.lessons == 2


def test_a_frozen_filter_uses_the_reference_but_is_not_trained_again(field, moves, tips, follow):
    field.learning, truth = False, moves(900, 1)
    errors = follow(field, taken_away(truth, 700), None, tips(truth))[0] - truth
    assert rmse(errors[50:700]).max() < 0.005 and field.health.lessons == 1


def test_one_channel_may_keep_its_reference(field, moves, tips, follow):
    truth = moves(300, 1)
    means, stds = follow(field, truth * [1, np.nan], None, tips(truth))
    assert (rmse((means - truth)[SETTLED:]) < [0.002, 0.02]).all() and field.health.lessons == 1
    assert coverage(means, stds, truth) > 0.88


def test_the_reference_and_the_sensors_need_never_share_a_row(kinematic, moves, tips, follow):
    times = np.sort(np.r_[np.arange(0.3, 1800, 1.7), np.arange(0.05, 2200)])
    truth = np.stack([np.interp(times, np.arange(2200), joint) for joint in moves(2200, 0).T], 1)
    is_sensed = np.isclose(times % 1, 0.05)[:, None]
    reference, seen = np.where(is_sensed, np.nan, truth), np.where(is_sensed, tips(truth), np.nan)
    fbf = FunctionalBayesianFilter(2, 0, 2, kinematic)
    means, stds = follow(fbf, reference, None, seen, np.diff(times, prepend=0))
    later = times > 1850
    assert (rmse((means - truth)[later]) < [0.008, 0.025]).all()
    assert coverage(means[later], stds[later], truth[later]) > 0.85


@pytest.mark.parametrize("role", ["observation", "input"])
def test_a_wheel_angle_goes_on_beyond_all_that_was_taught(role, kinematic, moves, follow):
    speeds = moves(2000, 0, -0.02, 0.1)
    truth = np.cumsum(lfilter([0.2], [1, -0.8], speeds, axis=0), 0)
    sensed = (speeds, None) if role == "input" else (None, np.random.default_rng(0).normal(speeds, 0.001))
    fbf = FunctionalBayesianFilter(1, 0, 1, kinematic)
    if role == "input":  # its own dynamics must carry the first rows
        fbf = FunctionalBayesianFilter(1, 1, settings=Settings(terms="linear", tuning_effort=0.1))
    means, stds = (part[1000:] for part in follow(fbf, taken_away(truth, 1000), *sensed))
    travelled = truth[-1] - truth[1000]
    assert np.abs(means - truth[1000:]).max() < 0.02 * travelled and stds.max() < 0.05 * travelled
    assert coverage(means, stds, truth[1000:]) > 0.85
    fbf.reset_state()
    assert follow(fbf, [None] * 2000, *sensed)[1].min() > 100 * travelled


def test_a_gyroscope_alone_carries_a_joint_on_from_its_last_reference(kinematic, moves, follow):
    covered = []
    for seed in range(3):  # the error of dead reckoning is one slow drift, so a run is a single trial
        truth = moves(2600, seed, -1.0, 1.0)
        rates = np.random.default_rng(seed).normal(np.diff(truth, axis=0, prepend=truth[:1]) + 4e-4, 2e-4)
        fbf = FunctionalBayesianFilter(1, 0, 1, kinematic)
        means, stds = (part[2000:] for part in follow(fbf, taken_away(truth, 2000), None, rates))
        assert rmse(means - truth[2000:]) < 0.03
        covered.append(coverage(means, stds, truth[2000:]))
    assert np.mean(covered) > 0.85
    fbf.reset_state()
    means, stds = follow(fbf, [None] * 500, None, rates[700:1200])
    assert coverage(means, stds, truth[700:1200]) > 0.85 and stds.max() < 2


def test_a_channel_never_measured_and_a_sensor_that_died_spoil_nothing_else(kinematic, moves, follow):
    truth = moves(900, 0, -1.0, 1.0)
    seen = np.random.default_rng(0).normal(np.c_[np.tanh(truth), 0 * truth], 0.005)
    seen[30:, 1] = np.nan
    fbf = FunctionalBayesianFilter(2, 0, 2, kinematic)
    means, stds = follow(fbf, taken_away(truth, 600) * [1, np.nan], None, seen)
    assert rmse((means[:, :1] - truth)[600:]) < 0.03 and stds[:, 1].min() > 100
    assert fbf.health.lessons == 1


def test_a_gyroscope_steadies_an_angle_that_goes_round(kinematic, moves, follow):
    rng, rates = np.random.default_rng(0), moves(2000, 0, -0.02, 0.1)
    turned = np.cumsum(rates, 0)
    seen = rng.normal(np.c_[np.cos(turned + 1), np.sin(turned + 1), rates], [0.2, 0.2, 0.0005])
    reference = np.angle(np.exp(1j * taken_away(turned, 1500)))
    means, stds = follow(FunctionalBayesianFilter(1, 0, 3, kinematic, angles=[0]), reference, None, seen)
    errors = np.angle(np.exp(1j * (means - turned)))[1500:]
    assert np.abs(means).max() <= np.pi and rmse(errors) < 0.03 and coverage(errors, stds[1500:], 0) > 0.85


@pytest.mark.parametrize("command", ["useful", "constant"])
def test_on_commands_alone_it_stays_within_what_was_taught(command, kinematic, pendulum, follow):
    truth, measured, torques = pendulum(1500)
    measured[600:], torques = np.nan, torques * (command == "useful")
    fbf = FunctionalBayesianFilter(1, 1, settings=kinematic)
    follow(fbf, measured[:600], torques[:600])
    ahead = fbf.forecast(300, torques[600:900])
    assert fbf.health.lessons == 0
    means, stds = follow(fbf, measured[600:], torques[600:])
    assert rmse((means - truth[600:])[50:]) < (0.5 if command == "useful" else 1.2) * truth.std()
    assert stds[50:].max() < np.ptp(truth) and coverage(means, stds, truth[600:]) > 0.85
    np.testing.assert_allclose([e.mean for e in ahead[50:]], means[50:300], atol=0.02)


def test_two_branches_of_a_rough_motion_are_both_weighed(kinematic, follow):
    """The sensor sees only the distance from a fold, so after each visit there either side is as likely."""
    rng = np.random.default_rng(0)
    truth = np.abs((np.cumsum(rng.normal(0, 0.08, (3000, 1)), 0) + 1) % 4 - 2) - 1
    fbf = FunctionalBayesianFilter(1, 0, 1, kinematic)
    means, stds = follow(fbf, taken_away(truth, 2000), None, rng.normal(truth**2, 0.05))
    assert rmse((means - truth)[2000:]) < 1.1 * truth[2000:].std()
    assert coverage(means[2000:], stds[2000:], truth[2000:]) > 0.9


def test_saving_copying_and_rolling_back_change_no_number(field, moves, tips, tmp_path):
    seen = tips(moves(90, 1))
    list(blind(field, seen[:40]))
    field.save(tmp_path / "again.fbf")
    twins = [load_filter(tmp_path / "again.fbf"), field.copy(), pickle.loads(pickle.dumps(field))]
    mark = field.checkpoint()
    field.step([0.5, 2.0], None, -seen[0])
    field.rollback(mark)
    field.forecast(40)
    expected = list(blind(field, seen[40:]))[:2]
    for twin in twins:
        np.testing.assert_array_equal(list(blind(twin, seen[40:]))[:2], expected)
        assert twin.health == field.health


def test_forgetting_drops_the_taught_model(field):
    field.forget()
    assert field.step(None, None, arm.tip(np.array([0.7, 2.0]))).std.min() > 100
    assert field.health.lessons == 0


def test_smoothing_uses_the_taught_model_where_the_reference_is_away(field, moves, tips):
    field.learning, truth = False, moves(500, 1)
    reference = taken_away(truth, 500)
    reference[50:450] = np.nan
    errors = [e.mean for e in smooth(field, Recording(reference, None, tips(truth)))] - truth
    assert (rmse(errors[50:450]) < [0.008, 0.02]).all() and rmse(errors[450:]).max() < 0.003


def test_a_large_taught_filter_still_learns_dynamics_behind_a_noisy_reference(follow):
    truth = np.sin(0.3 * np.arange(200)[:, None] + [0, 1, 2])
    fbf = FunctionalBayesianFilter(3, 0, 2, Settings(tuning_effort=0.1))
    follow(fbf, np.random.default_rng(0).normal(truth, 0.1), None, truth[:, :2])
    assert fbf.tuned_settings.terms != "none"
