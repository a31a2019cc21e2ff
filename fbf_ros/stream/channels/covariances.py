"""Where a message keeps the variances of its numbers, and in which unit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...fbf.arrays import Floats
from .fields import AXES, EULER_ANGLES, Route, field_names, follow, is_quaternion

# Of an axis that is not estimated. Drivers of planar robots write the same, and it keeps the matrix sound.
UNESTIMATED_VARIANCE = 1e6
COORDINATES = ("longitude", "latitude", "altitude")  # in the order of a fix's covariance

_FIRST_ROW_IN_6X6 = {"position": 0, "linear": 0, "orientation": 3, "angular": 3}
_NOT_READINGS = ("field_of_view", "min_range", "max_range", "radiation_type")
_FIX_TYPE = "position_covariance_type"
_UNKNOWN, _APPROXIMATED, _KNOWN = 0, 1, 3  # as in sensor_msgs/NavSatFix
_EQUATORIAL_RADIUS, _SQUARED_ECCENTRICITY = 6_378_137.0, 6.69437999014e-3  # WGS 84


@dataclass(frozen=True)
class Covariance:
    """A row-major matrix of `side` rows. A lone variance, as in Temperature, counts as one of one row."""

    route: Route
    side: int

    def variance(self, message: Any, row: int) -> float:
        """In the unit of the number that the row belongs to."""
        part = follow(message, self.route)
        return float(part[row * (self.side + 1)] if self.side > 1 else part)

    def write(self, message: Any, rows: list[int], values: Floats) -> None:
        """`values` are in the units of the numbers that the rows belong to."""
        owner, name = follow(message, self.route[:-1]), str(self.route[-1])
        if self.side == 1:
            setattr(owner, name, float(values[0, 0]))
            return
        matrix = np.array(getattr(owner, name), dtype=float).reshape(self.side, self.side)
        # Old correlations with the fields that pass through could make the whole indefinite.
        matrix[rows, :] = matrix[:, rows] = 0.0
        matrix[np.ix_(rows, rows)] = values
        setattr(owner, name, matrix.ravel())


class FixCovariance(Covariance):
    """That of a NavSatFix: in m² east, north and up, though the position is in degrees."""

    def variance(self, message: Any, row: int) -> float:
        fix = follow(message, self.route[:-1])
        if getattr(fix, _FIX_TYPE, _KNOWN) == _UNKNOWN:
            return 0.0
        return super().variance(message, row) / _metres_per_unit(fix.latitude)[row] ** 2

    def write(self, message: Any, rows: list[int], values: Floats) -> None:
        fix = follow(message, self.route[:-1])
        kind = getattr(fix, _FIX_TYPE, _KNOWN)
        if kind == _UNKNOWN:
            fix.position_covariance = (UNESTIMATED_VARIANCE * np.eye(3)).ravel()
        metres = np.take(_metres_per_unit(fix.latitude), rows)
        super().write(message, rows, values * np.outer(metres, metres))
        if hasattr(fix, _FIX_TYPE):
            setattr(fix, _FIX_TYPE, _KNOWN if len(rows) == 3 else max(kind, _APPROXIMATED))


def find_covariance(message: Any, route: Route) -> tuple[Covariance, int] | None:
    """The covariance that speaks of the number at `route`, and that number's row in it."""
    owner = follow(message, route[:-1])
    siblings = field_names(owner)
    if "variance" in siblings:
        return None if route[-1] in _NOT_READINGS else (Covariance((*route[:-1], "variance"), 1), 0)
    axes = EULER_ANGLES if is_quaternion(owner) else AXES
    found: Covariance
    if route[-1] in COORDINATES and {"latitude", "position_covariance"}.issubset(siblings):
        found, row = FixCovariance((*route[:-1], "position_covariance"), 3), COORDINATES.index(route[-1])
    elif len(route) < 2 or route[-1] not in axes:
        return None
    elif f"{route[-2]}_covariance" in field_names(follow(message, route[:-2])):
        found, row = Covariance((*route[:-2], f"{route[-2]}_covariance"), 3), axes.index(route[-1])
    elif route[-2] in _FIRST_ROW_IN_6X6 and "covariance" in field_names(follow(message, route[:-3])):
        found = Covariance((*route[:-3], "covariance"), 6)
        row = _FIRST_ROW_IN_6X6[str(route[-2])] + axes.index(route[-1])
    else:
        return None
    return (found, row) if np.size(follow(message, found.route)) == found.side**2 else None


def _metres_per_unit(latitude: float) -> tuple[float, float, float]:
    """Of longitude, latitude and altitude. An unknown latitude counts as the equator, where they are most."""
    angle = math.radians(latitude) if abs(latitude) <= 90 else 0.0
    flattened = 1 - _SQUARED_ECCENTRICITY * math.sin(angle) ** 2
    normal_radius = _EQUATORIAL_RADIUS / math.sqrt(flattened)
    meridian_radius = normal_radius * (1 - _SQUARED_ECCENTRICITY) / flattened
    return math.radians(normal_radius * math.cos(angle)), math.radians(meridian_radius), 1.0
