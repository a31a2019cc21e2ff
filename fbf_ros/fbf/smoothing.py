"""A backward pass, so that each estimate also profits from the samples after it."""

import copy
import math
from typing import Any

import numpy as np

from .arrays import Floats, Mask
from .core.smoother import backward
from .core.system import wrap
from .errors import SettingError
from .estimate import Estimate
from .filter import FunctionalBayesianFilter
from .fitting import LEAST_ROWS, Progress, fit_dynamics, inner_rows, user_rows
from .layout import Recording, measured_rows
from .models.model import Model
from .storage.beliefs import describe_belief, restore_belief
from .teaching.fallback import EXPIRED
from .teaching.handover import blended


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
    rows, codings = inner_rows(fbf, recording)
    if fbf.learning and not fbf.health.steps and measured_rows(rows, fbf._inner).sum() >= LEAST_ROWS:
        fit_dynamics(fbf, rows, codings, lambda share: report(0.7 * share))
    else:
        for row in user_rows(fbf, recording):
            fbf._take(row, fbf._take_own, fbf.learning)
    estimates = _smoothed(fbf, rows, _stood_in(fbf, rows, codings), report)
    if fbf.rotations:
        chart = copy.copy(fbf._chart)
        anchors = [anchors for _, anchors, _ in codings]
        first = next((each for each in anchors if np.isfinite(each).all()), chart.anchors)
        for t, anchor in enumerate(anchors):
            chart.anchors = np.where(np.isnan(anchor), first, anchor)
            estimates[t] = chart.outward(estimates[t])
    report(1.0)
    return estimates


def _smoothed(
    fbf: FunctionalBayesianFilter, rows: Floats, taught: dict[int, Estimate], report: Progress
) -> list[Estimate]:
    supervisor = fbf._supervisor
    # With a copy of the state in the joint vector, every update also corrects the state before.
    model = Model(supervisor.layout, supervisor.model.scales, supervisor.model.design, remembers=True)
    restore_belief(model, describe_belief(supervisor.model))
    rows = np.ascontiguousarray(rows[:, fbf._own_columns])
    rows[list(taught), model.layout.observation_columns] = np.nan
    rows[:1, 0] = math.inf

    belief = model.belief
    n = model.belief.size.states // 2
    estimates = []
    # The sensors' own states, such as an offset that drifts, are those of the recording's end.
    belief.mean[:, :n] = belief.covariance[:, :n] = belief.covariance[..., :n] = 0.0
    belief.variances[:, :n] = model.system.states["start_variance"][:, :n]
    means = np.empty((len(belief.mean), len(rows), 2 * n))
    covariances = np.empty((*means.shape, 2 * n))
    for t in range(len(rows)):
        belief.mean[:, n : 2 * n] = belief.mean[:, :n]
        belief.covariance[:, n : 2 * n] = belief.covariance[:, :n]
        belief.covariance[..., n : 2 * n] = belief.covariance[..., :n]
        used = model.step_stored(rows[t : t + 1])
        estimates.append(model.estimate(used, supervisor.schedule.warm, supervisor.has_rates))
        means[:, t], covariances[:, t] = belief.mean[:, : 2 * n], belief.covariance[:, : 2 * n, : 2 * n]
        if t % 1024 == 0:
            report(0.7 + 0.3 * t / len(rows))
    if estimates:
        _rewrite(estimates, model, means, covariances)
    if not taught:
        return estimates
    is_measured = (
        np.isfinite(rows[:, model.layout.sensor_columns])
        @ np.eye(model.layout.n_states, dtype=bool)[list(model.layout.sensors)]
    )
    ages = np.minimum(_rows_since(is_measured), _rows_since(is_measured[::-1])[::-1])
    for t, estimate in taught.items():
        own = estimates[t]
        estimates[t] = blended(own, estimate, ages[t] > 0, ages[t] > EXPIRED, own.std, fbf._inner.angles)
    return estimates


def _stood_in(fbf: FunctionalBayesianFilter, rows: Floats, codings: list[Any]) -> dict[int, Estimate]:
    """By row, the frozen filter's estimates in which the taught model had a say. It has no backward pass."""
    if fbf._fallback is None or np.isfinite(rows[:, fbf._inner.sensor_columns]).all():
        return {}
    twin = fbf.copy()
    estimates = {}
    twin.learning = False
    twin.reset_state()
    for t, row in enumerate(rows):
        twin._chart.anchors = codings[t][1]
        estimate = twin._take_inner(row, twin._take_own, False)
        if twin._fallback and twin._fallback.is_standing_in:
            estimates[t] = estimate
    return estimates


def _rows_since(is_measured: Mask) -> Floats:
    numbers = np.arange(len(is_measured), dtype=float)[:, None]
    return numbers - np.maximum.accumulate(np.where(is_measured, numbers, -np.inf))


def _rewrite(estimates: list[Estimate], model: Model, means: Floats, covariances: Floats) -> None:
    """Put the smoothed moments into the forward pass's estimates. The arrays are by block and then by row."""
    v = model.belief.size.channels
    n = means.shape[-1] // 2
    period = model.scales.period
    moments = []
    for output, mean, filtered in zip(model.system.output[..., :n], means, covariances, strict=True):
        smoothed, spread = backward(mean, filtered)
        after, before = (np.einsum("ci,tij,cj->tc", output, p, output) for p in (spread, filtered[:, :n, :n]))
        moments.append([smoothed @ output.T, np.sqrt(np.maximum(after, 0.0) / np.maximum(before, 1e-200))])
    # By row, value or rate, and channel. The forward pass's calibration and correlations carry over.
    by_row = np.reshape(moments, (len(means), 2, -1, 2, v)).transpose(1, 2, 3, 0, 4)
    states, narrowing = by_row.reshape(2, len(estimates), 2, -1)
    offset, scale, turn = (model.system.channels[name].ravel() for name in ("offset", "scale", "turn"))
    for estimate, (value, rate), (of_value, of_rate) in zip(estimates, states, narrowing, strict=True):
        estimate.mean = wrap(offset + scale * value, turn * scale)
        estimate.covariance *= np.outer(of_value, of_value)
        if estimate.rate_std is not None:
            estimate.rate = rate * scale / period
            estimate.rate_std = estimate.rate_std * of_rate
