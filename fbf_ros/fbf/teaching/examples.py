"""Pair what the senses said with the state that the reference gave, though they may never share a row."""

from dataclasses import dataclass

import numpy as np

from ..arrays import LARGEST, Floats, Integers, Mask
from ..layout import Layout
from ..models.signal import usual_interval, without_spikes
from .coordinates import Coordinates
from .regression import FOLDS
from .senses import Memory, Senses, stacked

LEAST_EXAMPLES = 50
BRIDGED = 2.5  # a longer gap in the reference, in its usual intervals, is not interpolated
NEAR = 0.15  # of the state's pace: an undersampled reference is trusted only so near its stamps
ROWS_PER_PERIOD = 4  # of those that bring no observation; more would say nothing new
PAUSE = 1e4  # periods that stand for a break between two runs
LEAST_PRESENCE = 0.5  # a sense that was there for less of the teaching is left out, in place of those rows
LONGEST_WAIT = 2.5  # periods without an observation after which the trackers move on all the same


@dataclass(frozen=True)
class Examples:
    """Rows in the order of time, each with the senses' memory and the interpolated reference.

    Attributes:
        period: The unit of time, in the user's: the usual interval of the fastest observation.
        runs: Which unbroken stretch of time each row lies in.
        ticks: Whether the trackers take a step at the row.
        targets: Shape (rows, 2 n): the coordinates, then their rates.
        known: Whether the reference was near enough for those to be trusted.
        folds: Stretches of time with equally many known rows.
    """

    period: float
    space: Coordinates
    senses: Senses
    times: Floats
    runs: Integers
    ticks: Mask
    memory: Memory
    targets: Floats
    known: Mask
    folds: Integers

    def sample(self, most: int, among: Mask | bool = True) -> Integers:
        """Known rows, spread over time. They are drawn, since a stride could keep step with a sensor."""
        rows = np.flatnonzero(self.known & among)
        return np.sort(np.random.default_rng(0).permutation(rows)[:most])


def split_rows(rows: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """The reference, shape (rows, n_states), and the senses. A channel's first sensor with a value counts."""
    values = np.where(np.abs(rows) < LARGEST, rows, np.nan)
    measured, reference = values[:, layout.sensor_columns], np.full((len(rows), layout.n_states), np.nan)
    for sensor in reversed(range(len(layout.sensors))):
        np.copyto(
            reference[:, layout.sensors[sensor]], measured[:, sensor], where=~np.isnan(measured[:, sensor])
        )
    return reference, values[:, layout.observation_columns.start : layout.input_columns.stop]


def is_tick(memory: Memory, n_observations: int, waited: float) -> bool:
    """Trackers step with the observations, so that the reference's own rows make no difference to them."""
    return not n_observations or waited > LONGEST_WAIT or bool(memory.fresh[:n_observations].any())


def usual_step(rows: Floats) -> float:
    """What a row without a `dt` lasts."""
    stated = rows[(rows[:, 0] > 0) & (rows[:, 0] < LARGEST), 0]
    return float(np.median(stated)) if len(stated) else 1.0


def examples_of(rows: Floats, layout: Layout) -> Examples | None:
    """From the engine's rows, where an infinite `dt` begins a run. None if they teach nothing."""
    reference, sensed = split_rows(rows, layout)
    step = usual_step(rows)
    dts = np.where(np.isnan(rows[:, 0]), step, rows[:, 0])
    clock = np.cumsum(np.minimum(dts, PAUSE * max(step, np.quantile(dts.clip(max=LARGEST), 0.9))))
    observed = [clock[np.isfinite(column)] for column in sensed.T[: layout.n_observations]]
    period = usual_interval(max(observed, key=len, default=clock), step)
    dts = np.where(dts < PAUSE * period, dts / period, np.inf)
    times, runs = np.cumsum(np.minimum(dts, PAUSE)), np.cumsum(dts == np.inf)

    series = {c: _series(times, column, c in layout.angles) for c, column in enumerate(reference.T)}
    series = {channel: pair for channel, pair in series.items() if len(pair[0]) >= LEAST_EXAMPLES}
    if not series:
        return None
    space = Coordinates.surveyed(series, layout.angles)
    states, known = _interpolate(series, space, times, layout.n_states)
    if known.sum() < LEAST_EXAMPLES:
        return None
    for index, column in enumerate(sensed.T):
        if _availability(times, column, index < layout.n_observations)[known].mean() < LEAST_PRESENCE:
            column[:] = np.nan
    span = slice(known.argmax(), len(known) - known[::-1].argmax())
    senses = Senses.surveyed(times[span], sensed[span], layout.n_observations, float(np.median(space.pace)))

    kept: list[int] = []
    ticks, memories, last_tick = [], [], -np.inf
    for row, memory in enumerate(senses.through(senses.blank(), dts[: span.stop], sensed[: span.stop])):
        tick = is_tick(memory, layout.n_observations, times[row] - last_tick)
        last_tick = times[row] if tick else last_tick
        if tick or times[row] - times[kept[-1]] >= 1 / ROWS_PER_PERIOD:
            kept.append(row)
            ticks.append(tick)
            memories.append(memory)
    memory, known, runs = stacked(memories), known[kept], runs[kept]
    known &= ((senses.overdue(memory) <= LONGEST_WAIT) | (senses.gain == 0)).all(1)
    # A recording begins at rest as a rule, but a later run may begin in mid-motion, with wrong averages.
    is_warm = (runs == runs[0]) | (memory.warmth > senses.spans[-1])
    known &= is_warm | ((known & is_warm).sum() < known.sum() / 2)
    if known.sum() < LEAST_EXAMPLES:
        return None
    folds = ((np.cumsum(known) - 1).clip(0) * FOLDS) // known.sum()
    return Examples(
        period, space, senses, times[kept], runs, np.array(ticks), memory, states[kept], known, folds
    )


def _availability(times: Floats, column: Floats, is_observation: bool) -> Mask:
    """Where a sense has a recent value. A command stands until the next."""
    present = np.isfinite(column)
    ages = times - np.maximum.accumulate(np.where(present, times, -np.inf))
    return ages < (2 * BRIDGED * usual_interval(times[present], 1.0) if is_observation else np.inf)


def _series(times: Floats, column: Floats, is_angle: bool) -> tuple[Floats, Floats]:
    present = np.flatnonzero(np.isfinite(column))
    present = present[np.diff(times[present], append=np.inf) > 1e-3]
    stamps, values = times[present], np.unwrap(column[present]) if is_angle else column[present]
    return without_spikes(stamps, values) if len(values) > 4 and np.ptp(values) else (stamps, values)


def _interpolate(
    series: dict[int, tuple[Floats, Floats]], space: Coordinates, times: Floats, n_states: int
) -> tuple[Floats, Mask]:
    """The coordinates and their rates at `times`, and where every channel's reference is near enough."""
    from scipy.interpolate import CubicSpline  # here, since loading it takes longer than a short log

    around, known = np.zeros((3, len(times), n_states)), np.ones(len(times), dtype=bool)
    for channel, (stamps, values) in series.items():
        interval = usual_interval(stamps, 1.0)
        near = max(NEAR * space.pace[space.channel == channel].min(), 1.0)
        trusted = np.zeros(len(times), dtype=bool)
        around[:, :, channel] = np.interp(times, stamps, values)
        for piece in np.split(
            np.arange(len(stamps)), 1 + np.flatnonzero(np.diff(stamps) > BRIDGED * interval)
        ):
            if len(piece) > 2:
                own = stamps[piece]
                inside = slice(np.searchsorted(times, own[0]), np.searchsorted(times, own[-1], "right"))
                at = times[inside]
                curve = CubicSpline(own, values[piece], bc_type="natural")
                around[:, inside, channel] = curve(at + np.array([[-1.0], [0.0], [1.0]]))
                after = np.searchsorted(own, at).clip(1)
                trusted[inside] = np.minimum(at - own[after - 1], own[after] - at) <= near
        known &= trusted
    before, now, later = space.encode(around)
    return np.hstack([now, (later - before) / 2]), known
