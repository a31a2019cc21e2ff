"""Fit the candidates, keep the one that does best in cross-validation, and calibrate it."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Mask
from ..core.regression import FOLDS
from .examples import Examples, Rows, examples_of
from .measurements import Inverse, Observation, fit_inverse, fit_observation
from .model import TaughtModel
from .process import Process, diffusion, driven, matern, random_walk
from .tracking import Candidate, combined
from .validation import Blocks, Runs, blocks_of, inflation, run

UNREAD = 0.3  # of its variance: the error of a regression that hardly tells a coordinate
MARGIN = 0.05  # of the log squared error, that a candidate must gain on the regression alone
LUCK = 1.5  # the same, that one Gaussian can gain on a mixture by happening on the right branches
HYPOTHESES = 64
# The discounts and trusts with which a driven process is tried; see `Candidate`.
WEIGHINGS = ((2, 0), (16, 0), (128, 0), (128, 0.3), (1024, 0.03))
LEAST_MISFIT = 0.02**2  # of an observation's variance; a precise sensor's lag alone can do as much


@np.errstate(all="ignore")  # a poor candidate may overflow
def train(rows: Rows, least_noise_std: Sequence[float] | None = None) -> TaughtModel | None:
    """None if the rows teach nothing. `least_noise_std` is what the user has said of each observation."""
    examples = examples_of(rows)
    if examples is None:
        return None
    space = examples.space
    inverse = fit_inverse(examples)
    owner, group = space.embedding.owner, space.embedding.group
    h, unread = _observation(examples, inverse, rows.n_observations)
    least = np.square(np.multiply(least_noise_std or 0.0, examples.features.gain[: rows.n_observations]))
    h = h._replace(noise=np.maximum(h.noise, least))
    variance = np.array([inverse.variance[: len(owner)][owner == c].min() for c in group])
    alone = _candidate(random_walk(examples, 30 * variance), discount=1, trust=0)
    usual_step = float(np.median(rows.dts[rows.dts > 0]))
    model = TaughtModel(examples.period, usual_step, space, examples.features, inverse, h, alone, unread)
    blocks = blocks_of(model, examples)
    winner, (warm, cold) = _best(model, examples, blocks)

    def last(array: Floats) -> Floats:
        return array[-1:].copy()

    is_reckoned = (variance > UNREAD) & (not winner[0].trust.any())
    misfits = np.quantile(warm.misfits[blocks.is_scored], 0.99, axis=0) if len(h.noise) else h.noise
    return model._replace(
        inverse=inverse._replace(
            weights=tuple(map(last, inverse.weights)), roots=tuple(map(last, inverse.roots))
        ),
        observation=h._replace(weights=last(h.weights)),
        candidate=combined(lambda *arrays: last(np.stack(arrays, 1)), winner),
        inflation=np.array([inflation(runs, group) for runs in (warm, cold)]),
        misfit=np.maximum(np.maximum(2 * misfits, 6 * h.noise), LEAST_MISFIT),
        leverage=max(float(np.quantile(blocks.leverage, 0.99)), 9.0),
        horizon=float(len(blocks.rows)),
        drift=np.where(np.isin(group, owner[unread]), np.inf, 3.0 * is_reckoned),
    )


def _observation(examples: Examples, inverse: Inverse, count: int) -> tuple[Observation, Mask]:
    """h, and the elements that drift while neither the inverse regression nor h tells them."""
    owner = examples.space.embedding.owner
    unread = examples.space.drifts[owner] & (inverse.variance[: len(owner)] > UNREAD)
    h = fit_observation(examples, count, np.ones(len(owner), dtype=bool))
    if unread.any():
        without = fit_observation(examples, count, ~unread)
        if (without.noise <= 1.3 * h.noise).all():
            return without, unread
    return h, np.zeros_like(unread)


def _best(model: TaughtModel, examples: Examples, blocks: Blocks) -> tuple[list[Candidate], list[Runs]]:
    """The winner, once for each of its hypotheses; and its runs from the reference and from a cold start."""
    candidates = [model.candidate]
    is_observed = len(model.observation.noise) > 0
    walk = diffusion(examples) if is_observed and len(model.space.pace) <= 3 else None
    if is_observed and walk is None:
        candidates += [_candidate(matern(examples, order), 32, 1) for order in (1, 2, 3)]
    for process in filter(None, [driven(examples, order, ~model.unread) for order in (1, 2)]):
        candidates += [_candidate(process, discount, trust * is_observed) for discount, trust in WEIGHINGS]
    count = len(candidates)
    runs = run(model, examples, blocks, 2 * candidates, np.arange(2 * count) >= count)
    losses = np.nan_to_num(runs.losses.reshape(2, count, -1).mean((0, 2)), nan=np.inf)
    if walk is not None:
        # No rate carries a rough motion through a pose where two branches meet, so both are followed.
        rough = _candidate(random_walk(examples, walk), np.inf, 1)
        mixed = run(model, examples, blocks, [rough] * (HYPOTHESES // 4), is_mixture=True)
        if (
            mixed.losses.mean()
            < (losses + [LUCK if each.trust.any() else MARGIN for each in candidates]).min()
        ):
            return [rough] * HYPOTHESES, [mixed, mixed]
    best = int(np.argmin(losses + MARGIN * (np.arange(count) > 0)))
    return [candidates[best]], [Runs(*(each[:, :, [k]] for each in runs)) for k in (best, best + count)]


def _candidate(process: Process, discount: float, trust: float) -> Candidate:
    return Candidate(process, np.full((FOLDS + 1, 1), float(discount)), np.full((FOLDS + 1, 1), float(trust)))
