"""Whether a column's first values behave as a time does."""

import enum
import itertools
from collections.abc import Sequence

_SHARE_OF_SWAPPED_ROWS = 0.25
_LEAST_SHARE_OF_ADVANCES = 0.25
_FEWEST_STEPS_TO_REFUTE = 8
_SHARE_IN_A_TREND = 0.9


class Progression(enum.IntEnum):
    """From the likeliest for a time to the least likely."""

    ADVANCES = enum.auto()  # from row to row, but for repeats and a few swapped rows or restarts
    RISES_SELDOM = enum.auto()  # as a clock of whole seconds does
    UNCLEAR = enum.auto()  # too short, constant, falling, or rising only on the whole as late rows do
    WANDERS = enum.auto()


def progression_of(values: Sequence[float]) -> Progression:
    steps = [later - earlier for earlier, later in itertools.pairwise(values)]
    forward = sum(step > 0 for step in steps)
    backward = sum(step < 0 for step in steps)
    if forward and backward <= _SHARE_OF_SWAPPED_ROWS * (forward + backward):
        is_frequent = forward >= _LEAST_SHARE_OF_ADVANCES * len(steps)
        return Progression.ADVANCES if is_frequent else Progression.RISES_SELDOM
    if not forward or len(steps) < _FEWEST_STEPS_TO_REFUTE:
        return Progression.UNCLEAR
    far_apart = list(zip(values, values[len(values) // 4 :], strict=False))
    has_trend = sum(later > earlier for earlier, later in far_apart) >= _SHARE_IN_A_TREND * len(far_apart)
    return Progression.UNCLEAR if has_trend else Progression.WANDERS
