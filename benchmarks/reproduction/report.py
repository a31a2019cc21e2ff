"""Figures, verdicts and plots, in the same form for every experiment."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fbf_ros.fbf.arrays import Floats


def spread(values: Floats) -> str:
    """Mean ± standard deviation over the runs, or a dash for a figure that the method does not give."""
    if np.isnan(values).all():
        return "-"
    return f"{values.mean():.3f}" + (f" ± {values.std(ddof=1):.3f}" if len(values) > 1 else "")


def verdict(subject: str, value: float, limit: float) -> str:
    """One line that holds a figure against its target."""
    return f"- {subject}: {value:.4f}, target {limit:.3f}: {'met' if value <= limit else 'MISSED'}"


@contextmanager
def figure(path: Path, title: str, rows: int, columns: int) -> Iterator[Any]:
    """Yield a grid of axes, then save them with one legend, taken from the first."""
    from matplotlib.figure import Figure  # the worker processes never draw

    canvas = Figure(figsize=(12, 1.2 + 3.2 * rows), constrained_layout=True)
    axes = canvas.subplots(rows, columns, squeeze=False)
    yield axes
    canvas.suptitle(title)
    if axes[0, 0].get_legend_handles_labels()[0]:
        canvas.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    canvas.savefig(path, dpi=110)
