"""`fbf inspect` of a table: its columns, and the options that would filter it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..logs.csv_reader import CsvLog
from ..logs.options import CsvOptions
from ..logs.tables import columns
from ..stream.channels.quaternion_order import by_names
from .console import counted, table, warn, with_progress
from .log_notes import LogNotes
from .summary import Extent

MAX_PROPOSED = 6
COMMAND_WORDS = frozenset(("u", "cmd", "command", "setpoint", "throttle", "steering", "pwm"))
_STATUS_WORDS = frozenset(("residual", "quality", "status", "flags", "id", "count", "counter"))
_NORM_TOLERANCE = 0.1


@dataclass
class _Column:
    numbers: int = 0
    missing: int = 0
    others: int = 0
    least: float = math.inf
    greatest: float = -math.inf
    last: float = math.nan
    increments: int = 0  # steps of exactly one
    first_other: str = ""

    def add(self, value: float) -> None:
        if not math.isfinite(value):
            self.missing += 1
            return
        self.numbers += 1
        self.least = min(self.least, value)
        self.greatest = max(self.greatest, value)
        self.increments += value - self.last == 1
        self.last = value

    @property
    def is_counter(self) -> bool:
        return self.increments > 0.9 * self.numbers

    @property
    def is_signal(self) -> bool:
        return self.least < self.greatest and not self.others and not self.is_counter

    def __str__(self) -> str:
        parts = []
        if self.numbers:
            varies = self.least < self.greatest
            parts.append(f"{self.least:.6g} to {self.greatest:.6g}" if varies else f"always {self.least:.6g}")
        if self.others:
            what = f"{counted(self.others, 'cell')} of text" if self.numbers else "text"
            parts.append(f"{what}, such as {self.first_other}")
        if self.missing:
            parts.append(f"{self.missing:,} missing")
        return "; ".join(parts)


def survey_table(path: str, options: CsvOptions) -> tuple[str, list[str]]:
    """The listing, and the options that name its channels; none if it has no signal."""
    log = CsvLog(path, options, (), warn)
    indices = range(len(log.names))
    found = [_Column() for _ in indices]
    extent = Extent()
    for row in with_progress(log.rows((), indices), "reading", lambda: log.fraction_read):
        extent.add(row.time)
        for column, cell in zip(found, row.labels, strict=True):
            try:
                column.add(log.number(cell or ""))
            except ValueError:
                column.others += 1
                column.first_other = column.first_other or f"{(cell or '')[:30]!r} in line {row.line}"
    rows = [
        (log.names[index], log.unit(index), "the time" if index in log.times.parsers else found[index])
        for index in indices
        if log.names[index]
    ]
    heading = f"{path}: {extent.text(LogNotes(log.times.source, log.times.unit, ()))}"
    signals = [
        index
        for index in indices
        if found[index].is_signal
        and not log.is_bookkeeping(index)
        and len(log.columns.matches(log.names[index])) == 1
    ]
    return f"{heading}\n{table([('column', 'unit', 'values'), *rows])}", _proposal(log, signals, found)


def _proposal(log: CsvLog, signals: Sequence[int], found: Sequence[_Column]) -> list[str]:
    names = [log.names[index] for index in signals]
    names = [name for name in names if _STATUS_WORDS.isdisjoint(columns.words_of(name))]
    inputs = [name for name in names if not COMMAND_WORDS.isdisjoint(columns.words_of(name))]
    if len(inputs) == len(names):
        inputs = []
    rotation = _first_quaternion(log, found)
    states = [name for name in names if name not in inputs and name not in rotation]
    options = {"--state": states[:MAX_PROPOSED], "--rotation": rotation, "--input": inputs[:MAX_PROPOSED]}
    return [word for option, values in options.items() if values for word in (option, *values)]


def _first_quaternion(log: CsvLog, found: Sequence[_Column]) -> Sequence[str]:
    """Four columns side by side whose names and last values are those of a unit quaternion."""
    for first in range(len(found) - 3):
        names = by_names(log.names[first : first + 4])
        norm = math.hypot(*(column.last for column in found[first : first + 4]))
        if names and abs(norm - 1) < _NORM_TOLERANCE:
            return names
    return ()
