"""Simulated dropouts: from many rows of a recording, a model goes on as if the state's sensors had gone."""

import math
from collections.abc import Iterable

import numpy as np

from ..arrays import Floats, Integers
from ..core.system import DEVIATION, HORIZONS, INNOVATION
from ..layout import Layout
from .survey import Survey

USUAL_COUNT, LEAST_APART = 48, 16  # of the dropouts, and the rows between their starts
SHORTEST, LONGEST = 16, 2 ** (HORIZONS - 1)  # readings
TRUSTED_ATTEMPTS = 4.0  # dropouts, at which an octave of the horizon has half of its weight
WORST_ERROR = 10.0  # spreads; an outlier must not decide the contest


def plan_dropouts(measured: Integers, share: float = 1.0) -> dict[int, int]:
    """The first row and the end of each: many short ones, half as many of twice the length, and so on.

    There are about `share` of the usual number.
    """
    longest = min(LONGEST, max(len(measured) // 4, 2))
    starts = range(1, len(measured), round(max(len(measured) // USUAL_COUNT, LEAST_APART) / share))
    ends = [min(at + min(SHORTEST * (k & -k), longest), len(measured)) for k, at in enumerate(starts, 1)]
    return {
        int(measured[at - 1]) + 1: int(measured[end - 1]) + 1 for at, end in zip(starts, ends, strict=True)
    }


class Dropouts:
    """Its arrays have a row for each row of each dropout, and a column for each sensor and observation.

    Attributes:
        ends: By the first row of each dropout. It ends early where one of `breaks` starts a state again.
        octaves: The logarithm of the periods since the sensor's last reading; -1 if there is none to compare.
        attempts: For each octave and sensor, the dropouts that reach it. Those that overlap count as one.
    """

    def __init__(self, layout: Layout, survey: Survey, ends: dict[int, int], breaks: Iterable[int]) -> None:
        stops = np.array([*sorted(breaks), len(survey.times)])
        self.ends = {start: min(end, int(stops[stops.searchsorted(start)])) for start, end in ends.items()}
        pairs = [(start, row) for start, end in self.ends.items() for row in range(start, end)]
        starts, rows = np.array(pairs, dtype=int).reshape(-1, 2).T
        heard = np.maximum.accumulate(np.where(survey.is_used, survey.times[:, None], -math.inf))
        ages = survey.times[rows, None] - heard[starts - 1]
        is_first = [
            j < len(layout.sensors) and layout.sensors.index(c) == j for j, c in enumerate(layout.owners)
        ]
        is_usable = survey.is_true[rows] & is_first & (ages < 2 * LONGEST)
        self.octaves = np.where(is_usable, np.round(np.log2(ages.clip(1, LONGEST))), -1).astype(int)
        self.attempts = np.array(
            [
                [len(np.unique(starts[column == k] // 2**k)) for column in self.octaves.T]
                for k in range(HORIZONS)
            ]
        )
        signals = survey.scales.signals[: layout.n_measured]
        self._least, self._most = np.transpose([(x.resolution, WORST_ERROR * x.scale) for x in signals])

    def scored(self, outcomes: Floats, weights: Floats) -> Floats:
        """Their outcomes with each octave's deviation calibrated, counted as `weights` readings in all."""
        errors = np.fmin(np.abs(outcomes[:, :, INNOVATION] * outcomes[:, :, DEVIATION]), self._most)
        errors = np.copysign(errors, outcomes[:, :, INNOVATION])
        is_in = (self.octaves.T[:, None] == np.arange(HORIZONS)[:, None]).astype(float)
        counts = np.maximum(is_in.sum(2), 1)
        variances = (
            is_in @ errors.transpose(2, 0, 1) ** 2 / counts[..., None] + self._least[:, None, None] ** 2
        )
        trust = self.attempts / (self.attempts + TRUSTED_ATTEMPTS)
        shares = weights * trust / np.maximum(trust.sum(0), 1.0) / counts.T
        sensors = np.arange(len(weights))
        deviations = np.sqrt(variances[sensors, self.octaves]).swapaxes(1, 2)
        share = np.where(self.octaves >= 0, shares[self.octaves, sensors], math.nan)[:, None]
        return np.stack(
            [share * np.log(deviations), np.sqrt(share) * errors / deviations, deviations + 0 * share], 2
        )
