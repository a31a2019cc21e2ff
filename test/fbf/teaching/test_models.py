"""The regressions, features and process models, each against an independent calculation."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from fbf_ros.fbf.core import kalman, likelihoods, mixture, regression
from fbf_ros.fbf.core.sparse_gp import gram
from fbf_ros.fbf.core.vector_innovation import innovate_whitened
from fbf_ros.fbf.models.embedding import Embedding
from fbf_ros.fbf.models.kernels import Gaussian
from fbf_ros.fbf.teaching import process, tracking
from fbf_ros.fbf.teaching.examples import Rows, examples_of
from fbf_ros.fbf.teaching.features import Features, Memory


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def examples(reference, signals):
    return examples_of(Rows(np.ones(len(reference)), reference, signals, signals.shape[1], (), []))


def track_at(point, mean, covariance):
    return tracking.Track(*(x[None, None] for x in (point, mean, covariance, point, point, np.zeros(()))))


def test_cross_validation_is_the_best_ridge_regression_without_each_fold(rng):
    x, folds = rng.normal(size=(100, 20)), np.arange(100) // 20
    y = x[:, :2] @ [[1.0], [2.0]] + 2 * rng.normal(size=(100, 1))

    def errors(ridge):
        for held in (folds == fold for fold in range(5)):
            weights = np.linalg.solve(x[~held].T @ x[~held] + 100 * ridge * np.eye(20), x[~held].T @ y[~held])
            yield x[held] @ weights - y[held]

    best = min((np.vstack([*errors(ridge)]) for ridge in regression.RIDGES), key=np.linalg.norm)
    np.testing.assert_allclose(regression.fit(x, y, folds, np.eye(20)).errors, best, atol=1e-9)


def test_a_sparse_fit_is_nearer_to_a_law_of_few_terms(rng):
    x, folds, law = rng.normal(size=(200, 40)), np.arange(200) // 40, np.eye(40, 1)
    y = x @ law + 0.3 * rng.normal(size=(200, 1))
    sparse, dense = regression.fit_sparse(x, y, folds, np.arange(40)), regression.fit(x, y, folds, np.eye(40))
    assert np.linalg.norm(sparse.weights[-1] - law) < 0.5 * np.linalg.norm(dense.weights[-1] - law)


def test_a_basis_has_the_filters_kernels_and_the_right_jacobian(rng, finite_difference):
    basis = regression.Basis(Gaussian(), rng.uniform(0.2, 1, 3), rng.normal(size=(8, 3)))
    z, weights = rng.normal(size=(1, 3)), rng.normal(size=(12, 2))
    np.testing.assert_allclose(basis.features(z)[:, 4:], gram(Gaussian(), z, basis.centres, basis.sharpness))
    values, jacobian = basis.linearise(z, weights)
    np.testing.assert_allclose(values, basis.features(z) @ weights)
    np.testing.assert_allclose(
        jacobian[0], finite_difference(lambda x: basis.features(x) @ weights, z[0]), atol=1e-6
    )


def test_readings_weighed_at_once_give_what_they_give_one_by_one(rng):
    root, errors, jacobian = rng.normal(size=(5, 5)), rng.normal(size=4), rng.normal(size=(4, 2))
    belief = track_at(errors, rng.normal(size=5), root @ root.T)
    joint = innovate_whitened(belief, errors[None, None], jacobian)
    padded = np.pad(jacobian, ((0, 0), (0, 3)))
    single = kalman.innovate(
        belief, errors[None, None], padded, lambda _, e, v: likelihoods.gaussian(e, v, 1.0)
    )
    results = [belief._replace(mean=belief.mean.copy(), covariance=belief.covariance.copy()), belief]
    for result, innovations in zip(results, (joint, single), strict=True):
        kalman.update(result, innovations)
    np.testing.assert_allclose(results[0].mean, results[1].mean, atol=1e-7)
    np.testing.assert_allclose(results[0].covariance, results[1].covariance, atol=1e-7)
    np.testing.assert_allclose(joint.evidence.loss, single.evidence.loss, atol=1e-7)


def test_an_embedding_moves_as_its_manifold_does(rng, finite_difference):
    embedding, values, tangent = Embedding(5, [1], [[2, 3, 4]]), rng.uniform(-1.5, 1.5, 5), rng.normal(size=5)
    point = embedding.point(values)
    moved = embedding.plus(point, tangent)
    turned = Rotation.from_rotvec(values[2:]) * Rotation.from_rotvec(tangent[2:])
    np.testing.assert_allclose(moved[3:], turned.as_matrix().ravel(), atol=1e-12)
    np.testing.assert_allclose(embedding.values(point), values)
    np.testing.assert_allclose(embedding.minus(moved, point), tangent)
    np.testing.assert_allclose(
        embedding.nearest(point * np.r_[1, [0.4] * 11], np.ones(12)), point, atol=1e-12
    )
    slopes = finite_difference(lambda x: embedding.plus(point, x), np.zeros(5))
    np.testing.assert_allclose(embedding.slopes(point), slopes, atol=1e-8)


def test_the_features_of_a_recording_are_those_of_its_steps(rng):
    dts, signals = rng.uniform(0, 2, 300), rng.normal(size=(300, 2))
    signals[rng.random((300, 2)) < [0.1, 0.8]] = np.nan
    features = Features.surveyed(np.cumsum(dts), signals, 2)
    memory = Memory(np.zeros((8, 2)), np.full(2, np.inf), np.zeros(2), np.zeros(2))
    for dt, row, values, ages in zip(dts, signals, *features.of_rows(dts, signals), strict=True):
        memory = features.advance(memory, dt, row)[0]
        np.testing.assert_allclose(memory.values, values, atol=1e-10)
        np.testing.assert_allclose(memory.ages, ages, atol=1e-10)
    halfway = features.advance(memory, 0.4, np.full(2, np.nan))[0]
    whole, parts = (
        features.advance(*start, np.ones(2))[0].values for start in ((memory, 1.0), (halfway, 0.6))
    )
    np.testing.assert_allclose(parts, whole)


def test_a_channel_drifts_only_if_it_does_not_come_back(moves):
    swings = moves(2000, 0, -1.0, 1.0)
    assert examples(np.c_[swings, np.cumsum(swings + 0.5)], swings).space.drifts.tolist() == [False, True]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_smooth_process_settles_at_the_taught_mean_and_spread(order, moves):
    taught = examples(*[moves(1000, 0, -1.0, 1.0)] * 2)
    model = process.Process(*(each[-1:, None] for each in process.matern(taught, order)))
    track = track_at(np.ones(1), np.zeros(3), np.zeros((3, 3)))
    track = tracking.predict(taught.space, model, track, np.full((1, 1, 1), 1000.0), taught.values[None, :1])
    assert abs(track.point.item()) < 0.01 and track.covariance[0, 0, 0, 0] == pytest.approx(1, rel=0.03)


def test_a_driven_process_finds_how_a_gyroscope_turns_a_direction(moves):
    rates = moves(1500, 0, -0.1, 0.1)
    angle = np.cumsum(rates + np.roll(rates, 1)) / 2
    taught = examples(np.c_[np.cos(angle), np.sin(angle)], rates)
    model = process.Process(*(each[-1:, None] for each in process.driven(taught, 1, np.ones(2, dtype=bool))))
    space, values = (
        taught.space,
        np.full((1, 1, 8, 1), (0.05 - taught.features.offset) * taught.features.gain),
    )
    track = track_at(([1, 0] - space.offset) / space.scale, np.zeros(6), np.eye(6))
    end = tracking.predict(space, model, track, np.full((1, 1, 1), 20.0), values).point[0, 0]
    np.testing.assert_allclose(
        space.offset + space.scale * end, expm(np.array([[0, -1], [1, 0]]))[:, 0], atol=0.02
    )


def test_a_mixture_keeps_its_moments_when_it_is_drawn_again(rng):
    losses, means = 3 * rng.random((1, 2000)) ** 0.3 * 4, rng.normal(size=(1, 2000, 2))
    losses += (means[..., 0] - 1) ** 2
    covariances = np.tile(np.eye(2), (1, 2000, 1, 1))
    kept, after = mixture.resample(losses, rng)
    old = mixture.moments(mixture.weights_of(losses), means, covariances)
    new = mixture.moments(mixture.weights_of(after), means[:, kept[0]], covariances)
    weights = np.exp(-losses[0])
    np.testing.assert_allclose(old[1][0, 0], np.eye(2) + np.cov(means[0].T, aweights=weights, ddof=0))
    assert not after.any() and np.abs(new[0] - old[0]).max() < 0.05 and np.abs(new[1] - old[1]).max() < 0.1
