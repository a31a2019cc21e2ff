"""What each demo is about, and how a recorded run is scored."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.estimate import Z_95

from ..scenarios import COVARIANCE, JOINTS, MEAN, TRUTH

SCORED = 600  # the last steps; for the arm, all those after the teach-in


class Demo(NamedTuple):
    title: str
    story: str
    channels: tuple[str, ...]
    unit: str
    sensor: str  # the topic that measures the state itself


DEMOS = {
    "arm_ik": Demo(
        "Joint angles from a noisy tip, with no kinematic model",
        "A two-joint arm repeats a task. Its encoders fall silent after 1,000 steps; from then on the\n"
        "estimator, never told the kinematics, has only a noisy position of the tip.",
        JOINTS, " rad", "encoders",
    ),
    "ikeda": Demo(
        "The Ikeda map, learned from noisy samples",
        "The chaotic Ikeda map is measured at a signal-to-noise ratio of 3 dB.\n"
        "The estimator is told nothing.",
        ("x", "y"), "", "measurement",
    ),
    "mackey_glass": Demo(
        "The Mackey-Glass series, learned from noisy samples",
        "The Mackey-Glass series is measured at a signal-to-noise ratio of 10 dB.\n"
        "The estimator is told nothing.",
        ("x",), "", "measurement",
    ),
}  # fmt: skip


def rmse(run: Mapping[str, Floats], key: str) -> Floats:
    """Per channel, over the rows in which column `key` has a value; NaN if there are none."""
    errors = run[key] - run[TRUTH]
    errors = errors[np.isfinite(errors).all(1)]
    return np.sqrt(np.mean(errors**2, 0)) if len(errors) else np.full(errors.shape[1], np.nan)


def margin(run: Mapping[str, Floats]) -> Floats:
    """Half-width of the 95% interval, of shape (rows, n)."""
    return Z_95 * np.sqrt(run[COVARIANCE].diagonal(axis1=1, axis2=2))


def coverage(run: Mapping[str, Floats]) -> Floats:
    """Per channel, the share of rows in which the 95% interval holds the truth."""
    return np.mean(np.abs(run[MEAN] - run[TRUTH]) <= margin(run), 0)
