"""Readings that look like a flaw which only the user can confirm. The filter believes them, and says so."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .jumps import bursts_and_jumps
from .readings import Readings
from .repeats import Repeats
from .rests import LONG

LONGEST_BURST = 32  # readings; whatever lasts longer is the signal
NEAR_A_TURN = 0.15  # of a turn


class Hint(NamedTuple):
    """If the `sign` that a sensor shows is a flaw, the user should give `setting` this `value`."""

    sensor: str
    sign: str
    setting: str
    value: str = ""

    def __str__(self) -> str:
        return f"{self.sensor} {self.sign}, give --{self.setting.replace('_', '-')} {self.value}".rstrip()


def hint_for(sensor: str, readings: Readings, may_wrap: bool) -> Hint | None:
    """The one that fits best."""
    return next((Hint(sensor, *found) for found in _signs(sensor, readings, may_wrap)), None)


def _signs(sensor: str, readings: Readings, may_wrap: bool) -> Iterator[tuple[str, str, str]]:
    if not readings.is_varied:
        return
    values, declared = readings.values, readings.declared
    for turn, unit, setting in ((math.tau, "2π", "angles"), (360.0, "360", "degrees")):
        flips = np.abs(np.abs(np.diff(values)) / turn - 1) < NEAR_A_TURN
        if not (may_wrap and flips.any() and np.ptp(values) < (1 + 1e-3) * turn):
            continue
        if np.median(np.abs(np.diff(np.unwrap(values, period=turn)))) < NEAR_A_TURN * turn / 2:
            yield f"flips between values that are {unit} apart; if it is an angle", setting, sensor

    repeats = Repeats.find(readings)
    readings = repeats.sift(readings) if repeats else readings
    runs = readings.runs
    jumps = bursts_and_jumps(readings, 0)[1]
    levels = readings.values[runs.first]
    ends_in_a_jump = np.isin(runs.first + runs.length, jumps)
    is_stay = runs.length > declared.outlier_run
    if np.count_nonzero(is_stay & (levels == 0) & ends_in_a_jump & np.isin(runs.first, jumps)) > 1:
        yield "stays at exactly 0 at times; if that means no reading", "invalid_value", "0"
    is_stay = runs.length > LONG * np.median(runs.length)
    for setting, extreme in (("floor", values.min()), ("ceiling", values.max())):
        if (
            extreme
            and math.isnan(getattr(declared, setting))
            and np.count_nonzero(is_stay & (levels == extreme)) > 1
        ):
            yield (
                f"stays at exactly {extreme:g} at times; if the sensor saturates there",
                setting,
                f"{extreme:.15g}",
            )
    is_inside = (levels != values.min()) & (levels != values.max())
    if (
        not declared.freezes
        and np.mean(runs.length == 1) > 0.5
        and (is_stay & is_inside & ends_in_a_jump).any()
    ):
        yield "sticks at one value at times, and then jumps; if its driver freezes", "freezes", ""
    bursts = bursts_and_jumps(readings, LONGEST_BURST)[0] if jumps else []
    lengths = [end - first for first, end in bursts if end < len(readings.values)]
    if sum(length > declared.outlier_run for length in lengths) > 1:
        yield (
            f"jumps away and back within {max(lengths)} readings at times; if those are false",
            "outlier_run",
            str(max(lengths)),
        )
