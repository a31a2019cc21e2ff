"""Improve one structure's vector with SciPy's dogleg method, which is Newton's within a trust region.

The score is rough on a small scale, since a dictionary changes in jumps. So its slope and curvature come from
a stencil that is a whole step wide, all of whose points are replayed together.
"""

import importlib
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from .score import Judge
from .vector import SHARED, Vector

LONGEST_MOVE = 2.5  # steps that one number may take in one iteration
FLAT = 1e-3  # the least curvature
SHORTER = (0.6, 0.3)  # shares of the last proposal that are tried with it, as none will follow


class Point(NamedTuple):
    score: float
    x: Floats


class Objective:
    """The score plus the priors. It remembers its best point, wherever that was met."""

    def __init__(self, vector: Vector, judge: Judge, start: Point, stencils: int) -> None:
        self._vector, self._judge, self._left, self.best = vector, judge, stencils, start
        self._known: dict[bytes, tuple[float, Floats, Floats]] = {}
        self._base = start

    def at(self, x: Floats) -> tuple[float, Floats, Floats]:
        """The value, the gradient and the Hessian. After the last stencil the gradient is 0, to stop."""
        if x.tobytes() not in self._known:
            self._left -= 1
            self._known[x.tobytes()] = (self._stencil if self._left >= 0 else self._line)(
                self._vector.allowed(x)
            )
        return self._known[x.tobytes()]

    def _scores(self, points: list[Floats]) -> Floats:
        scores = self._judge([self._vector.design(x) for x in points])
        totals = scores.sum(1) + self._vector.priors(np.array(points)).sum(1)
        if totals.min() < self.best.score:
            self.best = Point(float(totals.min()), points[int(totals.argmin())])
        return scores

    def _line(self, x: Floats) -> tuple[float, Floats, Floats]:
        shorter = [self._vector.allowed(self._base.x + share * (x - self._base.x)) for share in SHORTER]
        self._scores([x, *shorter])
        return -np.inf, np.zeros(len(x)), np.eye(len(x))

    def _stencil(self, x: Floats) -> tuple[float, Floats, Floats]:
        vector = self._vector
        ends = np.array([vector.allowed(x + 1.0), vector.allowed(x - 1.0)])
        ends = np.where(np.abs(ends - x) > 0.05, ends, x)
        probes = [
            (side, family) for family in vector.families for side in (0, 1) if (ends[side] != x)[family].any()
        ]
        points = [np.where(np.isin(np.arange(len(x)), family), ends[side], x) for side, family in probes]
        scores = self._scores([x, *points])
        rises = vector.priors(ends) - vector.priors(x)
        for (side, family), change in zip(probes, scores[1:] - scores[0], strict=True):
            owners = vector.owners[family]
            rises[side, family] += np.where(owners == SHARED, change.sum(), change[owners])
        value = float(scores[0].sum() + vector.priors(x).sum())
        self._base = min(self._base, Point(value, x), key=lambda point: point.score)
        slope, curvature = _parabolas(ends - x, rises, vector.is_whole)
        return value, slope, np.diag(curvature)


def _parabolas(moves: Floats, rises: Floats, is_whole: Mask) -> tuple[Floats, Floats]:
    """The slope and curvature of each element, from its rise at a move up and a move down.

    A count, an element at the end of its range, and one on a ridge aim for their better neighbour.
    """
    (up, down), is_there = moves, moves != 0
    slopes = np.divide(rises, moves, out=np.zeros_like(rises), where=is_there)
    curvature = 2 * (slopes[0] - slopes[1]) / np.maximum(up - down, FLAT)
    slope = slopes[0] - curvature * up / 2
    side = np.where(is_there, rises, np.inf).argmin(0)[None]
    move, gain = np.take_along_axis(moves, side, 0)[0], -np.take_along_axis(rises, side, 0)[0]
    move = np.where(is_whole | (rises < 0).all(0), move, move * (1 + (curvature <= 0)))
    is_plain = ~is_whole & is_there.all(0) & (curvature > 0)
    bend = np.maximum(2 * gain / np.maximum(move * move, FLAT), FLAT)
    slope = np.where(is_plain, slope, -bend * move * (gain > 0))
    return slope, np.maximum(
        np.where(is_plain, curvature, bend), np.maximum(np.abs(slope) / LONGEST_MOVE, FLAT)
    )


def optimise(vector: Vector, judge: Judge, start: Point, stencils: int) -> Point:
    if not len(start.x):
        return start
    objective = Objective(vector, judge, start, stencils)
    _, slope, hessian = objective.at(start.x)
    radius = float(np.linalg.norm(slope / hessian.diagonal())) + FLAT
    importlib.import_module("scipy.optimize").minimize(
        lambda x: objective.at(x)[0],
        start.x,
        jac=lambda x: objective.at(x)[1],
        hess=lambda x: objective.at(x)[2],
        method="dogleg",
        options={
            "maxiter": stencils,
            "initial_trust_radius": radius,
            "max_trust_radius": 4 * radius,
            "eta": 0.0,
        },
    )
    return objective.best
