"""The geometry of each demo's scene in the plane. RViz's markers and the demo's picture both draw it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.estimate import Z_95
from fbf_ros.systems import arm

from .scenarios import COVARIANCE, MEAN, TRUTH

TRUE_COLOUR, MEASURED_COLOUR, ESTIMATED_COLOUR = (0.35, 0.35, 0.35), (0.9, 0.6, 0.0), (0.0, 0.45, 0.7)
RADIUS_95 = math.sqrt(-2 * math.log(0.05))  # of a plane Gaussian's 95% disc, in standard deviations
TRAIL = 120  # steps


class Shape(NamedTuple):
    """A line through `points`, of shape (m, 2), or dots at them. `size` is in the points' unit."""

    name: str
    points: Floats
    colour: tuple[float, float, float]
    size: float
    joined: bool = True


def scene(system: str, run: Mapping[str, Floats]) -> list[Shape]:
    """The newest moment of `run`, which is a recorder's columns. Points that are not finite are left out."""
    draw = {"arm_ik": _arm, "ikeda": _attractor, "mackey_glass": _series}[system]
    return [shape._replace(points=shape.points[np.isfinite(shape.points).all(1)]) for shape in draw(run)]


def ellipse(centre: Floats, covariance: Floats) -> Floats:
    """A closed outline, of shape (m, 2), around 95% of a Gaussian in the plane."""
    variances, axes = np.linalg.eigh(covariance)
    turn = np.linspace(0, 2 * math.pi, 49)
    circle = np.stack([np.cos(turn), np.sin(turn)], 1)
    return centre + RADIUS_95 * circle * np.sqrt(variances.clip(0)) @ axes.T


def tip_covariance(angles: Floats, covariance: Floats) -> Floats:
    """The joints' covariance carried to the tip, to first order."""
    levers = arm.tip(angles) - np.stack([np.zeros(2), arm.elbow(angles)])
    # Each joint swings the tip at right angles to its lever.
    jacobian = np.stack([-levers[:, 1], levers[:, 0]])
    return jacobian @ covariance @ jacobian.T


def _arm(run: Mapping[str, Floats]) -> list[Shape]:
    def links(angles: Floats) -> Floats:
        return np.stack([np.zeros(2), arm.elbow(angles), arm.tip(angles)])

    angles = run[MEAN][-1]
    spread = tip_covariance(angles, run[COVARIANCE][-1])
    return [
        Shape("measurements", run["tip"][-TRAIL:], MEASURED_COLOUR, 0.012, joined=False),
        Shape("true arm", links(run[TRUTH][-1]), TRUE_COLOUR, 0.024),
        Shape("estimated arm", links(angles), ESTIMATED_COLOUR, 0.012),
        Shape("trail", arm.tip(run[MEAN][-TRAIL:]), ESTIMATED_COLOUR, 0.003),
        Shape("95% ellipse", ellipse(arm.tip(angles), spread), (0.8, 0.1, 0.3), 0.004),
    ]


def _attractor(run: Mapping[str, Floats]) -> list[Shape]:
    return [
        Shape("measurements", run["measurement"][-3 * TRAIL :], MEASURED_COLOUR, 0.025, joined=False),
        Shape("attractor", run[TRUTH], TRUE_COLOUR, 0.015, joined=False),
        Shape("trail", run[MEAN][-3 * TRAIL :], ESTIMATED_COLOUR, 0.025, joined=False),
        Shape("true point", run[TRUTH][-1:], (0.0, 0.0, 0.0), 0.06, joined=False),
        Shape("95% ellipse", ellipse(run[MEAN][-1], run[COVARIANCE][-1]), (0.8, 0.1, 0.3), 0.012),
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
