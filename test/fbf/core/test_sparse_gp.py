from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbf_ros.fbf import Kernel
from fbf_ros.fbf.core import sparse_gp
from fbf_ros.fbf.models.kernels import Gaussian

CASES = [
    {"form": "map", "order": 1},
    {"form": "map", "order": 1, "hidden_states": 2},
    {"form": "delay", "order": 3},
    {"order": 1, "arguments": {"n_modes": 1}},
    {"order": 2, "arguments": {"angles": (1,)}},
    {"order": 3, "motion": {"disturbance": 0.1}},
    {"order": 2, "n_observations": 0, "weight_covariance": "blocks"},
]


@dataclass(frozen=True, kw_only=True)
class Cauchy(Kernel):
    def profile(self, squares):
        return 1 / (1 + squares), -1 / (1 + squares) ** 2


@dataclass(frozen=True, kw_only=True)
class Matern(Kernel):
    def profile(self, squares):
        distances = np.sqrt(3 * squares)
        return (1 + distances) * np.exp(-distances), -1.5 * np.exp(-distances)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.sampled_from([Gaussian(), Cauchy(), Matern()]), st.floats(1e-4, 30) | st.floats(30, 1e30))
def test_the_table_gives_any_smooth_kernel_and_its_slope(kernel, square):
    squares = np.full((1, 1, 1), square)
    (value, slope), expected = sparse_gp._look_up(sparse_gp.tabulate(kernel)[None], squares), kernel.profile
    np.testing.assert_allclose(value, expected(squares)[0], atol=1e-8)
    np.testing.assert_allclose(slope, expected(squares)[1], atol=1e-5)


def test_chosen_centres_are_distinct_explain_the_rest_and_are_whitened():
    points = np.random.default_rng(0).uniform(-2, 2, (40, 2)).repeat(2, 0)
    gram = sparse_gp.gram(Gaussian(), points, points, np.ones(2))
    chosen = sparse_gp.select_centres(gram, 80)
    features = gram[:, chosen] @ sparse_gp.whitener_of(gram[np.ix_(chosen, chosen)]).T
    assert len(set(chosen // 2)) == len(chosen) < 40
    assert np.abs(features @ features.T - gram).max() < sparse_gp.LEAST_VARIANCE
    assert sparse_gp.select_centres(gram, 5).tolist() == chosen[:5].tolist()


def linear_at(model, joint):
    """The first block's learned functions, where its joint vector begins with `joint`."""
    model.belief.mean[0, : len(joint)] = joint
    return sparse_gp.linearise(model.system, model.belief, slice(None))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_jacobian_by_states_and_weights_matches_finite_differences(case, trained, finite_difference):
    model, _ = trained(**case)
    model.belief.covariance[:] *= 1e-3
    joint = model.belief.mean[0].copy()
    expected = finite_difference(lambda point: linear_at(model, point).values[0], joint)
    assert np.abs(expected[:, : model.belief.size.states]).max() > 0.05
    np.testing.assert_allclose(linear_at(model, joint).jacobian[0], expected, atol=1e-7)


def test_cubature_is_exact_for_linear_terms_even_if_the_covariance_is_singular(trained):
    (model, _), (tangent, _) = (
        trained(terms="linear", n_observations=0, propagation=name) for name in ("cubature", "jacobian")
    )
    root, joint = 0.1 * np.random.default_rng(0).normal(size=(4, 3)), model.belief.mean[0].copy()
    model.belief.covariance[0, :4, :4] = tangent.belief.covariance[0, :4, :4] = root @ root.T
    for mine, theirs in zip(linear_at(model, joint), linear_at(tangent, joint), strict=True):
        np.testing.assert_allclose(mine, theirs, atol=1e-9)
    (offsets,), (shares,) = sparse_gp._cubature_points(model.system, model.belief)
    np.testing.assert_allclose(offsets.T * shares @ offsets, root @ root.T, atol=1e-9)


def test_cubature_is_nearer_than_the_jacobian_to_the_sampled_mean(trained):
    (model, _), (tangent, _) = (trained("map", 1, propagation=name) for name in ("cubature", "jacobian"))
    tangent.return_to(model.snapshot())
    state, spread = model.belief.mean[0, :2].copy(), 0.5
    model.belief.covariance[0, :2, :2] = spread**2 * np.eye(2)
    draws = spread * np.random.default_rng(1).normal(size=(1000, 2))
    sampled = np.mean([linear_at(tangent, state + draw).values for draw in np.r_[draws, -draws]], 0)
    errors = [np.linalg.norm(linear_at(each, state).values - sampled) for each in (model, tangent)]
    assert errors[0] < 0.4 * errors[1]
