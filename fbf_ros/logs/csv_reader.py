"""Read a table of samples row by row, in whatever form it was saved."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from ..fbf.errors import DataError
from ..stream.encoding import FALLBACK
from .options import CsvOptions
from .tables import cells, columns
from .tables.columns import ColumnNames
from .tables.dialect import Dialect, Kind, detect_dialect, kind_of
from .tables.lines import Record, TextFile, records
from .tables.motion_capture import rows_of_table
from .tables.row_times import TimeFinder

_MAX_TITLES = 100


class CsvRow(NamedTuple):
    """One sample. A missing value is NaN, and a missing label is None."""

    line: int
    time: Decimal
    values: list[float]
    labels: list[str | None]


class CsvLog:
    """A table on disk.

    Args:
        wanted: Names of the channels that will be asked for. None of them is taken for the time.
            Of several tables in one file, the first that has the most of them is read.
        warn: Is told of each guess that the file does not force, and of each row that is left out.

    Attributes:
        names: The columns' names; `column1`, `column2`, ... if the file has no header.
        columns: Finds columns by any of their names.
        times: Where the rows have their time.
    """

    def __init__(
        self, path: str, options: CsvOptions, wanted: Sequence[str], warn: Callable[[str], None]
    ) -> None:
        self.path, self._options, self._warn = path, options, warn
        self._file: TextFile | None = None
        self._sequels: dict[int, str] = {}  # the line and title of each later table that has been met
        self._has_noted_empty_row = self._has_noted_zeros = False
        self._dialect = dialect = self._choose_table(wanted)
        self._decimal = options.decimal or dialect.decimal
        self.columns = self._names_in(dialect)
        self.names = self.columns.shown
        if not dialect.header:
            warn(f"{path} has no header; its columns are called {columns.listing(self.names)}")
        if self._encoding == FALLBACK and not options.encoding and not "".join(self.names).isascii():
            warn(f"{path} is not Unicode; reading its header as {FALLBACK} (change that with --encoding)")
        taken = {index for name in wanted for index in self.columns.matches(name)[:1]}
        free = [index for index in range(len(self.names)) if index not in taken]
        self._finder = TimeFinder(self.columns, dialect, options, free, self._titles(), self._records, warn)
        self.times = self._finder.find()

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
        candidates = [index for index in range(len(kinds)) if index not in self.times.parsers]
        signals = [i for i in candidates if kinds[i] is Kind.NUMBER and not self.is_bookkeeping(i)]
        if others := [self.names[i] for i in sorted(set(candidates) - set(signals)) if self._has_name(i)]:
            self._warn(f"leaving out columns that are not signals in numbers: {columns.listing(others)}")
        return signals

    def is_bookkeeping(self, index: int) -> bool:
        """Whether a column is a time, a sequence number or a nameless index, rather than a signal."""
        if index in self.times.parsers or not self._has_name(index):
            return True
        return columns.is_bookkeeping(self.names[index]) and not self._finder.is_refuted(index)

    def unit(self, index: int) -> str:
        """What the line of units gives for a column, else the brackets in its name; empty if nothing."""
        stated = "".join(self._dialect.units[index : index + 1]).strip("()[] ")
        return stated if stated not in ("", "-") else columns.unit_in(self.columns.header[index])

    def number(self, cell: str) -> float:
        """NaN for a missing value. Raises a ValueError."""
        return cells.parse_number(cell, self._decimal)

    def rows(self, indices: Sequence[int], label_columns: Sequence[int] = ()) -> Iterator[CsvRow]:
        """Each row, with the numbers in the columns at `indices` and the text in `label_columns`."""
        width, decimal, parse = len(self.names), self._decimal, cells.parse_number
        times, capture = self.times, self._dialect.capture
        wanted = {*indices, *label_columns}
        objects = [each for each in (capture.lost_as_zeros if capture else ()) if wanted & set(each.columns)]
        count = previous = 0
        source = self._records()
        for number, row in source:
            try:
                if len(row) != width and (len(row) < width or any(map(str.strip, row[width:]))):
                    raise ValueError
                time = times.of(row, count)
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
            if not times.parsers:
                self._note_empty_rows(number, row, is_after_gap=count > 0 and number > previous + 1)
            if self._is_unfinished(number) and len(row) - 1 in (*indices, *times.parsers, *label_columns):
                self._warn(f"{self.path}, line {number} has no line end; its last value may be cut short")
            if lost := [index for each in objects if each.is_lost(row) for index in each.columns]:
                self._note_lost(number)
                row = ["" if index in lost else cell for index, cell in enumerate(row)]
                values = [parse(row[index], decimal) for index in indices]
            count, previous = count + 1, number
            yield CsvRow(number, time, values, [row[index].strip() or None for index in label_columns])
        for number, title in self._sequels.items():
            if number > previous:
                self._warn(f"{self.path}, line {number}: leaving out the table {title!r} and any below it")
                break

    def _choose_table(self, wanted: Sequence[str]) -> Dialect:
        def count(dialect: Dialect) -> int:
            names = self._names_in(dialect)
            return sum(bool(names.matches(name) or names.below(name)) for name in wanted)

        best = latest = self._table_from(0, wanted)
        while latest.capture and latest.capture.has_sequels and count(best) < len(wanted):
            for _ in self._records(latest):
                pass
            try:
                latest = self._table_from(min(n for n in self._sequels if n > latest.first_line), wanted)
            except ValueError:  # No table follows, or only an empty one.
                break
            best = max(best, latest, key=count)
        return best

    def _table_from(self, line: int, wanted: Sequence[str]) -> Dialect:
        known = {columns.fold(name) for name in (*wanted, self._options.time or "t")}
        with TextFile(self.path, self._options.encoding) as file:
            self._encoding = file.encoding
            return detect_dialect(
                file.lines_from(line),
                self.path,
                lambda name: columns.fold(name) in known or columns.time_rank(name) is not None,
            )

    def _names_in(self, dialect: Dialect) -> ColumnNames:
        header = [name.lstrip("#") for name in dialect.header]
        if not dialect.capture:
            header = [
                name or f"column{index + 1}" for index, name in enumerate(header or [""] * len(dialect.kinds))
            ]
        return ColumnNames(self.path, header, dialect.capture.full if dialect.capture else ())

    def _has_name(self, index: int) -> bool:
        dialect = self._dialect
        given = dialect.header if dialect.header and not dialect.capture else self.names
        return bool(given[index].lstrip("#"))

    def _titles(self) -> str:
        with TextFile(self.path, self._options.encoding) as file:
            above = itertools.takewhile(lambda line: line[0] < self._dialect.first_line, file)
            return "\n".join(text for _, text in itertools.islice(above, _MAX_TITLES))

    def _records(self, dialect: Dialect | None = None) -> Generator[Record, None, None]:
        dialect = dialect or self._dialect
        with TextFile(self.path, self._options.encoding) as file:
            self._file = file
            try:
                rows = records(file.lines_from(dialect.first_line), dialect.delimiter, self.path)
                if dialect.capture is None:
                    yield from rows
                    return
                # Markers that are out of sight at the end of a row may have no cells at all.
                for number, row in rows_of_table(dialect.capture, rows, self._sequels.__setitem__):
                    absent = 0 if self._is_unfinished(number) else len(dialect.header) - len(row)
                    yield number, row + [""] * absent
            finally:
                self._file = None

    def _note_lost(self, number: int) -> None:
        if not self._has_noted_zeros:
            self._has_noted_zeros = True
            self._warn(
                f"{self.path}, line {number}: a marker or body that is all zeros counts as out of sight, "
                "as does one with a negative residual"
            )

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
        for index in (*indices, *self.times.parsers):
            try:
                if index in self.times.parsers:
                    self.times.parsers[index](row[index])
                else:
                    cells.parse_number(row[index], self._decimal)
            except ValueError as error:
                return f"{row[index].strip()[:60]!r} in column {self.names[index]} {error}"
        raise AssertionError("the row has no fault")
