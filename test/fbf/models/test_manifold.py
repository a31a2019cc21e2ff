"""The laws of plus and minus, on a product of two lines, a circle and a rotation."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fbf_ros.fbf.models.manifold import Manifold

QUICK = settings(derandomize=True, deadline=None, max_examples=50)
QUATERNION, ANGLE = [5, 1, 2, 3], 4
MANIFOLD = Manifold(7, [ANGLE], [QUATERNION])
TANGENTS = arrays(float, 6, elements=st.floats(-1.8, 1.8))  # less than half a turn
POINTS = arrays(float, 6, elements=st.floats(-3, 3)).map(lambda far: MANIFOLD.plus(np.eye(7)[3], far))


@QUICK
@given(POINTS, TANGENTS)
def test_plus_stays_on_the_manifold_and_minus_undoes_it(point, tangent):
    moved = MANIFOLD.plus(point, tangent)
    assert abs(np.linalg.norm(moved[QUATERNION]) - 1) < 1e-12 and abs(moved[ANGLE]) <= np.pi
    np.testing.assert_allclose(MANIFOLD.minus(moved, point), tangent, atol=1e-12)
    np.testing.assert_allclose(MANIFOLD.plus(point, 0 * tangent), point, atol=1e-12)


@QUICK
@given(POINTS, POINTS)
def test_minus_leads_from_one_point_to_the_other_by_the_short_way(point, other):
    tangent = MANIFOLD.minus(point, other)
    np.testing.assert_allclose(MANIFOLD.minus(MANIFOLD.plus(other, tangent), point), 0, atol=1e-12)
    assert max(np.linalg.norm(tangent[[4, 1, 2]]), abs(tangent[3])) <= np.pi + 1e-12


@QUICK
@given(POINTS)
def test_the_slopes_match_finite_differences(finite_difference, point):
    expected = finite_difference(lambda tangent: MANIFOLD.plus(point, tangent), np.zeros(6))
    np.testing.assert_allclose(MANIFOLD.slopes(point), expected, atol=1e-8)
