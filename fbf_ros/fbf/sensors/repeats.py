"""A driver that publishes faster than its sensor measures, and so repeats each value."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Integers
from ..models.signal import quantile
from .flaw import Flaw, Response
from .readings import ENOUGH, Readings

LEAST_HELD = 0.2  # the share of values that a republishing driver sends more than once
LONGEST_HOLD = 16  # beyond it, a value that is kept may be a set point, unless the changes are small
OUT_OF_STEP = 0.1  # by which the messages for each value miss a whole number
ON_THE_BEAT = 0.9  # the share of stays that are such multiples


@dataclass(frozen=True, kw_only=True)
class Repeats(Flaw):
    """A value that stays for longer is believed again at every beat.

    Attributes:
        hold: How many repeats follow a new value, at most.
        every: Readings for each new value.
        age: Of a new value, in periods. A driver out of step with its sensor is half a message late.
    """

    name = "repeats"

    hold: int = 0
    every: float = 1.0
    age: float = 0.0

    @classmethod
    def find(cls, readings: Readings) -> "Repeats | None":
        hold, every = _holding(readings) if readings.is_varied else (0, 1.0)
        if not hold:
            return None
        is_late = abs(every - round(every)) > OUT_OF_STEP
        return cls(hold=hold, every=every, age=0.5 * readings.signal.interval * is_late)

    def sift(self, readings: Readings) -> Readings:
        runs = readings.runs
        run = np.arange(len(readings.values)) - np.repeat(runs.first, runs.length)
        return readings.at(run % (self.hold + 1) == 0)

    def apply(self, response: Response) -> None:
        response.delay(self.age)
        response.hold = self.hold

    def words(self, period: float) -> str:
        return f"a new value every {self.every:.2g} messages"


def _beat(lengths: Integers) -> tuple[int, float]:
    """For a sensor too coarse to change at every reading: its stays last whole multiples of the hold."""
    for every in range(min(int(quantile(lengths, 0.1)), LONGEST_HOLD), 1, -1):
        longer = lengths[lengths > every]
        if (
            len(longer) >= ENOUGH
            and len(np.unique(longer)) > 2
            and np.mean(lengths % every == 0) > ON_THE_BEAT
        ):
            return every - 1, float(every)
    return 0, 1.0


def _holding(readings: Readings) -> tuple[int, float]:
    """Judged where the value changes briskly before and after, so that rounding cannot be the cause."""
    runs = readings.runs
    lengths = runs.length[np.minimum(np.abs(runs.entry), np.abs(runs.exit)) > readings.brisk].astype(float)
    if len(lengths) < ENOUGH / 2 or np.mean(lengths > 1) < LEAST_HELD:
        return _beat(runs.length)
    shortest, usual, longest = (quantile(lengths, share) for share in (0.1, 0.5, 0.9))
    is_gradual = quantile(np.abs(runs.entry), 0.5) < 0.5 * readings.values.std()
    is_regular = longest - shortest <= max(2, usual / 2) and quantile(runs.length, 0.1) >= shortest - 1
    if not (is_regular and (usual <= LONGEST_HOLD or is_gradual)):
        return _beat(runs.length)
    return int(longest) - 1, float(lengths[lengths <= longest].mean())
