"""From the time between two rows to the steps that a model takes."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask

MOST_STEPS = 4096  # after a longer silence the state starts again, so that the work of a row is bounded
LONGEST = 1e9
ROUNDING = 0.5 + 1e-6  # half a period counts as a whole one, whatever the stamps' last bit
SLACK_DECAY = 0.98  # so that a slight error of the period does not add up to a lost sample
GRID = 2.0**20  # lengths are rounded, so that even steps share their matrices

# The whole periods that have ended; and the number of steps to take, their length and the age that each adds.
# The number is -1 if the state must start again.
Timing = tuple[int, int, float, float]


@dataclass(slots=True)
class Clock:
    """Attributes:
    slack: Periods by which a stamp may be late without meaning that samples were lost.
    whole_steps: Time advances by whole periods only.
    elapsed, ticks: Periods since the reference sensor's last reading, and the whole ones taken in that time.
    """

    period: float
    slack: float
    whole_steps: bool
    elapsed: float = 0.0
    ticks: int = 0

    def advance(self, dt: float, is_on_the_beat: bool) -> Timing:
        """`is_on_the_beat` says that the reference sensor has a reading."""
        if dt == math.inf:
            self.elapsed, self.ticks = 0.0, 0
            return 0, -1, 0.0, 0.0
        length = round(min(dt / self.period, LONGEST) * GRID) / GRID if dt >= 0.0 else 1.0
        if length == 1.0 and is_on_the_beat and not (self.elapsed or self.ticks or self.slack):
            return 1, 1, 1.0, 1.0
        elapsed = self.elapsed + length
        slack = self.slack
        taken = self.ticks
        due = max(int(elapsed - slack + ROUNDING), int(is_on_the_beat and elapsed + slack > 0.0), taken)
        if is_on_the_beat:
            self.elapsed = SLACK_DECAY * min(max(elapsed - due, 0.0), slack)
            self.ticks = 0
        else:
            self.elapsed, self.ticks = elapsed, due
        ticks = due - taken
        steps = ticks if self.whole_steps else max(int(length + ROUNDING), int(length > 0.0))
        if steps > MOST_STEPS:
            return min(ticks, MOST_STEPS), -1, 0.0, 0.0
        part = length / max(steps, 1)
        return ticks, steps, 1.0 if self.whole_steps else part, 1.0 if slack else part

    def timings(self, dts: Floats, is_on_the_beat: Mask) -> Floats:
        """`advance` for each row, shape (rows, 4)."""
        pairs = zip(dts.tolist(), is_on_the_beat.tolist(), strict=True)
        return np.array([self.advance(*pair) for pair in pairs], dtype=float).reshape(-1, 4)
