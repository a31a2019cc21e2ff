"""A driver that sends exactly 0 while it has no value, as when tracking is lost."""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.rules import LONGEST_ZEROS
from .flaw import Flaw, Response
from .readings import Readings
from .spells import MARGIN, MOST_SHARE


@dataclass(frozen=True, kw_only=True)
class Zeros(Flaw):
    """Once that is known, a 0 is ignored even where the signal is so near that no jump gives it away.

    A stay at 0 that lasts longer than `longest` readings, with a margin, may be a true standstill.
    """

    name = "zeros"
    hides_from_score = True

    longest: int

    @classmethod
    def find(cls, readings: Readings) -> "Zeros | None":
        if readings.values.all() or not (others := readings.at(readings.values != 0)).is_varied:
            return None
        runs = readings.runs
        is_zero = readings.values[runs.first] == 0
        edges = np.minimum(np.abs(runs.entry), np.abs(runs.exit))
        spells = runs.length[is_zero & (edges > others.jump / 2) & (runs.length <= LONGEST_ZEROS)]
        is_rare = runs.length[is_zero].sum() < MOST_SHARE * len(readings.values)
        # A coarse sensor also passes through 0, but sooner.
        if len(spells) < 2 or not is_rare or 3 * len(spells) < np.sum(runs.length[is_zero] >= spells.min()):
            return None
        return cls(longest=int(spells.max()))

    def sift(self, readings: Readings) -> Readings:
        lengths = readings.runs.length
        return readings.at((readings.values != 0) | np.repeat(lengths > MARGIN * self.longest, lengths))

    def apply(self, response: Response) -> None:
        response.traits["voids"] = math.ceil(MARGIN * self.longest)

    def words(self, period: float) -> str:
        return f"a false 0 for up to {self.longest} readings at times"
