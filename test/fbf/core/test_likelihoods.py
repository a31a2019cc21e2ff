"""Each likelihood against the posterior that numerical integration gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import trapezoid

from fbf_ros.fbf.core.likelihoods import KNEE, gaussian, interval, mixture
from fbf_ros.fbf.core.system import wrap
from fbf_ros.fbf.sensors.white_noise import student_mixture

QUICK = settings(derandomize=True, deadline=None, max_examples=50)
GRID = np.linspace(-20, 20, 8001)


def assert_exact(evidence, variance, likelihood):
    """For a prediction of that `variance` about 0. Returns the exact loss."""
    posterior = likelihood * stats.norm.pdf(GRID, scale=np.sqrt(variance))
    mean = np.average(GRID, weights=posterior)
    spread = np.average((GRID - mean) ** 2, weights=posterior)
    assert evidence.score * variance == pytest.approx(mean, abs=1e-6)
    assert variance - evidence.information * variance**2 == pytest.approx(spread, abs=1e-6)
    return -np.log(trapezoid(posterior, GRID) * np.sqrt(2 * np.pi))


@QUICK
@given(st.floats(-2.5, 2.5), st.floats(0.3, 4), st.floats(0.1, 2))
def test_gaussian_noise(error, variance, noise):
    evidence = gaussian(error, variance, noise)
    loss = assert_exact(evidence, variance, stats.norm.pdf(error, GRID, np.sqrt(noise)))
    assert (evidence.loss, evidence.variance) == pytest.approx((loss, variance + noise), abs=1e-6)


@QUICK
@given(st.floats(-2.5, 2.5), st.floats(0.05, 5), st.floats(0.3, 4), st.floats(0.1, 2))
def test_a_reading_within_an_interval(middle, half, variance, noise):
    sensor, evidence = stats.norm(GRID, np.sqrt(noise)), interval(middle, variance, noise, half)
    likelihood = (sensor.cdf(middle + half) - sensor.cdf(middle - half)) / (2 * half)
    assert evidence.loss == pytest.approx(assert_exact(evidence, variance, likelihood), abs=1e-6)


@QUICK
@given(st.floats(-8, 8), st.floats(0.05, 4), st.sampled_from([2.3, 3.0, 5.0]))
def test_heavy_tails(error, variance, dof):
    log_weights, factors = tail = student_mixture(dof)
    likelihood = np.exp(log_weights) @ stats.norm.pdf(error - GRID, scale=np.sqrt(factors)[:, None])
    evidence = mixture(np.array(error), np.array(variance), np.array(1.0), tail)
    assert evidence.loss == pytest.approx(assert_exact(evidence, variance, likelihood), abs=1e-6)


@QUICK
@given(st.floats(2, 1e30), st.floats(1e-3, 1), st.sampled_from([-1, 1]))
def test_an_interval_however_far_draws_the_estimate_to_it(distance, half, sign):
    score, information, loss, *_ = interval(sign * distance, 0.5, 0.5, half)
    assert 0.7 * distance <= sign * score + half and sign * score <= 1.000001 * (distance + half)
    assert 0 <= information <= 1 and np.isfinite(loss)


def test_the_loss_of_a_wild_reading_keeps_rising_but_only_slowly():
    losses = gaussian(np.geomspace(np.sqrt(KNEE) / 2, 1e6, 200), 0.5, 0.5).loss
    assert (np.diff(losses) > 0).all() and losses[-1] < 10 * KNEE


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
