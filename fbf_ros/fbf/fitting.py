"""The best model from a whole recording, and an honest look at how well it predicts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import DataError, SettingError
from .filter import FunctionalBayesianFilter
from .layout import Recording, as_rows, measured_rows
from .learning.history import ROOM
from .learning.objective import Objective
from .learning.search import Job, Tuned, guess, tune
from .learning.survey import examine
from .models.model import Model
from .settings import Settings
from .teaching.assessment import HELD_BACK_SHARE, TeachingReport, assess

MAX_ROWS = 32768
LEAST_ROWS = 50
LONGEST_HORIZON = 50
ROUNDS = (0.1, 0.3, 1.0, 1.0)  # shares of the training rows; each tuning starts from the one before
EFFORT = 2.0

Progress = Callable[[float], object]


@dataclass(frozen=True)
class FitReport:
    """Errors on the recording's tail, which played no part in the tuning that they judge.

    Each error has shape (n_states,) and is in the channel's units. It is measured against the sensor, so
    it includes the sensor's noise. The kinematic filter is tuned on the same rows, and learns nothing.
    A rotation counts as three channels here, the turns about its body's axes in radians.

    Attributes:
        held_back: Rows in the tail.
        horizon: Length in steps of the forecasts, whose error is taken over all of their steps.
        teaching: How well the observations and inputs alone tell the state. None if there are none, or if
            too few rows have them beside a reference.
    """

    held_back: int
    horizon: int
    one_step_rmse: Floats
    forecast_rmse: Floats
    kinematic_one_step_rmse: Floats
    kinematic_forecast_rmse: Floats
    teaching: TeachingReport | None = None


def fit(fbf: FunctionalBayesianFilter, recording: Recording, progress: Progress | None = None) -> FitReport:
    """Replace what `fbf` has learned by the best model of `recording`, and leave it at the recording's end.

    The search sees the first 32,768 rows; the model learns from them all. `progress` gets the share done.
    """
    if not isinstance(fbf, FunctionalBayesianFilter):
        raise SettingError("fit needs the default algorithm")
    show = progress or (lambda share: None)
    share = 0.5 if fbf._fallback else 1.0
    report = fit_dynamics(fbf, *inner_rows(fbf, recording), lambda done: show(share * done))
    return replace(report, teaching=_taught(fbf, show))


def teach(
    fbf: FunctionalBayesianFilter, recording: Recording, progress: Progress | None = None
) -> TeachingReport | None:
    """Add `recording`, as a new run, to what `fbf` has learned. The report is as in `FitReport`."""
    if not isinstance(fbf, FunctionalBayesianFilter):
        raise SettingError("teach needs the default algorithm")
    rows = user_rows(fbf, recording)
    learning = fbf.learning
    if not measured_rows(rows, fbf._layout).any():
        raise DataError("teaching needs rows with a state measurement, and there are none")
    fbf.learning, rows[0, 0] = True, np.inf
    try:
        for row in rows:
            fbf._take(row, fbf._take_own, True)
    finally:
        fbf.learning = learning
    return _taught(fbf, progress or (lambda share: None))


def _taught(fbf: FunctionalBayesianFilter, show: Progress) -> TeachingReport | None:
    if (fallback := fbf._fallback) is None:
        return None
    report = assess(fallback.buffer.taught(), fallback.schedule.train, fbf.n_modes)
    show(0.8)
    fallback.train()
    show(1.0)
    return report


def user_rows(fbf: FunctionalBayesianFilter, recording: Recording) -> Floats:
    rows = as_rows(recording, fbf._layout)
    if recording.modes is not None:
        if len(recording.modes) != len(rows):
            raise DataError(f"modes must have {len(rows)} rows, not {len(recording.modes)}")
        for row, mode in zip(rows, recording.modes, strict=True):
            row[fbf._layout.mode_columns] = np.nan if mode is None else fbf._labels.codes(mode)
    return rows


def inner_rows(fbf: FunctionalBayesianFilter, recording: Recording) -> tuple[Floats, list[Any]]:
    """The rows as a filter would store them, and its coding after each.

    Rotations and known functions need a point to linearise at, which a first pass gives.
    """
    rows = user_rows(fbf, recording)
    layout = fbf._inner
    first = fbf.copy()
    first.forget()
    first.learning, first._labels.known = True, fbf._labels.known
    chart = first._chart
    kinematic = Settings(terms="none")
    guide = FunctionalBayesianFilter(
        layout.n_states, 0, 0, kinematic, angles=layout.angles, sensors=layout.sensors
    )
    inner = np.empty((len(rows), layout.stored_width))
    codings = []
    history = first._supervisor.history
    for row, stored in zip(rows, inner, strict=True):
        if layout.is_known:
            first._take(row, first._take_own, True)
            stored[:] = history.ring[(history.count - 1) % ROOM]
        else:
            if first._screen.is_needed:
                first._screen.apply(row)
            stored[:] = chart.inward(row) if fbf.rotations else row
            if fbf.rotations:
                chart.move_to(
                    guide.step(stored[layout.sensor_columns], dt=row[0] if row[0] >= 0 else None).mean
                )
        codings.append(first._coding)
    return inner, codings


def fit_dynamics(
    fbf: FunctionalBayesianFilter, all_rows: Floats, codings: list[Any], report: Progress
) -> FitReport:
    """`fit` on what `inner_rows` gives, but the taught model is left to be trained when it is needed."""
    layout, settings = fbf._supervisor.layout, fbf.settings
    rows, beyond = np.split(all_rows[:, fbf._own_columns], [MAX_ROWS])
    measured = np.flatnonzero(measured_rows(rows, layout))
    if len(measured) < LEAST_ROWS:
        raise DataError(
            f"fitting needs at least {LEAST_ROWS} rows with a state measurement, not {len(measured)}"
        )
    split = int(measured[int((1 - HELD_BACK_SHARE) * len(measured))])
    end = int(measured[-1]) + 1

    def best(settings: Settings, stop: int, before: Tuned | None) -> Tuned:
        if not settings.self_tuning:
            return guess(layout, settings, rows[:stop], settings.terms or "kernel")
        effort = EFFORT * fbf._supervisor.effort
        return tune(Job(layout, settings, rows[:stop], pool=before.pool if before else (), effort=effort))

    result = None
    for done, share in enumerate(ROUNDS, 1):
        result = best(settings, max(int(share * split), int(measured[LEAST_ROWS // 2])), result)
        report(done / (len(ROUNDS) + 2))
    assert result is not None
    plain = replace(settings, self_tuning=True, terms="none", form=None, order=None, process_noise_std=None)
    horizon = int(np.clip((end - split) // 10, 1, LONGEST_HORIZON))
    errors = [
        _held_back_errors(r.model, rows[:end], split, horizon, settings)
        for r in (result, best(plain, split, None))
    ]
    report(1 - 1 / (len(ROUNDS) + 2))

    fbf.forget()
    fbf._coding = codings[-1]
    fbf._supervisor.install(best(settings, len(rows), result), rows, beyond)
    if fbf._fallback:
        fbf._fallback.teach(all_rows, fbf._chart, [anchors for _, anchors, _ in codings])
    report(1.0)
    return FitReport(end - split, horizon, *errors[0], *errors[1])


def _held_back_errors(
    model: Model, rows: Floats, split: int, horizon: int, settings: Settings
) -> tuple[Floats, Floats]:
    """RMS errors one step and `horizon` steps ahead, from `split` on, of a design tuned before that."""
    survey = replace(examine(rows, model.layout, settings, is_thorough=False), scales=model.scales)
    objective = Objective(model.layout, survey, rows)
    results = []
    measured = objective.measured[objective.measured >= split - 1]
    for length in (1, horizon):
        pairs = np.column_stack([measured[:-length], measured[length:]])[:: max(length // 5, 1)]
        errors = objective.forecasts(model.design, objective.dropouts_from(dict((pairs + 1).tolist())))[0]
        errors = errors[:, [model.layout.sensors.index(c) for c in range(model.layout.n_states)]]
        counts = np.isfinite(errors).sum(0)
        results.append(np.sqrt(np.nansum(errors**2, 0) / np.where(counts, counts, np.nan)))
    return results[0], results[1]
