"""Write estimates as a table that holds only numbers below its header."""

import csv
import math
from collections.abc import Sequence
from decimal import Decimal
from typing import TextIO

from ..fbf.estimate import Estimate
from ..stream.publishing.outputs import UNKNOWN_STD

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class EstimateWriter:
    """Writes `t`, then NAME and NAME_std for each channel, then rates and forecasts likewise, then `status`.

    With `outside`, a column of that name holds `Estimate.outside` as 0 or 1.
    Then come the `rotations`, each as the name and index of its first three states. Each of those has a
    NAME_angle_std about the fixed axis and, with rates, NAME_angular_velocity and _std about the body's.
    Numbers are written in full: reading them back gives the very floats.
    """

    def __init__(
        self,
        file: TextIO,
        names: Sequence[str],
        rates: bool,
        forecasts: bool,
        outside: bool = False,
        rotations: Sequence[Sequence[tuple[str, int]]] = (),
    ) -> None:
        self._file, self._rates = file, rates
        # A form without rates gives a rate of 0, and this deviation.
        self._unknown = [0.0, UNKNOWN_STD] * len(names)
        self._forecasts, self._outside = forecasts, outside
        groups = [""] + ["_rate"] * rates + ["_forecast"] * forecasts
        wanted = [name + group + std for group in groups for name in names for std in ("", "_std")]
        self._leads = [rotation[0][1] for rotation in rotations]
        turns: list[str] = []
        for rotation in rotations:
            turns += [f"{name}_angle_std" for name, _ in rotation]
            turns += [f"{name}_angular_velocity{std}" for name, _ in rotation for std in ("", "_std")] * rates
        csv.writer(file, lineterminator="\n").writerow(
            _safe_and_unique(["t", *wanted, "status", *["outside"] * outside, *turns])
        )

    def write(self, time: Decimal, estimate: Estimate, forecast: Estimate | None = None) -> None:
        """`time` is in seconds, or in the log's own unit."""
        numbers = _mean_and_std(estimate)
        if self._rates:
            if estimate.rate is None or estimate.rate_std is None:
                numbers += self._unknown
            else:
                numbers += _interleaved(estimate.rate.tolist(), estimate.rate_std.tolist())
        if self._forecasts:
            numbers += self._unknown if forecast is None else _mean_and_std(forecast)
        flags = f"{estimate.status:d},{estimate.outside:d}" if self._outside else f"{estimate.status:d}"
        turns = "".join(f",{number!r}" for number in self._turns(estimate)) if self._leads else ""
        self._file.write(f"{time.normalize():f},{','.join(map(repr, numbers))},{flags}{turns}\n")

    def _turns(self, estimate: Estimate) -> list[float]:
        numbers: list[float] = []
        for lead, (covariance, spin, spin_std) in zip(self._leads, estimate.rotations, strict=True):
            is_known = estimate.covariance[lead, lead] != UNKNOWN_STD**2
            numbers += map(math.sqrt, covariance.diagonal().tolist()) if is_known else [UNKNOWN_STD] * 3
            if self._rates and is_known and spin is not None and spin_std is not None:
                numbers += _interleaved(spin.tolist(), spin_std.tolist())
            elif self._rates:
                numbers += [0.0, UNKNOWN_STD] * 3
        return numbers


def _mean_and_std(estimate: Estimate) -> list[float]:
    return _interleaved(estimate.mean.tolist(), list(map(math.sqrt, estimate.covariance.diagonal().tolist())))


def _interleaved(first: list[float], second: list[float]) -> list[float]:
    both = first + second
    both[::2], both[1::2] = first, second
    return both


def _safe_and_unique(names: Sequence[str]) -> list[str]:
    """A leading apostrophe keeps a spreadsheet from running a name; a trailing underscore parts twins."""
    taken: dict[str, None] = {}
    for name in names:
        name = "'" + name if name.lstrip(" ").startswith(_FORMULA_STARTS) else name
        while name in taken:
            name += "_"
        taken[name] = None
    return list(taken)
