"""Look a recording over: its clock, its sensors' flaws and its scales, so that units do not matter."""

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from ..arrays import LARGEST, Floats, Mask
from ..engine.clock import LONGEST, keep_time
from ..layout import Layout
from ..parts.outlook import response_time
from ..parts.registry import part_classes
from ..parts.sensors.flaw import Flaw
from ..parts.sensors.misalignment import Misalignment
from ..parts.sensors.readings import Readings
from ..parts.sensors.spectrum import NoiseShape
from ..parts.sensors.white_noise import WhiteNoise
from ..parts.signal import Signal, quantile, usual_interval

BUNCH_WINDOW = 32  # readings, over which the bunches of a regular sensor even out
LEAST_BUNCHED, CLOSE = 0.3, 0.3  # the share of intervals that are short, and how short, in periods
JITTER, LEAST_JITTERED = 0.01, 0.1  # periods, and the share of stamps that are off by more
CLOCK_ROWS = 256  # the clock is judged on no fewer
MOST_RESPONSES = 3  # channels in which an input's effect is looked for


@dataclass(frozen=True)
class Survey:
    """Attributes:
    period: The usual interval of the `reference`, which is the state sensor that speaks most often.
    signals: The state sensors, the observations, then the inputs.
    leads: Each state channel's best sensor.
    slack: Periods by which stamps that come in bunches can be late; 0 if they do not.
    labels: How many labels of each mode had been seen.
    """

    period: float
    reference: int
    signals: tuple[Signal, ...]
    leads: tuple[int, ...]
    slack: float = 0.0
    labels: tuple[int, ...] = ()

    @property
    def lead_signals(self) -> list[Signal]:
        return [self.signals[lead] for lead in self.leads]


@dataclass(frozen=True)
class Findings:
    """A survey, and what only a tuning needs.

    Attributes:
        times: Of each row, in periods.
        is_true: Which rows hold a true reading of each sensor and observation.
        is_scored: Which readings count in the score.
        flaws: Of each sensor and observation.
        responses: See `Outlook`; empty if no input seems to act late.
        jitters, is_uneven: Whether many steps, and whether any, are not whole periods.
    """

    scales: Survey
    times: Floats
    is_true: Mask
    is_scored: Mask
    flaws: list[list[Flaw]]
    responses: tuple[int, ...]
    jitters: bool
    is_uneven: bool

    def of_rows(self, chosen: slice) -> "Findings":
        return replace(
            self, times=self.times[chosen], is_true=self.is_true[chosen], is_scored=self.is_scored[chosen]
        )


def examine(
    rows: Floats, layout: Layout, bandwidth: float | None = None, is_thorough: bool = True, since: int = 0
) -> Findings:
    """`bandwidth` is in cycles per unit of dt. Only a thorough look finds inputs that act late.

    If something may have changed, `since` is the row at which it did.
    """
    present = np.abs(rows[:, 1 : layout.mode_columns.stop]) < LARGEST
    recent = max(min(since, len(rows) - CLOCK_ROWS), 0)
    counts = present[recent:, : len(layout.sensors)].sum(0)
    reference = int(counts.argmax())
    period, slack, times = _timing(rows[:, 0], present[:, reference], recent)

    sensors: list[Readings] = []
    flaws: list[list[Flaw]] = []
    is_true, is_scored = (
        np.zeros((len(rows), layout.n_measured), dtype=bool),
        present[:, : layout.n_measured].copy(),
    )
    for j, owner in enumerate(layout.owners):
        kept, is_direct, first = (
            np.flatnonzero(present[:, j]),
            j < len(layout.sensors),
            layout.owners.index(owner),
        )
        values = layout.space(owner).unrolled(rows[kept, 1 + j])
        datum, cycles = sensors[first] if first < j else None, bandwidth and bandwidth * period
        readings = Readings(times[kept], values, kept, owner in layout.angles, datum, cycles, since)
        kinds = [kind for kind in part_classes("flaw") if is_direct or kind.is_universal]
        found, readings = _find(kinds, readings, is_scored[:, j])
        sensors, flaws = [*sensors, readings], [*flaws, found]
        is_true[readings.rows, j] = True
        # A slow sensor's own differences are mostly motion. A faster one beside it shows its noise.
        for scatter in (flaw.scatter for flaw in found if isinstance(flaw, Misalignment) and flaw.scatter):
            for k in (k for k in (first, j) if scatter < sensors[k].signal.noise / 2):
                sensors[k] = replace(sensors[k], known_noise=NoiseShape(scatter))
                flaws[k] = [f.find(sensors[k]) if isinstance(f, WhiteNoise) else f for f in flaws[k]]

    inputs = [
        (times[present[:, j]], rows[present[:, j], 1 + j]) for j in range(layout.n_measured, present.shape[1])
    ]
    signals = [readings.signal for readings in sensors]
    for j in range(layout.n_measured, layout.n_measured + layout.n_inputs):
        kept = np.flatnonzero(present[:, j])
        signals.append(Readings(times[kept], rows[kept, 1 + j], kept, since=since).signal)
    leads = [
        max(
            (j for j, c in enumerate(layout.sensors) if c == channel),
            key=lambda j: (signals[j].varied, counts[j]),
        )
        for channel in range(layout.n_states)
    ]
    labels = tuple(int(values.max(initial=0)) for _, values in inputs[layout.n_inputs :])
    scales = Survey(period, reference, tuple(signals), tuple(leads), slack, labels)
    responses = (
        _responses(inputs[: layout.n_inputs], [sensors[lead] for lead in leads]) if is_thorough else ()
    )
    steps = np.diff(times)
    misses = np.abs(steps - np.round(steps))
    jitters, is_uneven = (
        bool(np.sum(misses > JITTER) > LEAST_JITTERED * len(steps)),
        bool((misses > 1e-4).any()),
    )
    return Findings(scales, times, is_true, is_scored, flaws, responses, jitters, is_uneven)


def _find(kinds: list[type[Flaw]], readings: Readings, is_scored: Mask) -> tuple[list[Flaw], Readings]:
    """The flaws, and the readings without them. Those that are not to be scored are marked in `is_scored`."""
    flaws = []
    for kind in kinds:
        if (flaw := kind.find(readings)) is not None:
            flaws.append(flaw)
            before, readings = readings, flaw.sift(readings)
            if flaw.hides_from_score:
                is_scored[np.setdiff1d(before.rows, readings.rows)] = False
    return flaws, readings


def _timing(dts: Floats, is_on_the_beat: Mask, recent: int) -> tuple[float, float, Floats]:
    """The period and the slack from the `recent` row on, and when each row was really taken."""
    stated = dts[(dts > 0) & (dts < LARGEST)]
    usual = quantile(stated, 0.5) if len(stated) else 1.0
    stamps = np.cumsum(np.where(dts >= 0, np.minimum(dts, LONGEST * usual), usual))
    beats = stamps[recent:][is_on_the_beat[recent:]]
    if len(beats) > 2 * BUNCH_WINDOW:
        intervals = np.diff(beats)
        rough = quantile(beats[BUNCH_WINDOW:] - beats[:-BUNCH_WINDOW], 0.5) / BUNCH_WINDOW
        gaps = intervals[intervals >= CLOSE * rough]
        if rough > 0 and 1 - len(gaps) / len(intervals) > LEAST_BUNCHED:
            longest = quantile(gaps, 0.9)
            period = float(np.mean(intervals[intervals <= 1.5 * longest]))
            if longest < BUNCH_WINDOW * period:
                slack = max(longest / period - 0.75, 0.25)
                return period, slack, _ticks(dts, is_on_the_beat, period, slack)
    period = usual_interval(beats, usual)
    return period, 0.0, stamps / period


def _ticks(dts: Floats, is_on_the_beat: Mask, period: float, slack: float) -> Floats:
    clock = SimpleNamespace(period=period, slack=slack, whole_steps=True, elapsed=0.0, ticks=0.0)
    pairs = zip(
        np.where(dts == math.inf, LONGEST * period, dts).tolist(), is_on_the_beat.tolist(), strict=True
    )
    return np.cumsum([keep_time(clock, dt, is_on)[0] for dt, is_on in pairs], dtype=float)


def _responses(inputs: list[tuple[Floats, Floats]], channels: list[Readings]) -> tuple[int, ...]:
    found = []
    for i, (times, values) in enumerate(inputs):
        nearest = channels[i : i + 1] if len(inputs) == len(channels) else channels[:MOST_RESPONSES]
        nearest = [readings for readings in nearest if len(readings.times)]
        if not (nearest and len(times)):
            found.append(0)
            continue
        span = nearest[0].times
        grid = span[-1] - np.arange(min(int(span[-1] - span[0]), 2 * len(span)))[::-1]
        held = values[np.maximum(np.searchsorted(times, grid + 0.5) - 1, 0)]
        found.append(response_time(held, [np.interp(grid, each.times, each.values) for each in nearest]))
    return tuple(found) if any(found) else ()
