import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fbf_ros.stream.channels.quaternion import euler_angles, set_euler_angles

turns = st.floats(-3.14, 3.14)


def quaternion(values):
    return SimpleNamespace(**dict(zip("xyzw", values, strict=True)))


@settings(derandomize=True, max_examples=100, deadline=None)
@given(turns, st.floats(-1.5, 1.5), turns, st.sampled_from([1.0, -1.0, 1e-200, 3e200]))
def test_angles_agree_with_scipy_at_any_length(roll, pitch, yaw, length):
    expected = Rotation.from_euler("xyz", [roll, pitch, yaw]).as_quat()
    assert euler_angles(quaternion(length * expected)) == pytest.approx((roll, pitch, yaw), abs=1e-9)
    made = quaternion([0.0] * 4)
    set_euler_angles(made, roll, pitch, yaw)
    assert abs(np.dot([made.x, made.y, made.z, made.w], expected)) == pytest.approx(1)


@pytest.mark.parametrize("pitch", [math.pi / 2, -math.pi / 2])
def test_straight_up_or_down_is_still_the_same_rotation(pitch):
    rotation = Rotation.from_euler("xyz", [0.4, pitch, -1.1])
    found = Rotation.from_euler("xyz", euler_angles(quaternion(rotation.as_quat())))
    assert (found * rotation.inv()).magnitude() < 1e-7


@pytest.mark.parametrize("w", [0.0, math.nan, math.inf])
def test_no_rotation_gives_no_angles(w):
    assert np.isnan(euler_angles(quaternion([0.0, 0.0, 0.0, w]))).all()
