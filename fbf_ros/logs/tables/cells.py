"""Numbers and times as people and spreadsheets write them."""

import datetime
import math
import re
from collections.abc import Iterable
from decimal import Context, Decimal

MISSING = frozenset(
    ("", "-", "--", "?", "na", "n/a", "#n/a", "<na>", "none", "null", "nan(ind)", "-nan(ind)")
)
SECONDS_PER_UNIT = {"s": Decimal(1), "ms": Decimal("1e-3"), "us": Decimal("1e-6"), "ns": Decimal("1e-9")}

# Times are decimals, so that a step of 1 ms is exact even in seconds since 1970.
_TIME = Context(prec=28, Emin=-30, Emax=30)
_SPELLINGS = str.maketrans({"−": "-", "’": "'", "\u00a0": "'", "\u202f": "'", "\u2009": "'", " ": "'"})
_PLAIN = re.compile(r"[-+]?((\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")
_DATE = r"(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)"
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(:(?P<second>[0-6]\d([.,]\d+)?))?"
_ZONE = r"(?P<half>\s?[AP]M)?\s?(Z|UTC|(?P<sign>[-+])(?P<zone_hour>\d\d)(:?(?P<zone_minute>\d\d))?)?"
_MOMENT = re.compile(rf"({_DATE})?((^|[T ]\s*){_CLOCK}{_ZONE})?", re.IGNORECASE)
_LOCAL_DATE = re.compile(
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)(,?(?P<clock>[T ].*))?"
)
_FIRST_SHORT_YEAR = 1969  # as in POSIX, 69 is 1969 and 68 is 2068
_EPOCH = datetime.date(1970, 1, 1)


class AmbiguousError(ValueError):
    """The text can be read in two ways. The message says how to settle it."""


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    text = cell.strip().translate(_SPELLINGS)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_date(cell: str) -> bool:
    """Whether the cell looks like a date or a time of day, be it one that `parse_moment` refuses."""
    text = cell.strip()
    return bool(text and (_MOMENT.fullmatch(text) or _LOCAL_DATE.fullmatch(text)))


def decimal_mark(cells: Iterable[str], default: str | None) -> str | None:
    """The decimal mark that these cells show: `default` if none tells, None if they disagree."""
    marks = set()
    for cell in cells:
        text = cell.strip().translate(_SPELLINGS)
        if not is_number(text) or _EITHER.fullmatch(text):
            continue
        grouped = _GROUPED.fullmatch(text)
        if grouped and grouped["mark"] != "'":
            marks.add("." if grouped["mark"] == "," else ",")
        else:
            marks.update(mark for mark in ".," if mark in text)
    return default if not marks else marks.pop() if len(marks) == 1 else None


def plain_number(cell: str, decimal: str | None) -> str:
    """The number as Python writes it. `decimal` settles 1,234 and 1.234; without it they are refused."""
    text = cell.strip().translate(_SPELLINGS)
    if either := _EITHER.fullmatch(text):
        if decimal is None:
            raise AmbiguousError("may have a decimal or a thousands mark; give --decimal . or --decimal ,")
        return text.replace(either["mark"], "." if either["mark"] == decimal else "")
    if grouped := _GROUPED.fullmatch(text):
        return text.replace(grouped["mark"], "").replace(",", ".")
    if _PLAIN.fullmatch(text):
        return text.replace(",", ".")
    raise ValueError("is not a number")


def parse_number(cell: str, decimal: str | None) -> float:
    """NaN for a missing value. The message of a ValueError completes a sentence about the cell."""
    if decimal == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    return math.nan if is_missing(cell) else float(plain_number(cell, decimal))


def parse_time(cell: str, decimal: str | None, unit: str) -> Decimal:
    """A number of `unit`s, in seconds."""
    if not math.isfinite(parse_number(cell, decimal)):
        raise ValueError("is not a time")
    text = cell.strip() if decimal == "." and cell.replace(".", "").isdigit() else plain_number(cell, decimal)
    try:
        return _TIME.multiply(Decimal(text), SECONDS_PER_UNIT[unit])
    except ArithmeticError:
        raise ValueError("is too large for a time") from None


def local_date(cell: str) -> str | None:
    """The date in a cell, without its time of day, if it is one that ends in its year."""
    match = _LOCAL_DATE.fullmatch(cell.strip())
    return match.string[: match.end("year")] if match else None


def parse_moment(cell: str, day_first: bool | None = None) -> Decimal:
    """A date in seconds since 1970 (UTC unless it says otherwise), or a time of day in seconds.

    `day_first` settles 01/02/2024; without it that is refused. With dots, the day always comes first.
    """
    text = cell.strip()
    if local := _LOCAL_DATE.fullmatch(text):
        day_first = local["mark"] == "." or day_first
        if day_first is None:
            raise AmbiguousError("may have the day or the month first; write dates as 2024-12-31 23:59:59")
        month, day = local.group("second", "first") if day_first else local.group("first", "second")
        year = local["year"]
        if len(year) == 2:
            year = str(_FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100)
        text = f"{year}-{month}-{day}{local['clock'] or ''}"
    match = _MOMENT.fullmatch(text) if text else None
    if match is None:
        raise ValueError("is not a date")
    days = 0
    if match["year"]:
        try:
            days = (datetime.date(*map(int, match.group("year", "month", "day"))) - _EPOCH).days
        except ValueError:
            raise ValueError("is not a date of the calendar") from None
    elif not match["second"]:
        raise AmbiguousError("may be hours or minutes; write times as 23:59:59")
    hour, minute, zone_hour, zone_minute = (
        int(part or 0) for part in match.group("hour", "minute", "zone_hour", "zone_minute")
    )
    if match["half"]:
        hour = hour % 12 + 12 * ("P" in match["half"].upper())
    zone = (60 * zone_hour + zone_minute) * (-1 if match["sign"] == "-" else 1)
    minutes = (24 * days + hour) * 60 + minute - zone
    return _TIME.add(60 * minutes, Decimal((match["second"] or "0").replace(",", ".")))
