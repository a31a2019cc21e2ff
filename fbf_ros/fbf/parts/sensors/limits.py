"""A sensor at the end of its range: a reading says "at least this"."""

from dataclasses import dataclass

import numpy as np

from ..signal import quantile
from .flaw import Flaw, Response
from .readings import Readings

LEAST_PILE = 4  # readings at the very same extreme
HEADROOM = 1.15  # spreads of the readings within the limits, by which the signal is taken to pass one at most


@dataclass(frozen=True, kw_only=True)
class Limits(Flaw):
    name = "limits"

    floor: float | None = None
    ceiling: float | None = None

    @classmethod
    def find(cls, readings: Readings) -> "Limits | None":
        if not readings.is_varied or readings.is_angle:
            return None
        floor, ceiling = (_limit(readings, float(end(readings.values))) for end in (np.min, np.max))
        return None if floor is ceiling is None else cls(floor=floor, ceiling=ceiling)

    def sift(self, readings: Readings) -> Readings:
        return readings.at((readings.values != self.floor) & (readings.values != self.ceiling))

    def apply(self, response: Response) -> None:
        signal, response.traits["headroom"] = response.signal, HEADROOM
        for name, limit in (("floor", self.floor), ("ceiling", self.ceiling)):
            if limit is not None:
                response.traits[name] = (limit - signal.offset) / signal.scale

    def words(self, period: float) -> str:
        return "saturates at " + " and ".join(f"{x:.4g}" for x in (self.floor, self.ceiling) if x is not None)


def _limit(readings: Readings, extreme: float) -> float | None:
    """A signal that truly rests at its extreme slows down first, and its noise goes on. 0 is no limit."""
    runs = readings.runs
    at = np.flatnonzero(readings.values[runs.first] == extreme)
    at = at[(at > 1) & (at < len(runs.first) - 1)]
    usual_length = quantile(runs.length.astype(float), 0.5)
    if extreme == 0 or len(at) < 2 or runs.length[at].sum() < LEAST_PILE * usual_length:
        return None
    if max(np.median(np.abs(runs.entry[at])), np.median(np.abs(runs.exit[at]))) > readings.jump:
        return None
    approach = np.median(np.abs(runs.entry[at - 1]))
    is_abrupt = approach > max(readings.brisk, 0.5 * quantile(np.abs(runs.entry), 0.5))
    return extreme if readings.is_noisy or is_abrupt else None
