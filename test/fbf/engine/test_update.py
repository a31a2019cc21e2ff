import numpy as np
from fbf_ros.fbf.assembly import student_mixture
from fbf_ros.fbf.engine.update import posterior_factors, wrap
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

QUICK = settings(derandomize=True, deadline=None, max_examples=50)


@QUICK
@given(st.floats(-8, 8), st.floats(0.05, 4), st.sampled_from([2.3, 3.0, 5.0]))
def test_heavy_tailed_update_has_the_moments_of_the_exact_posterior(innovation, variance, dof):
    log_weights, factors = tail = student_mixture(dof)
    grid = np.linspace(-20, 20, 8001)
    likelihood = np.exp(log_weights) @ stats.norm.pdf(innovation - grid, scale=np.sqrt(factors)[:, None])
    posterior = likelihood * stats.norm.pdf(grid, scale=np.sqrt(variance))
    mean = np.average(grid, weights=posterior)
    gain, shrink, _ = posterior_factors(innovation, variance, 1.0, tail)
    np.testing.assert_allclose(gain * variance, mean, atol=1e-6)
    spread = np.average((grid - mean) ** 2, weights=posterior)
    np.testing.assert_allclose(variance - shrink * variance**2, spread, atol=1e-6)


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
    assert abs(wrapped) <= np.pi
    np.testing.assert_allclose(np.exp(1j * wrapped), np.exp(1j * angle), atol=1e-9)
