"""A message's quaternion is roll, pitch and yaw to the stream, and a rotation to the filter.

The angles only carry it from and to the filter, so a pitch of ±90° and their wrapping do no harm.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...fbf.arrays import Floats
from ...fbf.errors import DataError
from ...fbf.estimate import Estimate
from ...fbf.models.rotation import slope
from .fields import AXES, EULER_ANGLES
from .quaternion import angles_of, euler_axes, euler_changes, quaternion_of, rotation_matrix

ELEMENTS = (*AXES, "w")


def angle_names(stem: str) -> list[str]:
    """`stem` is what the names of one orientation share, such as `imu:orientation.`."""
    return [stem + angle for angle in EULER_ANGLES]


def quaternion_names(stem: str) -> list[str]:
    return [stem + element for element in ELEMENTS]


def stem_of(rotation: Sequence[str]) -> str | None:
    """That of four names which could be those of a message's quaternion."""
    stem = rotation[0][:-1]
    return stem if stem.endswith((".", ":")) and list(rotation) == quaternion_names(stem) else None


def as_elements(names: Sequence[str], stems: Sequence[str]) -> tuple[str, ...]:
    """The names with each of these orientations as a quaternion."""
    spelled: dict[str, list[str]] = {}
    for stem in stems:
        x, y, z, w = quaternion_names(stem)
        spelled |= dict(zip(angle_names(stem), ([x], [y], [z, w]), strict=True))
    return tuple(each for name in names for each in spelled.get(name, [name]))


class Orientations:
    """Converts between the stream's channels and the filter's, which have a w after each yaw.

    Args:
        sensors: For each state sensor of the stream, the name of its state.
        states: The names of the stream's states.
        stems: Of the orientations, in the order in which they lead the filter's rotations.

    Attributes:
        rolls: For each orientation, the stream's state that is its roll. Pitch and yaw follow it.
    """

    def __init__(self, sensors: Sequence[str], states: Sequence[str], stems: Sequence[str]) -> None:
        inner_sensors = as_elements(sensors, stems)
        inner_states = as_elements(states, stems)
        rolls, ws = [stem + "roll" for stem in stems], {stem + "w" for stem in stems}
        self.rolls = [states.index(name) for name in rolls]
        self._xs = [inner_states.index(stem + "x") for stem in stems]
        self._readings = [j for j, name in enumerate(sensors) if name in rolls][::-1]
        self._kept = np.array([c for c, name in enumerate(inner_states) if name not in ws])
        self._kept_sensors = np.array([j for j, name in enumerate(inner_sensors) if name not in ws])
        self._selection = np.eye(len(inner_states))[self._kept]

    def measurement(self, values: Sequence[float]) -> list[float]:
        """The filter's, from the stream's."""
        inner = list(values)
        for j in self._readings:
            inner[j : j + 3] = quaternion_of(*inner[j : j + 3])
        return inner

    def variance(self, values: Sequence[float]) -> list[float]:
        """Likewise. Both have an orientation's variances about the fixed axes, as a message does."""
        inner = list(values)
        for j in self._readings:
            inner.insert(j + 3, math.nan)
        return inner

    def state(self, mean: Floats, covariance: Floats | None) -> tuple[Floats, Floats | None]:
        """The filter's, from the stream's. NaN is unknown."""
        inner, slopes = np.full(self._selection.shape[1], np.nan), self._selection.T.copy()
        inner[self._kept] = mean
        for roll, x in zip(self.rolls, self._xs, strict=True):
            angles = mean[roll : roll + 3]
            if np.isnan(angles).all():
                continue
            if np.isnan(angles).any():
                raise DataError("an orientation can be set only whole: its roll, pitch and yaw")
            inner[x : x + 4] = quaternion_of(*angles)
            to_body = rotation_matrix(*angles).T @ euler_axes(*angles[1:])
            slopes[x : x + 4, roll : roll + 3] = slope(inner[x : x + 4]) @ to_body
        return inner, None if covariance is None else slopes @ covariance @ slopes.T

    def estimate(self, inner: Estimate) -> Estimate:
        """The stream's, from the filter's. Its `rotations` stay as they are."""
        kept, slopes, blocks = self._kept, self._selection.copy(), []
        mean, prior = inner.mean[kept], inner.prior[kept]
        rate, rate_std = (None if each is None else each[kept] for each in (inner.rate, inner.rate_std))
        for roll, x, attitude in zip(self.rolls, self._xs, inner.rotations, strict=False):
            own, quaternion = slice(roll, roll + 3), inner.mean[x : x + 4]
            mean[own] = angles = angles_of(*quaternion.tolist())
            prior[own] = angles_of(*inner.prior[x : x + 4].tolist())
            from_fixed = euler_changes(*angles[1:])
            from_body = from_fixed @ rotation_matrix(*angles)
            slopes[own, x : x + 4] = from_body @ (4 * slope(quaternion).T)
            blocks.append((own, from_fixed @ attitude.covariance @ from_fixed.T))
            _, spin, spin_std = attitude
            if rate is not None and rate_std is not None and spin is not None and spin_std is not None:
                rate[own], rate_std[own] = from_body @ spin, np.hypot.reduce(from_body * spin_std, 1)
        covariance = slopes @ inner.covariance @ slopes.T
        for own, block in blocks:
            covariance[own, own] = block
        return replace(
            inner,
            mean=mean,
            covariance=(covariance + covariance.T) / 2,
            prior=prior,
            innovation=inner.innovation[self._kept_sensors],
            rate=rate,
            rate_std=rate_std,
        )
