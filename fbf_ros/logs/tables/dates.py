"""Whether a file's dates have the day or the month first."""

import contextlib
from collections.abc import Callable, Iterable
from decimal import Decimal

from ...fbf.errors import DataError
from . import cells


def is_day_first(dates: Iterable[tuple[int, str]], path: str, warn: Callable[[str], None]) -> bool:
    """`dates` are (line number, cell), and are read only until one of them fits a single order.

    If none does, the order matters only where it changes the steps. Then this raises a DataError.
    """
    first: dict[bool, Decimal] = {}
    previous = conflict = None
    for number, cell in dates:
        date = cells.local_date(cell)
        if date is None or date == previous:
            continue
        previous, readings = date, _readings(date)
        if len(readings) == 1:
            return next(iter(readings))
        first = first or readings
        if not conflict and len({readings[order] - first[order] for order in readings}) > 1:
            conflict = f"{path}, line {number}: {date!r}"
    if conflict:
        raise DataError(
            f"{conflict} may have the day or the month first, and the two orders give different steps; "
            "write dates as 2024-12-31 23:59:59"
        )
    if len(set(first.values())) > 1:
        warn(
            f"{path}: {previous!r} may have the day or the month first; taking the day, "
            "as both orders give the same steps"
        )
    return True


def _readings(date: str) -> dict[bool, Decimal]:
    """The date in each order in which the calendar has it."""
    readings = {}
    for day_first in (True,) if "." in date else (True, False):
        with contextlib.suppress(ValueError):
            readings[day_first] = cells.parse_moment(date, day_first)
    return readings
