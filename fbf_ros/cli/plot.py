"""The picture of a run: per channel the measurements, estimate, 95% band and gaps; below, the innovations."""

import importlib.util
import math
import warnings
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from ..fbf.arrays import Floats
from ..fbf.errors import FbfError, SettingError
from ..fbf.estimate import Z_95, Estimate
from ..stream.channels.roster import NamedLayout

MAX_ROWS = 40_000
MAX_PANELS = 16
_FORMATS = (".png", ".svg", ".pdf")
_INNOVATION_RANGE = 6.0
# A channel that is not measured for this many of its usual intervals has a gap.
_INTERVALS_IN_A_GAP = 3.5


def check_picture_path(path: str) -> None:
    if not path.lower().endswith(_FORMATS):
        raise SettingError(f"--plot takes a name that ends in {', '.join(_FORMATS)}, not {path!r}")
    if importlib.util.find_spec("matplotlib") is None:
        raise FbfError("--plot needs the package matplotlib: pip install matplotlib")


class Trace:
    """Collects a run for drawing, in bounded memory: of a long one only every second, fourth, ... row."""

    def __init__(self, layout: NamedLayout) -> None:
        self._layout = layout
        self._unmeasured = [math.nan] * len(layout.sensors)
        self._rows = np.empty((MAX_ROWS, 1 + 2 * len(layout.states) + 2 * len(layout.sensors)))
        self._kept = self._seen = 0
        self._stride = 1
        self._origin: Decimal | None = None

    def add(self, time: Decimal, measurement: Sequence[float] | None, estimate: Estimate) -> None:
        self._seen += 1
        if (self._seen - 1) % self._stride:
            return
        if self._origin is None:
            self._origin = time if abs(time) > 10**6 else Decimal(0)
        if self._kept == MAX_ROWS:
            self._kept, self._stride = MAX_ROWS // 2, 2 * self._stride
            self._rows[: self._kept] = self._rows[::2]
        measured = self._unmeasured if measurement is None else measurement
        parts = ([float(time - self._origin)], estimate.mean, estimate.std, measured, estimate.innovation)
        self._rows[self._kept] = np.concatenate(parts)
        self._kept += 1

    def figure(self, title: str) -> Any:
        from matplotlib.figure import Figure

        states, sensors = self._layout.states, self._layout.sensors
        edges = np.cumsum([1, len(states), len(states), len(sensors)])
        time, means, stds, measured, innovations = np.split(self._rows[: self._kept], edges, axis=1)
        shown = states[:MAX_PANELS]
        figure = Figure(figsize=(12, 1.2 + 2.0 * (len(shown) + 1)), constrained_layout=True)
        *panels, bottom = figure.subplots(len(shown) + 1, 1, sharex=True)
        for index, (name, axes) in enumerate(zip(shown, panels, strict=True)):
            own = [sensor == name for sensor in sensors]
            draw_channel(axes, time[:, 0], measured[:, own], means[:, index], stds[:, index])
            axes.set_title(literal(name), loc="left", fontsize=10)
            clipped = np.clip(innovations[:, own], -_INNOVATION_RANGE, _INNOVATION_RANGE)
            repeated = np.repeat(time, sum(own), axis=1)
            bottom.plot(repeated.ravel(), clipped.ravel(), ".", markersize=1.5, label=literal(name))
        for limit in (-Z_95, Z_95):
            bottom.axhline(limit, color="black", linewidth=0.8, linestyle="--")
        bottom.set_title("normalised innovations: 95% belong between the lines", loc="left", fontsize=10)
        bottom.set_ylim(-1.05 * _INNOVATION_RANGE, 1.05 * _INNOVATION_RANGE)
        bottom.set_xlabel(f"t - {self._origin:f}" if self._origin else "t")
        for axes in (panels[0], bottom):
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, markerscale=4, frameon=False)
        omitted = f" (the first {MAX_PANELS} of {len(states)} channels)" if len(states) > MAX_PANELS else ""
        figure.suptitle(literal(title) + omitted)
        return figure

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


def draw_channel(axes: Any, time: Floats, measured: Floats, mean: Floats, std: Floats) -> None:
    is_measured = np.isfinite(measured).any(axis=1)
    is_known = np.logical_or.accumulate(is_measured) | ~is_measured.any()  # With a model it may never be.
    mean = np.where(is_known, mean, np.nan)
    spans = gaps(time, is_measured) if measured.size else []  # A state with no sensor has none.
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color="#fbe9d0", label="gap")
    repeated = np.repeat(time, measured.shape[1])
    axes.plot(repeated, measured.ravel(), ".", color="0.55", markersize=1.5, label="measurement")
    band = (mean - Z_95 * std, mean + Z_95 * std)
    axes.fill_between(time, *band, color="C0", alpha=0.3, linewidth=0, label="95% band")
    axes.plot(time, mean, color="C0", linewidth=0.9, label="estimate")
    # Scale to the signal, not to a wild value or to the band of a long gap.
    parts = (measured[np.isfinite(measured)], mean[is_known])
    ends = np.concatenate([np.percentile(part, [0.5, 99.5]) for part in parts if len(part)])
    margin = 0.15 * np.ptp(ends) or 0.1 * abs(ends[0]) or 1.0
    axes.set_ylim(ends.min() - margin, ends.max() + margin)


def literal(text: str) -> str:
    """Matplotlib takes dollar signs for mathematics, and hides a label that begins with an underscore."""
    return text.replace("$", r"\$").lstrip("_")
