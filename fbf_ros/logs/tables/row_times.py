"""Where a table's rows have their time, and in what unit."""

import contextlib
import itertools
import math
import re
import statistics
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from ...stream.timing.time_units import unit_since_1970
from ..options import CsvOptions
from . import cells, columns, split_stamps
from .columns import ColumnNames
from .dates import is_day_first
from .dialect import Dialect, Kind
from .lines import Record
from .progression import Progression, progression_of
from .split_stamps import SplitStamp

# A robot's rows are seldom this many seconds apart, so such a step hints at a smaller unit.
_SUSPECT_STEP = 5
_NANOSECOND = cells.SECONDS_PER_UNIT["ns"]
_STATED_RATE = re.compile(r"(?:rate|frequency)\W{1,5}(\d{1,6}(?:\.\d+)?)\W{0,3}Hz", re.IGNORECASE)
# A stated rate shows the unit if a second is a power of ten of ticks, give or take this in the exponent.
_DECADE_TOLERANCE = 0.05
_FEWEST_TICKS = 1000  # a second; with fewer, the rows may as well have been thinned out


@dataclass(frozen=True)
class RowTimes:
    """A row's time is the sum of what `parsers` make of their columns. With none, rows are counted.

    Attributes:
        rate: How many of that sum, or of the rows, make a second.
        source: Says where the time comes from.
        unit: Of the times that `of` gives; empty if the file does not show it.
    """

    parsers: dict[int, Callable[[str], Decimal]] = field(default_factory=dict)
    rate: Decimal | None = None
    source: str = "the count of rows"
    unit: str = "rows"

    def of(self, row: Sequence[str], count: int) -> Decimal:
        """`count` rows came before this one. Raises a ValueError."""
        time = Decimal(0 if self.parsers else count)
        for index, parse in self.parsers.items():
            time += parse(row[index])
        return time if self.rate is None else (time / self.rate / _NANOSECOND).to_integral() * _NANOSECOND


@dataclass(frozen=True)
class TimeFinder:
    """Finds the `RowTimes` of one table.

    Attributes:
        free: The columns that are not asked for as channels.
        titles: The text above the first row.
        all_rows: Reads the table from its first row.
    """

    names: ColumnNames
    dialect: Dialect
    options: CsvOptions
    free: Sequence[int]
    titles: str
    all_rows: Callable[[], Generator[Record, None, None]]
    warn: Callable[[str], None]

    def find(self) -> RowTimes:
        stamps = self._split_stamps()
        if self.options.time and not self.names.matches(self.options.time):
            for stamp in stamps:
                if columns.stem_and_unit(self.options.time) == (stamp.stem, None):
                    return self._from_stamp(stamp)
        column = self.names.find(self.options.time) if self.options.time else self._time_column()
        for stamp in stamps:
            if column in stamp[:2] or (column is None and self._is_rising(stamp)):
                return self._from_stamp(stamp)
        if column is not None:
            return self._from_column(column)
        capture = self.dialect.capture
        if capture and (capture.rate or "subframe" in self._stems()):
            return self._from_frames(capture.rate)
        return self._without_a_name()

    def is_refuted(self, index: int) -> bool:
        """Whether a column with the name of a time holds something else. `T` is as often a temperature."""
        name = self.names.header[index]
        if columns.time_rank(name) is None:
            return False
        progression = self._progression(index)
        if name.strip() == "T" and len(self.dialect.sample) > 1:
            return progression is not Progression.ADVANCES
        return progression is Progression.WANDERS

    @property
    def _decimal(self) -> str | None:
        return self.options.decimal or self.dialect.decimal

    def _time_column(self) -> int | None:
        names, free = self.names.header, self.free
        stamps = [i for i in free if names[i] == "field.header.stamp" and any(self._numbers(i)[:1])]
        ranks = {i: rank for i in free if (rank := columns.time_rank(names[i])) is not None}
        named = sorted(ranks, key=lambda index: (names[index].strip() == "T", ranks[index]))
        dates = [index for index in free if self.dialect.kinds[index] is Kind.DATE]
        candidates = list(dict.fromkeys((*stamps, *named, *dates)))
        usable = [index for index in candidates if not self.is_refuted(index)]
        chosen = min(usable, key=self._progression, default=None)
        before = candidates if chosen is None else candidates[: candidates.index(chosen)]
        if before:
            passed_over = columns.listing([names[index] for index in before])
            outcome = "not taking it" if chosen is None else f"taking {names[chosen]}"
            self.warn(f"{passed_over} does not advance as a time does; {outcome} (change that with --time)")
        return chosen

    def _progression(self, index: int) -> Progression:
        if any(index in stamp[:2] and self._is_rising(stamp) for stamp in self._split_stamps()):
            return Progression.ADVANCES
        if self.dialect.kinds[index] is not Kind.DATE:
            return progression_of(self._numbers(index))
        return min(progression_of(self._moments(index, day_first)) for day_first in (True, False))

    def _split_stamps(self) -> list[SplitStamp]:
        """A message's own stamp comes first."""
        if self.options.time_unit not in (None, "s"):
            return []
        found = split_stamps.unnamed_stamps(self.dialect, self._decimal)
        if self.dialect.header:
            found = split_stamps.named_stamps(self.names.header, self.dialect, self._decimal)
        usable = (stamp for stamp in found if stamp.seconds in self.free and stamp.fraction in self.free)
        return sorted(usable, key=lambda stamp: not stamp.stem.endswith("stamp"))

    def _is_rising(self, stamp: SplitStamp) -> bool:
        return split_stamps.is_rising(stamp, self.dialect, self._decimal)

    def _from_stamp(self, stamp: SplitStamp) -> RowTimes:
        seconds, fraction = (self.names.header[index] for index in stamp[:2])
        if not self.dialect.header:
            self.warn(
                f"taking {seconds} and {fraction} for seconds and nanoseconds "
                "(change that with --time or --state)"
            )
        parse = self._parser(stamp.unit)

        def parse_fraction(cell: str) -> Decimal:
            if not 0 <= (time := parse(cell)) < 1:
                raise ValueError(
                    f"is no fraction of a second; if it is the time, give --time-unit {stamp.unit}"
                )
            return time

        parsers = {stamp.seconds: self._parser("s"), stamp.fraction: parse_fraction}
        return RowTimes(parsers, None, f"the columns {seconds} and {fraction}", "s")

    def _from_frames(self, rate: Decimal | None) -> RowTimes:
        """Frames count from 1. A device that is faster than the cameras has several rows to a frame."""
        stems = self._stems()
        if "frame" not in stems or "subframe" not in stems:
            return (
                RowTimes({}, rate, f"the stated rate of {rate} Hz", "s") if rate else self._without_a_name()
            )
        if rate is None:
            self.warn(f"{self.names.path} states no rate; counting the time in frames")
        frame, sub_frame = stems.index("frame"), stems.index("subframe")
        parse, rows_per_frame = self._parser("s"), int(max(self._numbers(sub_frame), default=0)) + 1
        return RowTimes(
            {
                frame: lambda cell: (parse(cell) - 1) * rows_per_frame,
                sub_frame: lambda cell: parse(cell.strip() or "0"),
            },
            rate,
            f"the frames and the stated rate of {rate} Hz" if rate else "the count of frames",
            "s" if rate else "frames",
        )

    def _without_a_name(self) -> RowTimes:
        """No column is called as times usually are."""
        names = self.names.header
        guesses = [
            index
            for index in self.free
            if columns.mentions_time(names[index]) and self._progression(index) is Progression.ADVANCES
        ]
        values = self._numbers(0)[:-1]
        is_rising = 0 in self.free and len(names) > 1 and len(set(values)) > 1 and values == sorted(values)
        is_rising = is_rising and len(values) + 1 == len(self.dialect.sample)
        if self._has_index_of_times() if self.dialect.header else is_rising:
            guesses.append(0)
        if guesses:
            self.warn(
                f"taking {names[guesses[0]]}, which rises, for the time (change that with --time or --state)"
            )
            return self._from_column(guesses[0])
        hint = f" (if {names[0]} is the time, give --time)" if is_rising and names[0] else ""
        self.warn(f"{self.names.path} has no time column; counting rows instead{hint}")
        return RowTimes()

    def _has_index_of_times(self) -> bool:
        """A nameless first column of small whole numbers counts rows, though some may be missing."""
        values = self._numbers(0)
        if (
            0 not in self.free
            or len(self.names.header) == 1
            or not columns.is_nameless(self.dialect.header[0])
        ):
            return False
        if progression_of(values) is not Progression.ADVANCES:
            return False
        return bool(unit_since_1970(values[0])) or not all(value.is_integer() for value in values)

    def _from_column(self, index: int) -> RowTimes:
        source = f"the column {self.names.header[index]}"
        if self.dialect.kinds[index] is Kind.DATE:
            day_first = self._is_day_first(index)
            return RowTimes({index: lambda cell: cells.parse_moment(cell, day_first)}, None, source, "s")
        unit = (
            self.options.time_unit
            or columns.time_unit(self.names.header[index])
            or columns.time_unit("".join(self.dialect.units[index : index + 1]))
        )
        if not unit and (ticks := self._ticks_per_second(index)):
            return RowTimes({index: self._parser("s")}, ticks, source, "s")
        unit = unit or self._unstated_unit(index)
        return RowTimes({index: self._parser(unit or "s")}, None, source, "s" if unit else "")

    def _ticks_per_second(self, index: int) -> Decimal | None:
        """What a rate in the titles shows of a clock that counts in whole numbers."""
        stated, times = _STATED_RATE.search(self.titles), self._numbers(index)
        step = _usual_step(times)
        if not (stated and float(stated[1]) and step and all(time.is_integer() for time in times)):
            return None
        decades = math.log10(step * float(stated[1]))
        ticks = 10 ** round(decades)
        if abs(decades - round(decades)) > _DECADE_TOLERANCE or ticks < _FEWEST_TICKS or step < _SUSPECT_STEP:
            return None
        self.warn(
            f"taking {ticks:,} of {self.names.header[index]} for a second, "
            f"which fits the stated {stated[1]} Hz (change that with --time-unit)"
        )
        return Decimal(ticks)

    def _is_day_first(self, index: int) -> bool | None:
        dates = [cells.local_date("".join(row[index : index + 1])) for _, row in self.dialect.sample]
        if (date := next(filter(None, dates), None)) is None:
            return None
        if not date[-4:].isdigit():
            self.warn(f"{self.names.path}: taking the last number of {date!r} for the year")
        with contextlib.closing(self.all_rows()) as rows:
            column = ((number, row[index]) for number, row in rows if index < len(row))
            return is_day_first(column, self.names.path, self.warn)

    def _unstated_unit(self, index: int) -> str | None:
        """None if nothing shows it."""
        name, times = self.names.header[index], self._numbers(index)
        if not times:
            return None
        is_count = columns.fold(name) == "timestamp" and all(time.is_integer() for time in times)
        if is_count and "timestampsample" in self._stems():  # as only PX4 has
            self.warn("taking the times for us, as PX4 writes them (change that with --time-unit)")
            return "us"
        unit = unit_since_1970(times[0])
        if unit not in (None, "s"):
            self.warn(f"taking the times for {unit} since 1970 (change that with --time-unit)")
            return unit
        step = _usual_step(times)
        if step >= _SUSPECT_STEP or (step and is_count and not unit):
            self.warn(
                f"{self.names.path}: {name} rises by {step:g} a row and states no unit; taking it for "
                "seconds, in rates and forecasts too (change that with --time-unit)"
            )
            return None
        return unit

    def _stems(self) -> list[str]:
        return [columns.stem_and_unit(name)[0] for name in self.names.header]

    def _parser(self, unit: str) -> Callable[[str], Decimal]:
        decimal = self._decimal
        return lambda cell: cells.parse_time(cell, decimal, unit)

    def _numbers(self, index: int) -> list[float]:
        """Those of a column's first cells that can be times."""
        numbers = []
        for _, row in self.dialect.sample:
            with contextlib.suppress(ValueError, IndexError):
                numbers.append(float(cells.parse_time(row[index], self._decimal or ".", "s")))
        return numbers

    def _moments(self, index: int, day_first: bool) -> list[float]:
        moments = []
        for _, row in self.dialect.sample:
            with contextlib.suppress(ValueError, IndexError):
                moments.append(float(cells.parse_moment(row[index], day_first)))
        return moments


def _usual_step(times: Sequence[float]) -> float:
    """0 if they never advance."""
    steps = [later - earlier for earlier, later in itertools.pairwise(times) if later > earlier]
    return statistics.median(steps) if steps else 0.0
