"""Whether the teaching was enough, as text and as a picture."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..fbf.teaching.assessment import POOR, TeachingReport
from ..stream.channels.roster import NamedLayout
from .console import table
from .plot import draw_channel, literal

LEAST_RELIANCE = 1.2  # a sensor that changes the error by a smaller factor did not matter
POOR_COVERAGE, MOST_OUTSIDE = 0.85, 0.1


def as_text(report: TeachingReport, layout: NamedLayout) -> str:
    senses = (*layout.observations, *layout.inputs, *layout.modes)
    rows = [("channel", "RMSE", "spread", "in 95% band", "error grows if scrambled")]
    for i, name in enumerate(layout.freedoms):
        factors = report.reliance[:, i]
        used = [
            f"{senses[s]} x{factors[s]:.3g}" for s in np.argsort(-factors) if factors[s] >= LEAST_RELIANCE
        ]
        figures = (
            f"{report.rmse[i]:.3g}",
            f"{report.spread[i]:.3g}",
            f"{report.coverage[i]:.0%}",
            ", ".join(used) or "none",
        )
        rows.append(
            (name, *figures) if np.isfinite(report.rmse[i]) else (name, "-", "-", "-", "not measured")
        )
    title = (
        f"From a cold start with no reference, on the last {len(report.times)} rows, which were held back:"
    )
    return "\n".join(
        [*_verdicts(report, layout), "", title, table(rows), *_beside_raw_sensors(report, layout)]
    )


def _beside_raw_sensors(report: TeachingReport, layout: NamedLayout) -> list[str]:
    """An observation that is near a channel as it stands measures the same thing."""
    errors = np.nan_to_num(report.raw_rmse, nan=np.inf)
    rows = [
        (name, layout.observations[j], f"{errors[j, i]:.3g}", f"{report.rmse[i]:.3g}")
        for i, name in enumerate(layout.freedoms)
        for j in np.argsort(errors[:, i])[:1]
        if errors[j, i] < POOR * report.spread[i]
    ]
    return (
        ["Beside the raw sensors:", table([("channel", "sensor", "its RMSE", "ours"), *rows])] if rows else []
    )


def _verdicts(report: TeachingReport, layout: NamedLayout) -> list[str]:
    def named(names: tuple[str, ...], chosen: Any) -> str:
        return ", ".join(name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen)

    doubts = []
    if names := named(layout.freedoms, ~np.isfinite(report.rmse)):
        doubts.append(f"Too few rows have a reference to judge {names}.")
    is_poor, cold = report.is_poor, np.maximum(report.rmse, np.median(report.std, 0))
    is_carried = is_poor & (report.carried_rmse < POOR * np.minimum(report.spread, cold))
    is_carried &= report.reliance.max(0) >= LEAST_RELIANCE
    if names := named(layout.freedoms, is_carried):
        errors = ", ".join(f"{error:.3g}" for error in report.carried_rmse[is_carried])
        doubts.append(
            f"These sensors follow the changes of {names}, but cannot find the value from a cold start. "
            f"Going on from the reference, the RMSE is {errors}. Give the state at each start, or add a "
            "sensor that sees it."
        )
    if names := named(layout.freedoms, is_poor & ~is_carried):
        doubts.append(f"These sensors say little of {names}: teach for longer, or add a sensor that sees it.")
    if names := named(layout.freedoms, report.coverage < POOR_COVERAGE):
        doubts.append(f"The band of {names} is too narrow: teach for longer, with the same kinds of motion.")
    if (share := report.outside.mean()) > MOST_OUTSIDE:
        doubts.append(
            f"{share:.0%} of these rows lie outside the earlier ones: the robot still found new ground."
        )
    idle = named(
        (*layout.observations, *layout.inputs, *layout.modes), report.reliance.max(1) < LEAST_RELIANCE
    )
    enough = "The teaching is enough for motion like this, if the errors below suit you."
    verdicts = ["The teaching falls short.", *doubts] if doubts else [enough]
    return [*verdicts, *([f"Hardly used: {idle}."] if idle else [])]


def draw(report: TeachingReport, layout: NamedLayout, path: Path, title: str) -> None:
    """For each channel: the estimate beside the hidden reference, its error, and what it relies on."""
    from matplotlib.figure import Figure

    senses = [literal(name) for name in (*layout.observations, *layout.inputs, *layout.modes)]
    height = max(2.2, 0.2 * len(senses))
    figure = Figure(figsize=(15, 0.8 + height * len(layout.freedoms)), constrained_layout=True)
    panels = figure.subplots(len(layout.freedoms), 3, squeeze=False, gridspec_kw={"width_ratios": (3, 2, 1)})
    for i, (name, (signal, error, bars)) in enumerate(zip(layout.freedoms, panels, strict=True)):
        signal.set_title(literal(name), loc="left", fontsize=10)
        if not np.isfinite(report.rmse[i]):
            continue
        draw_channel(signal, report.times, report.reference[:, [i]], report.mean[:, i], report.std[:, i])
        draw_channel(error, report.times, report.errors[:, [i]], 0 * report.times, report.std[:, i])
        summary = f"error: RMSE {report.rmse[i]:.3g}, {report.coverage[i]:.0%} in the band"
        error.set_title(summary, loc="left", fontsize=10)
        bars.barh(range(len(senses)), report.reliance[:, i] - 1, left=1, tick_label=senses)
        bars.set(
            xscale="log", xlim=(1, 10 * max(report.reliance.max() / 5, 10)), ylim=(len(senses) - 0.5, -0.5)
        )
        bars.set_title("error grows if scrambled", loc="left", fontsize=10)
        bars.tick_params(labelsize=8)
    for axes in panels[-1, :2]:
        axes.set_xlabel("t since the held-back part began")
    figure.suptitle(f"{literal(title)}: estimate (line) and 95% band, with the reference (dots) hidden")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(path, dpi=110)
