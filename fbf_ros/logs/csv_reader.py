"""Read a table of samples row by row, in whatever form it was saved."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from decimal import Decimal

from ..fbf.errors import DataError
from ..stream.encoding import FALLBACK
from . import cells, columns
from .dialect import Kind, detect_dialect, kind_of
from .lines import Record, TextFile, records
from .options import CsvOptions

# Seconds since 1970 of the years 2001 to 2096: a time that lies here in some unit is taken to be in it.
_PLAUSIBLE_DATES = (10**9, 4 * 10**9)


class CsvLog:
    """A table on disk.

    Args:
        wanted: Names of the channels that will be asked for. None of them is taken for the time.
        warn: Is told of each guess that the file does not force, and of each row that is left out.

    Attributes:
        names: The columns' names; `column1`, `column2`, ... if the file has no header.
        time_column: Its index, or None if the rows are simply counted.
    """

    def __init__(
        self, path: str, options: CsvOptions, wanted: Sequence[str], warn: Callable[[str], None]
    ) -> None:
        self.path, self._options, self._warn = path, options, warn
        self._file: TextFile | None = None
        self._has_noted_empty_row = False
        known = {columns.fold(name) for name in (*wanted, options.time or "t")}
        with TextFile(path, options.encoding) as file:
            self._dialect = dialect = detect_dialect(
                file, path, lambda name: columns.fold(name) in known or columns.time_rank(name) is not None
            )
        self._decimal = options.decimal or dialect.decimal
        self.names = [name.lstrip("#") for name in dialect.header]
        self.names = self.names or [f"column{index + 1}" for index in range(len(dialect.kinds))]
        if not dialect.header:
            warn(f"{path} has no header; its columns are called {columns.listing(self.names)}")
        if file.encoding == FALLBACK and not options.encoding and not "".join(self.names).isascii():
            warn(f"{path} is not Unicode; reading its header as {FALLBACK} (change that with --encoding)")
        self.time_column = self._find_time(wanted)
        self._parse_time = self._time_parser()

    @property
    def fraction_read(self) -> float:
        return self._file.fraction_read if self._file else 0.0

    def signal_columns(self) -> list[int]:
        """Every column of numbers but time and other bookkeeping."""
        kinds = list(self._dialect.kinds)
        if blank := [index for index, kind in enumerate(kinds) if kind is Kind.BLANK]:
            # A topic that starts late leaves its columns blank for longer than the sample.
            with contextlib.closing(self._records()) as rows:
                for _, row in rows:
                    for index in blank:
                        kinds[index] = kind_of(row[index]) if index < len(row) else Kind.BLANK
                    if not (blank := [index for index in blank if kinds[index] is Kind.BLANK]):
                        break
        candidates = [index for index in range(len(kinds)) if index != self.time_column]
        signals = [
            i for i in candidates if kinds[i] is Kind.NUMBER and not columns.is_bookkeeping(self.names[i])
        ]
        if others := [self.names[i] for i in sorted(set(candidates) - set(signals)) if self.names[i]]:
            self._warn(f"leaving out columns that are not signals in numbers: {columns.listing(others)}")
        return signals

    def rows(self, indices: Sequence[int]) -> Iterator[tuple[int, Decimal, list[float]]]:
        """(line number, time, the values of the columns at `indices`) for each row; NaN where missing."""
        width, decimal, parse = len(self.names), self._decimal, cells.parse_number
        count = previous = 0
        source = self._records()
        for number, row in source:
            try:
                if len(row) != width and (len(row) < width or any(map(str.strip, row[width:]))):
                    raise ValueError
                time = Decimal(count) if self.time_column is None else self._parse_time(row[self.time_column])
                values = [parse(row[index], decimal) for index in indices]
            except ValueError:
                if self._is_no_sample(row):
                    continue
                fault = f"{self.path}, line {number}: {self._fault(row, indices)}"
                is_cut = len(row) < width or self._is_unfinished(number)
                if not (is_cut and count and next(source, None) is None):
                    raise DataError(fault) from None
                self._warn(f"{fault}; leaving out this last line, which seems to be cut short")
                return
            if self.time_column is None:
                self._note_empty_rows(number, row, is_after_gap=count > 0 and number > previous + 1)
            if self._is_unfinished(number) and len(row) - 1 in (*indices, self.time_column):
                self._warn(f"{self.path}, line {number} has no line end; its last value may be cut short")
            count, previous = count + 1, number
            yield number, time, values

    def _records(self) -> Generator[Record, None, None]:
        first_line = self._dialect.first_line
        with TextFile(self.path, self._options.encoding) as file:
            self._file = file
            try:
                lines = itertools.dropwhile(lambda line: line[0] < first_line, file)
                yield from records(lines, self._dialect.delimiter, self.path)
            finally:
                self._file = None

    def _note_empty_rows(self, number: int, row: list[str], is_after_gap: bool) -> None:
        """Without a time, nothing tells an empty row from a sample with no values."""
        if self._has_noted_empty_row:
            return
        if not any(map(str.strip, row)):
            self._warn(f"{self.path}, line {number}: rows of blank cells count as samples with no values")
        elif is_after_gap and len(row) == 1:
            self._warn(
                f"{self.path}, line {number - 1}: empty lines are skipped; write NaN for a missing value"
            )
        else:
            return
        self._has_noted_empty_row = True

    def _is_unfinished(self, number: int) -> bool:
        return self._file is not None and self._file.unfinished_line == number

    def _is_no_sample(self, row: list[str]) -> bool:
        """An empty row, a comment, or the header again where two files were joined."""
        stripped = [cell.strip() for cell in row]
        # A whole row that begins with #N/A or #DIV/0! is a sample, and a bad one.
        is_comment = stripped[0].startswith(("#", "%")) and (
            len(row) != len(self.names) or kind_of(stripped[0][1:]) in (Kind.NUMBER, Kind.DATE)
        )
        return not any(stripped) or is_comment or stripped[: len(self.names)] == self._dialect.header

    def _fault(self, row: list[str], indices: Sequence[int]) -> str:
        width = len(self.names)
        if len(row) < width or any(map(str.strip, row[width:])):
            return f"{len(row)} values for {width} columns"
        for index in (*indices, self.time_column or 0):
            try:
                if index == self.time_column:
                    self._parse_time(row[index])
                else:
                    cells.parse_number(row[index], self._decimal)
            except ValueError as error:
                return f"{row[index].strip()[:60]!r} in column {self.names[index]} {error}"
        raise AssertionError("the row has no fault")

    def _find_time(self, wanted: Sequence[str]) -> int | None:
        names, kinds = self.names, self._dialect.kinds
        if self._options.time:
            return columns.find_column(self._options.time, names, self.path)
        taken = {index for name in wanted for index in columns.matches(name, names)[:1]}
        free = [index for index in range(len(names)) if index not in taken]
        stamps = [i for i in free if names[i] == "field.header.stamp" and self._first_cell(i).strip("0 ")]
        named = sorted((rank, i) for i in free if (rank := columns.time_rank(names[i])) is not None)
        dates = [index for index in free if kinds[index] is Kind.DATE]
        for index in (*stamps, *(index for _, index in named), *dates):
            return index
        is_rising = 0 in free and len(names) > 1 and self._is_rising(0)
        if is_rising and not self._dialect.header:
            self._warn("taking column1, which rises, for the time (change that with --time or --state)")
            return 0
        hint = f" (if {names[0]} is the time, give --time)" if is_rising and names[0] else ""
        self._warn(f"{self.path} has no time column; counting rows instead{hint}")
        return None

    def _first_cell(self, index: int) -> str:
        return "".join(self._dialect.sample[0][1][index : index + 1])

    def _is_rising(self, index: int) -> bool:
        try:
            values = [cells.parse_number(row[index], self._decimal) for _, row in self._dialect.sample[:-1]]
        except ValueError:
            return False
        return (
            len(values) > 1 and values[0] < values[-1] and all(a <= b for a, b in itertools.pairwise(values))
        )

    def _time_parser(self) -> Callable[[str], Decimal]:
        index, units = self.time_column or 0, self._dialect.units
        if self.time_column is not None and self._dialect.kinds[index] is Kind.DATE:
            return cells.parse_moment
        unit = self._options.time_unit or columns.time_unit(self.names[index])
        unit = unit or columns.time_unit("".join(units[index : index + 1])) or self._unit_by_size()
        decimal = self._decimal
        return lambda cell: cells.parse_time(cell, decimal, unit)

    def _unit_by_size(self) -> str:
        if self.time_column is None or not cells.is_number(first := self._first_cell(self.time_column)):
            return "s"
        for unit, seconds in cells.SECONDS_PER_UNIT.items():
            date = cells.parse_number(first, self._decimal or ".") * float(seconds)
            if unit != "s" and _PLAUSIBLE_DATES[0] <= date < _PLAUSIBLE_DATES[1]:
                self._warn(f"taking the times for {unit} since 1970 (change that with --time-unit)")
                return unit
        return "s"
