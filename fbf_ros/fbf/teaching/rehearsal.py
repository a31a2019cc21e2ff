"""Run trackers through stretches of the teaching with the reference hidden, all candidates at once.

Each stretch lies in one fold, and is run by the parts that have not seen that fold.
"""

import dataclasses
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats, Integers
from .examples import Examples
from .lesson import Lesson, Sighting
from .regression import FOLDS
from .senses import rows_of
from .tracker import Evidence

T = TypeVar("T")
LONGEST, STRETCHES_PER_FOLD = 1000, 2  # in trackers' steps; they bound the work


class Rehearsal:
    """Stretches side by side. `rows` are the examples in them, one stretch after the other.

    Attributes:
        seen: The readout's word on `rows`.
        waited: Shape (rows, 1): time since the trackers' last step.
        scored: Which of `rows` have a reference.
    """

    def __init__(self, examples: Examples, lessons: Sequence[Lesson]) -> None:
        """`lessons` have the readouts that leave out each fold."""
        self.examples, stretches = examples, _stretches(examples)
        self.rows = np.concatenate(stretches)
        self.scored, self.targets = examples.known[self.rows], examples.targets[self.rows]
        self.free, self.is_unread = lessons[0].free > 0, lessons[0].is_unread
        self._folds = np.array([examples.folds[rows[-1]] for rows in stretches])
        memory = rows_of(examples.memory, self.rows)
        stale, edges = examples.senses.staleness(memory), np.cumsum([0, *map(len, stretches)])
        parts = [np.s_[start:end] for start, end in pairwise(edges)]
        sightings = [
            lessons[fold].sight(rows_of(memory, part), stale[part])
            for fold, part in zip(self._folds, parts, strict=True)
        ]
        self.seen = Sighting(*map(np.concatenate, zip(*sightings, strict=True)))

        # A table of the trackers' steps by stretch. One that has ended repeats its last row, to no effect.
        ticks, times = examples.ticks[self.rows], examples.times[self.rows]
        steps = [part.start + np.flatnonzero(ticks[part]) for part in parts]
        table = np.array([np.pad(own, (0, max(map(len, steps)) - len(own)), "edge") for own in steps]).T
        self._step_of = np.concatenate([np.cumsum(ticks[part]) - 1 for part in parts])
        self._stretch_of = np.repeat(np.arange(len(parts)), np.diff(edges))
        self.waited = (times - times[table[self._step_of, self._stretch_of]])[:, None]
        self.length = float(np.mean(times[table[-1]] - times[table[0]]))
        self._firsts = table[0]
        self._evidence = Evidence(
            np.diff(times[table], axis=0, prepend=times[table[:1]]),
            memory.values[table],
            memory.fresh[table],
            stale[table],
            self.seen.mean[table],
            self.seen.variance[table],
        )

    def run(self, candidates: Sequence[Any]) -> tuple[Floats, Floats]:
        """Each one's reported means and variances, of shape (candidates, rows, 2 n).

        A candidate is a batch that leaves out each fold. It starts as in the field, from the readout; only a
        free coordinate is given by the reference.
        """
        tracker, n = joined([picked(candidate, self._folds) for candidate in candidates]), len(self.free)
        stretch = np.tile(np.arange(len(self._folds)), len(candidates))
        firsts, given = self._firsts[stretch], np.append(self.free, np.zeros(n, dtype=bool))
        track = tracker.start(
            np.where(given, self.targets[firsts], self.seen.mean[firsts]),
            np.where(given, 1e-12, self.seen.variance[firsts]),
        )
        reports = []
        for step, fields in enumerate(zip(*self._evidence, strict=True)):
            evidence = Evidence(*(field[stretch] for field in fields))
            track = tracker.step(track, evidence, self.examples.space) if step else track
            reports.append(tracker.report(track, evidence.values))
        table = np.reshape(reports, (len(reports), 2, len(candidates), len(self._folds), 2 * n))
        means, variances = table[self._step_of, :, :, self._stretch_of].transpose(1, 2, 0, 3)
        return means, variances

    def squared_errors(self, means: Floats, is_tracked: bool = True) -> Floats:
        """Of the coordinates in `means` (..., rows, 2 n), averaged over the scored rows."""
        n = len(self.free)
        errors = means[..., :n] + is_tracked * self.waited * means[..., n:] - self.targets[:, :n]
        return np.nan_to_num((errors[..., self.scored, :] ** 2).mean(-2), nan=np.inf) + 1e-30


def _stretches(examples: Examples) -> list[Integers]:
    """Unbroken runs of rows that begin with a trackers' step at which the reference is known."""
    stretches = []
    for fold in range(FOLDS):
        known = np.flatnonzero((examples.folds == fold) & examples.known)
        known = known[examples.runs[known] == np.bincount(examples.runs[known]).argmax()]
        if not len(starts := known[examples.ticks[known]]):
            continue
        for part in np.array_split(starts, min(max(len(starts) // LONGEST, 1), STRETCHES_PER_FOLD)):
            rows = np.arange(part[0], part[-1] + 1)
            stretches.append(rows[np.cumsum(examples.ticks[rows]) <= LONGEST])
    return stretches


def picked(batch: T, members: Any) -> T:
    """Those members of a batch: a dataclass whose arrays, also nested ones, share their first axis."""
    return _combined([batch], lambda arrays: arrays[0][members])


def joined(batches: Sequence[T]) -> T:
    return _combined(batches, np.concatenate)


def _combined(items: Sequence[Any], combine: Any) -> Any:
    first = items[0]
    if isinstance(first, np.ndarray):
        return combine(items)
    if not dataclasses.is_dataclass(first):
        return first
    names = [field.name for field in dataclasses.fields(first)]
    kind: Any = type(first)
    return kind(**{name: _combined([getattr(item, name) for item in items], combine) for name in names})
