"""Readings that are false for a spell, as when a marker flips: the value jumps away and soon jumps back."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Mask
from .flaw import Flaw, Response
from .readings import Readings

LONGEST = 32  # readings; whatever lasts longer is the signal
MOST_SHARE = 0.2  # of all readings
MARGIN = 1.4  # on the longest spell seen
USUAL_SPELL = 2  # wild readings in a row that any sensor is forgiven


@dataclass(frozen=True, kw_only=True)
class Spells(Flaw):
    """A step that lasts longer than `longest` readings, with a margin, is followed."""

    name = "spells"

    longest: int

    @classmethod
    def find(cls, readings: Readings) -> "Spells | None":
        if not readings.is_varied:
            return None
        is_false, lengths, lasting = _spells(readings)
        if not lengths or is_false.mean() > MOST_SHARE:
            return None
        # A signal that often truly steps may also step back, and one spell may be such a chance.
        longer = sorted(length for length in lengths if length > USUAL_SPELL)
        return cls(longest=longer[-1] if len(longer) > max(lasting, 1) else 1)

    def sift(self, readings: Readings) -> Readings:
        return readings.at(~_spells(readings, self.longest)[0])

    def apply(self, response: Response) -> None:
        response.traits["spell"] = math.ceil(MARGIN * self.longest)

    def words(self, period: float) -> str:
        return f"false for up to {self.longest} readings at times" if self.longest > 1 else "lone wild values"


def _spells(readings: Readings, longest: int = LONGEST) -> tuple[Mask, list[int], int]:
    """Which readings lie in a spell, the spells' lengths, and the number of jumps that never came back."""
    changes, is_false = np.diff(readings.values), np.zeros(len(readings.values), dtype=bool)
    jumps, lengths, lasting = np.flatnonzero(np.abs(changes) > readings.jump).tolist(), [], 0
    while jumps:
        away = jumps.pop(0)
        if (
            jumps
            and jumps[0] - away <= longest
            and abs(changes[away] + changes[jumps[0]]) < abs(changes[away]) * 0.7
        ):
            back = jumps.pop(0)
            is_false[away + 1 : back + 1] = True
            lengths.append(back - away)
        else:
            lasting += 1
    return is_false, lengths, lasting
