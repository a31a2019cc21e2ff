"""Was the teaching enough? Study its first part, and estimate the rest with the reference hidden."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..estimate import Z_95
from ..labels import SWITCHES
from ..layout import Layout, measured_rows
from .coordinates import wrapped
from .examples import PAUSE, split_rows
from .lesson import Lesson
from .study import study

HELD_BACK_SHARE, MOST_HELD_BACK = 0.2, 6000  # of the reference's rows, and of all rows


@dataclass(frozen=True)
class TeachingReport:
    """The estimate from observations and inputs alone, on a tail of the recording that it was not taught.

    The errors are against the reference, so they include its noise. A channel never measured has NaN.

    Attributes:
        rmse: Shape (n_states,), in the channels' units.
        coverage: Shape (n_states,): the share of errors within the 95% interval.
        spread: Shape (n_states,): the RMSE of always giving the taught mean.
        reliance: Shape (n_observations + n_inputs + n_modes, n_states): about how many times larger a
            channel's error is when that one gives the values of other rows. 1 means that it does not matter.
        times: Shape (rows,): since the tail's start, in the unit of `dt`.
        reference, mean, std, errors: Shape (rows, n_states).
        outside: Shape (rows,): see `Estimate.outside`.
    """

    rmse: Floats
    coverage: Floats
    spread: Floats
    reliance: Floats
    times: Floats
    reference: Floats
    mean: Floats
    std: Floats
    errors: Floats
    outside: Floats


def assess(
    rows: Floats, layout: Layout, least_noise_std: tuple[float, ...] | None, n_modes: int = 0
) -> TeachingReport | None:
    """None if the first part of `rows` teaches nothing. The last inputs are the switches of `n_modes`."""
    measured = np.flatnonzero(measured_rows(rows, layout))
    split = max(int(measured[int((1 - HELD_BACK_SHARE) * len(measured))]), len(rows) - MOST_HELD_BACK)
    lesson = study(rows[:split], layout, least_noise_std)
    if lesson is None:
        return None
    reference, sensed = split_rows(rows[split:], layout)
    dts, channels = lesson.elapsed(rows[split:, 0]), lesson.space.channels
    mean, std, outside = (
        np.full(reference.shape, np.nan),
        np.full(reference.shape, np.nan),
        np.zeros(len(dts)),
    )
    # It starts cold, as in the field. Only a channel that no sensor tells is given, once in each run.
    is_free = np.isin(np.arange(layout.n_states), lesson.space.channel[lesson.free > 0])
    belief, unstated = lesson.begin(lesson.senses.blank()), np.full(sensed.shape[1], np.nan)
    is_owed = is_free
    with np.errstate(all="ignore"):
        for t, dt in enumerate(dts.tolist()):
            is_owed = is_free if dt == np.inf else is_owed
            given = np.where(is_owed, reference[t], np.nan)
            belief, opinion = lesson.step(belief, dt, sensed[t], unstated, given, np.zeros(layout.n_states))
            mean[t, channels], std[t, channels] = opinion.mean, opinion.covariance.diagonal() ** 0.5
            outside[t], is_owed = opinion.outside, is_owed & np.isnan(given)
        usual = np.full(layout.n_states, np.nan)
        usual[channels] = lesson.space.decode(np.zeros(len(lesson.free)))[0]
        is_angle = np.isin(np.arange(layout.n_states), layout.angles)
        errors, deviations = (
            np.where(is_angle, wrapped(e), e) for e in (mean - reference, usual - reference)
        )
        counts = np.isfinite(errors).sum(0)
        rmse, spread = (np.sqrt(np.nansum(e**2, 0) / counts) for e in (errors, deviations))
        coverage = (np.abs(errors) <= Z_95 * std).sum(0) / counts
    times = lesson.period * np.cumsum(np.append(0.0, np.where(dts[1:] < PAUSE, dts[1:], 1.0)))
    reliance = _reliance(lesson, layout.n_states, n_modes)
    return TeachingReport(rmse, coverage, spread, reliance, times, reference, mean, std, errors, outside)


def _reliance(lesson: Lesson, n_states: int, n_modes: int) -> Floats:
    """Of a free coordinate the senses tell only the rate."""
    n = len(lesson.free)
    told, owners = np.arange(n) + n * (lesson.free > 0), np.eye(n_states)[lesson.space.channel]
    added, usual = 2 * lesson.readout.reliance[:, told] @ owners, lesson.usual_variance[told] @ owners
    plain, switches = np.split(added, [len(added) - SWITCHES * n_modes])
    added = np.vstack([plain, switches.reshape(n_modes, SWITCHES, n_states).sum(1)])
    return np.sqrt(1 + added / np.maximum(usual, 1e-300))
