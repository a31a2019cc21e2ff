"""A message's own field as its stamp, named as `[TOPIC:]FIELD[@UNIT]`."""

import math
import numbers
import re
from dataclasses import dataclass
from typing import Any

from ...fbf.errors import DataError, SettingError
from ..channels import fields
from ..channels.fields import SECOND
from ..channels.selectors import FieldPath, parse_path, path_text
from ..config import Config
from .time_units import NANOSECONDS, UNIT_NAMES, unit_since_1970

_ENTRY = re.compile(r"(?:(?P<topic>[\w/~]+)\s*:)?(?P<field>[^@]+)(?:@\s*(?P<unit>s|ms|us|ns))?")
_TIME_NAME = re.compile(r"(^|_)(time|timestamp|stamp)(_|$)")
_LATEST_STAMP = 2**31 * SECOND  # what a header can hold


def time_field_of(topic: str, config: Config) -> "TimeField | None":
    """The topic's own entry, else the one for all topics. Raises a SettingError for any entry that is bad."""
    entries: dict[str, TimeField] = {}
    for entry in map(TimeField.parse, config.time_field):
        if entry.topic and entry.topic not in config.topics:
            topics = ", ".join(config.topics)
            raise SettingError(f"time_field: {entry.topic!r} must be one of the topics {topics}")
        if entry.topic in entries or entry.topic in config.receipt_time:
            raise SettingError(f"time_field: the time of {entry.topic or 'all topics'} is given twice")
        entries[entry.topic] = entry
    return None if topic in config.receipt_time else entries.get(topic, entries.get(""))


@dataclass
class TimeField:
    """An empty `topic` stands for all. An empty `unit` is settled by the first message that has a time."""

    topic: str
    path: FieldPath
    unit: str = ""

    @classmethod
    def parse(cls, text: str) -> "TimeField":
        match = _ENTRY.fullmatch(text.strip())
        path = parse_path(match["field"].strip()) if match else None
        if match is None or not path or path[-1].startswith("["):
            raise SettingError(
                f"time_field: {text!r} is not of the form [TOPIC:]FIELD[@UNIT], such as /odom:timestamp@us; "
                f"the units are {', '.join(NANOSECONDS)}"
            )
        return cls(match["topic"] or "", path, match["unit"] or "")

    def read(self, message: Any) -> int:
        """The stamp in nanoseconds; 0 if the field is unset. A DataError says that it cannot be a time."""
        route = fields.find(message, self.path)
        if route is None:
            return 0
        value = fields.follow(message, route)
        if _is_time_message(value):
            if self.unit:
                raise DataError(f"time_field: {path_text(self.path)} is a Time, so it takes no @{self.unit}")
            return value.sec * SECOND + value.nanosec
        if not _is_number(value):
            raise DataError(f"time_field: {path_text(self.path)} is neither a number nor a Time")
        if not 0 < value < math.inf:
            return 0
        self.unit = self.unit or self._unstated_unit(message, value)
        whole, fraction = divmod(value, 1)  # A double has too few digits for nanoseconds since 1970.
        stamp = int(whole) * NANOSECONDS[self.unit] + round(float(fraction) * NANOSECONDS[self.unit])
        if stamp >= _LATEST_STAMP:
            raise DataError(f"time_field: {path_text(self.path)} is too large for a time in {self.unit}")
        return stamp

    def write(self, message: Any, stamp: int) -> None:
        """The inverse of `read`, for a message that has been read."""
        route = fields.find(message, self.path)
        if route is None:
            return
        value = fields.follow(message, route)
        if _is_time_message(value):
            value.sec, value.nanosec = divmod(stamp, SECOND)
        elif self.unit:
            tick = NANOSECONDS[self.unit]
            time = stamp // tick if isinstance(value, numbers.Integral) else stamp / tick
            setattr(fields.follow(message, route[:-1]), self.path[-1], time)

    def _unstated_unit(self, message: Any, value: float) -> str:
        name = path_text(self.path)
        if unit := _evident_unit(message, name, value):
            return unit
        raise DataError(f"time_field: {name} states no unit; write {name}@s, @ms, @us or @ns")


def suggested_time_field(message: Any) -> str:
    """`FIELD` or `FIELD@UNIT` for the first field that looks like the message's time; empty if none does."""
    for name in filter(_TIME_NAME.search, fields.field_names(message)):
        value = getattr(message, name)
        if _is_time_message(value) and (value.sec or value.nanosec):
            return name
        if _is_number(value) and value > 0:
            return name if _evident_unit(message, name, value) else f"{name}@UNIT"
    return ""


def time_field_advice(topic: str, message: Any) -> str:
    """To end a warning that a message has no stamp."""
    field = suggested_time_field(message)
    return field and f". To use its own time, give --time-field {topic}:{field} (the parameter time_field)"


def _evident_unit(message: Any, name: str, value: float) -> str | None:
    if stated := UNIT_NAMES.get(name.rpartition("_")[2]):
        return stated
    package = type(message).__module__, type(message).__name__  # rclpy has it in one, rosbags in the other
    if name.startswith("timestamp") and any(part.startswith(("px4_msgs", "ulog_")) for part in package):
        return "us"
    return unit_since_1970(value) or (None if isinstance(value, numbers.Integral) else "s")


def _is_time_message(value: Any) -> bool:
    return fields.field_names(value) == ("sec", "nanosec")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
