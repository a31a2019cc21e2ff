"""From the time between two rows to the steps that the models take."""

import math
from typing import Any

from .sharing import shared

MOST_STEPS = 4096  # after a longer silence the state starts again, so that the work of a row is bounded
LONGEST = 1e9
ROUNDING = 0.5 + 1e-6  # half a period counts as a whole one, whatever the stamps' last bit
SLACK_DECAY = 0.98  # so that a slight error of the period does not add up to a lost sample


@shared
def keep_time(clock: Any, dt: float, is_on_the_beat: bool) -> tuple[int, int, float, float]:
    """The whole periods that end within `dt`; and the number, length and age of the steps to take.

    The number is -1 if the state must start again.
    """
    length = min(dt / clock.period, LONGEST) if dt >= 0.0 else 1.0
    if dt == math.inf:
        clock.elapsed = clock.ticks = 0.0
        return 0, -1, 0.0, 0.0
    elapsed, slack, taken = clock.elapsed + length, clock.slack, int(clock.ticks)
    due = max(int(elapsed - slack + ROUNDING), int(is_on_the_beat and elapsed + slack > 0.0), taken)
    if is_on_the_beat:
        clock.elapsed, clock.ticks = SLACK_DECAY * min(max(elapsed - due, 0.0), slack), 0.0
    else:
        clock.elapsed, clock.ticks = elapsed, float(due)
    ticks = due - taken
    steps = ticks if clock.whole_steps else max(int(length + ROUNDING), int(length > 0.0))
    if steps > MOST_STEPS:
        return ticks, -1, 0.0, 0.0
    part = length / max(steps, 1)
    return ticks, steps, 1.0 if clock.whole_steps else part, 1.0 if slack else part
