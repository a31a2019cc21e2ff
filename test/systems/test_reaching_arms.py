import itertools

import numpy as np
import pytest
from scipy.optimize import least_squares

from fbf_ros.systems.reaching_arms import ARMS

each_arm = pytest.mark.parametrize("arm", ARMS.values(), ids=ARMS)


def grid(limits, points=5):
    """Poses all over the limits, the corners among them."""
    return np.array(list(itertools.product(*np.linspace(*limits, points).T)))


@each_arm
def test_no_pose_is_near_a_singularity(arm):
    poses, nudges = grid(arm.limits)[:, None], 1e-6 * np.eye(len(arm.limits.lower))
    jacobians = (arm.sense(poses + nudges) - arm.sense(poses)) / 1e-6 / arm.noise_std
    # One sample fixes the angles to a tenth of a radian, in the worst direction of the worst pose.
    assert np.linalg.svd(jacobians, compute_uv=False).min() > 10


@each_arm
def test_the_sensor_determines_the_angles(arm):
    for truth, start in np.random.default_rng(0).uniform(*arm.limits, (15, 2, len(arm.limits.lower))):
        found = least_squares(
            lambda angles, seen: arm.sense(angles) - seen, start, bounds=arm.limits, args=[arm.sense(truth)]
        )
        assert found.x == pytest.approx(truth, abs=1e-3)


def test_the_six_joint_arms_orientation_neither_wraps_nor_locks():
    arm = ARMS["arm6"]
    roll, pitch, yaw = np.abs(arm.sense(grid(arm.limits))[:, 3:]).max(0)
    assert max(roll, yaw) < np.pi - 0.3 and pitch < np.pi / 2 - 0.25


@each_arm
def test_a_recording_has_the_stated_noise_and_encoders_only_in_the_teach_in(arm):
    angles, encoders, sensed = arm.record(500, np.random.default_rng(0))
    assert len(angles) == arm.teach_in + 500
    assert np.isnan(encoders[arm.teach_in :]).all()
    assert np.std((encoders - angles)[: arm.teach_in]) == pytest.approx(0.005, rel=0.05)
    assert np.std(sensed - arm.sense(angles), 0) == pytest.approx(arm.noise_std, rel=0.05)
