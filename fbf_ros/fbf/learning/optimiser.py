"""One step of Fisher's scoring, which is Gauss-Newton on the likelihood, from replays of a recording.

The parameters are counted in steps from the centres of their priors, where a step makes a clear difference.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..core.system import DEVIATION, INNOVATION, LOSS

NUDGE = 0.15  # steps, for the finite differences
# The trust region's radius in steps, and a factor on the move.
TRIED = ((0.7, 1.0), (2.5, 1.0), (2.5, 2.5), (5.0, 5.0))

# From K parameter vectors to the outcomes of their replays, shape (rows, K, 3, readings); NaN where none.
Replay = Callable[[Floats], Floats]


class Priors(NamedTuple):
    """Shapes (p,). `strength` is the log-likelihood that a step away from the centre must gain."""

    strength: Floats
    low: Floats
    high: Floats

    def losses(self, x: Floats) -> Floats:
        """A parabola near the centre, and a straight line further out."""
        return self.strength * (np.sqrt(x * x + 0.25) - 0.5)


def total_losses(outcomes: Floats) -> Floats:
    """For each candidate and sensor. A candidate that has missed a reading which another took has failed."""
    losses = outcomes[:, :, LOSS]
    is_missing = np.isnan(losses)
    has_failed = (is_missing & ~is_missing.all(1, keepdims=True)).any(0)
    return np.where(has_failed, math.inf, np.where(is_missing, 0.0, losses).sum(0))


def improve(
    replay: Replay,
    x: Floats,
    priors: Priors,
    groups: Sequence[Integers] | None = None,
    affects: Mask | None = None,
) -> tuple[Floats, float]:
    """A better `x`, if there is one near; and its negative log posterior.

    Only the parameters in `groups` move, by default all. Those of one group share a replay, so they must
    affect different sensors: `affects`, of shape (p, readings), says which.
    """
    groups = list(np.arange(len(x))[:, None]) if groups is None else groups
    nudges = np.where(x + NUDGE > priors.high, -NUDGE, NUDGE)
    trials = np.tile(x, (1 + len(groups), 1))
    for trial, group in zip(trials[1:], groups, strict=True):
        trial[group] += nudges[group]
    outcomes = replay(trials)
    losses = total_losses(outcomes)
    value = float(losses[0].sum() + priors.losses(x).sum())

    gradient = np.zeros(len(x))
    fisher = np.zeros((len(x), len(x)))
    for j in range(outcomes.shape[-1]):
        pairs = [
            (k, i) for k, group in enumerate(groups, 1) for i in group if affects is None or affects[i, j]
        ]
        pairs = [pair for pair in pairs if np.isfinite(losses[[0, pair[0]], j]).all()]
        ks, own = np.array(pairs, int).reshape(-1, 2).T
        innovations, deviations = (outcomes[:, :, part, j] for part in (INNOVATION, DEVIATION))
        ratios = deviations[:, ks] / deviations[:, :1]
        changes = np.vstack([innovations[:, ks] * ratios - innovations[:, :1], math.sqrt(2) * np.log(ratios)])
        # Clipped, since a lone outlier must not halt the search.
        slopes = np.nan_to_num(changes).clip(-1.0, 1.0) / nudges[own]
        fisher[np.ix_(own, own)] += slopes.T @ slopes
        gradient[own] += (losses[ks, j] - losses[0, j]) / nudges[own]
    stiffness = priors.strength / np.sqrt(x * x + 0.25)
    gradient += stiffness * x
    is_free = np.isin(np.arange(len(x)), np.concatenate([[], *groups]))
    is_free &= np.where(gradient > 0, x > priors.low, x < priors.high)
    if not is_free.any():
        return x, value

    hessian = (fisher + np.diag(stiffness))[np.ix_(is_free, is_free)]
    tried = np.tile(x, (len(TRIED), 1))
    for point, (radius, factor) in zip(tried, TRIED, strict=True):
        point[is_free] += factor * _damped_move(hessian, gradient[is_free], radius)
    tried = tried.clip(priors.low, priors.high)
    ends = np.concatenate([outcomes[:, :1], replay(tried)], 1)
    points = np.vstack([trials, tried])
    values = np.r_[losses.sum(1), total_losses(ends)[1:].sum(1)] + priors.losses(points).sum(1)
    return points[values.argmin()], float(values.min())


def _damped_move(hessian: Floats, gradient: Floats, radius: float) -> Floats:
    """Levenberg and Marquardt's, but each element is damped by itself until it is within `radius`."""
    damping = np.full(len(gradient), 0.5)
    while (is_far := np.abs(move := np.linalg.solve(hessian + np.diag(damping), -gradient)) > radius).any():
        damping[is_far] *= 2
    return move.astype(float)
