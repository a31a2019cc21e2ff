"""The best model from a whole recording, and an honest look at how well it predicts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats
from .errors import DataError, SettingError
from .filter import FunctionalBayesianFilter
from .layout import Recording, as_rows
from .model import Model
from .settings import Settings
from .survey import measured_rows
from .teaching.assessment import TeachingReport, assess
from .tuning.search import Job, Result, guess, tune
from .tuning.trial import Judge

MAX_ROWS = 32768
LEAST_ROWS = 50
HELD_BACK_SHARE = 0.2
LONGEST_HORIZON = 50
ROUNDS = (0.1, 0.3, 1.0, 1.0)  # shares of the training rows; each tuning starts from the one before
EFFORT = 3.0

Progress = Callable[[float], object]


@dataclass(frozen=True)
class FitReport:
    """Errors on the recording's tail, which played no part in the tuning that they judge.

    Each error has shape (n_states,) and is in the channel's units. It is measured against the sensor, so
    it includes the sensor's noise. The kinematic filter is tuned on the same rows, and learns nothing.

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
    show, share = progress or (lambda share: None), 0.5 if fbf._stand_in else 1.0
    report = fit_dynamics(fbf, as_rows(recording, fbf._layout), lambda done: show(share * done))
    if stand_in := fbf._stand_in:
        teaching = assess(stand_in.notebook.taught_rows(), stand_in.layout, stand_in.least_noise_std)
        show(0.8)
        stand_in.study()
        show(1.0)
        return replace(report, teaching=teaching)
    return report


def fit_dynamics(fbf: FunctionalBayesianFilter, all_rows: Floats, report: Progress) -> FitReport:
    """`fit`, but a lesson is left to be made when one is needed."""
    layout, settings = fbf._supervisor.layout, fbf.settings
    rows, beyond = np.split(np.ascontiguousarray(all_rows[:, fbf._own_columns]), [MAX_ROWS])
    measured = np.flatnonzero(measured_rows(rows, layout))
    if len(measured) < LEAST_ROWS:
        raise DataError(
            f"fitting needs at least {LEAST_ROWS} rows with a state measurement, not {len(measured)}"
        )
    split, end = int(measured[int((1 - HELD_BACK_SHARE) * len(measured))]), int(measured[-1]) + 1

    def best(settings: Settings, stop: int, before: Result | None) -> Result:
        if not settings.self_tuning:
            return guess(layout, settings, rows[:stop], settings.terms or "kernel")
        return tune(Job(layout, settings, rows[:stop], pool=before.pool if before else (), effort=EFFORT))

    result = None
    for done, share in enumerate(ROUNDS, 1):
        result = best(settings, max(int(share * split), int(measured[LEAST_ROWS // 2])), result)
        report(done / (len(ROUNDS) + 2))
    assert result is not None
    plain = replace(settings, self_tuning=True, terms="none", form=None, order=None, process_noise_std=None)
    horizon = int(np.clip((end - split) // 10, 1, LONGEST_HORIZON))
    errors = [
        _held_back_errors(r.model, rows[:end], split, horizon) for r in (result, best(plain, split, None))
    ]
    report(1 - 1 / (len(ROUNDS) + 2))

    fbf.forget()
    fbf._supervisor.install(best(settings, len(rows), result), rows, beyond)
    if fbf._stand_in:
        fbf._stand_in.teach(all_rows)
    report(1.0)
    return FitReport(end - split, horizon, *errors[0], *errors[1])


def _held_back_errors(model: Model, rows: Floats, split: int, horizon: int) -> tuple[Floats, Floats]:
    """RMS errors one step and `horizon` steps ahead, of a model that has seen the rows before `split`."""
    tail = rows[split - 1 :]
    results = []
    for length in (1, horizon):
        rehearsals = np.zeros(len(tail), dtype=np.int64)
        rehearsals[1 : len(tail) - length + 1 : max(length // 5, 1)] = length
        judge = Judge(model.layout, model.scales, tail, np.ones(model.layout.n_states), rehearsals)
        start = model.snapshot()
        errors = judge.errors(model.replay(tail[1:], rehearsals[1:])[1])
        model.return_to(start)
        counts = judge.usable.sum(0)
        results.append(np.sqrt((errors**2).sum(0) / np.where(counts, counts, np.nan)))
    return results[0], results[1]
