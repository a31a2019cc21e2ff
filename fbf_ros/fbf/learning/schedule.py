"""When to tune: often while the filter is young, and again when the innovations show a change."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .history import CAPACITY

# Counted in rows with a measurement. Up to FIRST_SEARCH the model is only guessed, at once.
MILESTONES = tuple(2**power for power in range(CAPACITY.bit_length()))
FEW_CHANNELS = 2  # up to which a tuning is cheap enough for more of them
FIRST_SEARCH = 16
WARM = 64
LAST_GUESS = 256  # with self-tuning off
AFTER_A_CHANGE = (16, 64, 192, 512, 1536, 4096)
WATCHED = 32  # rows over which losses are averaged
ALARM = 0.7  # rise of the mean loss that suggests a change: errors over 1.5 times those expected
RECOVERED = 0.15
# Each row earns the tuning of one row after a change, so that this work has a bounded share. A tuning costs
# its rows and an overhead, and waits while the credit is spent.
OVERHEAD, MOST_CREDIT = 256, 2048


def milestones_for(channels: int, effort: float) -> tuple[int, ...]:
    between = (192, 384, 768, 1536) if channels <= FEW_CHANNELS and effort >= 1 else ()
    return tuple(sorted(MILESTONES + between))


class Series(NamedTuple):
    """Tunings on the rows from number `start` on. `due` is None once they are all done."""

    start: int = 0
    measured: int = 0
    due: int | None = 1

    @property
    def is_due(self) -> bool:
        return self.due is not None and self.measured >= self.due

    def advanced(self, milestones: tuple[int, ...]) -> "Series":
        return self._replace(due=next((count for count in milestones if count > self.measured), None))


class Occasion(NamedTuple):
    """Why a tuning was made: for `series`, on the rows before `end`. The model in use had these `losses`."""

    series: Series
    is_recent: bool
    end: int
    losses: Floats


class Schedule(NamedTuple):
    """Immutable, so that a checkpoint can simply keep it.

    Attributes:
        main: Tunings on all rows.
        recent: After an alarm, tunings on the rows since.
        origin: The start of the series that made the model in use.
        reviewed: The number of rows that have been looked at.
        expected: The mean loss of each sensor and observation that raises no alarm.
        warm: Whether a model has been made from enough rows.
        tunings: How many have taken over.
    """

    main: Series = Series()
    recent: Series = Series(due=None)
    origin: int = 0
    reviewed: int = 0
    expected: tuple[float, ...] = ()
    credit: int = MOST_CREDIT
    warm: bool = False
    tunings: int = 0

    def counted(self, count: int, measured: int) -> "Schedule":
        """After looking at the rows up to `count`, of which `measured` new ones had a measurement."""
        main, recent = (Series(t.start, t.measured + measured, t.due) for t in (self.main, self.recent))
        return self._replace(
            main=main, recent=recent, reviewed=count, credit=min(self.credit + measured, MOST_CREDIT)
        )

    def watched(self, losses: Floats, has_awakened: bool) -> "Schedule":
        """Begin a series if the latest `losses` show a change."""
        is_on_trial = self.recent.due is not None and self.recent.start != self.origin
        if is_on_trial or not self.expected or not (has_awakened or self._is_worse(losses, ALARM)):
            return self
        return self._replace(recent=Series(self.reviewed - len(losses) // 4, 0, AFTER_A_CHANGE[0]))

    def _is_worse(self, losses: Floats, margin: float) -> bool:
        return bool((typical(losses) - self.expected > margin).any())

    @property
    def due(self) -> Series | None:
        if self.main.is_due:
            return self.main
        return self.recent if self.recent.is_due and self.credit > 0 else None

    def after_beginning(self, occasion: Occasion, milestones: tuple[int, ...]) -> "Schedule":
        """With that tuning no longer due."""
        begun = occasion.series
        series = self.recent if occasion.is_recent else self.main
        if (series.start, series.due) != (begun.start, begun.due):
            return self
        if not occasion.is_recent:
            return self._replace(main=series._replace(due=begun.advanced(milestones).due))
        credit = self.credit - OVERHEAD - min(begun.measured, CAPACITY)
        return self._replace(recent=series._replace(due=begun.advanced(AFTER_A_CHANGE).due), credit=credit)

    def after_defeat(self, losses: Floats) -> "Schedule":
        """Call the series off if the model in use has recovered. If it has run out, accept the new level."""
        if self.recent.due is None:
            return self._replace(expected=tuple(np.fmax(self.expected, typical(losses)).tolist()))
        if self._is_worse(losses, RECOVERED):
            return self
        return self._replace(recent=self.recent._replace(due=None))

    def after_adoption(self, series: Series, is_recent: bool, expected: tuple[float, ...]) -> "Schedule":
        return self._replace(
            recent=self.recent
            if is_recent or self.origin == series.start
            else self.recent._replace(due=None),
            origin=series.start,
            expected=expected,
            warm=self.warm or series.measured >= WARM,
            tunings=self.tunings + 1,
        )

    def rows_to_next_review(self) -> int:
        waits = [
            series.due - series.measured for series in (self.main, self.recent) if series.due is not None
        ]
        return min([WATCHED, *(wait for wait in waits if wait > 0)])


def typical(losses: Floats) -> Floats:
    """Each column's mean without its two worst rows, which may be outliers; NaN if it has too few."""
    ordered = np.sort(losses, axis=0)
    if len(ordered) > 2 and not np.isnan(ordered[-1]).any():
        return ordered[:-2].sum(0) / (len(ordered) - 2)
    counts = (ordered == ordered).sum(0) - 2
    kept = np.arange(len(losses))[:, None] < counts
    return np.where(kept, ordered, 0.0).sum(0) / np.where(counts > 0, counts, np.nan)
