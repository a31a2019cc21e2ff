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

    With `outside`, a last column of that name holds `Estimate.outside` as 0 or 1.
    Numbers are written in full: reading them back gives the very floats.
    """

    def __init__(
        self, file: TextIO, names: Sequence[str], rates: bool, forecasts: bool, outside: bool = False
    ) -> None:
        self._file, self._rates = file, rates
        # Self-tuning may pass through a form without rates. Such a row has a rate of 0, and this deviation.
        self._unknown = [0.0, UNKNOWN_STD] * len(names)
        self._forecasts, self._outside = forecasts, outside
        groups = [""] + ["_rate"] * rates + ["_forecast"] * forecasts
        wanted = [name + group + std for group in groups for name in names for std in ("", "_std")]
        csv.writer(file, lineterminator="\n").writerow(
            _safe_and_unique(["t", *wanted, "status", *["outside"] * outside])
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
        self._file.write(f"{time.normalize():f},{','.join(map(repr, numbers))},{flags}\n")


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
