"""Arms that are taught with encoders while they reach, and are then seen only by a sensor at the tip.

Each arm's limits hold one branch of its inverse kinematics and no singularity, so the sensor's values
determine the angles.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf.arrays import Floats

from . import arm
from .reach import JointLimits, reach
from .serial import Link, tip_pose, tip_position

QUARTER = math.pi / 2

# A turning base, a shoulder measured from the horizontal, and an elbow that is straight at zero.
THREE_LINKS = (Link(d=0.3, alpha=QUARTER), Link(a=0.42), Link(a=0.36))

# The same with a spherical wrist. It faces along y, and its tool's x lies along the shoulder's axis: so
# shoulder, elbow and wrist add up in the roll, the pitch stays clear of ±90°, and nothing wraps.
SIX_LINKS = (
    Link(d=0.35, a=0.05, alpha=QUARTER, offset=QUARTER),
    Link(a=0.45),
    Link(alpha=QUARTER, offset=QUARTER),
    Link(d=0.4, alpha=-QUARTER),
    Link(alpha=QUARTER),
    Link(d=0.12, alpha=math.pi, offset=QUARTER),
)


class ReachingArm(NamedTuple):
    limits: JointLimits
    sense: Callable[[Floats], Floats]  # from angles of shape (..., n) to clean sensor values, (..., m)
    noise_std: Floats  # of each sensor value, in metres or radians
    teach_in: int  # samples with encoders

    def record(self, steps_after: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """True angles, encoder readings (NaN after the teach-in) and noisy sensor values, a row per step."""
        angles = np.array(list(itertools.islice(reach(self.limits, rng), self.teach_in + steps_after)))
        encoders = angles + arm.ENCODER_NOISE_STD * rng.normal(size=angles.shape)
        encoders[self.teach_in :] = np.nan
        return angles, encoders, rng.normal(self.sense(angles), self.noise_std)


def _limits(*ranges: tuple[float, float]) -> JointLimits:
    return JointLimits(*np.array(ranges).T)


ARMS = {
    "arm2": ReachingArm(_limits((0.3, 1.2), (QUARTER, math.pi - 0.5)), arm.tip, np.full(2, 0.005), 3000),
    "arm3": ReachingArm(
        _limits((-1.2, 1.2), (0.2, 1.3), (-1.9, -0.6)),
        partial(tip_position, THREE_LINKS),
        np.full(3, 0.005),
        3000,
    ),
    "arm6": ReachingArm(
        _limits((-0.9, 0.9), (0.6, 1.6), (-2.0, -0.9), (-0.65, 0.65), (-1.8, -0.6), (-0.65, 0.65)),
        partial(tip_pose, SIX_LINKS),
        np.repeat([0.003, 0.01], 3),
        3600,
    ),
}
