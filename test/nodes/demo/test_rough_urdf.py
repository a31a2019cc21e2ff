import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")
pytest.importorskip("pinocchio")

from fbf_ros.nodes.demo.rough_urdf import rough_tip, uncorrected_angles
from fbf_ros.systems.reaching_arms import ARMS


def test_the_urdf_is_near_the_arm_but_not_the_arm():
    arm = ARMS["arm6"]
    truth = np.random.default_rng(0).uniform(arm.limits.lower, arm.limits.upper, (200, 6))
    angles = uncorrected_angles(truth)
    assert np.array([rough_tip()(row)[:3] for row in angles]) == pytest.approx(
        arm.sense(truth)[:, :3], abs=1e-6
    )
    errors = np.sqrt(np.mean((angles - truth) ** 2, 0))
    assert (errors > 0.01).all() and (errors < 0.06).all(), errors
