"""Blocked cross-validation: candidates run over stretches of time that their models have not seen."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..core.regression import FOLDS
from ..learning.calibration import needed_inflation
from . import tracking
from .examples import Examples
from .model import TaughtModel
from .tracking import Candidate, Readings, combined

WORK = 2000  # the most rows of a block that are run, times the coordinates


class Blocks(NamedTuple):
    """Each fold's longest unbroken stretch and its readings, in arrays of shape (rows, FOLDS, 1, …)."""

    rows: Integers
    is_scored: Mask
    readings: Readings
    leverage: Floats


class Runs(NamedTuple):
    """Each has the shape (rows, FOLDS, candidates, …), and is NaN in rows that are not scored."""

    squares: Floats
    variances: Floats
    misfits: Floats

    @property
    def losses(self) -> Floats:
        """For each candidate and coordinate."""
        return np.log(np.nanmean(self.squares, (0, 1)) + 1e-20)


def blocks_of(model: TaughtModel, examples: Examples) -> Blocks:
    runs = np.cumsum(np.isinf(examples.dts))
    stretches = []
    for fold in range(FOLDS):
        known = np.flatnonzero(examples.is_known & (examples.folds == fold))
        known = known[runs[known] == np.bincount(runs[known]).argmax()]
        known = known[known > known[-1] - max(WORK // len(model.space.pace), 300)]
        stretches.append(np.arange(known[0], known[-1] + 1))
    steps = np.arange(max(map(len, stretches)))
    rows = np.transpose([own[np.minimum(steps, len(own) - 1)] for own in stretches])[..., None]
    lengths = np.c_[list(map(len, stretches))]
    is_scored = (
        examples.is_known[rows] & (steps[:, None, None] < lengths) & (steps[:, None, None] >= lengths // 8)
    )
    predictions = [model.inverse.predict(examples.values[rows[:, fold]], fold) for fold in range(FOLDS)]
    guessed, leverage = (np.stack(part, 1) for part in zip(*predictions, strict=True))
    count = len(model.observation.noise)
    observed = np.where(examples.ages[rows] == 0, examples.values[rows, 0], np.nan)[..., :count]
    return Blocks(
        rows,
        is_scored,
        model.readings(observed, guessed, model.inverse.variance * leverage),
        leverage[..., : len(model.unread)].mean(-1),
    )


def run(
    model: TaughtModel,
    examples: Examples,
    blocks: Blocks,
    candidates: list[Candidate],
    is_cold: Mask | bool = False,
    is_mixture: bool = False,
) -> Runs:
    """With the reference hidden. A run that is not cold starts from it."""
    space = model.space
    n = len(model.space.pace)
    first = blocks.rows[0]
    batch = combined(lambda *arrays: np.stack(arrays, 1)[:FOLDS], candidates)
    h = model.observation._replace(weights=model.observation.weights[:FOLDS])
    observed, noise, guessed, variance = blocks.readings
    cold = tracking.start(space, Readings(observed[0], noise, guessed[0], variance[0]))
    exact = np.concatenate([examples.points[first], examples.rates[first]], -1)
    warm = tracking.start(space, Readings(observed[0], noise, exact, 1e-4 * np.minimum(variance[0], 1.0)))
    track = tracking.chosen(np.full((FOLDS, len(candidates)), is_cold), cold, warm)
    is_new = np.diff(blocks.rows, axis=0, prepend=first[None]) > 0
    dts = np.where(is_new, examples.dts[blocks.rows], 0.0)[..., None]
    found = []
    rng = np.random.default_rng(0)
    for t, row in enumerate(blocks.rows):
        track = tracking.predict(space, batch.process, track, dts[t], examples.values[row])
        track = tracking.branched(space, track, rng) if is_mixture else track
        track = tracking.update(
            space, h, batch, track, dts[t], Readings(observed[t], noise, guessed[t], variance[t])
        )
        point, covariance, misfit = (
            tracking.merged(space, track) if is_mixture else (track.point, track.covariance, track.misfit)
        )
        found.append((point, covariance.diagonal(0, -2, -1)[..., :n].copy(), misfit))
    points, variances, misfits = map(np.array, zip(*found, strict=True))
    squares = space.embedding.minus(points, examples.points[blocks.rows]) ** 2
    return Runs(*(np.where(blocks.is_scored[..., None], x, np.nan) for x in (squares, variances, misfits)))


def inflation(runs: Runs, group: Integers) -> Floats:
    """The field is one more block, and choosing has flattered the others. So it errs by their scatter."""
    factors = []
    for c in group:
        ratios = (runs.squares / runs.variances)[..., group == c]
        usual = np.nanmean(ratios) + 1e-12
        own = [x[np.isfinite(x)] / usual for x in ratios.swapaxes(0, 1)]
        needed = [np.exp(2 * needed_inflation(x, np.ones(len(x)), 0.0)[0]) for x in own if len(x)]
        factors.append(usual * max(np.mean(needed) + np.std(needed), 1.0))
    return np.where(np.array(factors) < 1e-6, 1.0, factors)
