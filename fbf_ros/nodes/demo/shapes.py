"""The geometry of each demo's scene. RViz's markers and the demo's picture both draw it."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.estimate import Z_95
from fbf_ros.systems import arm, serial
from fbf_ros.systems.reaching_arms import SIX_LINKS

from .scenarios import COVARIANCE, MEAN, TRUTH, UNCORRECTED

TRUE_COLOUR, MEASURED_COLOUR, ESTIMATED_COLOUR = (0.35, 0.35, 0.35), (0.9, 0.6, 0.0), (0.0, 0.45, 0.7)
REGION_COLOUR = (0.8, 0.1, 0.3)
UNCORRECTED_COLOUR = (0.0, 0.6, 0.45)
# By dimension, the radius that holds 95% of a Gaussian, in standard deviations.
RADIUS_95 = {2: math.sqrt(-2 * math.log(0.05)), 3: 2.7955}
# A gripper's outline in the tip's frame, in m. It shows the last joint, which does not move the tip.
GRIPPER = np.array([[0, 0, 0], [1, 0, 0], [1, 0, -1], [1, 0, 0], [-1, 0, 0], [-1, 0, -1]]) * 0.05
TRAIL = 120  # steps


class Shape(NamedTuple):
    """A line through `points`, of shape (m, 2) or (m, 3), or dots at them. `size` is in the points' unit."""

    name: str
    points: Floats
    colour: tuple[float, float, float]
    size: float
    joined: bool = True
    opacity: float = 1.0


def scene(system: str, run: Mapping[str, Floats]) -> list[Shape]:
    """The newest moment of `run`, which is a recorder's columns. Points that are not finite are left out."""
    scenes = {"arm_ik": _planar_arm, "arm6": _six_joint_arm, "ikeda": _attractor, "mackey_glass": _series}
    shapes = scenes[system](run)
    return [shape._replace(points=shape.points[np.isfinite(shape.points).all(1)]) for shape in shapes]


def ellipse(centre: Floats, covariance: Floats) -> Floats:
    """One line around 95% of a Gaussian: its ellipse in a plane, or its three principal ones in space."""
    variances, axes = np.linalg.eigh(covariance)
    turn = np.linspace(0, 2 * math.pi, 49)
    outline = np.stack([np.cos(turn), np.sin(turn)], 1)
    if len(centre) == 3:
        x, y, z = np.eye(3)
        quarter = outline[: len(turn) // 4 + 1]  # leads along the second ellipse to where the third starts
        outline = np.concatenate([outline @ [x, y], outline @ [x, z], quarter @ [x, z], outline @ [z, y]])
    return centre + RADIUS_95[len(centre)] * outline * np.sqrt(variances.clip(0)) @ axes.T


def tip_covariance(tip: Callable[[Floats], Floats], angles: Floats, covariance: Floats) -> Floats:
    """The joints' covariance carried through `tip`, to first order."""
    step = 1e-5
    nudges = step * np.eye(len(angles))
    jacobian = (tip(angles + nudges) - tip(angles - nudges)).T / (2 * step)
    return jacobian @ covariance @ jacobian.T


def _planar_arm(run: Mapping[str, Floats]) -> list[Shape]:
    def links(angles: Floats) -> Floats:
        return np.stack([np.zeros(2), arm.elbow(angles), arm.tip(angles)])

    return _arm(run, links, arm.tip, opacity=1.0)


def _six_joint_arm(run: Mapping[str, Floats]) -> list[Shape]:
    def links(angles: Floats) -> Floats:
        frames = serial.frames(SIX_LINKS, angles)
        origins = frames[[0, 1, 2, 4, 6], :3, 3]  # frames 3 and 5 lie on the ones before them
        return np.concatenate([origins[:-1], origins[-1] + GRIPPER @ frames[-1, :3, :3].T])

    # In space the estimated arm lies inside the true one, and must show through.
    shapes = _arm(run, links, partial(serial.tip_position, SIX_LINKS), opacity=0.5)
    if UNCORRECTED in run:
        shapes.insert(2, Shape(UNCORRECTED, links(run[UNCORRECTED][-1]), UNCORRECTED_COLOUR, 0.006))
    return shapes


def _arm(
    run: Mapping[str, Floats],
    links: Callable[[Floats], Floats],
    tip: Callable[[Floats], Floats],
    opacity: float,
) -> list[Shape]:
    angles, trail = run[MEAN][-1], tip(run[MEAN][-TRAIL:])
    spread = tip_covariance(tip, angles, run[COVARIANCE][-1])
    return [
        Shape("measurements", run["tip"][-TRAIL:, : trail.shape[1]], MEASURED_COLOUR, 0.012, joined=False),
        Shape("true arm", links(run[TRUTH][-1]), TRUE_COLOUR, 0.024, opacity=opacity),
        Shape("estimated arm", links(angles), ESTIMATED_COLOUR, 0.012),
        Shape("trail", trail, ESTIMATED_COLOUR, 0.003),
        Shape("95% ellipse", ellipse(trail[-1], spread), REGION_COLOUR, 0.004),
    ]


def _attractor(run: Mapping[str, Floats]) -> list[Shape]:
    return [
        Shape("measurements", run["measurement"][-3 * TRAIL :], MEASURED_COLOUR, 0.025, joined=False),
        Shape("attractor", run[TRUTH], TRUE_COLOUR, 0.015, joined=False),
        Shape("trail", run[MEAN][-3 * TRAIL :], ESTIMATED_COLOUR, 0.025, joined=False),
        Shape("true point", run[TRUTH][-1:], (0.0, 0.0, 0.0), 0.06, joined=False),
        Shape("95% ellipse", ellipse(run[MEAN][-1], run[COVARIANCE][-1]), REGION_COLOUR, 0.012),
    ]


def _series(run: Mapping[str, Floats]) -> list[Shape]:
    def against_time(values: Floats) -> Floats:
        recent = values[-TRAIL:, 0]
        return np.stack([0.03 * np.arange(1 - len(recent), 1), recent], 1)

    margin = Z_95 * np.sqrt(run[COVARIANCE][:, 0])
    band = np.concatenate([against_time(run[MEAN] + margin), against_time(run[MEAN] - margin)[::-1]])
    return [
        Shape("measurements", against_time(run["measurement"]), MEASURED_COLOUR, 0.025, joined=False),
        Shape("95% band", band, (0.6, 0.8, 0.95), 0.005),
        Shape("truth", against_time(run[TRUTH]), TRUE_COLOUR, 0.012),
        Shape("trail", against_time(run[MEAN]), ESTIMATED_COLOUR, 0.008),
    ]
