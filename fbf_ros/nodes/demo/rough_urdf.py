"""The rough URDF that the six-joint arm's estimator may be given, and what it would say uncorrected."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.models.urdf import POSE, TipPose, Urdf
from fbf_ros.systems import serial
from fbf_ros.systems.reaching_arms import SIX_LINKS

from ..shipped import shipped_config
from .scenarios import joint_names

FILE, TIP = "arm6_rough.urdf", "tool"
NEWTON_STEPS = 3


def estimator_parameters() -> dict[str, str]:
    """What the estimator gets besides `arm6.yaml`."""
    return {"urdf": str(shipped_config(FILE)), "tip": TIP}


@cache
def rough_tip() -> TipPose:
    """Raises an FbfError if Pinocchio is missing."""
    return TipPose(Urdf.read(shipped_config(FILE)), TIP, joint_names(len(SIX_LINKS)), POSE)


def uncorrected_angles(truth: Floats) -> Floats:
    """For each row of true angles, those at which the URDF has its tip where the true tip is.

    That tip has no noise, so their error is the URDF's alone: no filter that believes it can do better.
    """
    tip, angles = rough_tip(), truth.copy()
    poses = serial.tip_pose(SIX_LINKS, angles)
    attitudes = Rotation.from_euler("xyz", poses[:, 3:])
    for _ in range(NEWTON_STEPS):
        reached = np.array([tip(row) for row in angles])
        turns = (attitudes * Rotation.from_quat(reached[:, 3:]).inv()).as_rotvec()
        errors = np.hstack([poses[:, :3] - reached[:, :3], turns])
        angles += np.linalg.solve([tip.jacobian(row) for row in angles], errors[..., None])[..., 0]
    return angles
