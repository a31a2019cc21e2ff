import numpy as np
import pytest
from fbf_ros.fbf.engine.linearise import cubature_offsets, evaluate_features, linearise

CASES = [
    {"form": "map", "order": 1},
    {"form": "map", "order": 1, "hidden_states": 2},
    {"form": "delay", "order": 3},
    {"order": 1},
    {"order": 2, "angles": (1,)},
    {"order": 3, "disturbance": (0.1, 0.1)},
    {"order": 2, "n_observations": 0, "weight_covariance": "blocks"},
]


def outputs_at(model, joint):
    core = model.cores[0]
    core.mean[:] = joint
    evaluate_features(core, model.shared.context)
    linearise(core, 0, len(core.weights))
    return core.scratch.outputs[-len(core.weights) :].copy()


@pytest.mark.parametrize("case", CASES, ids=str)
def test_jacobians_over_state_and_weights_match_finite_differences(case, trained, finite_difference):
    model, _ = trained(**case)
    core = model.cores[0]
    core.covariance[:] *= 1e-3
    joint = core.mean.copy()
    expected = finite_difference(lambda point: outputs_at(model, point), joint)
    outputs_at(model, joint)
    assert np.abs(expected[:, : core.first_weight]).max() > 0.05
    np.testing.assert_allclose(core.scratch.jacobian[-len(expected) :], expected, atol=1e-7)


def test_cubature_points_have_the_states_covariance_even_if_it_is_singular():
    root = np.random.default_rng(0).normal(size=(4, 3))
    offsets = np.zeros((9, 4))
    cubature_offsets(offsets, root @ root.T)
    np.testing.assert_allclose(offsets.T @ offsets / 8, root @ root.T, atol=1e-9)
    np.testing.assert_allclose(offsets.sum(0), 0, atol=1e-12)


def test_cubature_is_nearer_than_the_jacobian_to_the_sampled_mean(trained):
    model, _ = trained("map", 1, propagation="cubature")
    tangent, _ = trained("map", 1)
    tangent.memory[:] = model.memory
    joint, spread = model.cores[0].mean.copy(), 0.5
    model.cores[0].covariance[:2, :2] = spread**2 * np.eye(2)
    draws = np.zeros((2000, len(joint)))
    draws[:1000, :2] = spread * np.random.default_rng(1).normal(size=(1000, 2))
    draws[1000:] = -draws[:1000]
    sampled = np.mean([outputs_at(tangent, joint + draw) for draw in draws], 0)
    errors = [np.linalg.norm(outputs_at(m, joint) - sampled) for m in (model, tangent)]
    assert errors[0] < 0.4 * errors[1]
