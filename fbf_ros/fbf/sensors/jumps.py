"""Changes that are far larger than those around them: outliers if the value soon comes back, else true jumps.

Both are taken out before the noise and the motion are measured, so that they teach neither.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers, Mask
from ..models.signal import quantile, usual_interval
from .flaw import Flaw, Response
from .readings import Readings

JUMP = 6.0  # times the scatter of the changes around it
LEAP_MARGIN = 2.0  # and times their size
AROUND = 5  # changes on each side


@dataclass(frozen=True, kw_only=True)
class Jumps(Flaw):
    name = "jumps"
    is_universal = True

    outliers: int = 0
    lasting: int = 0

    @classmethod
    def find(cls, readings: Readings) -> "Jumps | None":
        outliers, lasting = bursts_and_jumps(readings, readings.declared.outlier_run)
        return cls(outliers=len(outliers), lasting=len(lasting)) if outliers or lasting else None

    def sift(self, readings: Readings) -> Readings:
        bursts, lasting = bursts_and_jumps(readings, readings.declared.outlier_run)
        is_kept = np.ones(len(readings.values), dtype=bool)
        sizes = np.zeros(len(readings.values))
        for first, end in bursts:
            is_kept[first:end] = False
        sizes[lasting] = _excesses(readings)[0][np.array(lasting, dtype=int) - 1]
        jumps = np.cumsum(sizes)
        stitched = readings.values - jumps
        if lasting:  # rounding must not pass for the noise of a signal that is exact between its jumps
            changes = np.diff(stitched, prepend=stitched[0])
            changes[np.abs(changes) < 1e-12 * np.abs(jumps).max()] = 0.0
            stitched = stitched[0] + np.cumsum(changes)
        return dataclasses.replace(readings, values=stitched, jumps=jumps if lasting else None).at(is_kept)

    def apply(self, response: Response) -> None:
        """The gate deals with them as they come."""

    def words(self, period: float) -> str:
        return "; ".join(["lone wild values"] * (self.outliers > 0) + ["jumps at times"] * (self.lasting > 0))


def _excesses(readings: Readings) -> tuple[Floats, Integers]:
    """By how much each change differs from those around it, and which of the changes are jumps."""
    changes = np.diff(readings.values)
    if len(changes) <= 2 * AROUND:
        return changes, np.zeros(0, dtype=int)
    spans = np.maximum(np.diff(readings.times) / usual_interval(readings.times, 1.0), 1.0)
    rates = changes / spans
    usual = np.sort(_around(rates))[:, AROUND]
    excesses = rates - usual
    calm = np.where(_are_lone_outliers(excesses), usual, rates)
    least = max(JUMP * quantile(np.abs(calm - usual), 0.75), readings.brisk)
    large = np.flatnonzero(np.abs(excesses) > least)
    # The third largest of each, as a burst of outliers has two edges.
    around = _around(calm)[large]
    speed, scatter = (np.sort(np.abs(x))[:, -3] for x in (around, around - usual[large, None]))
    return excesses * spans, large[np.abs(excesses[large]) > np.maximum(JUMP * scatter, LEAP_MARGIN * speed)]


def _around(changes: Floats) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(np.pad(changes, AROUND), 2 * AROUND + 1)


def _are_lone_outliers(excesses: Floats) -> Mask:
    """The changes to and from each. Medians find them even where they are so many as to hide each other."""
    sizes = np.abs(excesses)
    leaves = np.abs(excesses[:-1] + excesses[1:]) < sizes[:-1] / JUMP
    leaves &= sizes[:-1] > 2 * JUMP * quantile(sizes, 0.5)
    leaves[leaves] = sizes[:-1][leaves] > 2 * JUMP * np.median(_around(sizes)[:-1][leaves], 1)
    return np.r_[leaves, False] | np.r_[False, leaves]


def bursts_and_jumps(readings: Readings, longest: int) -> tuple[list[tuple[int, int]], list[int]]:
    """Each burst of up to `longest` outliers, as a range of readings; and the first after each true jump."""
    excesses, found = _excesses(readings)
    edges = found.tolist()
    bursts = []
    lasting = []
    while edges:
        away = edges.pop(0)
        comes_back = edges and abs(excesses[away] + excesses[edges[0]]) < 0.7 * abs(excesses[away])
        if comes_back and edges[0] - away <= longest:
            bursts.append((away + 1, edges.pop(0) + 1))
        elif away + longest >= len(excesses):  # too recent to tell
            bursts.append((away + 1, len(excesses) + 1))
        else:
            lasting.append(away + 1)
    return bursts, lasting
