"""The few lines with which `fbf filter` ends."""

import statistics
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal

from ..fbf.estimate import Estimate, Status
from ..fbf.protocol import Filter
from ..stream.health.diagnostics import found_in
from .console import counted
from .csv_feed import STEPS_TO_RESTART
from .log_notes import LogNotes
from .sensor_report import skipped_text

_SENSORS_SHOWN = 4
_STEPS_FOR_THE_RATE = 10_000


class Extent:
    """How many rows there are and how they lie in time, in bounded memory."""

    def __init__(self) -> None:
        self.rows = 0
        self._span = 0.0
        self._steps: list[float] = []
        self._last: Decimal | None = None

    def add(self, time: Decimal) -> None:
        self.rows += 1
        if self._last is not None:
            step = float(time - self._last)
            # A swapped row steps back and then further on. A new run only steps back, and much further.
            if step > 0 or (self._steps and -step <= STEPS_TO_RESTART * self._steps[-1]):
                self._span += step
            if step > 0 and len(self._steps) < _STEPS_FOR_THE_RATE:
                self._steps.append(step)
        self._last = time

    def text(self, notes: LogNotes) -> str:
        """The rate is that of the median step, which gaps leave alone."""
        text = counted(self.rows, "row")
        if self._steps and notes.time_unit != "rows":
            step = statistics.median(self._steps)
            hertz = f"{1 / step:.4g} Hz"
            rates = {"s": f"at {hertz}", "": f"in steps of {step:.4g} ({hertz} if in seconds)"}
            rate = rates.get(notes.time_unit, f"in steps of {step:.4g}")
            text += f" over {self._span:.6g} {notes.time_unit}".rstrip() + f", {rate}"
        return f"{text}; timed by {notes.time_source}"


class Summary:
    def __init__(self) -> None:
        self._extent = Extent()
        self._counts: Counter[str] = Counter()

    def add(self, time: Decimal, estimate: Estimate) -> None:
        self._extent.add(time)
        self._counts["only predicted"] += estimate.status == Status.PREDICTING_ONLY
        self._counts["outside what was taught"] += estimate.outside

    def lines(self, notes: LogNotes, estimator: Filter, skipped_before: Mapping[str, int]) -> list[str]:
        found = [f"found in {name}: {words}" for name, words in found_in(estimator).items()]
        if len(found) > _SENSORS_SHOWN:
            rest = len(found) - _SENSORS_SHOWN + 1
            found[-rest:] = [f"for {rest} more sensors, give --save-model FILE and run fbf inspect FILE"]
        rows = [f"{counted(count, 'row')} {state}" for state, count in self._counts.items() if count]
        skipped = skipped_text(estimator, skipped_before) or "skipped no reading"
        return [self._extent.text(notes), *found, "; ".join([skipped, *rows])]
