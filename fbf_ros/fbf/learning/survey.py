"""Look a recording over: its clock, its sensors' flaws and its scales."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import LARGEST, Floats, Mask
from ..core.clock import LONGEST, Clock
from ..core.system import wrap
from ..layout import Layout
from ..models.outlook import response_time
from ..models.registry import part_classes
from ..models.scales import Scales
from ..models.signal import Signal, quantile, usual_interval
from ..sensors.declarations import Limits
from ..sensors.flaw import Flaw
from ..sensors.jumps import Jumps
from ..sensors.misalignment import Misalignment
from ..sensors.readings import ENOUGH, Readings
from ..sensors.spectrum import NoiseShape
from ..sensors.white_noise import WhiteNoise
from ..settings import Settings

BUNCH_WINDOW = 32  # readings, over which the bunches of a regular sensor even out
LEAST_BUNCHED, CLOSE = 0.3, 0.3  # the share of intervals that are short, and how short, in periods
JITTER, LEAST_JITTERED = 0.01, 0.1  # periods, and the share of stamps that are off by more
CLOCK_ROWS = 256  # the clock is judged on no fewer
MOST_RESPONSES = 3  # channels in which an input's effect is looked for


@dataclass(frozen=True)
class Survey:
    """The masks have a row for each row of the recording, and a column for each sensor and observation.

    Attributes:
        times: Of each row, in periods.
        is_true: Which readings show the signal itself.
        is_used, is_scored: Which of them a replay takes in, and which of those count in the objective.
        is_jump: Which are the first after a true jump.
        flaws: Of each sensor and observation.
        responses: See `Outlook`; empty if no input seems to act late.
        jitters: Whether many steps are not whole periods.
        witnesses: The measured states that a known transition moves by unmeasured ones.
    """

    scales: Scales
    times: Floats
    is_true: Mask
    is_used: Mask
    is_scored: Mask
    is_jump: Mask
    flaws: list[list[Flaw]]
    responses: tuple[int, ...]
    jitters: bool
    witnesses: tuple[int, ...]

    def of_rows(self, chosen: slice) -> "Survey":
        names = ("times", "is_true", "is_used", "is_scored", "is_jump")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})


def examine(
    rows: Floats, layout: Layout, settings: Settings, is_thorough: bool = True, since: int = 0
) -> Survey:
    """Only a thorough look finds inputs that act late. At the row `since`, something may have changed."""
    present = np.abs(rows[:, 1 : layout.mode_columns.stop]) < LARGEST
    recent = max(min(since, len(rows) - CLOCK_ROWS), 0)
    n_sensors = len(layout.sensors)
    counts = present[recent:, : layout.n_measured if layout.knows_observation else n_sensors].sum(0)
    reference = int(counts.argmax())
    period, slack, times = _timing(rows[:, 0], present[:, reference], recent, not layout.knows_transition)

    def readings_of(column: int, is_angle: bool = False) -> Readings:
        kept = np.flatnonzero(np.abs(rows[:, column]) < LARGEST)
        values = np.unwrap(rows[kept, column]) if is_angle else rows[kept, column]
        return Readings(times[kept], values, kept, is_angle, since=since)

    sensors: list[Readings] = []
    flaws: list[list[Flaw]] = []
    is_used, is_scored = np.tile(present[:, : layout.n_measured], (2, 1, 1))
    is_true, is_jump = np.zeros((2, *is_used.shape), dtype=bool)
    for j, owner in enumerate(layout.owners):
        first = layout.owners.index(owner)
        readings = replace(
            readings_of(1 + j, owner in layout.angles),
            primary=sensors[first] if first < j else None,
            bandwidth=settings.bandwidth and settings.bandwidth * period,
            declared=layout.declared_of(j),
        )
        if layout.knows_observation and j >= n_sensors:
            readings = replace(
                readings, values=readings.values + _expected(rows[readings.rows], layout, j - n_sensors)
            )
        flaws.append([])
        for kind in (kind for kind in part_classes("flaw") if j < n_sensors or kind.is_universal):
            if (flaw := kind.find(readings)) is not None:
                flaws[j].append(flaw)
                before = readings
                readings = flaw.sift(readings)
                sifted = np.setdiff1d(before.rows, readings.rows)
                is_scored[sifted, j] &= not flaw.hides_from_score
                is_used[sifted, j] &= flaw.hides_from_score or isinstance(flaw, Limits)
                if isinstance(flaw, Jumps) and readings.jumps is not None:
                    is_jump[readings.rows[1:][np.diff(readings.jumps) != 0], j] = j < n_sensors
        sensors.append(readings)
        is_true[readings.rows, j] = True
        # A slow sensor's own differences are mostly motion. A faster one beside it shows its noise.
        for scatter in (flaw.scatter for flaw in flaws[j] if isinstance(flaw, Misalignment) and flaw.scatter):
            for k in (k for k in (first, j) if scatter < sensors[k].signal.noise / 2):
                sensors[k] = replace(sensors[k], known_noise=NoiseShape(scatter))
                flaws[k] = [f.find(sensors[k]) if isinstance(f, WhiteNoise) else f for f in flaws[k]]

    inputs = [readings_of(column) for column in range(layout.input_columns.start, layout.mode_columns.stop)]
    signals = [readings.signal for readings in sensors + inputs[: layout.n_inputs]]
    leads = [
        max(
            (j for j, c in enumerate(layout.sensors) if c == channel),
            key=lambda j: (signals[j].varied, counts[j]),
        )
        for channel in range(layout.n_states)
    ]
    points = layout.jacobian_columns if layout.knows_observation else layout.transition_columns
    for c, lead in enumerate(leads if layout.is_known else ()):
        estimates = readings_of(points.start + c, c in layout.angles)
        if len(sensors[lead].values) < min(ENOUGH, len(estimates.values) // 2):
            signals[lead] = _inferred(signals[lead], estimates.signal)
    for j in range(n_sensors, layout.n_measured if layout.knows_observation else 0):
        errors = np.abs(rows[sensors[j].rows, 1 + j])
        spread = quantile(errors, 0.68) if len(errors) else 0.0
        signals[j] = replace(signals[j], offset=0.0, scale=max(spread, signals[j].noise))

    labels = tuple(int(mode.values.max(initial=0)) for mode in inputs[layout.n_inputs :])
    heard = tuple(len(readings.values) for readings in sensors[:n_sensors])
    scales = Scales(period, reference, tuple(signals), tuple(leads), slack, labels, heard)
    responses = _responses(inputs[: layout.n_inputs], [sensors[j] for j in leads]) if is_thorough else ()
    steps = np.diff(times)
    jitters = bool(np.sum(np.abs(steps - np.round(steps)) > JITTER) > LEAST_JITTERED * len(steps))
    is_scored &= is_used & ~is_jump
    masks = is_true, is_used, is_scored, is_jump
    return Survey(scales, times, *masks, flaws, responses, jitters, _witnesses(rows, layout))


def _witnesses(rows: Floats, layout: Layout) -> tuple[int, ...]:
    if not layout.knows_transition:
        return ()
    n = layout.n_states
    slopes = rows[:, layout.transition_columns].reshape(len(rows), 2 + n, n)[:, 2:, list(layout.unmeasured)]
    return tuple(c for c in range(n) if c not in layout.unmeasured and slopes[:, c].any())


def _expected(rows: Floats, layout: Layout, o: int) -> Floats:
    """Output `o` of a known h, but for a constant: the integral of its Jacobian along the path."""
    tangents = rows[:, layout.jacobian_columns].reshape(len(rows), 1 + layout.n_observations, layout.n_states)
    moves = wrap(np.diff(tangents[:, 0], axis=0), np.array([layout.turn(c) for c in range(layout.n_states)]))
    slopes = (tangents[1:, 1 + o] + tangents[:-1, 1 + o]) / 2
    return np.r_[0.0, np.cumsum((slopes * moves).sum(1))][: len(rows)]


def _inferred(sensed: Signal, estimated: Signal) -> Signal:
    """A channel that is hardly measured has the sizes of its past estimates."""
    return (
        replace(estimated, noise=sensed.noise, resolution=sensed.resolution, step=0.0)
        if estimated.varied
        else sensed
    )


def _timing(dts: Floats, is_on_the_beat: Mask, recent: int, may_bunch: bool) -> tuple[float, float, Floats]:
    """The period and the slack from the `recent` row on, and when each row was really taken."""
    stated = dts[(dts > 1 / LARGEST) & (dts < LARGEST)]
    usual = quantile(stated, 0.5) if len(stated) else 1.0
    stamps = np.cumsum(np.where(dts >= 0, np.minimum(dts, LONGEST * usual), usual))
    beats = stamps[recent:][is_on_the_beat[recent:]]
    if may_bunch and len(beats) > 2 * BUNCH_WINDOW:
        intervals = np.diff(beats)
        rough = quantile(beats[BUNCH_WINDOW:] - beats[:-BUNCH_WINDOW], 0.5) / BUNCH_WINDOW
        gaps = intervals[intervals >= CLOSE * rough]
        if rough > 0 and 1 - len(gaps) / len(intervals) > LEAST_BUNCHED:
            longest = quantile(gaps, 0.9)
            period = float(np.mean(intervals[intervals <= 1.5 * longest]))
            if longest < BUNCH_WINDOW * period:
                clock = Clock(period, max(longest / period - 0.75, 0.25), True)
                ticks = clock.timings(np.minimum(dts, LONGEST * period), is_on_the_beat)[:, 0]
                return period, clock.slack, np.cumsum(ticks)
    period = max(usual_interval(beats, usual), 1 / LARGEST)
    return period, 0.0, stamps / period


def _responses(inputs: list[Readings], channels: list[Readings]) -> tuple[int, ...]:
    found = []
    for i, command in enumerate(inputs):
        nearest = channels[i : i + 1] if len(inputs) == len(channels) else channels[:MOST_RESPONSES]
        nearest = [readings for readings in nearest if len(readings.times)]
        if not (nearest and len(command.times)):
            found.append(0)
            continue
        span = nearest[0].times
        grid = span[-1] - np.arange(min(int(span[-1] - span[0]), 2 * len(span)))[::-1]
        held = command.values[np.maximum(np.searchsorted(command.times, grid + 0.5) - 1, 0)]
        found.append(response_time(held, [np.interp(grid, each.times, each.values) for each in nearest]))
    return tuple(found) if any(found) else ()
