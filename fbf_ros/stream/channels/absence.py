"""The ways in which a message says that it holds no measurement.

Each is found from the shape of a message, so it also covers a custom type that follows the convention.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from .covariances import COORDINATES, find_covariance
from .fields import Route, field_names, follow, is_quaternion

_NO_FIX, _STATUS_UNSET = -1, -2  # as in sensor_msgs/NavSatStatus
_LIMITS = {"range": ("min_range", "max_range"), "ranges": ("range_min", "range_max")}


@dataclass(frozen=True)
class Sign:
    """One such convention, at one place in a message.

    Attributes:
        is_the_value: Whether the sign lies in the very numbers, so that an estimate must not replace them.
    """

    route: Route
    is_the_value: ClassVar[bool] = False

    def is_given(self, message: Any) -> bool:
        raise NotImplementedError

    def give(self, message: Any) -> None:
        """Say so in a message whose numbers have been set to NaN, where that is not enough."""


class CovarianceSign(Sign):
    """The covariance at `route` starts with -1."""

    def is_given(self, message: Any) -> bool:
        return follow(message, self.route)[0] == -1

    def give(self, message: Any) -> None:
        matrix = follow(message, self.route).copy()
        matrix[0] = -1.0
        setattr(follow(message, self.route[:-1]), str(self.route[-1]), matrix)


class FixSign(Sign):
    """The NavSatFix at `route` has no fix, or is blank."""

    def is_given(self, message: Any) -> bool:
        fix = follow(message, self.route)
        status = fix.status.status
        return status == _NO_FIX or (status == _STATUS_UNSET and fix.latitude == fix.longitude == 0)

    def give(self, message: Any) -> None:
        follow(message, self.route).status.status = _NO_FIX


class QuaternionSign(Sign):
    """The quaternion at `route` is zero or not finite."""

    is_the_value = True

    def is_given(self, message: Any) -> bool:
        q = follow(message, self.route)
        return not 0 < math.hypot(q.x, q.y, q.z, q.w) < math.inf


@dataclass(frozen=True)
class RangeSign(Sign):
    """The distance at `route` is outside the limits at `low` and `high` (REP-117). A `high` of 0 is unset."""

    low: Route
    high: Route
    is_the_value: ClassVar[bool] = True

    def is_given(self, message: Any) -> bool:
        distance, low, high = (follow(message, route) for route in (self.route, self.low, self.high))
        return not math.isfinite(distance) or distance < low or 0 < high < distance


def find_signs(message: Any, route: Route) -> list[Sign]:
    """Every way in which messages of this shape can disown the number at `route`."""
    signs: list[Sign] = []
    if is_quaternion(follow(message, route[:-1])):
        signs.append(QuaternionSign(route[:-1]))
    if (place := find_covariance(message, route)) and place[0].side > 1:
        signs.append(CovarianceSign(place[0].route))
    *owner, name = route[:-1] if isinstance(route[-1], int) else route
    part = follow(message, tuple(owner))
    siblings = field_names(part)
    if name in COORDINATES and "status" in field_names(getattr(part, "status", None)):
        signs.append(FixSign(tuple(owner)))
    if name in _LIMITS and set(limits := _LIMITS[str(name)]) <= set(siblings):
        signs.append(RangeSign(route, (*owner, limits[0]), (*owner, limits[1])))
    return signs
