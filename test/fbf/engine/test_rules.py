import numpy as np
import pytest
from fbf_ros.fbf.engine.correction import under_tails
from fbf_ros.fbf.engine.rules import within, wrap
from fbf_ros.fbf.parts.sensors.white_noise import student_mixture
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import trapezoid

QUICK = settings(derandomize=True, deadline=None, max_examples=50)
GRID = np.linspace(-20, 20, 8001)


def assert_moments(gain, shrink, variance, likelihood):
    """Those of the posterior of a Gaussian of that `variance` about 0. Returns the evidence."""
    posterior = likelihood * stats.norm.pdf(GRID, scale=np.sqrt(variance))
    mean = np.average(GRID, weights=posterior)
    spread = np.average((GRID - mean) ** 2, weights=posterior)
    assert (gain * variance, variance - shrink * variance**2) == pytest.approx((mean, spread), abs=1e-6)
    return trapezoid(posterior, GRID)


@QUICK
@given(st.floats(-2.5, 2.5), st.floats(0.05, 5), st.floats(0.3, 4), st.floats(0.1, 2))
def test_a_reading_within_a_cell_gives_the_exact_posterior_and_likelihood(middle, half, variance, noise):
    sensor = stats.norm(GRID, np.sqrt(noise))
    gain, shrink, loss = within(middle, half, variance + noise)
    chance = assert_moments(gain, shrink, variance, sensor.cdf(middle + half) - sensor.cdf(middle - half))
    assert loss == pytest.approx(-np.log(chance / (2 * half) * np.sqrt(2 * np.pi)), abs=1e-6)


@QUICK
@given(st.floats(2, 1e30), st.floats(1e-3, 1), st.sampled_from([-1, 1]))
def test_a_cell_however_far_draws_the_estimate_to_it(distance, half, sign):
    gain, shrink, loss = within(sign * distance, half, 1.0)
    assert 0.7 * distance <= sign * gain + half and sign * gain <= 1.000001 * (distance + half)
    assert 0 <= shrink <= 1 and np.isfinite(loss)


@QUICK
@given(st.floats(-8, 8), st.floats(0.05, 4), st.sampled_from([2.3, 3.0, 5.0]))
def test_heavy_tailed_update_has_the_moments_of_the_exact_posterior(innovation, variance, dof):
    log_weights, factors = tail = student_mixture(dof)
    likelihood = np.exp(log_weights) @ stats.norm.pdf(innovation - GRID, scale=np.sqrt(factors)[:, None])
    (gain,), (shrink,), _ = under_tails(np.array([innovation]), np.array([variance]), np.ones(1), tail[None])
    assert_moments(gain, shrink, variance, likelihood)


@QUICK
@given(st.floats(2.05, 60))
def test_the_mixture_is_close_to_students_t(dof):
    log_weights, factors = student_mixture(dof)
    points = np.linspace(0, 6, 25)
    mixture = np.exp(log_weights) @ stats.norm.cdf(points / np.sqrt(factors)[:, None])
    np.testing.assert_allclose(mixture, stats.t.cdf(points, dof, scale=np.sqrt(1 - 2 / dof)), atol=0.01)


@QUICK
@given(st.floats(-1e4, 1e4))
def test_wrapping_keeps_the_direction(angle):
    wrapped = wrap(angle, 2 * np.pi)
    assert abs(wrapped) <= np.pi and wrap(angle, 0.0) == angle
    np.testing.assert_allclose(np.exp(1j * wrapped), np.exp(1j * angle), atol=1e-9)
