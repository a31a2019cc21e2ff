"""The demo's picture: the last scene, each channel over time, and the error as the filter learns."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.files import replaced_atomically

from .programme import Demo
from .scenarios import MEAN, PRIOR, STEP, TRUTH, UNCORRECTED
from .scoring import between, margin, pooled_rmse
from .shapes import ESTIMATED_COLOUR, MEASURED_COLOUR, TRUE_COLOUR, UNCORRECTED_COLOUR, scene

ERROR_WINDOW = 50  # steps
SCENE_WIDTH = 300  # points
ROW_HEIGHT, LEAST_HEIGHT = 1.3, 5.4  # inches
AZIMUTH, ELEVATION = 0.5, 0.35  # rad; from where a scene in space is seen
LEGEND_ABOVE: dict[str, Any] = {
    "ncol": 5, "fontsize": "small", "loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False,
}  # fmt: skip
LEGEND_BELOW: dict[str, Any] = LEGEND_ABOVE | {
    "ncol": 3, "loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 2.5, "handletextpad": 1.2,
}  # fmt: skip


def save_picture(demo: Demo, run: Mapping[str, Floats], path: Path) -> None:
    """Draw a recorder's columns into a PNG file."""
    rows, has_scene = len(demo.channels) + 1, len(demo.channels) > 1  # a lone channel is its own scene
    figure = Figure(figsize=(11, max(LEAST_HEIGHT, ROW_HEIGHT * rows)), constrained_layout=True)
    figure.suptitle(demo.title, fontweight="bold")
    halves = figure.add_gridspec(1, 2, width_ratios=[2, 3]) if has_scene else figure.add_gridspec(1, 1)
    if has_scene:
        _draw_scene(figure.add_subplot(halves[0]), demo.system, run)
    *channel_axes, error_axes = halves[-1].subgridspec(rows, 1).subplots(squeeze=False)[:, 0]
    last = int(run[STEP].max())
    recent = between(run, last - demo.shown, last)
    for channel, axes in enumerate(channel_axes):
        _draw_channel(axes, demo, recent, channel)
        axes.tick_params(labelbottom=axes is channel_axes[-1])
    _draw_error(error_axes, demo, run)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replaced_atomically(path) as scratch:
        figure.savefig(scratch, dpi=110, format="png")


def _projected(points: Floats) -> Floats:
    """Points in space, of shape (m, 3), as a distant camera sees them."""
    right = np.array([-math.sin(AZIMUTH), math.cos(AZIMUTH), 0])
    towards = np.array([math.cos(AZIMUTH), math.sin(AZIMUTH), math.tan(ELEVATION)]) * math.cos(ELEVATION)
    return points @ np.stack([right, np.cross(towards, right)], 1)


def _draw_scene(axes: Axes, system: str, run: Mapping[str, Floats]) -> None:
    shapes = scene(system, run)
    if shapes[0].points.shape[1] == 3:
        shapes = [shape._replace(points=_projected(shape.points)) for shape in shapes]
        axes.set(xticks=[], yticks=[])
    framed = np.concatenate([shape.points for shape in shapes[:-1]])  # a vast ellipse may run off the edge
    points_per_unit = SCENE_WIDTH / np.ptp(framed, axis=0).max()
    for shape in shapes:
        size = shape.size * points_per_unit
        axes.plot(
            *shape.points.T, "-" if shape.joined else "o", color=shape.colour, label=shape.name,
            linewidth=size, markersize=size, markeredgewidth=0, solid_capstyle="round", alpha=shape.opacity,
        )  # fmt: skip
    axes.dataLim.set_points(np.stack([framed.min(0), framed.max(0)]))
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title("The last step", fontsize="medium")
    axes.legend(**LEGEND_BELOW)


def _draw_channel(axes: Axes, demo: Demo, run: Mapping[str, Floats], channel: int) -> None:
    steps = run[STEP]
    truth, measured, mean, half_width = (
        values[:, channel] for values in (run[TRUTH], run[demo.sensor], run[MEAN], margin(run))
    )
    axes.fill_between(steps, mean - half_width, mean + half_width, color=ESTIMATED_COLOUR, alpha=0.25,
                      linewidth=0, label="95% interval")  # fmt: skip
    axes.plot(steps, measured, ".", color=MEASURED_COLOUR, markersize=5, label=demo.sensor)
    if UNCORRECTED in run:
        axes.plot(
            steps, run[UNCORRECTED][:, channel], color=UNCORRECTED_COLOUR, linewidth=0.8, label=UNCORRECTED
        )
    axes.plot(steps, mean, color=ESTIMATED_COLOUR, linewidth=1.2, label="estimate")
    axes.plot(steps, truth, "--", color=TRUE_COLOUR, linewidth=1, label="truth")
    axes.set_ylabel(demo.channels[channel] + (f" ({demo.unit})" if demo.unit else ""))
    axes.margins(x=0)
    framed = np.concatenate([truth, measured, mean])  # a vast interval may run off the edge
    low, high = np.nanmin(framed), np.nanmax(framed)
    if high > low:
        axes.set_ylim(low - 0.15 * (high - low), high + 0.15 * (high - low))
    if channel == 0:
        axes.legend(**LEGEND_ABOVE)


def _draw_error(axes: Axes, demo: Demo, run: Mapping[str, Floats]) -> None:
    starts = np.arange(0, run[STEP].max(), ERROR_WINDOW)
    windows = [between(run, start, start + ERROR_WINDOW) for start in starts]
    for key, label, colour in (
        (demo.sensor, demo.sensor, MEASURED_COLOUR),
        (PRIOR, "prediction", (0.55, 0.75, 0.9)),
        (MEAN, "estimate", ESTIMATED_COLOUR),
        (UNCORRECTED, UNCORRECTED, UNCORRECTED_COLOUR),
    ):
        if key not in run:
            continue
        errors = [pooled_rmse(window, key) for window in windows]
        axes.semilogy(starts + ERROR_WINDOW / 2, errors, color=colour, label=label)
    lowest, highest = axes.get_ylim()
    ticks = LogLocator(subs=(1, 2, 5) if highest < 50 * lowest else (1,))
    axes.yaxis.set(major_locator=ticks, major_formatter="{x:g}", minor_formatter=NullFormatter())
    axes.set(xlabel="step", ylabel="RMSE", xlim=(0, run[STEP].max()))
    axes.legend(**LEGEND_ABOVE)
