"""Keep a filter's model up to date: run tunings as they fall due, and hand over to a winner smoothly."""

import contextlib
import copy
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import LARGEST, Floats
from ..engine.lanes import LOSS, MEAN
from ..estimate import Estimate
from ..layout import Layout, measured_rows
from ..modelling.design import Structure, allowed_forms, first_guess
from ..modelling.model import Model
from ..modelling.plan import plan_blocks, sizes_of
from ..modelling.survey import examine
from ..parts.registry import part_class
from ..parts.sensors.misalignment import Misalignment
from ..settings import Settings
from .background import Background
from .history import CAPACITY, History
from .schedule import (
    FIRST_SEARCH,
    LAST_GUESS,
    LEAST_PATIENCE,
    MILESTONES,
    WARM,
    WATCHED,
    Campaign,
    Occasion,
    Schedule,
    typical,
)
from .search import Entrant, Job, Tuned, guess, tune

PROBE_EFFORT = 0.5
FAR = 20.0  # standard deviations of a signal
UNWATCHED = 8 * WATCHED  # rows between reviews while nothing is being tuned


class Mark(NamedTuple):
    """All that a step can change, as it was before that `row`."""

    supervisor: "Supervisor"
    row: int
    model: Model
    snapshot: Floats
    schedule: Schedule
    pool: tuple[Entrant, ...]
    next_review: int
    background: Any


def _expected(result: Tuned) -> tuple[float, ...]:
    """Each sensor's usual loss. For one that was silent, any loss at all is news."""
    return tuple(np.nan_to_num(typical(result.losses), nan=-LARGEST).tolist())


def _log_boost(model: Model) -> float:
    return float(np.log(model.channels["boost"]).mean())


class Supervisor:
    """Owns the model in use. `review` must be called when `history.count` reaches `next_review`."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.layout, self.settings = layout, settings
        self.model = guess(layout, settings, np.full((1, layout.width), np.nan), "none").model
        self.history = History(layout)
        self.schedule = Schedule()
        self.pool: tuple[Entrant, ...] = ()
        self.next_review = 1
        self.background: Background | None = None
        self.is_relieved = False  # see `Job`
        self.has_rates = settings.order != 1 and not (
            settings.form and part_class("motion", settings.form).longest == 1
        )

    def check_size(self) -> None:
        """Refuse now, rather than at a later tuning, settings that ask for too large a model."""
        layout, settings = self.layout, self.settings
        findings = examine(np.full((1, layout.width), np.nan), layout)
        form, order = allowed_forms(layout, findings, settings)[0]
        largest = Structure(form, order, settings.terms or "kernel", self.model.design.structure.kernel)
        sizes_of(
            layout, [plan_blocks(layout, findings.scales, first_guess(layout, findings, settings, largest))]
        )

    def estimate(self, values_used: int) -> Estimate:
        return self.model.estimate(values_used, self.schedule.warm, self.has_rates)

    def copy(self) -> "Supervisor":
        twin = copy.copy(self)
        twin.model, twin.history = copy.copy(self.model), copy.deepcopy(self.history)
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
        main = Campaign(0, 2 * measured).advanced(MILESTONES)._replace(measured=measured)
        schedule = Schedule(main, reviewed=len(rows), warm=True)
        self.schedule = schedule.after_adoption(main, False, _expected(result), _log_boost(result.model))
        self.model, self.pool, self.next_review = result.model, result.pool, len(rows) + WATCHED

    def review(self, learning: bool) -> None:
        history, searching = self.history, learning and self.settings.self_tuning
        if self.background and self.background.is_busy:
            if not searching:
                self.background.abandon()
            finished = None
            if self.background.has_news:
                with self._noting_failure():
                    finished = self.background.advance(history)
            if finished or history.count >= self.schedule.reviewed + UNWATCHED:
                self._count_rows()
            if finished:
                self._conclude(*finished)
            self.next_review = history.count + 1
            return
        recent, losses, measured = self._count_rows()
        if searching and self.schedule.main.measured >= FIRST_SEARCH:
            self._search_if_due(recent, losses, measured)
        elif not self.schedule.warm:
            self._warm_up(learning)
        wait = self.schedule.rows_to_next_review(
            WATCHED if searching or not self.schedule.warm else UNWATCHED
        )
        self.next_review = history.count + (1 if self.background and self.background.is_busy else wait)

    def _count_rows(self) -> tuple[Floats, Floats, int]:
        """The rows since the last time, their losses, and how many had a state measurement."""
        recent, losses = (
            self.history.rows(self.schedule.reviewed),
            self.history.losses(self.schedule.reviewed),
        )
        measured = int(np.count_nonzero(measured_rows(recent, self.layout)))
        self.schedule = self.schedule.counted(self.history.count, measured)
        return recent, losses, measured

    def _warm_up(self, learning: bool) -> None:
        """Without a search. A guess replaces neither a tuned model nor a frozen one that has learned."""
        track = self.schedule.main
        if self.pool or (not learning and self.model.design.structure.terms != "none"):
            self.schedule = self.schedule._replace(warm=track.measured >= (WARM if self.pool else LAST_GUESS))
        elif track.is_due:
            self._guess(learning)

    def _guess(self, learning: bool) -> None:
        track = self.schedule.main
        terms = (self.settings.terms or "kernel") if learning and track.measured >= FIRST_SEARCH else "none"
        result = guess(self.layout, self.settings, self.history.rows(0), terms)
        self.schedule = self.schedule._replace(
            main=track.advanced(MILESTONES), warm=track.measured >= LAST_GUESS
        )
        if track.measured < FIRST_SEARCH:
            self.model = result.model
        else:
            self._hand_over(result)

    def _search_if_due(self, recent: Floats, losses: Floats, measured: int) -> None:
        history, schedule = self.history, self.schedule
        if measured and len(recent) == WATCHED:
            schedule = schedule.watched(losses, _log_boost(self.model), self._has_awakened(recent))
            if schedule.is_tuning and self._has_left_its_range(recent):
                schedule = schedule.hastened()
        is_probe = not schedule.main.is_due
        track = schedule.probe if is_probe else schedule.main
        self.schedule = schedule
        if not track.is_due:
            return
        rows, start = history.rows(0), max(track.start - history.oldest, 0)
        occasion = Occasion(track, is_probe, history.count, history.losses(0))
        self.schedule = schedule.after_beginning(occasion)
        if measured_rows(rows[start:], self.layout).sum() < FIRST_SEARCH:
            return  # other sensors' rows have pushed the state's out of the history
        if self._would_lose_a_datum(rows[start:]):
            return
        effort = PROBE_EFFORT if is_probe else 1.0
        job = Job(self.layout, self.settings, rows, start, self.pool, effort, self.is_relieved)
        if self.background is None:
            self._conclude(tune(job), occasion)
        else:
            with self._noting_failure():
                self.background.begin(job, occasion)

    def _would_lose_a_datum(self, rows: Floats) -> bool:
        """Whether the model knows a sensor's offset from a first sensor that is silent in all of `rows`."""
        sensors, is_given = self.layout.sensors, np.abs(rows[:, self.layout.sensor_columns]) < LARGEST
        return any(
            isinstance(part, Misalignment)
            and part.scatter
            and not is_given[:, sensors.index(sensors[place.of])].any()
            for place, part in self.model.design.parts.items()
        )

    def _has_awakened(self, recent: Floats) -> bool:
        """Whether a signal that the model takes for constant has begun to change, or a label is new."""
        if self.schedule.probe.due is not None or self.schedule.patience > 8 * LEAST_PATIENCE:
            return False
        scales = self.model.scales
        flat = [i for i, signal in enumerate(scales.signals) if not signal.varied]
        if (
            flat
            and (
                (np.abs(recent[:, 1:][:, flat] - [scales.signals[i].offset for i in flat]) > 0).sum(0) > 2
            ).any()
        ):
            return True
        return bool(scales.labels and (recent[:, self.layout.mode_columns] > scales.labels).any())

    def _has_left_its_range(self, recent: Floats) -> bool:
        """Whether a map or delay line is far from all its data. In a dropout it would snap back to them."""
        if self.model.design.motions[0].is_kinematic:
            return False
        signals = self.model.scales.signals[: len(self.layout.sensors)]
        offsets, scales = np.array([(signal.offset, signal.scale) for signal in signals]).T
        is_far = np.abs(recent[:, self.layout.sensor_columns] - offsets) > FAR * scales
        return int(np.count_nonzero(is_far)) > WATCHED // 4

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # of the tuning itself, or of an executor whose process has died
            self.model.arrays.blocks[0]["failures"] += 1
            warnings.warn(f"a tuning failed, so the present model stays: {error!r}", RuntimeWarning, 1)

    def _conclude(self, result: Tuned, occasion: Occasion) -> None:
        """Adopt a tuning's model. One that began at another row than the model in use must beat it."""
        schedule = self.schedule.after_beginning(occasion)  # a rollback may have undone that
        track, is_probe, end = occasion.track, occasion.is_probe, occasion.end
        start = max(track.start, end - CAPACITY - WATCHED)
        if start != schedule.origin:
            count = min(len(result.losses), (end - max(start, schedule.origin)) * 2 // 3)
            live = occasion.losses[len(occasion.losses) - count :]
            gain = np.nansum(typical(live) - typical(result.losses[len(result.losses) - count :]))
            # Losses tell little about forecasts, so the benefit of the doubt goes to the longer experience.
            doubt = 0.5 * result.foresight + 20 / max(count, 1)
            if gain < self.layout.n_states * (doubt if start > schedule.origin else -doubt):
                self.schedule = schedule.after_lost_probe(live) if is_probe else schedule
                return
        self.schedule = schedule.after_adoption(track, is_probe, _expected(result), _log_boost(result.model))
        self.pool = result.pool
        self._hand_over(result)

    def _hand_over(self, result: Tuned) -> None:
        """The new model first reports what the old one did; the difference fades as measurements arrive."""
        old, new = self.model, result.model
        for c in np.flatnonzero(old.channels["age"] < math.inf).tolist():
            gap = self.layout.space(c).minus(old.summary[MEAN, c], new.summary[MEAN, c])
            new.channels["lag"][c] = gap / new.channels["scale"][c]
        new.arrays.blocks["failures"] = old.arrays.blocks["failures"]
        new.arrays.sensors["outliers"], new.summary[MEAN] = old.arrays.sensors["outliers"], old.summary[MEAN]
        self.model = new
