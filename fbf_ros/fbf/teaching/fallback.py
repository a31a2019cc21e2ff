"""Note what the reference teaches while it is there, and run the taught model while it is away."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import LARGEST, Floats, Mask
from ..estimate import Estimate, Status
from ..labels import as_switches, switched_layout
from ..layout import Layout, measured_rows
from ..models.chart import Chart
from ..models.model import Model
from ..settings import Settings
from .buffer import PAGE_ROWS, Buffer
from .handover import blended, from_chart, readings_from_chart, to_chart
from .model import State, TaughtModel
from .schedule import Schedule, Trained

MOST_STATES, MOST_SIGNALS = 12, 32  # beyond them training would take minutes
OVERDUE = 2.5  # usual intervals of a channel's reference, after which the taught model runs
BRIEF = 32  # steps, up to which a forecast is left to the dynamics model
DOUBTFUL = 0.1, 0.3  # spreads of error in the dynamics model, with observations and with commands alone
EXPIRED = 256  # intervals for which the dynamics model's deviation is calibrated
LINGER = 64  # rows for which the taught model is kept running after it was last needed
REVIEW = 256  # rows between looks at whether an executor should train ahead of the need


@dataclass
class Progress:
    """All that a step changes, besides the buffer. The fields are never changed in place.

    Attributes:
        state: Of `trained.model`; None while that is not running.
        references: Rows in which the reference spoke and no channel's was overdue.
        needed_rows, idle_rows: How many in a row have needed the taught model, and how many have not.
        is_alone: Whether the dynamics model has lost its say in every channel, so that it can rest.
    """

    trained: Trained = field(default_factory=Trained)
    state: State | None = None
    references: int = 0
    needed_rows: int = 0
    idle_rows: int = 0
    is_alone: bool = False
    outside: bool = False
    suspects: tuple[int, ...] = ()
    failures: int = 0


class Fallback:
    """`amend` is called for each row, after the dynamics model has taken it."""

    def __init__(self, chart: Chart, settings: Settings) -> None:
        self.layout = switched_layout(chart.layout)
        self.now = Progress()
        self.buffer = Buffer(self.layout, [turns.tolist() for _, turns in chart.manifold.rotations])
        noise_std = settings.each("observation_noise_std", self.layout.n_observations)
        self.schedule = Schedule(noise_std)
        self._forecasts_schedule = Schedule(noise_std)
        self._made_of = (chart, settings)
        self._sensors = self.layout.sensor_columns
        self._imagined: list[Floats] | None = None  # the rows of a forecast under way

    @classmethod
    def if_teachable(cls, chart: Chart, settings: Settings) -> "Fallback | None":
        layout = chart.layout
        is_wanted = layout.n_observations + layout.n_inputs > 0 and not layout.is_known
        return cls(chart, settings) if is_wanted and not beyond_limits(layout) else None

    @property
    def is_standing_in(self) -> bool:
        """Whether the taught model had a say in the last estimate."""
        return self.now.state is not None and self.now.needed_rows > 0

    def amend(self, row: Floats, own: Estimate, dynamics: Model, chart: Chart, learning: bool) -> Estimate:
        """The estimate for `row`, given that of the `dynamics`."""
        now = self.now
        row = as_switches(readings_from_chart(row, chart, chart.anchors), chart.layout)
        if not now.needed_rows and now.state is None and math.isfinite(sum(row[self._sensors].tolist())):
            now.references += learning
        elif not now.needed_rows and now.state is None and self._is_ample(own, dynamics):
            now.references += learning and any(abs(value) < LARGEST for value in row[self._sensors].tolist())
        else:
            own = self._step(row, own, dynamics, chart, learning)
        if self._imagined is not None:
            self._imagined.append(row.copy())
            return own
        self.buffer.write(row, learning)
        if self.schedule.executor and now.state is None and self.buffer.count % REVIEW == 0:
            now.trained = self.schedule.best(now.trained, self.buffer, now.references, 0, growth=1.5)
        return own

    def _is_ample(self, own: Estimate, dynamics: Model) -> bool:
        """A quick look at a row in which some reference is silent, as most are where rates differ."""
        channels = zip(dynamics.ages.tolist(), own.std.tolist(), dynamics.scales.lead_signals, strict=True)
        return all(
            age <= OVERDUE * lead.interval and (std <= DOUBTFUL[0] * lead.scale or not age)
            for age, std, lead in channels
        )

    def _step(self, row: Floats, own: Estimate, dynamics: Model, chart: Chart, learning: bool) -> Estimate:
        now, leads, old = self.now, dynamics.scales.lead_signals, self.now.trained.model
        ages = _ages(dynamics)
        is_taught = (ages < math.inf) | [lead.varied for lead in leads]  # else it has never been measured
        is_taught[old.space.channels if old else []] = True
        waits = np.where(is_taught | ~is_taught.any(), ages, 0.0)
        if learning and waits.max() <= OVERDUE:
            now.references += any(abs(value) < LARGEST for value in row[self._sensors].tolist())
        observations = row[self.layout.observation_columns].tolist()
        is_observed = any(map(math.isfinite, observations))
        errors = np.minimum(own.std, dynamics.expected_errors) / [lead.scale for lead in leads]
        if is_observed or (observations and now.state):
            needed = waits > OVERDUE * (errors <= DOUBTFUL[0])
        else:
            needed = waits > np.where(errors > DOUBTFUL[1], OVERDUE, EXPIRED)
        if row[0] == math.inf:
            now.state = None
            needed &= np.isfinite(row[1:]).any()  # an empty row of `reset_state` is no reason to train
        now.needed_rows, now.idle_rows = (now.needed_rows + 1, 0) if needed.any() else (0, now.idle_rows + 1)
        if now.idle_rows > LINGER:
            now.state = None

        estimate = own
        if old and now.state:
            estimate = self._run(old, now.state, row, own, (own, ages == 0), needed, dynamics, chart)
        if now.needed_rows:
            need = now.needed_rows * (16 if now.outside else 1) * (self._imagined is None)
            now.trained = self.schedule.best(now.trained, self.buffer, now.references, need, growth=2.0)
            if (new := now.trained.model) and (new is not old or now.state is None):
                # It begins at the best estimate so far, which is all that it can know of a wheel's angle.
                given = estimate, (ages <= EXPIRED) | (now.state is not None)
                past = self.buffer.parsed(
                    np.vstack([self.buffer.rows(self.buffer.count - PAGE_ROWS // 2), *(self._imagined or [])])
                )
                estimate = self._run(
                    new, new.recalled(past.dts, past.signals), row, own, given, needed, dynamics, chart
                )
        if is_observed and estimate is not own and estimate.status is Status.PREDICTING_ONLY:
            estimate.status = Status.TRACKING
        has_lost = bool(observations) or now.is_alone or bool((estimate.std < own.std).all())
        now.is_alone = self.is_standing_in and bool(ages.min() > EXPIRED) and has_lost
        now.outside = estimate.outside
        now.suspects = now.suspects if estimate.outside else ()
        return estimate

    @np.errstate(all="ignore")
    def _run(
        self,
        model: TaughtModel,
        state: State,
        row: Floats,
        own: Estimate,
        given: tuple[Estimate, Mask],
        needed: Mask,
        dynamics: Model,
        chart: Chart,
    ) -> Estimate:
        """Step the taught model, which is `given` some channels of an estimate, and blend it with `own`."""
        layout, channels, (told, is_told) = self.layout, model.space.channels, given
        signals = row[layout.observation_columns.start : layout.input_columns.stop]
        moments: list[Floats] = []
        if is_told.any():
            rates = (
                (told.mean * np.nan,) * 2
                if told.rate is None or told.rate_std is None
                else (told.rate, told.rate_std**2)
            )
            moments = [
                np.where(is_told, from_chart(told.mean, chart), np.nan),
                told.covariance.diagonal(),
                *rates,
            ]
        try:
            state, result = model.step(
                state,
                row[0] if row[0] >= 0 else model.usual_step,
                np.where(np.abs(signals) < LARGEST, signals, np.nan),
                row[len(row) - layout.n_observations :],
                tuple(each[channels] for each in moments),
            )
            if not math.isfinite(result.covariance.sum() + result.mean.sum()):
                raise FloatingPointError
        except (FloatingPointError, np.linalg.LinAlgError):
            self.now.state = None
            self.now.failures += 1
            return own
        self.now.state = state
        self.now.suspects = tuple(np.flatnonzero(result.suspects).tolist())
        if not needed.any():
            return own
        is_expired = (_ages(dynamics) > EXPIRED) & (self.now.is_alone or layout.n_observations > 0)
        taught = to_chart(result, channels, own, chart)
        if (needed & is_expired).all():
            return taught
        return blended(own, taught, needed, is_expired, dynamics.expected_errors, layout.angles)

    def teach(self, rows: Floats, chart: Chart, anchors: list[Floats]) -> None:
        """Write many rows at once, as a filter that is learning would. `anchors` are those after each."""
        for row, own in zip(rows, anchors, strict=True):
            self.buffer.write(as_switches(readings_from_chart(row, chart, own), chart.layout), learning=True)
        self.now.references += int(measured_rows(rows, self.layout).sum())

    def train(self) -> None:
        """On all that has been written, without waiting for a need."""
        self.now.trained = self.schedule.train_now(self.now.trained, self.buffer, self.now.references)
        self.now.state = None

    @contextmanager
    def imagining(self) -> Iterator[None]:
        """For a forecast: the steps inside change nothing. A model trained for one serves only later ones."""
        real = (self.now, self.schedule)
        self.now = copy.copy(self.now)
        self._imagined = []
        self.schedule = self.schedule if self.schedule.executor else self._forecasts_schedule
        try:
            yield
        finally:
            (self.now, self.schedule), self._imagined = real, None

    def checkpoint(self) -> Any:
        return self.buffer.count, self.buffer.closed, self.buffer.pages, copy.copy(self.now)

    def rollback(self, mark: Any) -> None:
        self.buffer.count, self.buffer.closed, self.buffer.pages = mark[:3]
        self.now = copy.copy(mark[3])

    def copy(self) -> "Fallback":
        twin = Fallback(*self._made_of)
        twin.buffer.ring[:] = self.buffer.ring
        twin.rollback(self.checkpoint())
        return twin


def _ages(dynamics: Model) -> Floats:
    """In usual intervals of each channel's reference."""
    return dynamics.ages / [lead.interval for lead in dynamics.scales.lead_signals]


def beyond_limits(layout: Layout) -> str:
    """Why a filter with these coordinates cannot be taught; empty if it can."""
    signals = layout.n_observations + switched_layout(layout).n_inputs
    if layout.n_states > MOST_STATES:
        return f"teaching takes at most {MOST_STATES} states, not {layout.n_states}"
    if signals > MOST_SIGNALS:
        return f"teaching takes at most {MOST_SIGNALS} observations and inputs, not {signals}"
    return ""
