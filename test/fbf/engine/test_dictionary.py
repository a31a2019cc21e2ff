import numpy as np
import pytest
from fbf_ros.fbf.engine.dictionary import add_centre


def kernels(m, points):
    """Of each of `points`, which are columns, on each centre."""
    offsets = points[:, :, None] - m.centres[0][:, None, :]
    return np.exp(-0.5 * np.tensordot(m.regressors["sharpness"][0], offsets**2, 1))


def assert_white(m):
    gram = kernels(m, m.centres[0])
    np.testing.assert_allclose(m.whitener[0] @ gram @ m.whitener[0].T, np.eye(10), atol=1e-5)
    np.testing.assert_allclose(m.distinctness[0], 1 / np.linalg.inv(gram).diagonal(), rtol=1e-5)


def test_the_budget_holds_and_a_new_region_gets_centres(trained, joint_covariance):
    model, rows = trained("map", 1, n_observations=0, kernel_width=0.5)
    m, rows = model.arrays, np.tile(rows, (300, 1))
    assert m.blocks["centres"] == 10 and m.centres[0, 0].max() < 2
    rows[:, 1] += 3.0
    model.replay(rows)
    assert m.blocks["centres"] == 10 and (m.centres[0, 0] > 2).sum() >= 5
    assert_white(m)
    assert np.linalg.eigvalsh(joint_covariance(model)).min() > -1e-10


@pytest.mark.parametrize("place", [0, 4, 9])
def test_a_trade_keeps_the_function_and_its_variance_at_the_other_centres(place, trained, joint_covariance):
    model, _ = trained("map", 1)
    m, size = model.arrays, model.lanes.size
    others, first = np.delete(m.centres[0], place, 1), size.states + 1 + size.regressors

    def moments():
        at_centres = np.zeros((9, m.mean.shape[1]))
        at_centres[:, first : first + 10] = kernels(m, others) @ m.whitener[0].T
        return at_centres @ m.mean[0], at_centres @ joint_covariance(model) @ at_centres.T

    before, point = moments(), m.centres[0, :, place] + 2.0
    add_centre(m, 0, place, point, kernels(m, point[:, None])[0])
    np.testing.assert_array_equal(m.centres[0, :, place], point)
    assert_white(m)
    for old, new in zip(before, moments(), strict=True):
        np.testing.assert_allclose(new, old, atol=1e-6)
