"""Join a lesson's opinion to the estimate of the filter that lives on the reference."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..estimate import Estimate
from .coordinates import wrapped
from .lesson import Opinion
from .mixing import dissent, mix, mixed_covariance


def widened(opinion: Opinion, channels: Integers, like: Estimate) -> Estimate:
    """The opinion, which is of `channels` only, as an estimate of all. The others are taken from `like`."""

    def spread(values: Floats, others: Floats | None, unknown: float = 0.0) -> Floats:
        whole = np.full(len(like.mean), unknown) if others is None else others.copy()
        whole[channels] = values
        return whole

    covariance = np.diag(like.covariance.diagonal())
    covariance[channels[:, None], channels] = opinion.covariance
    return Estimate(
        spread(opinion.mean, like.mean),
        covariance,
        spread(opinion.prior, like.prior),
        like.status,
        like.innovation,
        spread(opinion.rate, like.rate),
        spread(opinion.rate_variance**0.5, like.rate_std, 1e6),
        opinion.outside,
    )


def blended(
    own: Estimate, taught: Estimate, needed: Mask, expired: Mask, angles: tuple[int, ...]
) -> Estimate:
    """`own` where a lesson is not `needed`, `taught` where `own` has `expired`, and elsewhere their mixture.

    A lesson cannot run away. So the further `own` strays from it, the less it counts.
    """
    if (needed & expired).all():
        return taught
    is_angle = np.isin(np.arange(len(needed)), angles)

    def turned(values: Floats) -> Floats:
        return np.where(is_angle, wrapped(values), values)

    difference, variance = turned(own.mean - taught.mean), taught.covariance.diagonal() + 1e-300
    doubted = own.covariance.diagonal() + dissent(difference, variance) + 1e-300
    share = mix(np.array([difference, 0 * difference]), np.array([doubted, variance]))[2][0]
    share = np.where(needed, np.where(expired, 0.0, share), 1.0)

    def joined(first: Floats, second: Floats, gap: Floats) -> Floats:
        return share * first + (1 - share) * (second + share * gap**2)

    variance = joined(own.covariance.diagonal(), variance, difference)
    shapes, weights = np.array([own.covariance, taught.covariance]), np.array([share, 1 - share])
    mixture = replace(
        taught,
        mean=np.where(needed, turned(taught.mean + share * difference), own.mean),
        covariance=mixed_covariance(shapes, weights, variance),
        prior=np.where(needed, turned(taught.prior + share * turned(own.prior - taught.prior)), own.prior),
        outside=taught.outside and bool(needed.any()),
    )
    if not (own.rate is None or own.rate_std is None or taught.rate is None or taught.rate_std is None):
        mixture.rate = share * own.rate + (1 - share) * taught.rate
        mixture.rate_std = joined(own.rate_std**2, taught.rate_std**2, own.rate - taught.rate) ** 0.5
    return mixture
