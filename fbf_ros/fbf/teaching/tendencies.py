"""What a taught signal says of itself: its range, its pace, and whether it ever comes back."""

import numpy as np

from ..arrays import Floats

# A signal's pace is the time in which its mean squared change reaches this share of its variance.
PACE_SHARE = 0.3
# The whole range over that of a quarter is near 1 for a signal that comes back, 2 for a random walk and 4 for
# a steady drift.
DRIFTING = 1.6
MOST_CROSSINGS = 5  # of the middle half of its range; a random walk seldom makes more
LAGS = 40


def pace_of(times: Floats, values: Floats) -> float:
    """How long the signal takes to change noticeably, in the unit of `times`; at most a third of them."""
    lags = np.unique(np.geomspace(1, max(len(values) // 3, 1), LAGS).astype(int))
    changes = [0.0, *(float(np.mean((values[lag:] - values[:-lag]) ** 2)) for lag in lags)]
    step = float(np.median(np.diff(times))) or float(np.diff(times).mean()) or 1.0
    wanted = PACE_SHARE * values.var() or np.inf
    return step * float(np.interp(wanted, np.maximum.accumulate(changes), [0, *lags]))


def is_rough(values: Floats, pace: float) -> bool:
    """Whether it moves like a random walk, whose squared change grows with the time, not with its square."""
    lag = max(round(pace / 3), 1)
    near, far = (np.mean((values[k:] - values[:-k]) ** 2) for k in (lag, 3 * lag))
    return bool(far < 3**1.5 * near)


def drifts(values: Floats) -> bool:
    """Whether the signal kept finding new ground, so that the range that it has shown is no limit."""
    quarters = np.mean([np.ptp(part) for part in np.array_split(values, 4)])
    offsets = values - (values.min() + values.max()) / 2
    sides = offsets[np.abs(offsets) >= np.ptp(values) / 4] > 0
    return bool(np.ptp(values) > DRIFTING * quarters and np.count_nonzero(np.diff(sides)) <= MOST_CROSSINGS)


def beyond(values: Floats, low: Floats, high: Floats) -> Floats:
    """How far each value lies outside its range; 0 within it."""
    return np.maximum(np.maximum(low - values, values - high), 0.0)
