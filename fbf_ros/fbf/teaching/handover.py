"""Between the taught model, whose rotations are absolute, and the dynamics model in its chart."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..core.system import wrap
from ..estimate import Estimate
from ..models import rotation
from ..models.chart import QUATERNION, TURN, Chart
from .model import Result

SHARPNESS = 4  # the power of the variances' ratio that gives the odds of the two estimates


def readings_from_chart(row: Floats, chart: Chart, anchors: Floats) -> Floats:
    """With each reading of a rotation as a rotation vector."""
    if chart.sensors:
        row = row.copy()
        for (_, _, turns), last in zip(chart.sensors, anchors[-len(chart.sensors) :], strict=True):
            row[turns] = 0 * row[turns] + rotation.minus(last[QUATERNION], rotation.IDENTITY)
    return row


def from_chart(coordinates: Floats, chart: Chart) -> Floats:
    values = coordinates.copy()
    for own, turns in chart.manifold.rotations:
        values[turns] = rotation.minus(chart.point(coordinates)[own], rotation.IDENTITY)
    return values


def to_chart(result: Result, channels: Integers, own: Estimate, chart: Chart) -> Estimate:
    """The result, which is of `channels` only, as an estimate of all. The others are those of `own`."""

    def whole(values: Floats, others: Floats | None) -> Floats:
        merged = np.zeros(len(own.mean)) if others is None else others.copy()
        merged[channels] = values
        return merged

    mean = whole(result.mean, own.mean)
    prior = whole(result.prior, own.prior)
    for (_, turns), anchor in zip(chart.manifold.rotations, chart.anchors, strict=False):
        anchor = np.r_[0, 0, 0, rotation.IDENTITY] if math.isnan(anchor[0]) else anchor
        for values in (mean, prior) if turns[0] in channels else ():
            quaternion = rotation.plus(rotation.IDENTITY, values[turns])
            values[turns] = anchor[TURN] + rotation.minus(quaternion, anchor[QUATERNION])
    covariance = np.diag(own.covariance.diagonal())
    covariance[channels[:, None], channels] = result.covariance
    rates = whole(result.rate, own.rate), whole(np.sqrt(result.rate_variance), own.rate_std)
    return Estimate(mean, covariance, prior, own.status, own.innovation, *rates, result.outside)


def blended(
    own: Estimate, taught: Estimate, needed: Mask, is_expired: Mask, errors: Floats, angles: tuple[int, ...]
) -> Estimate:
    """`own` where nothing else is `needed`, `taught` where `own` has expired, and elsewhere the better one.

    The covariance of `own` errs on the wide side, so it is judged by its `errors` in simulated dropouts.
    """
    turns = np.where(np.isin(np.arange(len(needed)), angles), math.tau, 0.0)
    gap = wrap(own.mean - taught.mean, turns)
    variance = taught.covariance.diagonal() + 1e-300
    # The taught model cannot run away, so beyond three of its deviations the other is doubted.
    doubted = np.minimum(own.covariance.diagonal(), errors**2) + np.maximum(gap**2 - 9 * variance, 0.0)
    share = np.where(needed, ~is_expired / (1 + np.minimum(doubted / variance, 1e9) ** SHARPNESS), 1.0)
    first = np.sqrt(share)
    second = np.sqrt(1 - share)
    covariance = own.covariance * first * first[:, None] + taught.covariance * second * second[:, None]

    def mixed(mine: Floats, other: Floats, turns: Floats) -> Floats:
        return np.where(needed, wrap(other + share * wrap(mine - other, turns), turns), mine)

    mixture = replace(
        taught,
        mean=mixed(own.mean, taught.mean, turns),
        covariance=covariance + np.diag(share * (1 - share) * gap**2),
        prior=mixed(own.prior, taught.prior, turns),
    )
    if not (own.rate is None or own.rate_std is None or taught.rate is None or taught.rate_std is None):
        mixture.rate = mixed(own.rate, taught.rate, 0 * turns)
        mixture.rate_std = np.hypot(first * own.rate_std, second * taught.rate_std)
    return mixture
