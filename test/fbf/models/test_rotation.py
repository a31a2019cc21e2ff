import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.transform import Rotation

from fbf_ros.fbf.models.rotation import matrix, minus, plus, slope

QUICK = settings(derandomize=True, deadline=None, max_examples=60)
TURNS = arrays(float, 3, elements=st.floats(-1.8, 1.8))  # less than half a turn
QUATERNIONS = (
    arrays(float, 4, elements=st.floats(-1, 1))
    .filter(lambda q: np.linalg.norm(q) > 0.1)
    .map(lambda q: q / np.linalg.norm(q))
)


@QUICK
@given(QUATERNIONS, TURNS, st.sampled_from([1, 1e-9, 40]))
def test_plus_turns_about_the_bodys_axes_as_scipy_does(quaternion, turn, factor):
    expected = Rotation.from_quat(quaternion) * Rotation.from_rotvec(factor * turn)
    np.testing.assert_allclose(matrix(plus(quaternion, factor * turn)), expected.as_matrix(), atol=1e-12)


@QUICK
@given(QUATERNIONS, TURNS, st.sampled_from([1, -1, 1e-3, -50]))
def test_minus_undoes_plus_whatever_the_sign_and_length(quaternion, turn, factor):
    np.testing.assert_allclose(minus(factor * plus(quaternion, turn), quaternion), turn, atol=1e-12)


@QUICK
@given(QUATERNIONS, QUATERNIONS)
def test_minus_is_the_shortest_turn(first, second):
    turn, between = minus(first, second), Rotation.from_quat(second).inv() * Rotation.from_quat(first)
    np.testing.assert_allclose(np.linalg.norm(turn), between.magnitude(), atol=1e-12)
    np.testing.assert_allclose(matrix(plus(second, turn)), matrix(first), atol=1e-12)


@QUICK
@given(QUATERNIONS)
def test_the_slope_matches_finite_differences(finite_difference, quaternion):
    expected = finite_difference(lambda turn: plus(quaternion, turn), np.zeros(3))
    np.testing.assert_allclose(slope(quaternion), expected, atol=1e-8)
