"""Point-to-point motion that never repeats."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf.arrays import Floats

MOVE_SAMPLES = (40, 100)  # 0.8 to 2 s at 50 samples a second
PAUSE_SAMPLES = (0, 15)


class JointLimits(NamedTuple):
    """Each joint's range, as two arrays of shape (n,) in radians."""

    lower: Floats
    upper: Floats


def reach(limits: JointLimits, rng: np.random.Generator) -> Iterator[Floats]:
    """Endless poses of shape (n,): minimum-jerk moves between random poses, with a short pause after each."""
    start = rng.uniform(*limits)
    while True:
        goal = rng.uniform(*limits)
        moving, resting = (int(rng.integers(*span, endpoint=True)) for span in (MOVE_SAMPLES, PAUSE_SAMPLES))
        t = np.arange(moving)[:, None] / moving
        yield from start + (goal - start) * t**3 * (10 - 15 * t + 6 * t**2)
        yield from np.tile(goal, (resting, 1))
        start = goal
