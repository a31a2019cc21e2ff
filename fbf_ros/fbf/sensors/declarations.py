"""Flaws that a healthy signal can imitate. No data can show them, so they hold only if declared."""

import math
from dataclasses import dataclass

from ..arrays import LARGEST, Floats
from ..errors import SettingError
from ..layout import UNDECLARED, Declared, Layout
from ..settings import Settings
from .flaw import Flaw, Response
from .readings import Readings

HEADROOM = 1.15  # spreads of the readings within the limits, by which the signal is taken to pass one at most


def declarations(settings: Settings, layout: Layout, rotated: set[int]) -> tuple[Declared, ...]:
    """For each sensor and observation. Those in `rotated` are parts of a quaternion, and have no limits."""
    count = layout.n_sensors + layout.n_observations
    columns = [
        settings.each(name, count) or [usual] * count for name, usual in Declared._field_defaults.items()
    ]
    found = [Declared(*values) for values in zip(*columns, strict=True)]
    found[layout.n_sensors : layout.n_sensors] = [UNDECLARED] * len(layout.unmeasured)
    for j, declared in enumerate(found):
        if declared.floor >= declared.ceiling:
            raise SettingError(
                f"floor must be below ceiling, not {declared.floor:g} and {declared.ceiling:g}"
            )
        declared = declared if settings.outlier_gate else declared._replace(outlier_run=0)
        found[j] = (
            Declared(freezes=declared.freezes, outlier_run=declared.outlier_run) if j in rotated else declared
        )
    return tuple(found)


@dataclass(frozen=True, kw_only=True)
class Limits(Flaw):
    """A reading at the end of the sensor's range says "at least this"."""

    name = "limits"

    floor: float | None = None
    ceiling: float | None = None

    @classmethod
    def find(cls, readings: Readings) -> "Limits | None":
        floor, ceiling = (
            None if math.isnan(x) else x for x in (readings.declared.floor, readings.declared.ceiling)
        )
        return None if floor is ceiling is None else cls(floor=floor, ceiling=ceiling)

    def sift(self, readings: Readings) -> Readings:
        declared = readings.declared
        inside = readings.at(~((readings.values <= declared.floor) | (readings.values >= declared.ceiling)))
        return inside if inside.is_varied else readings

    def apply(self, response: Response) -> None:
        limits = {name: x for name, x in (("floor", self.floor), ("ceiling", self.ceiling)) if x is not None}
        response.traits |= {"headroom": HEADROOM, **limits}

    def words(self, period: float) -> str:
        return "saturates at " + " and ".join(f"{x:.4g}" for x in (self.floor, self.ceiling) if x is not None)


class Screen:
    """Blanks the readings that are declared to be none, before anything else sees them.

    Args:
        sensors: For each, its columns in a row, what is declared, and whether it is an observation. Only a
            state sensor can say "at least this", so an observation at a limit is blanked too.

    Attributes:
        status: By reason, how many have been blanked; and each sensor's last reading. Never changed in place.
    """

    def __init__(self, sensors: list[tuple[list[int], Declared, bool]]) -> None:
        self._sensors = [
            (columns, declared, is_observation)
            for columns, declared, is_observation in sensors
            if declared.freezes or not all(map(math.isnan, declared[: 3 if is_observation else 1]))
        ]
        self.is_needed = bool(self._sensors)
        self.status: tuple[dict[str, int], list[list[float]]] = {}, [[]] * len(self._sensors)

    def apply(self, row: Floats) -> None:
        counts = self.status[0].copy()
        lasts = [[] if row[0] == math.inf else x for x in self.status[1]]
        for k, (columns, declared, is_observation) in enumerate(self._sensors):
            values = row[columns].tolist()
            reason = None
            if values[0] == declared.invalid_value:
                reason = "invalid"
            elif values[0] <= declared.floor or values[0] >= declared.ceiling:
                reason = "saturated" if is_observation else None
                lasts[k] = []
            elif declared.freezes and values == lasts[k]:
                reason = "frozen"
            elif abs(values[0]) < LARGEST:
                lasts[k] = values
            if reason:
                row[columns], counts[reason] = math.nan, counts.get(reason, 0) + 1
        self.status = counts, lasts

    def restore(self, counts: dict[str, int], lasts: list[list[float]]) -> None:
        if len(lasts) != len(self._sensors):
            raise ValueError("it does not hold the last reading of each sensor with a declared flaw")
        self.status = (
            {str(reason): int(count) for reason, count in counts.items()},
            [list(map(float, x)) for x in lasts],
        )
