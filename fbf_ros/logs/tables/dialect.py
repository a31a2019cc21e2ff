"""Find how a table was saved from its first lines: delimiter, header, decimal mark and kinds of column."""

import contextlib
import csv
import enum
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from ...fbf.errors import DataError
from . import cells
from .lines import SPACES, Line, Record, is_comment, records, split, trimmed
from .motion_capture import Capture, find_capture, rows_of_table

MAX_COLUMNS = 10_000
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 200_000
_FEWEST_LINES = 12
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mµunk]?(s|m|g|V|A|N|Nm|Pa|Hz|T)|sec|rad|deg|°C?|%|bar|rpm|\w+/s(\^?2|²)?|-|"
)


class Kind(enum.Enum):
    NUMBER = enum.auto()
    DATE = enum.auto()
    TEXT = enum.auto()
    BLANK = enum.auto()


def kind_of(cell: str) -> Kind:
    if cells.is_number(cell):
        return Kind.NUMBER
    if cells.is_missing(cell):
        return Kind.BLANK
    return Kind.DATE if cells.is_date(cell) else Kind.TEXT


@dataclass(frozen=True)
class Dialect:
    """How to read a table.

    Attributes:
        decimal: The decimal mark, or None if the sample does not settle it.
        header: The column names; empty if the file has none.
        units: The cells of a line of units below the header; empty if there is none.
        kinds: What each column holds in the sample.
        first_line: Number of the line at which the data may begin.
        sample: The first rows of data.
        capture: What the heading says, if the file is a motion-capture export.
    """

    delimiter: str
    decimal: str | None
    header: list[str]
    units: list[str]
    kinds: list[Kind]
    first_line: int
    sample: list[Record]
    capture: Capture | None = None


def detect_dialect(lines: Iterable[Line], path: str, is_known_name: Callable[[str], bool]) -> Dialect:
    """`is_known_name` tells a header from a title: it knows the names of time and of the wanted channels."""
    start = _first_lines(lines, path)
    for delimiter in _DELIMITERS:
        rows = _rows(start, delimiter)
        if capture := find_capture(rows):
            return _capture_dialect(capture, rows, delimiter, path)
    delimiter = max(_DELIMITERS, key=lambda candidate: _score(start, candidate))
    rows = _rows(start, delimiter)
    body = _body(rows)
    if not body:
        raise DataError(f"{path} has no rows of numbers" + (f" up to line {start[-1][0]}" if start else ""))
    kinds = _column_kinds(body)
    first = next((index for index, (_, row) in enumerate(rows) if _is_data(row, kinds)), len(rows) - 1)
    first_data_line = rows[first][0]
    candidates = [(number, row) for number, row in rows[:first] if _is_header(row, kinds, is_known_name)]
    header_line, header = _choose_header(candidates, is_known_name)
    units: list[str] = []
    below = [(number, trimmed(row)) for number, row in rows[:first] if number > header_line]
    if header and len(below) == 1 and all(map(_UNIT.fullmatch, below[0][1])):
        header_line, units = below[0]
    if not header:
        header_line, header = _commented_header(start, first_data_line, delimiter, kinds)
    if not header and first:
        _refuse_misfit(rows[first - 1], len(kinds), path, is_known_name)
    # Whatever follows the header is data, so that a bad first row is refused rather than taken for a title.
    sample = [record for record in rows if record[0] > header_line] if header else rows[first:]
    if not sample:
        raise DataError(f"{path} has no rows below its header")
    width = len(header) or max(len(trimmed(row)) for row in body)
    kinds = (kinds + [Kind.BLANK] * width)[:width]
    decimal = _decimal_mark(sample, body, kinds, delimiter)
    return Dialect(
        delimiter, decimal, header, units, kinds, header_line + 1 if header else first_data_line, sample
    )


def _capture_dialect(capture: Capture, rows: Sequence[Record], delimiter: str, path: str) -> Dialect:
    width = len(capture.header)
    sample = list(rows_of_table(capture, (record for record in rows if record[0] > capture.last_line)))
    if not sample:
        raise DataError(f"{path} has no rows below its header")
    body = [(row + [""] * width)[:width] for _, row in sample]
    kinds = _column_kinds(body)
    decimal = _decimal_mark(sample, body, kinds, delimiter)
    return Dialect(delimiter, decimal, capture.header, capture.units, kinds, sample[0][0], sample, capture)


def _decimal_mark(
    sample: Sequence[Record], body: Sequence[Sequence[str]], kinds: Sequence[Kind], delimiter: str
) -> str | None:
    numbers = (c for _, row in sample for c, kind in zip(row, kinds, strict=False) if kind is not Kind.TEXT)
    return cells.decimal_mark(numbers, None if delimiter == ";" or _has_commas(body) else ".")


def _first_lines(lines: Iterable[Line], path: str) -> list[Line]:
    start: list[Line] = []
    characters = 0
    for number, line in lines:
        if max(len(line.split()), *(line.count(mark) + 1 for mark in "\t;,|")) > MAX_COLUMNS:
            raise DataError(f"{path}, line {number}: more than {MAX_COLUMNS} columns")
        if start and is_comment(line) and is_comment(start[-1][1]):
            start.pop()  # Of a block of comments only the last line matters: it may be the header.
        start.append((number, line))
        characters += 0 if is_comment(line) else len(line)
        if len(start) >= _SAMPLE_LINES or (characters > _SAMPLE_CHARACTERS and len(start) >= _FEWEST_LINES):
            break
    return start


def _rows(lines: Sequence[Line], delimiter: str) -> list[Record]:
    rows: list[Record] = []
    remaining = iter(lines)
    # The sample may end within a quoted cell. Reading the file reports a quote that really stays open.
    with contextlib.suppress(DataError):
        rows.extend(record for record in records(remaining, delimiter, "") if trimmed(record[1]))
    return rows


def _body(rows: Sequence[Record]) -> list[list[str]]:
    """Rows that are surely data: the later ones with numbers, and of those the ones of the usual width."""
    numeric = [row for _, row in rows if any(kind_of(cell) in (Kind.NUMBER, Kind.DATE) for cell in row)]
    later = numeric[(len(numeric) - 1) // 2 :]
    widths = Counter(map(len, later))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    return [row for row in later if len(row) == usual]


def _score(lines: Sequence[Line], delimiter: str) -> tuple[int, bool, int, bool]:
    """The right delimiter leaves the most digits within numbers, and a header of the rows' width."""
    rows = _rows(lines, delimiter)
    body = _body(rows)
    width = len(body[0]) if body else 0
    digits = sum(
        sum(map(str.isdigit, cell))
        for _, row in rows[-_FEWEST_LINES:]
        if len(row) == width
        for cell in row
        if kind_of(cell) in (Kind.NUMBER, Kind.DATE)
    )
    fitting = [set(map(kind_of, row)) for _, row in rows[:_FEWEST_LINES] if len(row) == width]
    has_header = width > 1 and any(Kind.TEXT in kinds and Kind.NUMBER not in kinds for kinds in fitting)
    return digits, has_header, len(fitting), width > 1


def _column_kinds(body: Sequence[Sequence[str]]) -> list[Kind]:
    """Numbers outweigh text, so that bad cells are refused with their lines rather than hiding a column."""
    kinds = []
    for column in zip(*body, strict=True):
        counts = Counter(map(kind_of, column))
        counts[Kind.NUMBER] *= 4
        commonest = max((Kind.NUMBER, Kind.DATE, Kind.TEXT), key=lambda kind: counts[kind])
        kinds.append(commonest if counts[commonest] else Kind.BLANK)
    return kinds


def _kinds_where_numbers_belong(row: Sequence[str], kinds: Sequence[Kind]) -> list[Kind]:
    return [kind_of(cell) for cell, kind in zip(row, kinds, strict=False) if kind in (Kind.NUMBER, Kind.DATE)]


def _is_data(row: Sequence[str], kinds: Sequence[Kind]) -> bool:
    found = set(_kinds_where_numbers_belong(row, kinds))
    is_title = Kind.DATE in found and Kind.DATE not in kinds
    return len(row) == len(kinds) and Kind.TEXT not in found and found != {Kind.BLANK} and not is_title


def _is_header(row: Sequence[str], kinds: Sequence[Kind], is_known_name: Callable[[str], bool]) -> bool:
    needed = max(index for index, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.DATE)) + 1
    found = set(_kinds_where_numbers_belong(row, kinds))
    names = trimmed(row)
    is_known = any(map(is_known_name, names))
    return len(names) >= needed and Kind.TEXT in found and (is_known or not found & {Kind.NUMBER, Kind.DATE})


def _choose_header(candidates: Sequence[Record], is_known_name: Callable[[str], bool]) -> Record:
    """The candidate with the most known names; else the last that is not a line of units."""

    def rank(record: Record) -> tuple[bool, int, int]:
        number, names = record
        is_units = number > candidates[0][0] and all(map(_UNIT.fullmatch, names))
        return not is_units, sum(map(is_known_name, names)), number

    return max(((number, trimmed(row)) for number, row in candidates), key=rank, default=(0, []))


def _commented_header(
    lines: Sequence[Line], first_data_line: int, delimiter: str, kinds: Sequence[Kind]
) -> tuple[int, list[str]]:
    """NumPy and gnuplot write the header as the comment above the data."""
    for number, line in [entry for entry in lines if entry[0] < first_data_line][-1:]:
        with contextlib.suppress(csv.Error):
            names = trimmed(split(line.lstrip(" #%/"), delimiter))
            if is_comment(line) and len(names) == len(kinds) and _is_header(names, kinds, lambda _: False):
                return number, names
    return 0, []


def _refuse_misfit(above: Record, width: int, path: str, is_known_name: Callable[[str], bool]) -> None:
    """Without a header, the line above the data must be a plain title."""
    number, row = above[0], trimmed(above[1])
    if len(row) == width and Kind.NUMBER in map(kind_of, row):
        raise DataError(f"{path}, line {number}: {row} is neither a header nor a row of numbers")
    if len(row) > 1 and (any(map(is_known_name, row)) or all(" " not in cell for cell in row)):
        raise DataError(
            f"{path}, line {number}: {len(row)} names stand above rows of {width} values. Check for decimal "
            "commas in a comma-separated file; if the line is a title, begin it with '# '"
        )


def _has_commas(body: Sequence[Sequence[str]]) -> bool:
    return any("," in cell and cells.is_number(cell) for row in body for cell in row)
