"""The picture of a run: each state with its sensors, then the observations, and the innovations."""

import importlib.util
import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..fbf.arrays import Floats
from ..fbf.errors import FbfError, SettingError
from ..fbf.estimate import Z_95, Estimate
from ..stream.channels.roster import NamedLayout
from .log_notes import LogNotes

MAX_ROWS = 40_000
MAX_PANELS = 16  # of states, and as many of observations
_FORMATS = (".png", ".svg", ".pdf")
_INNOVATION_RANGE = 6.0
_STATE_HEIGHT = 2.0
_OBSERVATION_HEIGHT = 1.1
_GREY = {"color": "0.55", "label": "measurement"}
_LEGEND = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": 8, "markerscale": 4, "frameon": False}
# A channel that is not measured for this many of its usual intervals has a gap.
_INTERVALS_IN_A_GAP = 3.5


def check_picture_path(path: str) -> None:
    if not path.lower().endswith(_FORMATS):
        raise SettingError(f"--plot takes a name that ends in {', '.join(_FORMATS)}, not {path!r}")
    if importlib.util.find_spec("matplotlib") is None:
        raise FbfError("--plot needs the package matplotlib: pip install matplotlib")


class _Run(NamedTuple):
    """Each has a row for each row of the run."""

    time: Floats
    outside: Floats
    means: Floats
    stds: Floats
    measured: Floats
    innovations: Floats
    observed: Floats


class Trace:
    """Collects a run for drawing, in bounded memory: of a long one only every second, fourth, ... row."""

    def __init__(self, layout: NamedLayout, notes: LogNotes) -> None:
        self._layout, self._notes = layout, notes
        self._unmeasured = [math.nan] * len(layout.sensors)
        self._unobserved = [math.nan] * len(layout.observations)
        self._widths = [1, 1, *[len(layout.states)] * 2, *[len(layout.sensors)] * 2, len(layout.observations)]
        self._rows = np.empty((MAX_ROWS, sum(self._widths)))
        self._kept = self._seen = 0
        self._stride = 1
        self._origin: Decimal | None = None

    def add(
        self,
        time: Decimal,
        measurement: Sequence[float] | None,
        observations: Sequence[float] | None,
        estimate: Estimate,
    ) -> None:
        self._seen += 1
        if (self._seen - 1) % self._stride:
            return
        if self._origin is None:
            self._origin = time
        if self._kept == MAX_ROWS:
            self._kept, self._stride = MAX_ROWS // 2, 2 * self._stride
            self._rows[: self._kept] = self._rows[::2]
        measured = self._unmeasured if measurement is None else measurement
        observed = self._unobserved if observations is None else observations
        leading = [float(time - self._origin), estimate.outside]
        parts = (leading, estimate.mean, estimate.std, measured, estimate.innovation, observed)
        self._rows[self._kept] = np.concatenate(parts)
        self._kept += 1

    def figure(self, title: str) -> Any:
        from matplotlib.figure import Figure

        layout = self._layout
        run = _Run(*np.split(self._rows[: self._kept], np.cumsum(self._widths[:-1]), axis=1))
        n_states = min(len(layout.states), MAX_PANELS)
        n_observations = min(len(layout.observations), MAX_PANELS)
        has_innovations = bool(np.isfinite(run.innovations).any())
        heights = [_STATE_HEIGHT] * n_states + [_OBSERVATION_HEIGHT] * n_observations
        heights += [_STATE_HEIGHT] * has_innovations
        figure = Figure(figsize=(12, 1.2 + sum(heights)), constrained_layout=True)
        grid = {"height_ratios": heights}
        panels = figure.subplots(len(heights), 1, sharex=True, squeeze=False, gridspec_kw=grid)[:, 0]
        for index in range(n_states):
            self._draw_state(panels[index], run, index)
        for index in range(n_observations):
            self._draw_observation(panels[n_states + index], run, index)
        for axes in panels:
            axes.ticklabel_format(axis="y", useOffset=False)
        if has_innovations:
            self._draw_innovations(panels[-1], run)
        start = f", which is t = {self._origin.normalize():f}" if self._origin else ""
        unit = self._notes.time_unit and f" ({self._notes.time_unit})"
        panels[-1].set_xlabel(f"time{unit} from the start{start}")
        shown, channels = n_states + n_observations, len(layout.states) + len(layout.observations)
        figure.suptitle(literal(title) + (f" ({shown} of {channels} channels)" if shown < channels else ""))
        return figure

    def _draw_state(self, axes: Any, run: _Run, index: int) -> None:
        name = self._layout.states[index]
        own = self._sensors_of(name)
        units = [self._notes.units[sensor] for sensor in own]
        styles = [{"color": _colour(sensor), "label": self._label(sensor)} for sensor in own]
        draw_channel(
            axes, run.time[:, 0], run.measured[:, own], run.means[:, index], run.stds[:, index], styles
        )
        if run.outside.any():
            spans = {"where": run.outside[:, 0] > 0, "transform": axes.get_xaxis_transform()}
            axes.fill_between(run.time[:, 0], 0.95, 1, **spans, color="0.2", label="outside what was taught")
        axes.set_title(literal(name), loc="left", fontsize=10)
        axes.set_ylabel("°" if name in self._layout.degrees else literal(next(filter(None, units), "")))
        handles, labels = axes.get_legend_handles_labels()
        if index == 0:
            axes.legend(handles, labels, **_LEGEND)
        elif dots := [line for line in handles if getattr(line, "get_marker", str)() == "."]:
            axes.legend(handles=dots, **_LEGEND)

    def _draw_observation(self, axes: Any, run: _Run, index: int) -> None:
        sensor = len(self._layout.sensors) + index
        axes.plot(run.time[:, 0], run.observed[:, index], ".", color=_colour(sensor), markersize=1.5)
        axes.set_title(f"{literal(self._layout.observations[index])} (observed)", loc="left", fontsize=10)
        axes.set_ylabel(literal(self._notes.units[sensor]))

    def _draw_innovations(self, axes: Any, run: _Run) -> None:
        clipped = np.clip(run.innovations, -_INNOVATION_RANGE, _INNOVATION_RANGE)
        for name in self._layout.states[:MAX_PANELS]:
            for sensor in self._sensors_of(name):
                axes.plot(run.time[:, 0], clipped[:, sensor], ".", color=_colour(sensor), markersize=1.5)
        for limit in (-Z_95, Z_95):
            axes.axhline(limit, color="black", linewidth=0.8, linestyle="--")
        axes.set_title("normalised innovations: 95% belong between the lines", loc="left", fontsize=10)
        axes.set_ylim(-1.05 * _INNOVATION_RANGE, 1.05 * _INNOVATION_RANGE)
        axes.set_ylabel("standard deviations")

    def _sensors_of(self, state: str) -> list[int]:
        return [sensor for sensor, name in enumerate(self._layout.sensors) if name == state]

    def _label(self, sensor: int) -> str:
        """A state's only sensor needs no name, and each of several goes by where it is read."""
        layout = self._layout
        is_alone = layout.sensors.count(layout.sensors[sensor]) == 1 or not layout.origins
        return "measurement" if is_alone else literal(layout.origins[sensor])

    def draw(self, path: Path, title: str) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
            self.figure(title).savefig(path, dpi=110)


def gaps(time: Floats, is_measured: Any) -> list[tuple[float, float]]:
    """(start, length) of each stretch without a measurement."""
    edges = np.concatenate([time[:1], time[is_measured], time[-1:]])
    intervals = np.diff(edges)
    usual = np.median(intervals[1:-1]) if len(intervals) > 2 else 0.0
    return [(edges[i], intervals[i]) for i in np.flatnonzero(intervals > _INTERVALS_IN_A_GAP * usual)]


def draw_channel(
    axes: Any,
    time: Floats,
    measured: Floats,
    mean: Floats,
    std: Floats,
    styles: Sequence[Mapping[str, Any]] = (),
) -> None:
    """`styles` give the colour and the label of each column of `measured`."""
    is_measured = np.isfinite(measured).any(axis=1)
    is_known = np.logical_or.accumulate(is_measured) | ~is_measured.any()  # With a model it may never be.
    mean = np.where(is_known, mean, np.nan)
    if is_measured.any():
        shade = {"transform": axes.get_xaxis_transform(), "color": "0.92", "label": "gap"}
        axes.broken_barh(gaps(time, is_measured), (0, 1), **shade)
    for values, style in zip(measured.T, styles or itertools.repeat(_GREY), strict=False):
        if np.isfinite(values).any():
            axes.plot(time, values, ".", markersize=1.5, **style)
    band = (mean - Z_95 * std, mean + Z_95 * std)
    axes.fill_between(time, *band, color="C0", alpha=0.3, linewidth=0, label="95% band")
    axes.plot(time, mean, color="C0", linewidth=0.9, label="estimate")
    # Scale to the signal, not to a wild value or to the band of a long gap.
    parts = (measured[np.isfinite(measured)], mean[is_known])
    ends = np.concatenate([np.percentile(part, [0.5, 99.5]) for part in parts if len(part)])
    margin = 0.15 * np.ptp(ends) or 0.1 * abs(ends[0]) or 1.0
    axes.set_ylim(ends.min() - margin, ends.max() + margin)


def _colour(sensor: int) -> Any:
    """The strong colours of a table of twenty and then the pale ones, but for the estimate's blue."""
    from matplotlib import colormaps

    colours = colormaps["tab20"].colors  # type: ignore[attr-defined]
    usable = colours[2::2] + colours[3::2]
    return usable[sensor % len(usable)]


def literal(text: str) -> str:
    """Matplotlib takes dollar signs for mathematics, and hides a label that begins with an underscore."""
    return text.replace("$", r"\$").lstrip("_")
