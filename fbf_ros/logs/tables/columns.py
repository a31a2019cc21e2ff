"""Find columns by their names, as people and export tools spell them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ...fbf.errors import DataError
from ...stream.timing.time_units import UNIT_NAMES

# In order of preference, where a file has several.
_TIME_NAMES = ("t", "time", "timestamp", "stamp", "datetime", "elapsed", "elapsedtime", "date", "timeboot")
_TIME_WORD = re.compile(r"time|stamp|clock|epoch|elapsed|^ts$")
_NAMELESS = re.compile(r"(unnamed/ ?\d+)?")
_BOOKKEEPING = re.compile(r"(^|[/_])header[/_](seq|stamp)([/_]|$)|^(seq|(sub ?)?frame|timestamp[_ ]?sample)$")
_BRACKETS = re.compile(r"(?:\(([^()]*)\)|\[([^\[\]]*)\])\s*$")
_PREFIXED = "[mµμunkMch]?(s|m|g|V|A|N|Nm|Pa|Hz|T|W|J|K|G)"
_FACTOR = rf"({_PREFIXED}|sec|rad|deg(rees)?|°[CF]?|%|bar|rpm|dps|min|h)(\^?\d|[²³])?"
_UNIT = re.compile(rf"{_FACTOR}([/*·. ]{_FACTOR})*")
_SEPARATORS = re.compile(r"[:./\[\]]+")
_LISTED_AT_MOST = 40


def fold(name: str) -> str:
    """A name without what people vary: letter case, spaces and the separators of a field path."""
    text = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return _SEPARATORS.sub("/", text).strip("/#%' ")


def stem_and_unit(name: str) -> tuple[str, str | None]:
    """A name's words, joined, and the unit of time that ends it: `time_ms` and `TimeMS` give (time, ms)."""
    words = re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[Tt]ime)(?=[A-Z])", " ", name)))
    unit = UNIT_NAMES.get(words[-1]) if words else None
    return "".join(words[:-1] if unit else words), unit


def time_rank(name: str) -> int | None:
    """0 for the likeliest name of a time column, more for others, None if it is no such name."""
    base, unit = stem_and_unit(name)
    if base in _TIME_NAMES:
        return _TIME_NAMES.index(base)
    return len(_TIME_NAMES) if unit and not base and len(fold(name)) > 2 else None


def mentions_time(name: str) -> bool:
    """Whether one of a name's words speaks of time, as in `SampleTimeFine` or `host_stamp`."""
    return any(map(_TIME_WORD.search, words_of(name)))


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def time_unit(name: str) -> str | None:
    """The unit that a name such as `time_ms` or `Time (s)` states."""
    if name.strip() in ("%time", "field.header.stamp"):  # rostopic echo -p
        return "ns"
    return stem_and_unit(name)[1]


def unit_in(name: str) -> str:
    """The unit that ends a name such as `Force (N)` or `speed [m/s]`; empty if none does."""
    found = _BRACKETS.search(name.replace("（", "(").replace("）", ")"))
    unit = (found[1] or found[2] or "").strip() if found else ""
    return unit if _UNIT.fullmatch(unit) else ""


def is_bookkeeping(name: str) -> bool:
    """Whether a column is a time, a sequence number or a nameless index, rather than a signal."""
    return time_rank(name) is not None or is_nameless(name) or bool(_BOOKKEEPING.search(fold(name)))


def is_nameless(name: str) -> bool:
    """pandas writes its index with no name, and calls it `Unnamed: 0` when it reads that back."""
    return bool(_NAMELESS.fullmatch(fold(name)))


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The columns called `wanted`, by the strictest spelling that finds any."""
    folded = fold(wanted)
    for is_match in (
        lambda name: name == wanted,
        lambda name: fold(name) == folded,
        lambda name: fold(name).removeprefix("field/") == folded,
        lambda name: fold(re.sub(r"\s*(\(.*\)|\s\[.*\])$", "", name)) == folded,
    ):
        if found := [index for index, name in enumerate(names) if is_match(name)]:
            return found
    return []


@dataclass(frozen=True)
class ColumnNames:
    """What the columns of the file at `path` are called.

    Attributes:
        header: The cells of the header line.
        full: Where further lines say whose column it is, names such as `cart.Position.X`; else empty.
    """

    path: str
    header: Sequence[str]
    full: Sequence[str] = ()

    @property
    def shown(self) -> Sequence[str]:
        """The header's own names, unless only the full ones tell the columns apart."""
        named = [name for name in self.header if name]
        is_enough = len(set(named)) == len(named) == sum(map(bool, self.full))
        return self.header if is_enough or not self.full else self.full

    def matches(self, wanted: str) -> list[int]:
        """The columns that `wanted` may mean. The end of a full name will do."""
        ending = _ending(wanted)
        return (
            matches(wanted, self.header)
            or matches(wanted, self.full)
            or [index for index, name in enumerate(self.full) if _ending(name).endswith(ending)]
        )

    def find(self, wanted: str) -> int:
        """Raises a DataError unless exactly one column is called `wanted`."""
        found = self.matches(wanted)
        if not found:
            raise DataError(f"{self.path} has no column {wanted!r}; its columns are {listing(self.shown)}")
        if len(found) == 1:
            return found[0]
        if len(choices := [self.shown[index] for index in found]) == len(set(choices)) and self.full:
            raise DataError(f"{self.path}: {wanted!r} may be any of {listing(choices)}; name it in full")
        places = " and ".join(str(index + 1) for index in found)
        raise DataError(f"{self.path}: columns {places} are both called {wanted!r}; rename one")

    def below(self, wanted: str) -> list[tuple[str, int]]:
        """(element, column) for each part of `wanted`: `/imu/angular_velocity/x` is its element `x`."""
        prefix = fold(wanted) + "/"
        if self.full:
            rests = (_ending(name).partition("/" + prefix)[2] for name in self.full)
            return [
                (".".join(_SEPARATORS.split(name.rstrip("]"))[-1 - rest.count("/") :]), index)
                for index, (name, rest) in enumerate(zip(self.full, rests, strict=True))
                if rest
            ]
        folded = (fold(name).removeprefix("field/") for name in self.header)
        return [(name[len(prefix) :], index) for index, name in enumerate(folded) if name.startswith(prefix)]


def _ending(name: str) -> str:
    return "/" + fold(name)


def listing(names: Sequence[str]) -> str:
    shown = ", ".join(name[:80] for name in names[:_LISTED_AT_MOST])
    return shown if len(names) <= _LISTED_AT_MOST else f"{shown} and {len(names) - _LISTED_AT_MOST} more"
