"""Rotations, seen through the public filter. SciPy says what is true."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fbf_ros.fbf import FbfError, FunctionalBayesianFilter, Recording, Settings, Status, fit, smooth

DT, NOISE = 0.01, 0.05
KINEMATIC = Settings(terms="none", tuning_effort=0.1)


def new(settings=KINEMATIC, **arguments):
    return FunctionalBayesianFilter(4, settings=settings, rotations=[(0, 1, 2, 3)], **arguments)


def turned(rates):
    """The attitudes of a body that turns at these rates about its own axes, each held for one step."""
    attitudes = [Rotation.from_rotvec([0.3, -2.0, 1.0])]
    for step in Rotation.from_rotvec(DT * rates):
        attitudes.append(attitudes[-1] * step)
    return Rotation.concatenate(attitudes[1:])


def sensed(truth, noise=NOISE, seed=0):
    rng = np.random.default_rng(seed)
    quaternions = (truth * Rotation.from_rotvec(noise * rng.normal(size=(len(truth), 3)))).as_quat()
    return quaternions * rng.choice([-1, 1], (len(truth), 1))


def errors_of(estimates, truth):
    """About the fixed axes."""
    return (truth * Rotation.from_quat([e.mean[-4:] for e in estimates]).inv()).as_rotvec()


def nees(estimates, truth):
    covariances, errors = (
        np.array([e.rotations[0].covariance for e in estimates]),
        errors_of(estimates, truth),
    )
    return np.mean(errors * np.linalg.solve(covariances, errors[..., None])[..., 0])


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


RATES = 3 * np.sin(DT * np.arange(800)[:, None] * [1.3, 2.1, 0.7] + [0, 1, 2]) + [0, 4, 0]
TRUTH = turned(RATES)
MEASURED = sensed(TRUTH)


@pytest.fixture(scope="module")
def tumbled():
    fbf = new()
    return fbf, [fbf.step(quaternion, dt=DT) for quaternion in MEASURED[:700]]


def test_a_tumble_is_followed_by_unit_quaternions_that_never_flip(tumbled):
    means, errors = np.array([e.mean for e in tumbled[1]]), errors_of(tumbled[1], TRUTH[:700])[200:]
    np.testing.assert_allclose(np.linalg.norm(means, axis=1), 1, atol=1e-12)
    assert (means[1:] * means[:-1]).sum(1).min() > 0.95
    assert rms(errors) < 0.55 * NOISE and np.abs(errors).max() < 2.5 * NOISE


def test_the_angular_velocity_is_about_the_bodys_axes_and_its_deviation_is_honest(tumbled):
    attitudes = [e.rotations[0] for e in tumbled[1][200:]]
    errors = [a.angular_velocity for a in attitudes] - RATES[200:700]
    assert rms(errors) < 0.2 * rms(RATES)
    assert 0.5 < rms(errors / [a.angular_velocity_std for a in attitudes]) < 1.3


def test_the_quaternions_own_rate_and_covariance_agree_with_the_attitude(tumbled):
    estimate = tumbled[1][-1]
    body, (covariance, velocity, _) = Rotation.from_quat(estimate.mean), estimate.rotations[0]
    moved = Rotation.from_quat(estimate.mean + 1e-6 * estimate.rate)
    np.testing.assert_allclose((body.inv() * moved).as_rotvec() / 1e-6, velocity, atol=1e-6)
    turns = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 20_000)
    samples = (Rotation.from_rotvec(turns) * body).as_quat()
    samples *= np.sign(samples @ estimate.mean)[:, None]
    np.testing.assert_allclose(np.cov(samples.T), estimate.covariance, atol=0.03 * estimate.std.max() ** 2)


def test_the_sign_and_length_of_a_reading_and_the_fixed_frame_do_not_matter(tumbled):
    fbf, frame = new(), Rotation.from_rotvec([1.0, 2.0, -0.5])
    readings = -3 * (frame * Rotation.from_quat(MEASURED[:100])).as_quat()
    estimates = [fbf.step(quaternion * np.sign(quaternion[3]), dt=DT) for quaternion in readings]
    expected = frame * Rotation.from_quat([e.mean for e in tumbled[1][:100]])
    assert np.abs(errors_of(estimates, expected)).max() < 1e-4


def test_nothing_happens_at_ninety_degrees_of_pitch():
    pitches = 0.02 * np.arange(600)
    truth, fbf = Rotation.from_rotvec(pitches[:, None] * [0, 1, 0]), new()
    errors = errors_of([fbf.step(quaternion) for quaternion in sensed(truth)], truth)[200:]
    assert rms(errors[np.abs(np.cos(pitches[200:])) < 0.2]) < 0.4 * NOISE and rms(errors) < 0.4 * NOISE


def test_monte_carlo_consistency_with_noise_that_differs_between_the_bodys_axes():
    scores, noise, kicks = [], (0.01, 0.03, 0.1), 0.002
    told = Settings(self_tuning=False, terms="none", order=2, noise_std=noise, process_noise_std=kicks)
    for seed in range(8):
        truth = turned(3 + np.cumsum(np.random.default_rng(100 + seed).normal(0, kicks / DT, (350, 3)), 0))
        fbf = new(told)
        estimates = [fbf.step(quaternion, dt=DT) for quaternion in sensed(truth, noise, seed)]
        scores.append(nees(estimates[50:], truth[50:]))
    assert 0.85 < np.mean(scores) < 1.15


def test_told_nothing_its_covariance_is_honest(tumbled):
    assert 0.6 < nees(tumbled[1][200:], TRUTH[200:700]) < 1.4


def test_a_stated_variance_is_about_the_fixed_axes(tumbled):
    fbf = tumbled[0].copy()
    fbf.reset_state()
    quarter = Rotation.from_rotvec([0, 0, np.pi / 2]).as_quat()
    estimate = fbf.step(quarter, variance=[1e-2, 1e-4, 1e-6, np.nan])
    assert estimate.rotations[0].covariance.diagonal() == pytest.approx([1e-2, 1e-4, 1e-6], rel=1e-3)


@pytest.mark.parametrize("reading", [[0, 0, 0, 0], [0.5, np.nan, 0.5, 0.5], [np.inf, 0, 0, 1], None])
def test_a_quaternion_that_is_zero_or_incomplete_is_no_reading(reading, tumbled):
    estimate, blank = tumbled[0].copy().step(reading), tumbled[0].forecast(1)[0]
    assert estimate.status is Status.PREDICTING_ONLY and (estimate.mean == blank.mean).all()


def test_forecast_copy_and_rollback_leave_the_filter_as_it_was(tumbled):
    fbf, straight = tumbled[0].copy(), tumbled[0].copy()
    assert np.abs(errors_of(fbf.forecast(15), TRUTH[700:715])).max() < 0.3 * 15 * DT * np.linalg.norm(
        RATES[700]
    )
    mark = fbf.checkpoint()
    for quaternion in MEASURED[:30]:
        fbf.step(quaternion, dt=DT)
    fbf.rollback(mark)
    for quaternion in MEASURED[700:720]:
        np.testing.assert_array_equal(fbf.step(quaternion, dt=DT).mean, straight.step(quaternion, dt=DT).mean)


def test_a_reset_takes_a_quaternion_and_its_covariance(tumbled):
    fbf, earlier = tumbled[0].copy(), tumbled[1][333]
    fbf.reset_state(earlier.mean, earlier.covariance)
    estimate = fbf.step(dt=0)
    assert abs(estimate.mean @ earlier.mean) == pytest.approx(1, abs=1e-12)
    assert estimate.covariance.trace() == pytest.approx(earlier.covariance.trace(), rel=1e-3)
    fbf.reset_state()
    assert rms(errors_of([fbf.step(q, dt=DT) for q in MEASURED[:100]], TRUTH[:100])[30:]) < 0.7 * NOISE


def test_fitting_leaves_it_at_the_end_and_smoothing_beats_filtering(tumbled):
    fbf, measured = new(Settings(terms="none", tuning_effort=0.02)), MEASURED[:700].copy()
    measured[:5] = measured[400:420] = np.nan
    recording = Recording(measured, dts=np.full(700, DT))
    assert fit(fbf, recording).one_step_rmse == pytest.approx([1.15 * NOISE] * 3, rel=0.25)
    assert rms(errors_of([fbf.step(q, dt=DT) for q in MEASURED[700:720]], TRUTH[700:720])) < 0.7 * NOISE
    fbf.learning = False
    estimates = smooth(fbf, recording)
    errors = errors_of(estimates, TRUTH[:700])
    assert rms(errors[200:]) < 0.6 * rms(errors_of(tumbled[1], TRUTH[:700])[200:])
    assert np.abs(errors[5:]).max() < 2 * NOISE and nees(estimates[5:], TRUTH[5:700]) < 1.6


def test_two_sensors_are_weighed_and_other_channels_keep_their_places():
    fbf = FunctionalBayesianFilter(
        5, settings=KINEMATIC, rotations=[(1, 2, 3, 4)], sensors=[1, 2, 3, 4, 0, 4, 3, 2, 1]
    )
    heights, good = 5 + np.sin(0.02 * np.arange(400)), sensed(TRUTH, 0.01, seed=1)
    estimates = [fbf.step(row, dt=DT) for row in np.c_[MEASURED[:400], heights, good[:400, ::-1]]]
    assert rms(errors_of(estimates, TRUTH[:400])[200:]) < 0.009
    assert [e.mean[0] for e in estimates[200:]] == pytest.approx(heights[200:], abs=1e-3)
    assert fbf.tuned_settings.noise_std[4:] == pytest.approx([0.01] * 3, rel=0.3)
    assert list(fbf.findings)[:4] == ["state 1", "state 2", "state 3", "state 0"]


def test_a_gyroscope_that_was_taught_carries_the_attitude_through_a_dropout():
    rng = np.random.default_rng(0)
    rates = np.sin(DT * np.arange(1300)[:, None, None] * rng.uniform(1, 12, (3, 4)) + [0, 1, 2, 3]).sum(2)
    truth, gyroscope = turned(rates), 57.3 * rates[:, [2, 0, 1]] + rng.normal(5, 0.5, rates.shape)
    fbf, measured = new(n_observations=3), sensed(truth, 0.005)
    measured[1100:] = np.nan
    estimates = [fbf.step(q, None, spin, dt=DT) for q, spin in zip(measured, gyroscope, strict=True)]
    moved = (truth[1100:] * truth[1099].inv()).magnitude()
    assert fbf.health.is_standing_in and rms(errors_of(estimates[1100:], truth[1100:])) < 0.1 * rms(moved)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(
        st.tuples(
            st.lists(st.one_of(st.floats(), st.floats(-1, 1)), min_size=8, max_size=8),
            st.one_of(st.none(), st.floats(min_value=0)),
        ),
        max_size=20,
    )
)
@pytest.mark.filterwarnings("error")
def test_any_input_gives_a_unit_quaternion_and_a_finite_covariance(rows):
    fbf = new(Settings(self_tuning=False))
    for values, dt in rows:
        estimate = fbf.step(values[:4], dt=dt, variance=values[4:])
        assert np.linalg.norm(estimate.mean) == pytest.approx(1) and np.isfinite(estimate.covariance).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rotations": [(0, 1, 2)]}, "four states"),
        ({"rotations": [(0, 1, 2, 7)]}, "four states"),
        ({"rotations": [(0, 1, 2, 3), (3, 2, 1, 4)]}, "in no other"),
        ({"rotations": [(0, 1, 2, 3)], "angles": [1]}, "no angles"),
        ({"rotations": [(0, 1, 2, 3)], "sensors": [0, 1, 2, 3, 4, 0]}, "equally many sensors"),
    ],
)
def test_a_bad_rotation_is_named(arguments, cause):
    with pytest.raises(FbfError, match=cause):
        FunctionalBayesianFilter(5, **arguments)
