import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

pytest.importorskip("filterpy")

from filterpy.kalman import CubatureKalmanFilter

from benchmarks.rivals.contract import KnownModel
from benchmarks.rivals.cubature import cubature_kalman
from benchmarks.rivals.kalman import extended_kalman, jacobian, unscented_kalman
from fbf_ros.systems import arm, ikeda

CURVED = KnownModel(
    ikeda.advance, arm.tip, np.full(2, 0.1), np.full(2, 0.2), np.array([1.0, 0]), np.full(2, 0.1)
)


@pytest.mark.parametrize("kalman", [extended_kalman, unscented_kalman, cubature_kalman])
def test_each_is_exact_on_a_linear_model(kalman, linear_problem):
    model, measurements, exact = linear_problem
    track = kalman(model, measurements)
    for part in ("mean", "variance", "prior"):
        assert_allclose(getattr(track, part), getattr(exact, part), atol=1e-10)


def test_filterpys_cubature_filter_is_not_which_is_why_we_have_our_own(linear_problem):
    model, measurements, exact = linear_problem
    ckf = CubatureKalmanFilter(2, 1, 1, model.observe, lambda x, _: model.advance(x))
    ckf.x, ckf.P = model.start, np.diag(model.start_std**2)
    ckf.Q, ckf.R = np.diag(model.process_std**2), np.diag(model.noise_std**2)
    ckf.predict()
    ckf.update(measurements[:1])
    assert_allclose(ckf.x_prior[:, 0], exact.prior[0])
    assert ckf.P[0, 0] > 1.2 * exact.variance[0, 0]


def test_the_cubature_filter_is_the_unscented_one_with_no_weight_on_the_centre():
    measurements = np.random.default_rng(1).normal(0.5, 0.2, size=(15, 2))
    alpha = np.sqrt(2 / 3)
    unscented = unscented_kalman(CURVED, measurements, alpha, beta=alpha**2 - 1)
    cubature = cubature_kalman(CURVED, measurements)
    assert_allclose(cubature.mean, unscented.mean, atol=1e-8)
    assert_allclose(cubature.variance, unscented.variance, atol=1e-8)


def test_the_extended_filter_predicts_through_the_model_itself():
    track = extended_kalman(CURVED, np.full((3, 2), 0.5))
    assert_allclose(track.prior[1:], ikeda.advance(track.mean[:-1]))


@pytest.mark.parametrize("function", [ikeda.advance, arm.tip])
def test_jacobians_match_finite_differences(function):
    point = np.array([0.7, -0.4])
    assert_allclose(jacobian(function, point), approx_fprime(point, function, 1e-8), atol=1e-6)
