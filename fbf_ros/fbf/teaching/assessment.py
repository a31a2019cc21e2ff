"""Was the teaching enough? Train on its first part, and estimate the rest from a cold start."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..estimate import Z_95
from ..labels import SWITCHES
from .examples import Rows
from .model import TaughtModel

HELD_BACK_SHARE, MOST_HELD_BACK = 0.2, 6000  # of the reference's rows, and of all rows
POOR = 0.5  # of a channel's spread: an error that says little of it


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
        carried_rmse: Like `rmse`, but going on from the reference. NaN unless some channel `is_poor`.
        raw_rmse: Shape (n_observations, n_states): of each observation's last value, taken for the channel.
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
    carried_rmse: Floats
    raw_rmse: Floats

    @property
    def is_poor(self) -> Mask:
        """For each channel, whether the estimate says little of it."""
        return _is_poor(self.rmse, self.std, self.spread)


def _is_poor(rmse: Floats, std: Floats, spread: Floats) -> Mask:
    """One cold start may be lucky, so the estimate's own doubt counts too."""
    return np.maximum(rmse, np.median(std, 0) / 2) > POOR * spread


@np.errstate(all="ignore")
def assess(rows: Rows, train: Callable[[Rows], TaughtModel | None], n_modes: int) -> TeachingReport | None:
    """None if the first part of `rows` teaches nothing. The last signals are the switches of `n_modes`."""
    measured = np.flatnonzero(np.isfinite(rows.reference).any(1))
    if not len(measured):
        return None
    split = max(int(measured[int((1 - HELD_BACK_SHARE) * len(measured))]), len(rows.dts) - MOST_HELD_BACK)
    if (model := train(rows.part(slice(split)))) is None:
        return None
    tail = rows.part(slice(split, None))
    space = model.space
    embedding = model.space.embedding
    reference = tail.reference[:, space.channels]

    def whole(values: Floats) -> Floats:
        placed = np.full((*values.shape[:-1], rows.reference.shape[1]), np.nan)
        placed[..., space.channels] = values
        return placed

    def errors_of(means: Floats) -> Floats:
        return whole(embedding.minus(embedding.point(means), embedding.point(reference)))

    mean, std, outside = _follow(model, tail, np.nan * reference)
    errors = errors_of(mean)
    taught = embedding.point(rows.reference[:split, space.channels])
    usual = embedding.values(embedding.nearest(np.nanmean(taught, 0), np.ones(taught.shape[1])))
    rmse = _rms(errors)
    spread = _rms(errors_of(usual))
    is_poor = _is_poor(rmse, whole(std), spread)
    carried = _rms(errors_of(_follow(model, tail, reference)[0])) if is_poor.any() else np.nan * rmse
    coverage = (np.abs(errors) <= Z_95 * whole(std)).sum(0) / np.isfinite(errors).sum(0)
    observations = tail.signals[:, : rows.n_observations]
    newest = np.maximum.accumulate(np.isfinite(observations) * np.c_[: len(observations)])
    raw = [
        _rms(errors_of(np.tile(own[:, None], len(usual))))
        for own in np.take_along_axis(observations, newest, 0).T
    ]
    times = np.cumsum(np.r_[0.0, np.where(tail.dts[1:] < np.inf, tail.dts[1:], model.period)])
    reliance = np.nan_to_num(whole(_reliance(model, n_modes)), nan=1.0)
    estimates = tail.reference, whole(mean), whole(std), errors, outside
    return TeachingReport(
        rmse, coverage, spread, reliance, times, *estimates, carried, np.reshape(raw, (-1, len(rmse)))
    )


def _follow(model: TaughtModel, rows: Rows, reference: Floats) -> tuple[Floats, Floats, Floats]:
    """Means, deviations and flags. Each channel is given its first `reference` in each run."""
    state = model.recalled(rows.dts[:0], rows.signals[:0])
    unstated = np.full(rows.n_observations, np.nan)
    found = []
    for dt, signals, values in zip(rows.dts.tolist(), rows.signals, reference, strict=True):
        given = np.where(state.blind + dt < np.inf, np.nan, values)
        moments = given, (1e-3 * model.space.scale) ** 2, np.nan * given, np.nan * given
        state, result = model.step(state, dt, signals, unstated, moments if np.isfinite(given).any() else ())
        found.append((result.mean, np.sqrt(result.covariance.diagonal()), float(result.outside)))
    mean, std, outside = map(np.array, zip(*found, strict=True))
    return mean, std, outside


def _reliance(model: TaughtModel, n_modes: int) -> Floats:
    """Through a coordinate's elements; or through its rate, if it is a turn or no signal tells it."""
    embedding = model.space.embedding
    inverse = model.inverse
    m = len(model.unread)
    plain, switches = np.split(inverse.reliance, [len(inverse.reliance) - SWITCHES * n_modes])
    added = (
        2 * np.vstack([plain, switches.reshape(n_modes, SWITCHES, plain.shape[1]).sum(1)]) / inverse.variance
    )
    members = (embedding.owner[:, None] == embedding.group) & ~model.unread[:, None]
    by_rate = added[:, m:] * ((members.sum(0) != 1) | (model.drift > 0))
    return np.sqrt(1 + np.maximum((added[:, :m, None] * members).max(1), by_rate))


def _rms(errors: Floats) -> Floats:
    return np.sqrt(np.nansum(errors**2, 0) / np.isfinite(errors).sum(0))
