"""Pair the features with the state that the reference gave, though the two may never share a row."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import LARGEST, Floats, Integers, Mask
from ..core.regression import FOLDS
from ..models.embedding import Embedding
from ..models.signal import usual_interval, without_spikes
from .features import Features, pace_of

LEAST_ROWS, MOST_ROWS = 50, 4000  # that are needed, and that a regression is fitted to
LONGEST_STEP = 64.0  # periods; a longer one is a break


@dataclass(frozen=True)
class Space:
    """The n coordinates that have been taught, which are the filter's `channels`.

    A line is counted from its `offset` in units of its `scale`, and a turn in radians.

    Attributes:
        spread, pace: Each one's standard deviation in those units, and its `pace_of`.
        low, high: The taught range of each element of a point.
        drifts: Whether a line kept finding new ground, so that its range is no limit.
    """

    channels: Integers
    angles: Integers
    rotations: Integers
    offset: Floats
    scale: Floats
    spread: Floats
    pace: Floats
    low: Floats
    high: Floats
    drifts: Mask

    @cached_property
    def embedding(self) -> Embedding:
        return Embedding(len(self.channels), self.angles.tolist(), self.rotations.tolist())

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """Between which every point stays."""
        is_bounded = (self.embedding.is_line & ~self.drifts)[self.embedding.owner]
        room = np.where(is_bounded, (self.high - self.low) / 2, 1e30)
        return self.low - room, self.high + room

    @cached_property
    def widest(self) -> Floats:
        """The largest variance of each coordinate."""
        (low, high), lines = self.limits, self.embedding.lines
        widest = np.full(len(self.pace), 10.0)
        widest[lines] = np.maximum(high - low, 2.0)[: len(lines)] ** 2 / 8
        return widest

    def beyond(self, point: Floats) -> Floats:
        """How far each bounded element lies outside its taught range."""
        return np.maximum(np.maximum(self.low - point, point - self.high), 0.0) * (self.limits[1] < 1e20)

    def values(self, point: Floats) -> Floats:
        """In the user's units."""
        return self.offset + self.scale * self.embedding.values(point)


class Examples(NamedTuple):
    """The rows that brought an observation or a command. Time is in units of their usual `period`.

    Attributes:
        values, ages: See `Memory`.
        points, rates: The reference and its change in a period, which hold where it `is_known`.
        folds: Blocks of time with equally many known rows.
        sample: Known rows to fit to.
    """

    period: float
    space: Space
    features: Features
    dts: Floats
    values: Floats
    ages: Floats
    points: Floats
    rates: Floats
    is_known: Mask
    folds: Integers
    sample: Integers


class Rows(NamedTuple):
    """A recording. Its `reference` has rotation vectors, and its `signals` end with the inputs."""

    dts: Floats
    reference: Floats
    signals: Floats
    n_observations: int
    angles: tuple[int, ...]
    rotations: list[list[int]]

    def part(self, rows: slice) -> "Rows":
        return self._replace(dts=self.dts[rows], reference=self.reference[rows], signals=self.signals[rows])


def examples_of(rows: Rows) -> Examples | None:
    """None if too few rows have a reference beside the signals."""
    channels = np.flatnonzero(np.isfinite(rows.reference).sum(0) >= LEAST_ROWS)
    is_tick = np.isfinite(rows.signals).any(1)
    if not len(channels) or is_tick.sum() < LEAST_ROWS:
        return None
    period = usual_interval(np.cumsum(np.where(rows.dts < LARGEST, rows.dts, 0.0))[is_tick], 1.0)
    times = np.cumsum(np.minimum(rows.dts / period, 1e4))
    ticks = times[is_tick]
    signals = rows.signals[is_tick]
    for column in signals.T[: rows.n_observations]:
        column[:] = _despiked(column)
    angles = np.flatnonzero(np.isin(channels, rows.angles))
    rotations = np.searchsorted(channels, [r for r in rows.rotations if r[0] in channels]).reshape(-1, 3)
    embedding = Embedding(len(channels), angles.tolist(), rotations.tolist())
    around, is_known = _interpolated(embedding, times, rows.reference[:, channels], ticks)
    if is_known.sum() < LEAST_ROWS:
        return None

    lines = embedding.is_line
    values = embedding.values(around[1, is_known])
    offset = values.mean(0) * lines
    scale = np.where(lines, np.maximum(values.std(0), 1e-9 * np.abs(offset) + 1e-100), 1.0)
    before, points, after = (around - offset[embedding.owner]) / scale[embedding.owner]
    known = points[is_known]
    paths = np.cumsum(embedding.minus(known, np.vstack([known[:1], known[:-1]])), 0).T
    pace = np.array([pace_of(ticks[is_known], path) for path in paths])
    spread = paths.std(1).clip(1e-9, 1.0)
    drifts = lines & [_drifts(path) for path in paths]
    space = Space(
        channels, angles, rotations, offset, scale, spread, pace, known.min(0), known.max(0), drifts
    )

    dts = np.diff(ticks, prepend=-np.inf)
    dts[dts > LONGEST_STEP] = np.inf
    features = Features.surveyed(ticks[is_known], signals[is_known], rows.n_observations)
    folds = (np.cumsum(is_known) - 1).clip(0) * FOLDS // is_known.sum()
    sample = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(is_known))[:MOST_ROWS])
    rates = embedding.minus(after, before) / 2
    return Examples(
        period, space, features, dts, *features.of_rows(dts, signals), points, rates, is_known, folds, sample
    )


def _despiked(column: Floats) -> Floats:
    given = np.flatnonzero(np.isfinite(column))
    kept = without_spikes(given.astype(float), column[given])[0] if len(given) > 4 else given
    return np.where(np.isin(np.arange(len(column)), kept), column, np.nan)


def _interpolated(
    embedding: Embedding, times: Floats, reference: Floats, ticks: Floats
) -> tuple[Floats, Mask]:
    """The points a period before, at and after each tick; and where every channel's reference is near."""
    for c in embedding.lines:
        reference[:, c] = _despiked(reference[:, c])
    columns = []
    is_known = np.ones(len(ticks), dtype=bool)
    for column in embedding.point(reference).T:
        stamps = times[np.isfinite(column)]
        columns.append(np.interp(ticks + np.c_[[-1, 0, 1]], stamps, column[np.isfinite(column)]))
        before = np.r_[-np.inf, stamps][np.searchsorted(stamps, ticks, "right")]
        after = np.r_[stamps, np.inf][np.searchsorted(stamps, ticks)]
        reach = max(0.15 * pace_of(stamps, column[np.isfinite(column)]), 1)
        is_near = np.minimum(ticks - before, after - ticks) <= reach
        is_known &= is_near & (after - before <= 2.5 * usual_interval(stamps, 1.0))
    around = np.stack(columns, -1)
    return embedding.nearest(around, np.ones(len(columns))), is_known


def _drifts(path: Floats) -> bool:
    """Its range is well beyond that of a quarter, and it has seldom crossed the middle half."""
    quarter = np.mean([np.ptp(part) for part in np.array_split(path, 4)])
    offsets = path - (path.min() + path.max()) / 2
    sides = offsets[np.abs(offsets) >= np.ptp(path) / 4] > 0
    return bool(np.ptp(path) > 1.6 * quarter and np.count_nonzero(np.diff(sides)) <= 5)
