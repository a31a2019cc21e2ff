"""Simulate dropouts: from many rows of a recording, go on as if the state's sensors had gone."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..core.system import DEVIATION, HORIZONS, INNOVATION
from ..models.design import Design
from .objective import Objective

USUAL_COUNT, LEAST_APART = 48, 4  # of the dropouts, and the rows between their starts
SHORTEST, LONGEST = 16, 2 ** (HORIZONS - 1)  # readings


class Forecasts(NamedTuple):
    """Of each channel's first sensor, with a row for each row of each dropout.

    Attributes:
        starts: The row at which its dropout began.
        octaves: The logarithm of the periods since the sensor's last reading before that.
        errors, deviations: In the sensor's units, with its noise; NaN where it had no true reading.
    """

    starts: Integers
    octaves: Integers
    errors: Floats
    deviations: Floats


def plan_dropouts(measured: Integers) -> dict[int, int]:
    """The first row and the end of each: many short ones, half as many of twice the length, and so on."""
    longest, apart = min(LONGEST, max(len(measured) // 3, 2)), max(len(measured) // USUAL_COUNT, LEAST_APART)
    return {
        int(measured[at - 1]) + 1: int(
            measured[min(at + min(SHORTEST * (k & -k), longest), len(measured)) - 1]
        )
        + 1
        for k, at in enumerate(range(1, len(measured), apart), 1)
    }


def simulate_dropouts(objective: Objective, design: Design, dropouts: dict[int, int]) -> Forecasts:
    layout, survey, model = objective.layout, objective.survey, objective.candidate(design)
    rows, timings, events = objective.script(design)
    if not layout.knows_observation:
        rows = rows.copy()
        rows[:, layout.observation_columns] = math.nan
    sensors = [layout.sensors.index(c) for c in range(layout.n_states)]
    heard = np.maximum.accumulate(np.where(survey.is_used[:, sensors], survey.times[:, None], -math.inf))
    outcomes, breaks = model.blank_outcomes(len(rows)), np.array([*sorted(events), len(rows)])
    pieces = [(np.zeros(0, int), *np.zeros((3, 0, len(sensors))))]
    for start in objective.replay(model, design, outcomes, list(dropouts)):
        end = min(dropouts[start], breaks[np.searchsorted(breaks, start)])
        memory, outcomes[start:end] = model.belief.memory.copy(), math.nan
        model.routines.replay(rows, outcomes, timings, start, end, False, True)
        model.belief.memory[:] = memory
        objective.charge(model, end - start)
        found = np.where(survey.is_true[start:end, None], outcomes[start:end, 0], math.nan)[..., sensors]
        ages = survey.times[start:end, None] - heard[start - 1]
        errors = np.where(ages < 2 * LONGEST, found[:, INNOVATION] * found[:, DEVIATION], math.nan)
        pieces.append((np.full(end - start, start), ages, errors, found[:, DEVIATION]))
    starts, ages, errors, deviations = map(np.concatenate, zip(*pieces, strict=True))
    return Forecasts(starts, np.round(np.log2(ages.clip(1, LONGEST))).astype(int), errors, deviations)


def log_errors(forecasts: Forecasts, resolution: Floats) -> Floats:
    """For each dropout, the logarithm of its RMS error, summed over the channels."""
    dropout = np.unique(forecasts.starts, return_inverse=True)[1]
    squares = np.square(forecasts.errors).T
    means = [
        np.bincount(dropout, np.nan_to_num(x)) / np.maximum(np.bincount(dropout, ~np.isnan(x)), 1)
        for x in squares
    ]
    return 0.5 * np.log(np.transpose(means) + resolution**2).sum(1)
