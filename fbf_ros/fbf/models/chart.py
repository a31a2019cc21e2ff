"""The filter's coordinates on its manifold, as in an error-state Kalman filter.

A rotation's coordinates are the integral of its angular velocity about the body's axes. An anchor ties their
last estimate to its quaternion, and any other quaternion is that plus a turn. So the error lives in the
tangent space, and no attitude is special.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import LARGEST, Floats
from ..estimate import Attitude, Estimate
from ..layout import Layout
from .manifold import Manifold
from .rotation import IDENTITY, matrix, minus

TURN, QUATERNION = slice(3), slice(3, 7)  # of an anchor
ALONG = 5 / 3 / 64  # mean square of what an error takes from the quaternion's own direction, per trace²


class Chart:
    """Attributes:
    layout: In coordinates: the user's, without each rotation's w.
    columns: For each column of a row in coordinates, that of the user's row.
    sensors: For each sensor of a rotation: which rotation, its columns in the user's row, and in the other.
    quaternions: For each reading that is a part of one, its four columns in the user's row.
    anchors: A row for each rotation, and then for the last reading of each of their sensors. It is NaN
        before the first reading, and never changed in place.
    """

    def __init__(self, outer: Layout) -> None:
        self.manifold = manifold = Manifold(outer.n_states, outer.angles, outer.rotations)
        kept, place = manifold.kept, manifold.kept.tolist().index
        sensors = np.flatnonzero(np.isin(outer.sensors, kept))
        observed = Manifold(outer.n_observations, (), outer.observed_rotations).kept
        self._n_sensors = outer.n_sensors
        self._kept_sensors = sensors[sensors < outer.n_sensors]
        shorter = {"state": kept, "sensor": self._kept_sensors, "observation": observed}
        names = (
            {"state": [f"state {c}" for c in range(outer.n_states)]} if outer.rotations else {}
        ) | outer.names
        self.layout = replace(
            outer,
            n_states=len(kept),
            n_observations=len(observed),
            angles=tuple(map(place, outer.angles)),
            sensors=tuple(place(outer.sensors[j]) for j in sensors),
            unmeasured=tuple(place(c) for c in outer.unmeasured if c in kept),
            names={role: [x[i] for i in shorter.get(role, range(len(x)))] for role, x in names.items()},
            rotations=(),
            observed_rotations=(),
        )
        readings = np.r_[sensors, len(outer.sensors) + observed]
        variances = outer.variance_columns.start
        self.columns = np.r_[0, 1 + readings, outer.input_columns.start : variances, variances + readings]
        self.sensors = [
            (r, 1 + own, 1 + np.searchsorted(sensors, own[:3]))
            for r, rotation in enumerate(outer.rotations)
            for own in np.array([np.flatnonzero(np.equal(outer.sensors, c)) for c in rotation]).T
        ]
        self.anchors = np.full((len(outer.rotations) + len(self.sensors), 7), np.nan)
        groups = [own.tolist() for _, own, _ in self.sensors]
        groups += [[outer.observation_columns.start + o for o in each] for each in outer.observed_rotations]
        self.quaternions = {j: each for each in groups for j, own in enumerate(1 + readings) if own in each}

    def restore(self, anchors: Floats) -> None:
        is_unit = np.abs(np.linalg.norm(anchors[:, QUATERNION], axis=1) - 1) < 1e-6
        is_valid = np.isnan(anchors).all(1) | (np.isfinite(anchors).all(1) & is_unit)
        if anchors.shape != self.anchors.shape or not is_valid.all():
            raise ValueError("its anchors are not a turn and a unit quaternion for each rotation and sensor")
        self.anchors = anchors

    def point(self, coordinates: Floats) -> Floats:
        """The user's state at these coordinates. A rotation that has no anchor starts from the identity."""
        origin = np.zeros(self.manifold.size)
        tangent = coordinates.copy()
        for (own, turns), anchor in zip(self.manifold.rotations, self.anchors, strict=False):
            origin[own] = IDENTITY if math.isnan(anchor[0]) else anchor[QUATERNION]
            tangent[turns] -= 0.0 if math.isnan(anchor[0]) else anchor[TURN]
        return self.manifold.plus(origin, tangent)

    def move_to(self, coordinates: Floats) -> Floats:
        """Like `point`, and the anchors go there."""
        point = self.point(coordinates)
        self.anchors = self.anchors.copy()
        for (own, turns), anchor in zip(self.manifold.rotations, self.anchors, strict=False):
            if self.layout.is_known or not math.isnan(anchor[0]):
                anchor[TURN], anchor[QUATERNION] = coordinates[turns], point[own]
        return point

    def inward(self, row: Floats) -> Floats:
        """The row in coordinates. A quaternion that is zero, or lacks an element, is no reading."""
        inner = row[self.columns]
        anchors = self.anchors.copy()
        first = len(self.manifold.rotations)
        if row[0] == math.inf:
            anchors[first:] = np.nan
        for (r, columns, turns), last in zip(self.sensors, anchors[first:], strict=True):
            length = math.hypot(*row[columns].tolist())
            if not 1 / LARGEST < length < LARGEST:
                inner[turns] = np.nan
                continue
            anchor = anchors[r]
            quaternion = row[columns] / length
            if math.isnan(anchor[0]):
                anchor[TURN], anchor[QUATERNION] = 0.0, quaternion
            if last[QUATERNION].tolist() not in (quaternion.tolist(), (-quaternion).tolist()):
                last[TURN] = anchor[TURN] + minus(quaternion, anchor[QUATERNION])
                last[QUATERNION] = quaternion
            inner[turns] = last[TURN]  # a repeat stays an exact repeat
            stated = turns + self.layout.variance_columns.start - 1
            is_stated = all(0 < variance < LARGEST for variance in inner[stated].tolist())
            inner[stated] = inner[stated] @ matrix(quaternion) ** 2 if is_stated else np.nan
        self.anchors = anchors
        return inner

    def outward(self, inner: Estimate) -> Estimate:
        """The user's estimate. The anchors move to it."""
        prior = self.point(inner.prior)
        mean = self.move_to(inner.mean)
        along = np.zeros(len(mean))
        attitudes = []
        for own, turns in self.manifold.rotations:
            spread = inner.covariance[turns[:, None], turns]
            axes = matrix(mean[own])
            along[own] = ALONG * (spread.trace() * mean[own]) ** 2
            rates = (None if x is None else x[turns] for x in (inner.rate, inner.rate_std))
            attitudes.append(Attitude(axes @ spread @ axes.T, *rates))
        slopes = self.manifold.slopes(mean)
        innovation = np.full(self._n_sensors, np.nan)
        innovation[self._kept_sensors] = inner.innovation
        covariance = slopes @ inner.covariance @ slopes.T
        outer = Estimate(
            mean, (covariance + covariance.T) / 2 + np.diag(along), prior, inner.status, innovation
        )
        if inner.rate is not None and inner.rate_std is not None:
            outer.rate = slopes @ inner.rate
            outer.rate_std = np.hypot.reduce(slopes * inner.rate_std, 1)
        outer.outside = inner.outside
        outer.rotations = tuple(attitudes)
        return outer

    def covariance_inside(self, mean: Floats, covariance: Floats) -> Floats:
        """In coordinates, from that of the user's channels at `mean`."""
        back = np.linalg.pinv(self.manifold.slopes(np.nan_to_num(mean)))
        return back @ covariance @ back.T
