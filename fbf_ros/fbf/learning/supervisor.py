"""Keep a filter's model up to date: run tunings as they fall due, and hand over to a winner smoothly."""

import contextlib
import copy
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import LARGEST, Floats
from ..core import dictionary
from ..core.system import LOSS, wrap
from ..estimate import Estimate
from ..layout import Layout, measured_rows
from ..models.design import Structure
from ..models.model import Model
from ..models.plan import plan_blocks, sizes_of
from ..models.registry import part_class
from ..sensors.readings import ENOUGH
from ..settings import Settings
from .background import Background
from .history import CAPACITY, History
from .priors import allowed_forms, first_guess
from .schedule import (
    FIRST_SEARCH,
    LAST_GUESS,
    WARM,
    WATCHED,
    Occasion,
    Schedule,
    Series,
    milestones_for,
    typical,
)
from .search import Candidate, Job, Tuned, guess, tune
from .survey import examine

RECENT_EFFORT = 0.5
DOUBT = 0.1, 0.5  # of the loss, by which a model of fewer rows must win; more where forecasts are what counts
GONE = 0.25  # of a sensor's readings, below which it has left the rows


class Mark(NamedTuple):
    """All that a step can change, as it was before that `row`."""

    supervisor: "Supervisor"
    row: int
    model: Model
    snapshot: Any
    schedule: Schedule
    pool: tuple[Candidate, ...]
    next_review: int
    background: Any


def _expected(result: Tuned) -> tuple[float, ...]:
    """Each sensor's usual loss. For one that was silent, any loss at all is news."""
    return tuple(np.nan_to_num(typical(result.losses), nan=-LARGEST).tolist())


class Supervisor:
    """Owns the model in use. `review` must be called when `history.count` reaches `next_review`."""

    def __init__(self, layout: Layout, settings: Settings, effort: float = 1.0) -> None:
        self.layout, self.settings = layout, settings
        self.effort = effort
        self._milestones = milestones_for(layout.n_states, effort)
        self.model = guess(layout, settings, np.full((0, layout.stored_width), np.nan), "none").model
        self.history = History(layout)
        self.schedule = Schedule()
        self.pool: tuple[Candidate, ...] = ()
        self.next_review = 1
        self.background: Background | None = None
        is_map = settings.form and part_class("motion", settings.form).longest == 1
        self.has_rates = not (settings.order == 1 or is_map or layout.knows_transition)

    def check_size(self) -> None:
        """Refuse now, rather than at a later tuning, settings that ask for too large a model."""
        layout, settings, present = self.layout, self.settings, self.model.design.structure
        survey = examine(self.history.rows(0), layout, settings)
        terms = settings.terms or ("none" if layout.is_known else "kernel")
        form, order = allowed_forms(layout, survey, settings)[0]
        largest = Structure(form, order, terms, present.kernel, observation_terms=present.observation_terms)
        design = first_guess(layout, survey, settings, largest)
        sizes_of(layout, design, plan_blocks(layout, survey.scales, design))

    def estimate(self, values_used: int) -> Estimate:
        return self.model.estimate(values_used, self.schedule.warm, self.has_rates)

    def copy(self) -> "Supervisor":
        twin = copy.copy(self)
        twin.model = copy.copy(self.model)
        twin.history = copy.deepcopy(self.history)
        twin.background = None
        return twin

    def checkpoint(self) -> Mark:
        return Mark(
            self, self.history.count, self.model, self.model.snapshot(), self.schedule, self.pool,
            self.next_review, self.background.checkpoint() if self.background else (None, None),
        )  # fmt: skip

    def rollback(self, mark: Mark) -> None:
        """Go back to an earlier row. A tuning that has taken over since then will do so again."""
        self.model, self.schedule, self.pool = mark.model, mark.schedule, mark.pool
        self.next_review, self.history.count = mark.next_review, mark.row
        self.model.return_to(mark.snapshot)
        if self.background:
            self.background.rollback(mark.background)
            if self.background.is_busy:
                self.next_review = mark.row + 1

    def install(self, result: Tuned, rows: Floats, later_rows: Floats) -> None:
        """Begin with a model that has been tuned on `rows`, and let it learn from `later_rows` too."""
        unscored = np.full((len(rows) - len(result.losses), self.layout.n_measured), np.nan)
        losses = np.vstack([unscored, result.losses, result.model.replay(later_rows)[:, 0, LOSS]])
        rows = np.vstack([rows, later_rows])
        self.history.restore(len(rows), rows[-CAPACITY:], losses[-CAPACITY:])
        # Fitting searched harder than a live tuning does, so the next one waits for twice the rows.
        measured = int(measured_rows(rows, self.layout).sum())
        main = Series(0, 2 * measured).advanced(self._milestones)._replace(measured=measured)
        schedule = Schedule(main, reviewed=len(rows), warm=True)
        self.schedule = schedule.after_adoption(main, False, _expected(result))
        self.model = result.model
        self.pool = result.pool
        self.next_review = len(rows) + WATCHED

    def review(self, learning: bool) -> None:
        history = self.history
        background = self.background
        searching = learning and self.settings.self_tuning
        if background and background.is_busy:
            if not searching:
                background.abandon()
            finished = None
            if background.has_news:
                with self._noting_failure():
                    finished = background.advance(history)
            if finished or history.count >= self.schedule.reviewed + WATCHED:
                self._look_at_new_rows(learning)
            if finished:
                self._conclude(*finished)
            self.next_review = history.count + 1
            return
        rows, measured = self._look_at_new_rows(learning)
        if searching and self.schedule.main.measured >= FIRST_SEARCH:
            if measured and len(rows) == WATCHED:
                losses = history.losses(history.count - WATCHED)
                self.schedule = self.schedule.watched(losses, self._has_awakened(rows))
            self._search_if_due()
        elif not self.schedule.warm:
            self._warm_up(learning)
        is_busy = background and background.is_busy
        self.next_review = history.count + (1 if is_busy else self.schedule.rows_to_next_review())

    def _look_at_new_rows(self, learning: bool) -> tuple[Floats, int]:
        """Returns them, and how many had a measurement."""
        rows = self.history.rows(self.schedule.reviewed)
        measured = int(np.count_nonzero(measured_rows(rows, self.layout)))
        self.schedule = self.schedule.counted(self.history.count, measured)
        if learning and measured and self.model.belief.size.centres:
            dictionary.review(self.model.system, self.model.belief)
        return rows, measured

    def _warm_up(self, learning: bool) -> None:
        """Without a search. A guess replaces neither a tuned model nor a frozen one that has learned."""
        series = self.schedule.main
        if self.pool or (not learning and self.model.design.structure.terms != "none"):
            self.schedule = self.schedule._replace(
                warm=series.measured >= (WARM if self.pool else LAST_GUESS)
            )
        elif series.is_due:
            terms = (
                (self.settings.terms or "kernel") if learning and series.measured >= FIRST_SEARCH else "none"
            )
            model = guess(self.layout, self.settings, self.history.rows(0), terms).model
            self.schedule = self.schedule._replace(
                main=series.advanced(self._milestones), warm=series.measured >= LAST_GUESS
            )
            self._hand_over(model, is_smooth=series.measured >= FIRST_SEARCH)

    def _search_if_due(self) -> None:
        history, series = self.history, self.schedule.due
        if series is None:
            return
        rows = history.rows(0)
        start = max(series.start - history.oldest, 0)
        occasion = Occasion(series, series is not self.schedule.main, history.count, history.losses(0))
        self.schedule = self.schedule.after_beginning(occasion, self._milestones)
        searched = rows[start:]
        if measured_rows(searched, self.layout).sum() < FIRST_SEARCH or self._lacks_a_sensor(searched):
            if occasion.is_recent:
                self.schedule = self.schedule.after_defeat(occasion.losses[start:])
            return
        effort = self.effort * (RECENT_EFFORT if occasion.is_recent else 1.0)
        job = Job(self.layout, self.settings, rows, start, self.pool, effort)
        if self.background is None:
            self._conclude(tune(job), occasion)
        else:
            with self._noting_failure():
                self.background.begin(job, occasion)

    def _lacks_a_sensor(self, rows: Floats) -> bool:
        """Whether a first sensor, from which the model knows the others' errors, has largely left `rows`."""
        layout, counts = self.layout, self.model.scales.counts
        heard = np.count_nonzero(np.abs(rows[:, layout.sensor_columns]) < LARGEST, axis=0)
        firsts = [
            layout.sensors.index(c)
            for c in range(layout.n_states)
            if layout.knows_observation or layout.sensors.count(c) > 1
        ]
        shares = np.array(counts or heard) / max(max(counts, default=len(rows)), 1)
        return any(
            (not counts or counts[j] >= ENOUGH)
            and heard[j] <= GONE * min(counts[j] if counts else 0, shares[j] * len(rows))
            for j in firsts
        )

    def _has_awakened(self, rows: Floats) -> bool:
        """Whether a signal that the model takes for constant has begun to change, or a label is new."""
        scales = self.model.scales
        for i, signal in enumerate(scales.signals):
            if not signal.varied and np.count_nonzero(np.abs(rows[:, 1 + i] - signal.offset) > 0) > 2:
                return True
        return bool(scales.labels and (rows[:, self.layout.mode_columns] > scales.labels).any())

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # of the tuning itself, or of an executor whose process has died
            self.model.failures += 1
            warnings.warn(f"a tuning failed, so the present model stays: {error!r}", RuntimeWarning, 1)

    def _conclude(self, result: Tuned, occasion: Occasion) -> None:
        """Adopt a tuning's model. One that began at another row than the model in use must beat it."""
        # A rollback may have undone its beginning.
        schedule = self.schedule.after_beginning(occasion, self._milestones)
        series, is_recent, end, _ = occasion
        start = max(series.start, end - CAPACITY - WATCHED)
        if start != schedule.origin:
            count = min(len(result.losses), (end - max(start, schedule.origin)) * 2 // 3)
            live = occasion.losses[len(occasion.losses) - count :]
            gain = np.nansum(typical(live) - typical(result.losses[len(result.losses) - count :]))
            doubt = np.interp(result.foresight, (0, 1), DOUBT) + 20 / max(count, 1)
            if gain < self.layout.n_states * (doubt if start > schedule.origin else -doubt):
                self.schedule = schedule.after_defeat(live) if is_recent else schedule
                return
        self.schedule = schedule.after_adoption(series, is_recent, _expected(result))
        self.pool = result.pool
        self._hand_over(result.model)

    def _hand_over(self, new: Model, is_smooth: bool = True) -> None:
        """The new model first reports what the old one did; the difference fades as measurements arrive."""
        old = self.model
        channels = new.system.channels.ravel()
        if is_smooth:
            gaps = wrap((old.mean - new.mean) / channels["scale"], channels["turn"])
            new.belief.channels["lag"].flat = np.where(old.ages < math.inf, gaps, 0.0)
            new.mean[:] = old.mean
            new.outliers = old.outliers
            new.republished = old.republished
        new.failures = old.failures
        self.model = new
