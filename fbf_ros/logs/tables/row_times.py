"""Where a table's rows have their time, and in what unit."""

import contextlib
import itertools
import statistics
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from ..options import CsvOptions
from . import cells, columns, split_stamps
from .columns import ColumnNames
from .dates import is_day_first
from .dialect import Dialect, Kind
from .lines import Record
from .split_stamps import SplitStamp

# Seconds since 1970 of the years 2001 to 2096: a time that lies here in some unit is taken to be in it.
_PLAUSIBLE_DATES = (10**9, 4 * 10**9)
# A robot's rows are seldom this many seconds apart, so such a step hints at a smaller unit.
_SUSPECT_STEP = 5
_NANOSECOND = cells.SECONDS_PER_UNIT["ns"]


@dataclass(frozen=True)
class RowTimes:
    """A row's time is the sum of what `parsers` make of their columns. With none, rows are counted.

    Attributes:
        rate: Rows per second, where they are counted.
    """

    parsers: dict[int, Callable[[str], Decimal]] = field(default_factory=dict)
    rate: Decimal | None = None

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
        all_rows: Reads the table from its first row.
    """

    names: ColumnNames
    dialect: Dialect
    options: CsvOptions
    free: Sequence[int]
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
        if self.dialect.capture and self.dialect.capture.rate:
            return self._from_frames(self.dialect.capture.rate)
        return self._without_a_name()

    @property
    def _decimal(self) -> str | None:
        return self.options.decimal or self.dialect.decimal

    def _time_column(self) -> int | None:
        names, free = self.names.header, self.free
        stamps = [i for i in free if names[i] == "field.header.stamp" and any(self._numbers(i)[:1])]
        named = sorted((rank, i) for i in free if (rank := columns.time_rank(names[i])) is not None)
        dates = [index for index in free if self.dialect.kinds[index] is Kind.DATE]
        return next(iter((*stamps, *(index for _, index in named), *dates)), None)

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
        if not self.dialect.header:
            seconds, fraction = (self.names.header[index] for index in stamp[:2])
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

        return RowTimes({stamp.seconds: self._parser("s"), stamp.fraction: parse_fraction})

    def _from_frames(self, rate: Decimal) -> RowTimes:
        """Frames count from 1. A device that is faster than the cameras has several rows to a frame."""
        stems = self._stems()
        if "frame" not in stems or "subframe" not in stems:
            return RowTimes(rate=rate)
        frame, sub_frame = stems.index("frame"), stems.index("subframe")
        parse, rows_per_frame = self._parser("s"), int(max(self._numbers(sub_frame), default=0)) + 1
        return RowTimes(
            {
                frame: lambda cell: (parse(cell) - 1) * rows_per_frame,
                sub_frame: lambda cell: parse(cell.strip() or "0"),
            },
            rate,
        )

    def _without_a_name(self) -> RowTimes:
        names, values = self.names.header, self._numbers(0)[:-1]
        is_rising = 0 in self.free and len(names) > 1 and len(set(values)) > 1 and values == sorted(values)
        is_rising = is_rising and len(values) + 1 == len(self.dialect.sample)
        if is_rising and not self.dialect.header:
            self.warn("taking column1, which rises, for the time (change that with --time or --state)")
            return self._from_column(0)
        hint = f" (if {names[0]} is the time, give --time)" if is_rising and names[0] else ""
        self.warn(f"{self.names.path} has no time column; counting rows instead{hint}")
        return RowTimes()

    def _from_column(self, index: int) -> RowTimes:
        if self.dialect.kinds[index] is Kind.DATE:
            day_first = self._is_day_first(index)
            return RowTimes({index: lambda cell: cells.parse_moment(cell, day_first)})
        unit = (
            self.options.time_unit
            or columns.time_unit(self.names.header[index])
            or columns.time_unit("".join(self.dialect.units[index : index + 1]))
            or self._unstated_unit(index)
        )
        return RowTimes({index: self._parser(unit)})

    def _is_day_first(self, index: int) -> bool | None:
        dates = [cells.local_date("".join(row[index : index + 1])) for _, row in self.dialect.sample]
        if (date := next(filter(None, dates), None)) is None:
            return None
        if not date[-4:].isdigit():
            self.warn(f"{self.names.path}: taking the last number of {date!r} for the year")
        with contextlib.closing(self.all_rows()) as rows:
            column = ((number, row[index]) for number, row in rows if index < len(row))
            return is_day_first(column, self.names.path, self.warn)

    def _unstated_unit(self, index: int) -> str:
        name, times = self.names.header[index], self._numbers(index)
        if not times:
            return "s"
        is_count = columns.fold(name) == "timestamp" and all(time.is_integer() for time in times)
        if is_count and "timestampsample" in self._stems():  # as only PX4 has
            self.warn("taking the times for us, as PX4 writes them (change that with --time-unit)")
            return "us"
        for unit, seconds in cells.SECONDS_PER_UNIT.items():
            if _PLAUSIBLE_DATES[0] <= times[0] * float(seconds) < _PLAUSIBLE_DATES[1]:
                if unit != "s":
                    self.warn(f"taking the times for {unit} since 1970 (change that with --time-unit)")
                    return unit
                is_count = False
        steps = [later - earlier for earlier, later in itertools.pairwise(times) if later > earlier]
        if steps and ((step := statistics.median(steps)) >= _SUSPECT_STEP or is_count):
            self.warn(
                f"{self.names.path}: {name} rises by {step:g} a row and states no unit; taking it for "
                "seconds, in rates and forecasts too (change that with --time-unit)"
            )
        return "s"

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
