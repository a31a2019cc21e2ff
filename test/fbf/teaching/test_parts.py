"""Laws of the pieces that a lesson is made from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

from fbf_ros.fbf.teaching.coordinates import Coordinates
from fbf_ros.fbf.teaching.grid import Grid
from fbf_ros.fbf.teaching.mixing import mix, mixed_covariance
from fbf_ros.fbf.teaching.movements import Driven, Smooth
from fbf_ros.fbf.teaching.regression import FOLDS, RIDGES, cross_validate, fit_sparsely
from fbf_ros.fbf.teaching.senses import Senses
from fbf_ros.fbf.teaching.sight import Sight
from fbf_ros.fbf.teaching.tendencies import drifts
from fbf_ros.fbf.teaching.tracker import Evidence, correct


def seeded(test):
    rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)
    return settings(derandomize=True, deadline=None, max_examples=15)(given(rng=rngs)(test))


@seeded
def test_cross_validation_equals_a_ridge_regression_without_the_fold(rng):
    features, targets, folds = rng.normal(size=(40, 4)), rng.normal(size=(40, 2)), np.arange(40) * FOLDS // 40
    fold, ridge = rng.integers(FOLDS), rng.integers(len(RIDGES))
    x, y, held = features[folds != fold], targets[folds != fold], folds == fold
    inverse = np.linalg.inv(x.T @ x + 40 * RIDGES[ridge] * np.eye(4))
    crossed = cross_validate(features, targets, folds)
    assert_allclose(
        crossed.errors[ridge, held], features[held] @ inverse @ x.T @ y - targets[held], atol=1e-9
    )
    assert_allclose(crossed.leverages[ridge, held], np.diag(features[held] @ inverse @ features[held].T))


def test_a_sparse_fit_is_nearer_to_a_law_of_few_terms():
    rng, law = np.random.default_rng(0), np.eye(40)[3] - 0.5 * np.eye(40)[17]
    features, folds = rng.normal(size=(100, 40)), np.arange(100) * FOLDS // 100
    targets = rng.normal(features @ law, 0.3)[:, None]
    plain, sparse = cross_validate(features, targets, folds).best(), fit_sparsely(features, targets, folds)
    assert np.linalg.norm(sparse[0][FOLDS, :, 0] - law) < 0.7 * np.linalg.norm(plain[0][FOLDS, :, 0] - law)


@seeded
def test_the_averages_do_not_depend_on_the_rows_between_two_values(rng):
    values = rng.normal(size=(30, 2))
    senses = Senses.surveyed(np.arange(30.0), values, 1, 5.0)
    *_, plain = senses.through(senses.blank(), np.ones(30), values)
    first = rng.random(30)
    split = np.stack([np.nan * values, values], 1).reshape(60, 2)
    *_, interleaved = senses.through(senses.blank(), np.c_[first, 1 - first].ravel(), split)
    assert_allclose(interleaved.values, plain.values, atol=1e-12)


@seeded
def test_coordinates_decode_to_what_was_encoded(rng, finite_difference):
    times = np.arange(100.0)
    series = {0: (times, 5 + rng.normal(size=100)), 1: (times, times), 2: (times, 3 + rng.random(100))}
    space, values = Coordinates.surveyed(series, angles=(1, 2)), np.r_[rng.normal(), rng.uniform(-3, 3), -2.9]
    decoded, jacobian = space.decode(space.encode(values))
    assert_allclose(decoded, values)
    assert_allclose(
        jacobian, finite_difference(lambda x: space.decode(x)[0], space.encode(values)), atol=1e-5
    )


def test_a_signal_drifts_only_if_it_does_not_come_back():
    times = np.arange(1000.0)
    assert drifts(times + 30 * np.sin(times / 10))
    assert not drifts(np.sin(times / 10))
    assert not drifts(np.sin(times / 10) * (times > 700))


@seeded
def test_the_sights_jacobian(rng, finite_difference):
    sight = Sight(
        np.array([[1.0, rng.integers(2)]]),
        rng.normal(size=(1, 5, 2)),
        np.full((1, 1, 1), 1.3),
        rng.normal(size=(1, 8, 3)),
        np.eye(3)[None],
    )
    point = rng.normal(size=2)
    value, jacobian = sight(point[None])
    assert_allclose(jacobian[0], finite_difference(lambda x: sight(x[None])[0][0], point), atol=1e-6)
    assert_allclose(sight.values(point[None, None])[:, 0], value)


@pytest.mark.parametrize("order", [1, 2, 3])
@seeded
def test_two_steps_of_a_smooth_motion_make_one(order, rng):
    motion = Smooth(order, rng.uniform(0.05, 0.5, (1, 2)), np.ones((1, 2)))
    a, b, start = rng.random(1), rng.random(1), np.zeros((1, 2 * order))
    (_, f1, q1), (_, f2, q2), (_, f, q) = (motion.advance(start, dt, None, None) for dt in (a, b, a + b))
    assert_allclose(f2 @ f1, f, atol=1e-12)
    assert_allclose(f2[0] @ q1[0] @ f2[0].T + q2[0], q[0], atol=1e-12)
    assert np.linalg.eigvalsh(q[0]).min() > -1e-12


@seeded
def test_a_driven_motion_follows_its_differential_equation(rng, finite_difference):
    drive, coupling = np.zeros((1, 4, 2)), 0.03 * rng.normal(size=(1, 2, 2, 2))
    motion = Driven(1, drive, coupling, np.eye(2)[None], np.zeros((1, 1, 2)))
    values, state = np.full((1, 9, 1), 0.7), rng.normal(size=2)

    def advance(x):
        return motion.advance(x[None], np.ones(1), values, np.zeros((1, 1)))

    assert_allclose(advance(state)[0][0], expm((coupling[0, 0] + 0.7 * coupling[0, 1]).T) @ state, atol=1e-4)
    assert_allclose(advance(state)[1][0], finite_difference(lambda x: advance(x)[0][0], state), atol=1e-7)


@pytest.mark.parametrize("n", [1, 2])
def test_with_a_linear_sensor_a_grid_is_the_kalman_filter(n):
    rng, ones, weights = np.random.default_rng(0), np.ones((1, n)), np.eye(2 + n, n, k=-1)[None]
    sight = Sight(ones, np.zeros((1, 1, n)), np.ones((1, 1, 1)), weights, 0.5 * np.eye(n)[None])
    grid, diffusion = Grid(sight, -4 * ones, 4 * ones, np.array([[0.1, 0.2][:n]])), np.diag([0.1, 0.2][:n])
    cloud, mean, covariance = grid.start(0 * ones, 0.3 * ones), 0 * ones, 0.3 * np.eye(n)[None]
    for seen in rng.normal(0, 0.7, (10, 1, 1, n)):
        cloud = grid.step(cloud, Evidence(np.ones(1), seen, ones > 0, 0 * ones, None, None), None)
        mean, covariance = correct(mean, covariance + diffusion, np.eye(n)[None], seen[0] - mean, sight.noise)
    assert_allclose(cloud.mean, mean, atol=0.02)
    assert_allclose(cloud.covariance, covariance, atol=0.01)


@seeded
def test_a_mixture_lies_among_its_parts_and_has_a_valid_covariance(rng):
    means, roots = rng.normal(size=(3, 4)), rng.normal(size=(3, 4, 4))
    covariances = roots @ roots.swapaxes(1, 2)
    variances = np.einsum("eii->ei", covariances)
    mean, variance, weights = mix(means, variances)
    assert ((means.min(0) <= mean) & (mean <= means.max(0)) & (variance >= variances.min(0))).all()
    covariance = mixed_covariance(covariances, weights, variance)
    assert_allclose(covariance.diagonal(), variance)
    assert np.linalg.eigvalsh(covariance).min() > -1e-12
