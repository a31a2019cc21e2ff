"""Stand in for the reference: note what it teaches while it is there, and use that while it is away."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import LARGEST, Floats, Mask
from ..estimate import Estimate, Status
from ..labels import SWITCHES, as_switches, switched_layout
from ..layout import Layout, measured_rows
from ..models.model import Model
from ..settings import Settings
from .blending import blended, widened
from .lesson import Belief, Lesson
from .notebook import Notebook
from .recall import Recall
from .tutor import URGENCY, Taught, Tutor

MOST_STATES, MOST_SENSES = 12, 32  # beyond them a study would take minutes
OVERDUE = 2.5  # usual intervals of a channel's reference, after which observations take over
BRIEF, LONG = 32, 128  # without observations the filter's own dynamics last for between so many intervals
DOUBTFUL = 0.1  # of a signal's spread: from this deviation on, a lesson is called as soon as it may be
EXPIRED = 256  # intervals for which the filter's own deviation is calibrated
LINGER = 64  # rows for which a lesson is kept running after it was last needed
REVIEW = 256  # rows between looks at whether an executor should study ahead of the need
GROWTH, GROWTH_AHEAD = 2.0, 1.5  # of the teaching, that calls for a study: at any need, and in an executor


@dataclass
class Situation:
    """All of a stand-in that a step changes, besides the notebook. Its fields are never changed in place.

    Attributes:
        belief: Of `taught.lesson`; None while that sleeps.
        references: Rows written in which the reference spoke and no channel's was overdue.
        needed_rows, idle_rows: How many in a row have needed a lesson, and how many have not.
        is_alone: Whether the filter's own estimate has expired in every channel, so that it can rest.
    """

    taught: Taught = field(default_factory=Taught)
    belief: Belief | None = None
    references: int = 0
    needed_rows: int = 0
    idle_rows: int = 0
    is_alone: bool = False
    outside: bool = False
    failures: int = 0


class StandIn:
    """`amend` is called for each row, after the filter's own model has taken it."""

    def __init__(self, layout: Layout, least_noise_std: tuple[float, ...] | None) -> None:
        self._given, layout = layout, switched_layout(layout)
        self.layout, self.least_noise_std = layout, least_noise_std
        self.notebook, self.tutor, self.now = Notebook(layout), Tutor(least_noise_std), Situation()
        self._sensors = layout.sensor_columns
        self._senses = slice(layout.observation_columns.start, layout.input_columns.stop)
        self._recall, self._forecasts_tutor = Recall(self.notebook), Tutor(least_noise_std)
        self._scales: tuple[Any, ...] = (None,)  # a model's survey, and arrays made from it
        self._imagined: list[Floats] | None = None  # the rows of a forecast under way

    @classmethod
    def if_teachable(cls, layout: Layout, settings: Settings) -> "StandIn | None":
        noise_std = settings.each("observation_noise_std", layout.n_observations)
        senses = layout.n_observations + layout.n_inputs
        fits = layout.n_states <= MOST_STATES and 0 < senses <= MOST_SENSES - SWITCHES * layout.n_modes
        return cls(layout, noise_std) if fits and not layout.is_known else None

    @property
    def is_standing_in(self) -> bool:
        """Whether a lesson had a say in the last estimate."""
        return self.now.belief is not None and self.now.needed_rows > 0

    def amend(self, row: Floats, own: Estimate, model: Model, learning: bool) -> Estimate:
        """The estimate for `row`, given that of `model`."""
        now, notebook, row = self.now, self.notebook, as_switches(row, self._given)
        if not now.needed_rows and now.belief is None and math.isfinite(sum(row[self._sensors].tolist())):
            now.references += learning
        else:
            own = self._step(row, own, model, learning)
        if self._imagined is not None:
            self._imagined.append(row.copy())
            return own
        notebook.write(row, learning)
        if self.tutor.executor and now.belief is None and notebook.count % REVIEW == 0:
            now.taught = self.tutor.best(now.taught, notebook, now.references, 0, GROWTH_AHEAD)
        return own

    def _needs(self, row: Floats, own: Estimate, model: Model, learning: bool) -> tuple[Floats, Mask]:
        """Each channel's intervals since its reference, and whether it needs a lesson. Counts references."""
        now = self.now
        if self._scales[0] is not model.scales:
            facts = [
                (lead.interval, DOUBTFUL * lead.scale, lead.varied) for lead in model.scales.lead_signals
            ]
            self._scales = model.scales, *np.array(facts).T
        _, intervals, doubtful, varied = self._scales
        ages = waits = model.ages / intervals
        if ages.max() > OVERDUE:  # nothing can be taught of a channel that has never been measured
            is_taught = (varied > 0) | (ages < math.inf)
            is_taught[now.taught.lesson.space.channels if now.taught.lesson else []] = True
            waits = np.where(is_taught | ~is_taught.any(), ages, 0.0)
        if learning and waits.max() <= OVERDUE:
            now.references += any(abs(value) < LARGEST for value in row[self._sensors].tolist())
        observations = row[self.layout.observation_columns].tolist()
        is_observed = any(map(math.isfinite, observations)) or (observations and now.belief is not None)
        soonest, latest = (0.0, OVERDUE) if is_observed else (BRIEF, LONG)
        return ages, waits > np.where(own.std > doubtful, soonest, latest)

    def _step(self, row: Floats, own: Estimate, model: Model, learning: bool) -> Estimate:
        now, (ages, needed) = self.now, self._needs(row, own, model, learning)
        if row[0] == math.inf:
            now.belief = None
            needed &= np.isfinite(row[1:]).any()  # an empty row of `reset_state` is no reason to study
        now.needed_rows, now.idle_rows = (now.needed_rows + 1, 0) if needed.any() else (0, now.idle_rows + 1)
        if now.idle_rows > LINGER:
            now.belief = None

        estimate, old = own, now.taught.lesson
        if old is not None and now.belief is not None:
            estimate = self._consult(old, now.belief, row, own, own, ages == 0, needed, ages)
        if now.needed_rows:
            need = now.needed_rows * (URGENCY if now.outside else 1) if self._imagined is None else 0
            now.taught = self.tutor.best(now.taught, self.notebook, now.references, need, GROWTH)
            if (new := now.taught.lesson) is not None and (new is not old or now.belief is None):
                # It begins at the best estimate so far, which is all that it can know of a wheel's angle.
                known = (ages <= EXPIRED) | (now.belief is not None)
                with np.errstate(all="ignore"):
                    woken = new.begin(self._recall.memory(new, self._imagined or []))
                estimate = self._consult(new, woken, row, own, estimate, known, needed, ages)
        now.is_alone, now.outside = self.is_standing_in and bool(ages.min() > EXPIRED), estimate.outside
        return estimate

    def _consult(
        self,
        lesson: Lesson,
        belief: Belief,
        row: Floats,
        own: Estimate,
        told: Estimate,
        known: Mask,
        needed: Mask,
        ages: Floats,
    ) -> Estimate:
        """Step the lesson with the `known` channels of `told` as its reference; join its opinion to `own`."""
        o, sensed = self.layout.n_observations, row[self._senses]
        stated = np.full(len(sensed), np.nan)
        stated[:o] = row[len(row) - o :]
        reference, noise = np.where(known, told.mean, np.nan), told.covariance.diagonal()
        dt = float(lesson.elapsed(row[0]))
        with np.errstate(all="ignore"):
            try:
                self.now.belief, opinion = lesson.step(belief, dt, sensed, stated, reference, noise)
                if not np.isfinite(opinion.covariance.sum() + opinion.mean.sum()):
                    raise FloatingPointError
            except (FloatingPointError, np.linalg.LinAlgError):
                self.now.belief, self.now.failures = None, self.now.failures + 1
                return own
            if not needed.any():
                return own
            taught = widened(opinion, lesson.space.channels, own)
            if own.status is Status.PREDICTING_ONLY and self.now.belief.memory.fresh[:o].any():
                taught.status = Status.TRACKING
            return blended(own, taught, needed, ages > EXPIRED, self.layout.angles)

    def teach(self, rows: Floats) -> None:
        """Write many rows at once, as a filter that is learning would."""
        for row in as_switches(rows, self._given):
            self.notebook.write(row, learning=True)
        self.now.references += int(measured_rows(rows, self.layout).sum())

    def study(self) -> None:
        """Make a lesson of all that has been written, without waiting for a need."""
        self.now.taught = self.tutor.study_now(self.now.taught, self.notebook, self.now.references)
        self.now.belief = None

    @contextmanager
    def imagining(self) -> Iterator[None]:
        """For a forecast: the steps inside change nothing. A lesson made for one serves only later ones."""
        real, self.now, self._imagined = (self.now, self.tutor), copy.copy(self.now), []
        self.tutor = self.tutor if self.tutor.executor else self._forecasts_tutor
        try:
            yield
        finally:
            (self.now, self.tutor), self._imagined = real, None

    def checkpoint(self) -> Any:
        return self.notebook.count, self.notebook.closed, self.notebook.pages, copy.copy(self.now)

    def rollback(self, mark: Any) -> None:
        self.notebook.count, self.notebook.closed, self.notebook.pages, now = mark
        self.now = copy.copy(now)
        self._recall.undo(self.notebook.count)

    def copy(self) -> "StandIn":
        twin = StandIn(self._given, self.least_noise_std)
        twin.notebook.ring[:] = self.notebook.ring
        twin.rollback(self.checkpoint())
        return twin
