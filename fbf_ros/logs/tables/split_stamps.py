"""Stamps that take two columns, as in ROS: whole seconds, and a fraction in a smaller unit."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from . import cells, columns
from .dialect import Dialect, Kind

_PER_SECOND = {unit: int(1 / seconds) for unit, seconds in cells.SECONDS_PER_UNIT.items() if unit != "s"}
# Nanoseconds are seldom all below a millisecond, and a signal in whole numbers is seldom above a million.
_LEAST_NANOSECONDS = 10**6
_SHARE_OF_SWAPPED_ROWS = 0.25


class SplitStamp(NamedTuple):
    """The two columns, the fraction's unit, and what their names share."""

    seconds: int
    fraction: int
    unit: str
    stem: str = ""


def named_stamps(names: Sequence[str], dialect: Dialect, decimal: str | None) -> Iterator[SplitStamp]:
    """Pairs such as `sec` and `nanosec`, or `stamp.secs` and `stamp.nsecs`, whose values bear that out."""
    parts = [columns.stem_and_unit(name) for name in names]
    wholes = {stem: index for index, (stem, unit) in reversed(list(enumerate(parts))) if unit == "s"}
    for index, (stem, unit) in enumerate(parts):
        if stem in wholes and unit in _PER_SECOND:
            stamp = SplitStamp(wholes[stem], index, unit, stem)
            if _samples(stamp, dialect, decimal):
                yield stamp


def unnamed_stamps(dialect: Dialect, decimal: str | None) -> Iterator[SplitStamp]:
    """The stamp with which `ros2 topic echo --csv` begins a row. A sequence number may come before it."""
    for start in range(min(2, len(dialect.kinds) - 1)):
        stamp = SplitStamp(start, start + 1, "ns")
        if not is_rising(stamp, dialect, decimal):
            continue
        seconds, fractions = zip(*_samples(stamp, dialect, decimal), strict=True)
        has_frame = dialect.kinds[start + 2 : start + 3] in ([Kind.TEXT], [Kind.BLANK])
        # Seconds that are all different may be a whole time, beside a signal.
        is_too_coarse = len(set(seconds)) < len(seconds)
        is_large = max(fractions) >= _LEAST_NANOSECONDS
        if (is_large and is_too_coarse) or (has_frame and (is_large or not any(fractions))):
            yield stamp


def is_rising(stamp: SplitStamp, dialect: Dialect, decimal: str | None) -> bool:
    samples = _samples(stamp, dialect, decimal)
    swapped = sum(later < earlier for earlier, later in itertools.pairwise(samples))
    return len(set(samples)) > 1 and swapped <= _SHARE_OF_SWAPPED_ROWS * len(samples)


def _samples(stamp: SplitStamp, dialect: Dialect, decimal: str | None) -> list[tuple[float, float]]:
    """(seconds, fraction) of the first rows; none if the columns cannot be the halves of a stamp."""
    samples = []
    for _, row in dialect.sample:
        texts = [cell for index in stamp[:2] for cell in row[index : index + 1] if cells.is_number(cell)]
        if len(texts) == 2:
            seconds, fraction = (cells.parse_number(text, decimal or ",") for text in texts)
            if not (
                seconds.is_integer() and fraction.is_integer() and 0 <= fraction < _PER_SECOND[stamp.unit]
            ):
                return []
            samples.append((seconds, fraction))
    return samples
