"""When to tune: often while the filter is young, and again when the innovations show a change."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .history import CAPACITY

# Counted in rows with a state measurement. Up to FIRST_SEARCH the model is only guessed, at once.
MILESTONES = (1, 2, 4, 8, 16, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 4096, CAPACITY)
FIRST_SEARCH = 16
WARM = 64
LAST_GUESS = 256  # with self-tuning off
PROBES = (16, 64, 192, 512, 1536, 4096)
WATCHED = 32  # rows over which losses are averaged
LEAST_PATIENCE, MAX_PATIENCE = 1024, 16 * CAPACITY
RECOVERED = 0.15
STRAIN_RATE, USUAL_STRAIN_RATE = 1 / 8, 1 / 64  # per review
STRAIN_ALARM = 2.0
ALARM = 0.7  # rise of the mean loss that suggests a change: errors over 1.5 times those expected


class Campaign(NamedTuple):
    """A run of tunings on the rows from number `start` on. `due` is None once they are all done."""

    start: int = 0
    measured: int = 0
    due: int | None = 1

    @property
    def is_due(self) -> bool:
        return self.due is not None and self.measured >= self.due

    def advanced(self, milestones: tuple[int, ...]) -> "Campaign":
        return self._replace(due=next((count for count in milestones if count > self.measured), None))


class Occasion(NamedTuple):
    """Why a tuning was made: for `track`, on the rows before `end`. The model in use had `losses` on them."""

    track: Campaign
    is_probe: bool
    end: int
    losses: Floats


class Schedule(NamedTuple):
    """Immutable, so that a checkpoint can simply keep it.

    Attributes:
        main: Tunings on all rows.
        probe: After an alarm, tunings on the rows since.
        origin: The start of the track that made the model in use.
        reviewed: The number of rows that have been looked at.
        expected: The mean loss of each sensor and observation that raises no alarm.
        strain: A running mean of the logarithm of the boost on the process noise.
        usual_strain: A slower one.
        quiet_until: No alarm is raised before this row.
        patience: The length of the next such pause. It doubles while alarms follow each other closely.
        warm: Whether a model has been made from enough rows.
        tunings: How many have taken over.
    """

    main: Campaign = Campaign()
    probe: Campaign = Campaign(due=None)
    origin: int = 0
    reviewed: int = 0
    expected: tuple[float, ...] = ()
    strain: float = 0.0
    usual_strain: float = 0.0
    quiet_until: int = 0
    patience: int = LEAST_PATIENCE
    warm: bool = False
    tunings: int = 0

    def counted(self, count: int, measured: int) -> "Schedule":
        """After looking at the rows up to `count`, of which `measured` new ones had a state measurement."""
        main, probe = (Campaign(t.start, t.measured + measured, t.due) for t in (self.main, self.probe))
        return self._replace(main=main, probe=probe, reviewed=count)

    def watched(self, losses: Floats, boost: float, awakened: bool) -> "Schedule":
        """Take in the latest `losses` and mean log `boost`, and start a probe if they show a change.

        `awakened` says that a signal which the model takes for constant has begun to move.
        """
        strain = self.strain + STRAIN_RATE * (boost - self.strain)
        rate = USUAL_STRAIN_RATE if self.probe.due is None else 0.0
        schedule = self._replace(
            strain=strain, usual_strain=self.usual_strain + rate * (strain - self.usual_strain)
        )
        if not self.expected or self.reviewed < (
            self.probe.start + PROBES[1] if awakened else self.quiet_until
        ):
            return schedule
        is_strained = self._is_strained(strain, STRAIN_ALARM)
        if not (awakened or is_strained or (typical(losses) - self.expected > ALARM).any()):
            return schedule
        return schedule._replace(
            probe=Campaign(self.reviewed - len(losses) // 4, 0, PROBES[0]),
            quiet_until=self.reviewed + self.patience,
            patience=min(2 * self.patience, MAX_PATIENCE) if self._is_restless else LEAST_PATIENCE,
        )

    def _is_strained(self, strain: float, margin: float) -> bool:
        """Behind a noisy sensor a change hardly shows in the losses, but the process noise has to rise."""
        return self.main.due in (None, CAPACITY) and strain > self.usual_strain + margin

    @property
    def _is_restless(self) -> bool:
        return self.reviewed < self.quiet_until + 4 * self.patience

    @property
    def is_tuning(self) -> bool:
        """Whether any tuning is still to come."""
        return self.main.due is not None or self.probe.due is not None

    def hastened(self) -> "Schedule":
        """With the next tuning due at once on the track of the model in use, if that track has not ended."""
        main, probe = (
            t._replace(due=t.measured) if t.start == self.origin and t.due is not None else t
            for t in (self.main, self.probe)
        )
        return self._replace(main=main, probe=probe)

    def after_beginning(self, occasion: Occasion) -> "Schedule":
        """With that tuning no longer due."""
        track, milestones = (self.probe, PROBES) if occasion.is_probe else (self.main, MILESTONES)
        if (track.start, track.due) == (occasion.track.start, occasion.track.due):
            track = track._replace(due=occasion.track.advanced(milestones).due)
        return self._replace(probe=track) if occasion.is_probe else self._replace(main=track)

    def after_lost_probe(self, losses: Floats) -> "Schedule":
        """Call the probe off if the model in use has recovered. If it has run out, accept the new level."""
        if self.probe.due is None:
            return self._replace(
                expected=tuple(np.fmax(self.expected, typical(losses)).tolist()),
                usual_strain=self.strain,
            )
        is_strained = self._is_strained(self.strain, STRAIN_ALARM / 4)
        if is_strained or (typical(losses) - self.expected > RECOVERED).any():
            return self._replace(quiet_until=max(self.quiet_until, self.reviewed + self.probe.due))
        return self._replace(probe=self.probe._replace(due=None))

    def after_adoption(
        self, track: Campaign, is_probe: bool, expected: tuple[float, ...], boost: float
    ) -> "Schedule":
        return self._replace(
            probe=self.probe if is_probe or self.origin == track.start else self.probe._replace(due=None),
            origin=track.start,
            expected=expected,
            strain=boost,
            usual_strain=boost,
            warm=self.warm or track.measured >= WARM,
            tunings=self.tunings + 1,
        )

    def rows_to_next_review(self, most: int) -> int:
        waits = [track.due - track.measured for track in (self.main, self.probe) if track.due is not None]
        return min([most, *(wait for wait in waits if wait > 0)])


def typical(losses: Floats) -> Floats:
    """Each column's mean without its two worst rows, which may be wild values; NaN if it has too few."""
    ordered = np.sort(losses, axis=0)
    if len(ordered) > 2 and not np.isnan(ordered[-1]).any():
        return ordered[:-2].sum(0) / (len(ordered) - 2)
    counts = (ordered == ordered).sum(0) - 2
    kept = np.arange(len(losses))[:, None] < counts
    return np.where(kept, ordered, 0.0).sum(0) / np.where(counts > 0, counts, np.nan)
