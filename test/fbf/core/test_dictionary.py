import numpy as np
import pytest

from fbf_ros.fbf.core import dictionary


def kernels(model, points):
    """Of each of `points`, which are columns, on each centre."""
    offsets = points[:, :, None] - model.belief.centres[0][:, None, :]
    return np.exp(-0.5 * np.tensordot(model.system.regressors["sharpness"][0], offsets**2, 1))


def assert_white(model):
    whitener, gram = model.belief.whitener[0], kernels(model, model.belief.centres[0])
    np.testing.assert_allclose(whitener @ gram @ whitener.T, np.eye(10), atol=1e-4)


def review_along(model, rows):
    for row in rows:
        model.replay(row[None])
        dictionary.review(model.system, model.belief)


def test_the_budget_holds_and_a_new_region_gets_centres(trained):
    model, rows = trained("map", 1, n_observations=0, kernel_width=0.5)
    belief, rows = model.belief, np.tile(rows, (30, 1))
    assert dictionary.centre_counts(belief) == 10 and belief.centres[0, 0].max() < 2
    rows[:, 1] += 3.0
    review_along(model, rows)
    assert dictionary.centre_counts(belief) == 10 and (belief.centres[0, 0] > 2).sum() >= 5
    assert_white(model)
    assert np.linalg.eigvalsh(belief.covariance[0]).min() > -1e-10


def test_where_nothing_is_measured_no_centre_is_traded(trained):
    model, rows = trained("map", 1, n_observations=0, kernel_width=0.5)
    rows[:, 1:3], rows[:, 3] = np.nan, 50.0
    model.replay(rows)
    model.belief.recency[:], centres = 1e-6, model.belief.centres.copy()
    review_along(model, rows)
    np.testing.assert_array_equal(model.belief.centres, centres)


@pytest.mark.parametrize("place", [0, 4, 9])
def test_a_trade_keeps_the_function_and_its_variance_at_the_other_centres(place, trained):
    model, _ = trained("map", 1)
    belief, size = model.belief, model.belief.size
    others = np.delete(belief.centres[0], place, 1)

    def moments():
        at_centres = np.zeros((size.functions, 9, size.joint))
        for f in range(size.functions):
            end = size.states + (f + 1) * size.features
            at_centres[f, :, end - 10 : end] = kernels(model, others) @ belief.whitener[0].T
        at_centres = np.vstack(at_centres)
        return at_centres @ belief.mean[0], at_centres @ belief.covariance[0] @ at_centres.T

    before, point = moments(), belief.centres[0, :, place] + 2.0
    belief.point[0], belief.kernels[0] = point, kernels(model, point[:, None])[0]
    dictionary._replace_centre(model.system, belief, 0, place)
    np.testing.assert_array_equal(belief.centres[0, :, place], point)
    assert_white(model)
    for old, new in zip(before, moments(), strict=True):
        np.testing.assert_allclose(new, old, atol=1e-5)
