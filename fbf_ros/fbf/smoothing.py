"""A backward pass, so that each estimate also profits from the samples after it."""

import math

import numpy as np

from .arrays import Floats, Mask
from .engine.core import AGE, BY_DIFFERENCE, LAG
from .engine.step import run_step
from .errors import SettingError
from .estimate import Estimate
from .filter import FunctionalBayesianFilter
from .fitting import LEAST_ROWS, Progress, fit_dynamics
from .layout import Recording, as_rows
from .model import NO_HISTORY, Model
from .survey import measured_rows
from .teaching.blending import blended
from .teaching.examples import split_rows
from .teaching.stand_in import EXPIRED


def smooth(
    fbf: FunctionalBayesianFilter, recording: Recording, progress: Progress | None = None
) -> list[Estimate]:
    """One estimate for each row of `recording`, from all of its rows. `progress` gets the share done.

    If `fbf` is learning, it first learns the recording: by `fit` if it is new, else step by step. Then a
    forward and a backward pass (Rauch, Tung and Striebel) run with the weights frozen.
    """
    if not isinstance(fbf, FunctionalBayesianFilter):
        raise SettingError("smoothing needs the default algorithm")
    report = progress or (lambda share: None)
    rows = as_rows(recording, fbf._layout)
    if fbf.learning and not fbf.health.steps and measured_rows(rows, fbf._layout).sum() >= LEAST_ROWS:
        fit_dynamics(fbf, rows, lambda share: report(0.7 * share))
    else:
        for row in rows:
            fbf._row[:] = row
            fbf._take_row()
    model, taught = _with_room_for_the_last_state(fbf._supervisor.model), _stood_in(fbf, rows)
    rows = np.ascontiguousarray(rows[:, fbf._own_columns])
    rows[list(taught), model.layout.observation_columns] = np.nan
    is_measured = np.isfinite(split_rows(rows, model.layout)[0])

    estimates, means, covariances = [], [], []
    for t, row in enumerate(rows):
        for core in model.cores:
            n = core.first_weight // 2
            core.mean[n : 2 * n] = core.mean[:n]
            core.covariance[n : 2 * n] = core.covariance[:n]
            core.covariance[:, n : 2 * n] = core.covariance[:, :n]
        row[0] = row[0] if t else math.inf
        used = run_step(model.machine, row, False, NO_HISTORY, 0)
        estimates.append(model.estimate(used, fbf._supervisor.schedule.warm))
        means.append([core.mean[: core.first_weight].copy() for core in model.cores])
        covariances.append(
            [core.covariance[: core.first_weight, : core.first_weight].copy() for core in model.cores]
        )
        if t % 1024 == 0:
            report(0.7 + 0.3 * t / len(rows))

    for index in range(len(model.cores) if estimates else 0):
        smoothed = _backward(np.array([m[index] for m in means]), np.array([c[index] for c in covariances]))
        _rewrite(estimates, model, index, *smoothed, np.array([c[index] for c in covariances]))
    ages = np.minimum(_rows_since(is_measured), _rows_since(is_measured[::-1])[::-1])
    for t, estimate in taught.items():
        estimates[t] = blended(estimates[t], estimate, ages[t] > 0, ages[t] > EXPIRED, fbf.angles)
    report(1.0)
    return estimates


def _stood_in(fbf: FunctionalBayesianFilter, rows: Floats) -> dict[int, Estimate]:
    """By row, the frozen filter's estimates in which a lesson had a say. A lesson has no backward pass."""
    if fbf._stand_in is None or np.isfinite(rows[:, fbf._layout.sensor_columns]).all():
        return {}
    twin, estimates = fbf.copy(), {}
    twin.learning = False
    twin.reset_state()
    for t, row in enumerate(rows):
        twin._row[:] = row
        estimate = twin._take_row()
        if twin._stand_in and twin._stand_in.is_standing_in:
            estimates[t] = estimate
    return estimates


def _rows_since(is_measured: Mask) -> Floats:
    numbers = np.arange(len(is_measured), dtype=float)[:, None]
    return numbers - np.maximum.accumulate(np.where(is_measured, numbers, -np.inf))


def _with_room_for_the_last_state(model: Model) -> Model:
    """The same model, with a copy of the state in its joint vector. Every update then also corrects that."""
    roomy = Model(model.layout, model.scales, model.design, remembers=True)
    for name, array in roomy.arrays.items():
        if not name.endswith((".mean", ".covariance")):
            array[...] = model.arrays[name]
    for old, new in zip(model.cores, roomy.cores, strict=True):
        new.weights[...] = old.weights
        to, source = (slice(core.first_weight, core.first_weight + core.weights.size) for core in (new, old))
        new.covariance[to, to] = old.covariance[source, source]
        new.channels.memory[:, LAG], new.channels.memory[:, AGE] = 0.0, math.inf
    return roomy


def _backward(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Smoothed moments of each state, from the filtered joint moments of [that state; the one before]."""
    n = means.shape[1] // 2
    now, cross, before = covariances[:, :n, :n], covariances[:, n:, :n], covariances[:, n:, n:]
    spread = np.sqrt(np.maximum(np.diagonal(now, axis1=1, axis2=2), 1e-200))[:, None, :]
    correlation = now / spread / spread.swapaxes(1, 2) + 1e-10 * np.eye(n)
    gains = np.linalg.solve(correlation, (cross / spread).swapaxes(1, 2)).swapaxes(1, 2) / spread
    mean, covariance = means[:, :n].copy(), now.copy()
    for t in range(len(means) - 1, 0, -1):
        mean[t - 1] = means[t, n:] + gains[t] @ (mean[t] - means[t, :n])
        covariance[t - 1] = before[t] + gains[t] @ (covariance[t] - now[t]) @ gains[t].T
    return mean, (covariance + covariance.swapaxes(1, 2)) / 2


def _rewrite(
    estimates: list[Estimate], model: Model, index: int, mean: Floats, covariance: Floats, filtered: Floats
) -> None:
    """Put one core's smoothed moments into the forward pass's estimates."""
    channels, period = model.cores[index].channels, model.scales.period
    at, states = channels.places, channels.first_state[: len(channels.places)]
    values = channels.offset + channels.scale * mean[:, states]
    values = np.where(channels.turn > 0, (values + math.pi) % math.tau - math.pi, values)
    rates = np.eye(mean.shape[1])[np.minimum(states + 1, mean.shape[1] - 1)]
    if channels.rates == BY_DIFFERENCE:
        rates = np.eye(mean.shape[1])[states] - rates
    rate_variances = np.maximum(np.einsum("ci,tij,cj->tc", rates, covariance, rates), 0.0)
    for t, estimate in enumerate(estimates):
        # The forward pass's own factor, which holds its calibration for dropouts.
        factor = estimate.std[at] / np.sqrt(np.maximum(filtered[t, states, states], 1e-200))
        estimate.mean[at] = values[t]
        estimate.covariance[np.ix_(at, at)] = covariance[t][np.ix_(states, states)] * np.outer(factor, factor)
        if estimate.rate is not None and estimate.rate_std is not None:
            estimate.rate[at] = rates @ mean[t] * channels.scale / period
            estimate.rate_std[at] = np.sqrt(rate_variances[t]) * factor / period
