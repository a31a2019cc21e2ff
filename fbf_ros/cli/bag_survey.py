"""`fbf inspect` of a bag: its topics and fields, and the options that would filter it."""

import contextlib
import itertools
import numbers
import shlex
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fbf.errors import DataError
from ..logs.bag_reader import BagLog
from ..logs.tables.columns import mentions_time
from ..stream.channels import fields
from ..stream.channels.fields import SECOND
from ..stream.channels.selectors import parse_path
from ..stream.timing.time_field import suggested_time_field
from .console import counted, warn, with_progress
from .table_survey import COMMAND_WORDS, MAX_PROPOSED

_WIDTH = 100
_NAMES_SHOWN = 16
_MESSAGES_FOR_NAMES = 200
# What is usually estimated from each type, with the likeliest type first.
_STATES = {
    "JointState": ["position"],
    "Odometry": ["twist.twist.linear.x", "twist.twist.angular.z"],
    "PoseStamped": ["pose"],
    "PoseWithCovarianceStamped": ["pose.pose"],
    "Imu": ["angular_velocity", "linear_acceleration"],
    "WrenchStamped": ["wrench"],
    "NavSatFix": ["latitude", "longitude"],
    "Range": ["range"],
    "SensorCombined": ["gyro_rad", "accelerometer_m_s2"],
}
_COMMANDS = {"Twist": ["linear.x", "angular.z"], "TwistStamped": ["twist.linear.x", "twist.angular.z"]}
_FUSED = {"Odometry": "--odom", "Imu": "--imu", "NavSatFix": "--fix"}


@dataclass
class _Topic:
    """Times are in nanoseconds. `message` is the first, unless `problem` says why it cannot be read."""

    name: str
    kind: str
    first: int
    last: int = 0
    count: int = 0
    message: Any = None
    names: tuple[str, ...] = ()  # of its joints or frames, which may come from several publishers
    problem: str = ""

    @property
    def type_name(self) -> str:
        return self.kind.rpartition("/")[2]

    @property
    def is_command(self) -> bool:
        return not COMMAND_WORDS.isdisjoint(self.name.replace("/", "_").split("_"))

    @property
    def time_field(self) -> str:
        """Empty if a header has the time."""
        return "" if fields.stamp_of(self.message) else suggested_time_field(self.message)

    def __str__(self) -> str:
        facts = [self.kind, counted(self.count, "message")]
        if self.last > self.first:
            facts.append(f"{(self.count - 1) * SECOND / (self.last - self.first):.4g} Hz")
        if not (self.problem or fields.stamp_of(self.message) or fields.transforms(self.message)):
            facts.append(f"time in {self.time_field}" if self.time_field else "no stamp")
        text = self.problem or " ".join(_field_texts(self.message, self.names))
        lines = textwrap.wrap(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
        return "\n      ".join([f"  {self.name}: {', '.join(facts)}", *lines])


def survey_bag(path: str, msg_folders: Sequence[str]) -> tuple[str, list[str]]:
    """The listing, and the options that name its channels; none if it has no signal."""
    topics: dict[str, _Topic] = {}
    with contextlib.closing(BagLog(path, None, msg_folders, warn)) as bag:
        for name, kind, receipt in with_progress(bag.receipts(), "reading", lambda: bag.fraction_read):
            topic = topics.get(name) or topics.setdefault(name, _Topic(name, kind, receipt))
            topic.count += 1
            topic.last = receipt
        for topic in topics.values():
            try:
                bag.message_type(topic.name)
                with contextlib.closing(bag.messages([topic.name])) as messages:
                    _, topic.message, _ = next(messages)
                    names = dict.fromkeys(fields.element_names(topic.message))
                    for _, message, _ in itertools.islice(messages, _MESSAGES_FOR_NAMES if names else 0):
                        names.update(dict.fromkeys(fields.element_names(message)))
                topic.names = tuple(names)
            except DataError as error:
                topic.problem = str(error)
    found = [topics[name] for name in sorted(topics)]
    span = max(topic.last for topic in found) - min(topic.first for topic in found) if found else 0
    heading = f"{path}: {counted(len(found), 'topic')} over {span / SECOND:.6g} s"
    readable = [topic for topic in found if not topic.problem]
    return "\n".join([heading, *map(str, found), *_localizing(path, readable)]), _proposal(readable)


def _localizing(path: str, topics: Sequence[_Topic]) -> list[str]:
    """The lines that propose `fbf localize`, if there is odometry and something to fuse it with."""
    busiest = {topic.type_name: topic.name for topic in sorted(topics, key=lambda topic: topic.count)}
    words = [word for kind, option in _FUSED.items() if kind in busiest for word in (option, busiest[kind])]
    if "Odometry" not in busiest or len(words) == 2:
        return []
    command = shlex.join(["fbf", "localize", path, *words, "-o", "path.csv"])
    return ["", "For the robot's path:", f"  {command}"]


def _field_texts(part: Any, names: Sequence[str], path: str = "") -> Iterator[str]:
    """The fields that can be channels, with a vector's axes and an array's keys in short."""
    own = fields.field_names(part)
    if fields.is_quaternion(part):
        yield f"{path}.{{roll,pitch,yaw}}".lstrip(".")
    elif own == fields.AXES:
        yield f"{path}.{{x,y,z}}".lstrip(".")
    elif own:
        for name in own:
            if _is_data(name):
                yield from _field_texts(getattr(part, name), names, f"{path}.{name}".lstrip("."))
    elif isinstance(part, list | np.ndarray):
        if len(part) and not isinstance(part[0], str):
            keys = f"0..{len(part) - 1}"
            if len(part) <= len(names):
                keys = "|".join([*names[:_NAMES_SHOWN], *["..."] * (len(names) > _NAMES_SHOWN)])
            yield from _field_texts(part[0], (), f"{path}[{keys}]")
    elif path:
        yield path


def _is_data(name: str) -> bool:
    """rosbags lists a message's constants among its fields."""
    is_frame = name in ("header", "layout", "child_frame_id", "structure_needs_at_least_one_member")
    return not (is_frame or name.isupper() or "variance" in name)


def _proposal(topics: Sequence[_Topic]) -> list[str]:
    ranks = {name: rank for rank, name in enumerate(_STATES)}

    def rank(topic: _Topic) -> tuple[bool, int, int]:
        return topic.is_command, ranks[topic.type_name] if _usual(topic) else len(ranks), -topic.count

    sensors = sorted(topics, key=rank)
    sensor, paths = next(((topic, paths) for topic in sensors if (paths := _signals(topic))), (None, []))
    if sensor is None:
        return []
    words = ["--state", *(f"{sensor.name}:{path}" for path in paths)]
    commands = [topic for topic in topics if topic.is_command and topic.type_name in _COMMANDS]
    if sensor.type_name == "Odometry" and len(commands) == 1:
        words += ["--input", *(f"{commands[0].name}:{path}" for path in _COMMANDS[commands[0].type_name])]
    if sensor.time_field and not sensor.time_field.endswith("@UNIT"):
        words += ["--time-field", f"{sensor.name}:{sensor.time_field}"]
    return words


def _usual(topic: _Topic) -> list[str]:
    return [path for path in _STATES.get(topic.type_name, ()) if _count(topic.message, path)]


def _signals(topic: _Topic) -> list[str]:
    """The usual fields of its type; else its first fields of a few real numbers."""
    if usual := _usual(topic):
        return usual
    if transforms := fields.transforms(topic.message):
        return [f"transforms[{transforms[0].child_frame_id.lstrip('/')}].transform"] * (topic.count > 1)
    names = [name for name in fields.field_names(topic.message) if _is_data(name) and not mentions_time(name)]
    counts = {name: count for name in names if 0 < (count := _count(topic.message, name)) <= MAX_PROPOSED}
    real = [
        name for name in counts if not isinstance(getattr(topic.message, name), numbers.Integral)
    ] or counts
    totals = itertools.accumulate(counts[name] for name in real)
    return [name for name, total in zip(real, totals, strict=True) if total <= MAX_PROPOSED]


def _count(message: Any, field: str) -> int:
    """How many channels a field gives."""
    try:
        return len(fields.elements(message, parse_path(field) or ()))
    except DataError:
        return 0
