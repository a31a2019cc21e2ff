"""The observations and commands as regressors: each one's last value, and its fading averages."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..models.signal import usual_interval

FAR = 0.1  # of the taught range; new motion of the taught kind seldom passes its extremes by more
SPANS = np.geomspace(1, 128, 7)[:, None]  # of the averages, in periods


class Memory(NamedTuple):
    """For d signals. `values` has the shape (1 + len(SPANS), d), and the others (d,).

    Attributes:
        ages: Periods since each signal's last reading that was used.
        outliers, repeats: Readings in a row that leapt away, and that were the same.
    """

    values: Floats
    ages: Floats
    outliers: Floats
    repeats: Floats


class Features(NamedTuple):
    """What teaching showed of each signal. Its `gain` is 0 if it never changed.

    Attributes:
        low, high, leap: Its range and the largest step that is believed at once, in spreads.
        patience, repeats: The age and the count of equal readings beyond which it is silent, or frozen.
        pace: See `pace_of`.
    """

    offset: Floats
    gain: Floats
    low: Floats
    high: Floats
    leap: Floats
    patience: Floats
    repeats: Floats
    pace: Floats

    @classmethod
    def surveyed(cls, times: Floats, signals: Floats, n_observations: int) -> "Features":
        facts = [_survey(times, column, j < n_observations) for j, column in enumerate(signals.T)]
        return cls(*np.array(facts).T.copy())

    def _scaled(self, signals: Floats) -> Floats:
        """Cut off a whole range beyond the taught one, so that no reading can drag the state away."""
        room = self.high - self.low
        return np.minimum(np.maximum((signals - self.offset) * self.gain, self.low - room), self.high + room)

    def advance(self, memory: Memory, dt: float, signals: Floats) -> tuple[Memory, Mask]:
        """Also returns which readings were used."""
        held = memory.values[0]
        new = self._scaled(signals)
        is_first = memory.ages == np.inf
        is_given = new == new
        repeats = np.where(is_given, (memory.repeats + 1) * ((new == held) & (signals != 0)), memory.repeats)
        is_outlier = (np.abs(new - held) > self.leap) & (memory.outliers < 2) & ~is_first
        is_used = is_given & ~is_outlier & (repeats <= self.repeats)
        values = memory.values.copy()
        values[1:] += np.expm1(-dt / SPANS) * (values[1:] - held)
        np.copyto(values[0], new, where=is_used)
        np.copyto(values, new, where=is_used & is_first)
        ages = np.where(is_used, 0.0, np.maximum(memory.ages + dt, repeats * (repeats > self.repeats)))
        return Memory(values, ages, (memory.outliers + is_outlier) * ~is_used, repeats), is_used

    def of_rows(self, dts: Floats, signals: Floats) -> tuple[Floats, Floats]:
        """The values and ages that `advance` gives for many healthy rows. An infinite dt begins anew."""
        numbers = np.arange(len(dts))[:, None]
        is_break = dts[:, None] == np.inf
        newest = np.maximum.accumulate(np.where(np.isfinite(signals) | is_break, numbers, 0))
        held = np.take_along_axis(self._scaled(signals), newest, 0)
        times = np.cumsum(np.where(is_break[:, 0], 0.0, dts))
        ages = np.where(np.isnan(held), np.inf, times[:, None] - times[newest])
        goes_on = (numbers > 0) & ~is_break & np.isfinite(np.roll(held, 1, 0))
        held = np.nan_to_num(held)
        kept = np.exp(-dts[:, None, None] / SPANS) * goes_on[:, None]
        averages = (1 - kept) * np.where(goes_on, np.roll(held, 1, 0), held)[:, None]
        for shift in 2 ** np.arange(len(dts).bit_length()):  # a prefix scan
            averages[shift:] += kept[shift:] * averages[:-shift]
            kept[shift:] *= kept[:-shift] * (kept[:-shift] > 1e-30)
        return np.concatenate([held[:, None], averages], 1), ages

    def staleness(self, ages: Floats) -> Floats:
        """The variance of each held value for being older than the taught ones were."""
        return np.minimum(np.maximum(ages - self.patience, 0.0) / self.pace, 1.5) ** 2

    def is_far(self, memory: Memory) -> bool:
        """Whether a recent value lies well outside its taught range."""
        beyond = np.maximum(self.low - memory.values[0], memory.values[0] - self.high)
        return bool(((beyond > FAR * (self.high - self.low)) & (memory.ages < 16)).any())


def pace_of(times: Floats, values: Floats) -> float:
    """The time in which a signal's mean squared change reaches 0.3 of its variance."""
    lags = np.unique(np.geomspace(1, max(len(values) // 3, 1), 30).astype(int))
    changes = np.maximum.accumulate(np.r_[0.0, [np.mean((values[k:] - values[:-k]) ** 2) for k in lags]])
    return usual_interval(times, 1.0) * float(np.interp(0.3 * values.var() or np.inf, changes, [0, *lags]))


def _survey(times: Floats, column: Floats, is_observation: bool) -> tuple[float, ...]:
    is_given = np.isfinite(column)
    never = 1e100
    stamps = times[is_given]
    values = column[is_given]
    if len(values) < 10 or not values.std() > 1e-12 * abs(values[0]):
        return 0.0, 0.0, 0.0, 0.0, never, never, never, 1.0
    scaled = (values - values.mean()) / values.std()
    leap = patience = repeats = never  # a command may jump, and stands until the next
    if is_observation:
        steps = np.abs(np.diff(scaled))
        leap = max(3 * float(np.quantile(steps, 0.999)), 1.0)
        patience = float(np.quantile(times - stamps[np.maximum(np.cumsum(is_given) - 1, 0)], 0.9)) + 1
        # Only noise that is coarser than the rounding tells a frozen sensor from one at rest.
        if np.median(np.abs(np.diff(scaled, 3))) > 3 * steps[steps > 0].min():
            repeats = 8.0 * np.diff(np.flatnonzero(np.r_[1, steps, 1])).max()
    limits = scaled.min(), scaled.max()
    return values.mean(), 1 / values.std(), *limits, leap, patience, repeats, pace_of(stamps, scaled)
