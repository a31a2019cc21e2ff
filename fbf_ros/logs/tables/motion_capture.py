"""The headings of motion-capture exports, which take several lines to name a column.

A new layout is one function from the file's first rows to a `Capture`, and one entry in `_LAYOUTS`.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from . import cells
from .columns import fold
from .lines import Record, trimmed

_AXES = ("X", "Y", "Z")
_TIME = r"time ?(\(.*\))?"
_MOTIVE_LABELS = ("type", "name", "id", "parent")
_QUALISYS_KEY = re.compile(r"[A-Z][A-Z0-9_]+")
# What follows each rigid body's name. The angles are named as by default; a project can redefine them.
_QUALISYS_POSE = (*_AXES, "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{i}]" for i in range(9)))


class Tracked(NamedTuple):
    """The columns of one marker or body, and that of its residual if it has one."""

    columns: range
    residual: int | None

    def is_lost(self, row: Sequence[str]) -> bool:
        residual = "" if self.residual is None else row[self.residual].strip()
        if residual.startswith("-") and not _is_zero(residual):
            return True
        return all(_is_zero(row[index]) for index in self.columns if index != self.residual)


@dataclass(frozen=True)
class Capture:
    """What a heading says.

    Attributes:
        last_line: Number of the heading's last line.
        header: Each column's own name, such as `X`.
        full: Each column's name behind those of its owners, such as `cart.Position.X`.
        rate: Rows per second, if stated.
        lost_as_zeros: The objects, if their columns are zero while they are out of sight.
        has_sequels: Whether further tables may follow in the same file.
    """

    last_line: int
    header: list[str]
    full: list[str]
    units: list[str] = field(default_factory=list)
    rate: Decimal | None = None
    lost_as_zeros: list[Tracked] = field(default_factory=list)
    has_sequels: bool = False


def find_capture(rows: Sequence[Record]) -> Capture | None:
    """`rows` are the first of a file that are not empty."""
    rows = [(number, trimmed(row)) for number, row in rows]
    return next((capture for layout in _LAYOUTS if (capture := layout(rows))), None)


def rows_of_table(
    capture: Capture, rows: Iterable[Record], on_sequel: Callable[[int, str], None] = lambda *_: None
) -> Iterator[Record]:
    """The rows up to the next table, whose line and title go to `on_sequel`."""
    remaining = iter(rows)
    for number, row in remaining:
        if not capture.has_sequels or row[0].isdigit() or len(title := trimmed(row)) != 1:
            yield number, row
            continue
        following = next((record for record in remaining if trimmed(record[1])), None)
        below = trimmed(following[1]) if following else []
        if below and not cells.is_number(title[0]) and (_rate(below) or not cells.is_number(below[0])):
            on_sequel(number, title[0])
            return
        yield from filter(None, [(number, row), following])


def _vicon(rows: Sequence[Record]) -> Capture | None:
    """Nexus and Tracker: a title, the rate, the objects, `Frame,Sub Frame,...` and the units.

    The objects may instead stand on the line of `Frame`, above the columns' own names.
    """
    at, start = _place_of(rows, "sub ?frame")
    if at is None:
        return None
    (last_line, header), upwards = rows[at], [row for _, row in reversed(rows[:at])]
    objects = next((row for row in upwards if not row[0]), [])
    rate = next(filter(None, map(_rate, upwards)), None)
    below = list(itertools.takewhile(lambda record: not any(map(cells.is_number, record[1])), rows[at + 1 :]))
    if (
        below
        and not objects
        and not any(below[0][1][:start])
        and (below[1:] or len(below[0][1]) > len(header))
    ):
        last_line, names = below.pop(0)
        objects = [""] * start + header[start:]
        header = header[:start] + names[start:]
    last_line, units = below[-1] if below else (last_line, [])
    full, owner = [], ""
    for cell, name in zip(_padded(objects, len(header)), header, strict=True):
        owner = cell or owner  # An object is named above the first of its columns.
        full.append(_joined(owner, name))
    return Capture(last_line, header, full, units, rate, has_sequels=True)


def _motive(rows: Sequence[Record]) -> Capture | None:
    """OptiTrack Motive: lines of types, names, IDs and quantities, and `Frame,Time (Seconds),X,...`."""
    at, start = _place_of(rows, _TIME)
    if at is None:
        return None
    upwards = (row for _, row in reversed(rows[:at]))
    stack = list(
        itertools.takewhile(lambda row: all(fold(c) in ("", *_MOTIVE_LABELS) for c in row[:start]), upwards)
    )[::-1]
    if len(stack) < 2 or {"position", "rotation"}.isdisjoint(map(fold, stack[-1])):
        return None
    width = max(map(len, (rows[at][1], *stack)))
    header = _padded(rows[at][1], width)
    # Older versions leave out the labels, but keep their order.
    lines = {
        fold("".join(row[:start])) or label: _padded([""] * start + row[start:], width)
        for label, row in zip(_MOTIVE_LABELS, stack[:-1], strict=False)
    }
    blank = [""] * width
    full = list(map(_joined, lines.get("name", blank), _padded(stack[-1], width), header))
    # A marker is listed both as it was seen and as the body's pose predicts it.
    for label in ("type", "id"):
        counts = Counter(full)
        full = [
            _joined(owner, name) if counts[name] > 1 else name
            for owner, name in zip(lines.get(label, blank), full, strict=True)
        ]
    return Capture(rows[at][0], header, full)


def _trc(rows: Sequence[Record]) -> Capture | None:
    """Track Row Column: `Frame#`, `Time` and the markers, above `X1 Y1 Z1 X2 ...`."""
    at, start = _place_of(rows, _TIME)
    if at is None or at + 1 == len(rows):
        return None
    header, (last_line, below) = rows[at][1], rows[at + 1]
    markers, axes = [cell for cell in header[start:] if cell], [cell for cell in below if cell]
    if not markers or [axis[0].upper() for axis in axes] != [*_AXES] * len(markers):
        return None
    names = [*header[:start], *(_joined(marker, axis) for marker in markers for axis in _AXES)]
    return Capture(last_line, names, names)


def _qualisys(rows: Sequence[Record]) -> Capture | None:
    """Qualisys Track Manager: lines of `KEY value ...`. The header, frame and time are each optional."""
    opening = (i for i, (_, row) in enumerate(rows) if row[0] in ("NO_OF_FRAMES", "NO_OF_SAMPLES"))
    rows = rows[next(opening, len(rows)) :]
    keyed = list(itertools.takewhile(lambda record: _is_qualisys_key(record[1][0]), rows))
    keys = {row[0]: row[1:] for _, row in keyed}
    if "FREQUENCY" not in keys or len(keyed) == len(rows):
        return None
    owners = keys.get("BODY_NAMES") or keys.get("MARKER_NAMES") or []
    parts: Sequence[str] = _QUALISYS_POSE if "BODY_NAMES" in keys else _AXES
    last_line, header = rows[len(keyed)]
    width = max(len(row) for _, row in rows[len(keyed) :])
    if all(cells.is_number(cell) or cells.is_missing(cell) for cell in header):
        last_line = keyed[-1][0]
        if not (header := _qualisys_header(owners, parts, width)):
            return None
    full = list(header)
    if "X" in header:  # It names no owner, and may be written once for all of them.
        first = header.index("X")
        clock = header[:first]
        parts = trimmed(["X", *itertools.takewhile(lambda name: name != "X", header[first + 1 :])])
        if named := _qualisys_header(owners, parts, width, [clock]):
            full = named
            header = header if len(owners) == 1 and len(header) == width else list(named)
    spans = []
    for owner in owners:
        for start in [i for i, name in enumerate(full) if name in (f"{owner} X", f"{owner}.X")][:1]:
            span = range(start, min(start + len(parts), len(full)))
            for i in span:
                full[i] = _joined(owner, re.sub(rf"^{re.escape(owner)}[ .]", "", full[i]))
            spans.append(Tracked(span, next((i for i in span if full[i] == f"{owner}.Residual"), None)))
    return Capture(last_line, header, full, rate=_rate(keys["FREQUENCY"]), lost_as_zeros=spans)


def _is_qualisys_key(cell: str) -> bool:
    is_value = cells.is_number(cell) or cells.is_missing(cell)
    return bool(_QUALISYS_KEY.fullmatch(cell)) and not is_value and cell not in ("FRAME", "SAMPLE", "TIME")


def _qualisys_header(
    owners: Sequence[str],
    parts: Sequence[str],
    width: int,
    clocks: Sequence[list[str]] = ([], ["Frame", "Time"]),
) -> list[str]:
    """Names that fit rows of this width, if any do. A blank column may stand between two bodies."""
    for clock, gap in itertools.product(clocks, ([], [""])):
        names = trimmed([name for owner in owners for name in (*(_joined(owner, p) for p in parts), *gap)])
        if names and len(clock) + len(names) == width:
            return clock + names
    return []


_LAYOUTS = (_vicon, _motive, _trc, _qualisys)


def _place_of(rows: Sequence[Record], name: str) -> tuple[int | None, int]:
    """The first row with a cell that fits this pattern, if any, and the column after that cell."""
    pattern = re.compile(name, re.IGNORECASE)
    for place, (_, row) in enumerate(rows):
        for column, cell in enumerate(row if len(row) > 2 else ()):  # An empty table has only its clock.
            if pattern.fullmatch(cell):
                return place, column + 1
    return None, 0


def _rate(row: Sequence[str]) -> Decimal | None:
    """The number in a row that holds nothing else."""
    if len(row) != 1 or not re.fullmatch(r"[0-9]{1,9}([.,][0-9]*)?", row[0]):
        return None
    return Decimal(row[0].replace(",", ".")) or None


def _is_zero(cell: str) -> bool:
    return not cell.strip(" -0.,")


def _padded(row: Sequence[str], width: int) -> list[str]:
    return [*row, *[""] * width][:width]


def _joined(*names: str) -> str:
    return ".".join(filter(None, names))
