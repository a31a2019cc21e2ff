"""Let a filter of plain channels estimate rotations.

Inside, a rotation is three channels: the integral of its angular velocity about the body's axes. An anchor
ties their last estimate to its quaternion, and each reading is the turn away from that. So the error lives in
the tangent space, and no attitude is special.
"""

import math
from dataclasses import replace

import numpy as np

from .arrays import LARGEST, Floats
from .estimate import Attitude, Estimate
from .layout import Layout
from .parts.spaces.rotation import IDENTITY, matrix, minus, plus, slope

TURN, QUATERNION = slice(3), slice(3, 7)  # of an anchor
ALONG = 5 / 3 / 64  # mean square of what an error takes from the quaternion's own direction, per trace²


class Charts:
    """Attributes:
    layout: Of the filter inside: the user's, without each rotation's w.
    anchors: A row for each rotation, and then for the last reading of each of their sensors. It is NaN
        before the first reading, and never changed in place.
    """

    def __init__(self, outer: Layout) -> None:
        dropped, self._n_states = [rotation[3] for rotation in outer.rotations], outer.n_states
        self._kept = np.array([c for c in range(outer.n_states) if c not in dropped])
        self._kept_sensors = np.array([j for j, c in enumerate(outer.sensors) if c not in dropped])
        place, sensors = self._kept.tolist().index, self._kept_sensors
        shorter = {"state": self._kept, "sensor": sensors}
        names = {"state": [f"state {c}" for c in range(outer.n_states)], **outer.names}
        self.layout = replace(
            outer,
            n_states=len(self._kept),
            angles=tuple(map(place, outer.angles)),
            sensors=tuple(place(outer.sensors[j]) for j in sensors),
            names={role: [x[i] for i in shorter.get(role, range(len(x)))] for role, x in names.items()},
            rotations=(),
        )
        self._rotations = [(np.array(r), np.array([place(c) for c in r[:3]])) for r in outer.rotations]
        is_kept = np.ones(outer.width, dtype=bool)
        is_kept[outer.sensor_columns] = ~np.isin(outer.sensors, dropped)
        is_kept[outer.variance_columns][: len(outer.sensors)] = is_kept[outer.sensor_columns]
        self._columns, self._to_variance = np.flatnonzero(is_kept), self.layout.variance_columns.start - 1
        # For each sensor of a rotation: which rotation, its columns in the user's row, and those inside.
        self._readers = [
            (r, 1 + own, 1 + np.searchsorted(sensors, own[:3]))
            for r, rotation in enumerate(outer.rotations)
            for own in np.array([np.flatnonzero(np.equal(outer.sensors, c)) for c in rotation]).T
        ]
        self._n_sensors = len(outer.sensors)
        self.anchors = np.full((len(self._rotations) + len(self._readers), 7), np.nan)

    @classmethod
    def if_needed(cls, layout: Layout) -> "Charts | None":
        return cls(layout) if layout.rotations else None

    def restore(self, anchors: Floats) -> None:
        is_unit = np.abs(np.linalg.norm(anchors[:, QUATERNION], axis=1) - 1) < 1e-6
        is_valid = np.isnan(anchors).all(1) | (np.isfinite(anchors).all(1) & is_unit)
        if anchors.shape != self.anchors.shape or not is_valid.all():
            raise ValueError("its anchors are not a turn and a unit quaternion for each rotation and sensor")
        self.anchors = anchors

    def inward(self, row: Floats) -> Floats:
        """A new row for the filter inside. A quaternion that is zero, or lacks an element, is no reading."""
        inner, anchors = row[self._columns], self.anchors.copy()
        if row[0] == math.inf:
            anchors[len(self._rotations) :] = np.nan
        for k, (r, columns, turns) in enumerate(self._readers, len(self._rotations)):
            length = math.hypot(*row[columns].tolist())
            if not 1 / LARGEST < length < LARGEST:
                inner[turns] = np.nan
                continue
            anchor, last, quaternion = anchors[r], anchors[k], row[columns] / length
            if math.isnan(anchor[0]):
                anchor[TURN], anchor[QUATERNION] = 0.0, quaternion
            if last[QUATERNION].tolist() not in (quaternion.tolist(), (-quaternion).tolist()):
                last[TURN] = anchor[TURN] + minus(quaternion, anchor[QUATERNION])
                last[QUATERNION] = quaternion
            inner[turns], stated = last[TURN], turns + self._to_variance  # a repeat stays an exact repeat
            is_stated = all(0 < variance < LARGEST for variance in inner[stated].tolist())
            inner[stated] = inner[stated] @ matrix(quaternion) ** 2 if is_stated else np.nan
        self.anchors = anchors
        return inner

    def outward(self, inner: Estimate) -> Estimate:
        """The user's estimate. The anchors move to it."""
        self.anchors, attitudes = self.anchors.copy(), []
        mean, prior, along = np.zeros((3, self._n_states))
        mean[self._kept], prior[self._kept] = inner.mean, inner.prior
        for (own, turns), anchor in zip(self._rotations, self.anchors, strict=False):
            mean[own] = prior[own] = IDENTITY
            if not math.isnan(anchor[0]):
                prior[own] = plus(anchor[QUATERNION], inner.prior[turns] - anchor[TURN])
                mean[own] = anchor[QUATERNION] = plus(anchor[QUATERNION], inner.mean[turns] - anchor[TURN])
                anchor[TURN] = inner.mean[turns]
            spread, axes = inner.covariance[turns[:, None], turns], matrix(mean[own])
            along[own] = ALONG * (spread.trace() * mean[own]) ** 2
            rates = (None if x is None else x[turns] for x in (inner.rate, inner.rate_std))
            attitudes.append(Attitude(axes @ spread @ axes.T, *rates))
        slopes, innovation = self._slopes(mean), np.full(self._n_sensors, np.nan)
        covariance = slopes @ inner.covariance @ slopes.T
        innovation[self._kept_sensors] = inner.innovation
        covariance = (covariance + covariance.T) / 2 + np.diag(along)
        outer = Estimate(mean, covariance, prior, inner.status, innovation)
        if inner.rate is not None and inner.rate_std is not None:
            outer.rate, outer.rate_std = slopes @ inner.rate, np.hypot.reduce(slopes * inner.rate_std, 1)
        outer.outside, outer.rotations = inner.outside, tuple(attitudes)
        return outer

    def _slopes(self, mean: Floats) -> Floats:
        """Of the user's channels by those inside."""
        slopes = np.eye(self._n_states)[:, self._kept]
        for own, turns in self._rotations:
            slopes[own[:, None], turns] = slope(mean[own])
        return slopes

    def covariance_inside(self, mean: Floats, covariance: Floats | None) -> Floats | None:
        """Of the channels inside, from that of the user's at `mean`."""
        back = np.linalg.pinv(self._slopes(np.nan_to_num(mean)))
        return None if covariance is None else back @ covariance @ back.T
