import numpy as np
import pytest
from fbf_ros.fbf.engine.features import Features

CASES = [
    {"form": "map", "order": 1},
    {"form": "map", "order": 1, "hidden_states": 2},
    {"form": "delay", "order": 3},
    {"order": 1, "n_modes": 1},
    {"order": 2, "angles": (1,)},
    {"order": 3, "motion": {"disturbance": 0.1}},
    {"order": 2, "n_observations": 0, "weight_covariance": "blocks"},
]


def linear_at(model):
    """A function from the first lane's state to the linearisation of its learned functions."""
    features = Features(model.arrays, model.lanes.size, model.kernel)

    def at(state):
        model.arrays.mean[0, : len(state)] = state
        features.show_states()
        features.evaluate()
        return features.linearise(slice(None))

    return at


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_slopes_match_finite_differences(case, trained, finite_difference):
    model, _ = trained(**case)
    model.arrays.top[:] *= 1e-3
    at, state = linear_at(model), model.arrays.mean[0, : model.lanes.size.states].copy()
    expected = finite_difference(lambda point: at(point).values[0, :, 0], state)
    assert np.abs(expected).max() > 0.05
    np.testing.assert_allclose(at(state).slope[0], expected, atol=1e-7)


def test_cubature_is_exact_for_linear_terms_even_if_the_covariance_is_singular(trained):
    (model, _), (tangent, _) = (
        trained(terms="linear", n_observations=0, propagation=name) for name in ("cubature", "jacobian")
    )
    root = 0.1 * np.random.default_rng(0).normal(size=(4, 3))
    tangent.arrays.mean[:] = model.arrays.mean
    model.arrays.top[0, :, :4] = tangent.arrays.top[0, :, :4] = root @ root.T
    state = model.arrays.mean[0, :4].copy()
    for mine, theirs in zip(linear_at(model)(state), linear_at(tangent)(state), strict=True):
        np.testing.assert_allclose(mine, theirs, atol=1e-9)
    offsets = Features(model.arrays, model.lanes.size, model.kernel)._cubature_offsets()[0]
    np.testing.assert_allclose(offsets.T * model.arrays.point_weights[0] @ offsets, root @ root.T, atol=1e-9)


def test_cubature_is_nearer_than_the_jacobian_to_the_sampled_mean(trained):
    (model, _), (tangent, _) = (trained("map", 1, propagation=name) for name in ("cubature", "jacobian"))
    tangent.return_to(model.snapshot())
    state, spread = model.arrays.mean[0, :2].copy(), 0.5
    model.arrays.top[0, :, :2] = spread**2 * np.eye(2)
    draws, at = spread * np.random.default_rng(1).normal(size=(1000, 2)), linear_at(tangent)
    sampled = np.mean([at(state + draw).values for draw in np.r_[draws, -draws]], 0)
    errors = [np.linalg.norm(linear_at(m)(state).values - sampled) for m in (model, tangent)]
    assert errors[0] < 0.4 * errors[1]
