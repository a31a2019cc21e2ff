"""The text that names a channel: `[NAME=[FACTOR*]]TOPIC:FIELD`. It is parsed, never evaluated."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...fbf.errors import SettingError

# Attribute names and bracketed keys, outermost first: ("pose", "position", "x"), ("position", "[elbow]").
FieldPath = tuple[str, ...]

NUMBER_ROLES = ("state", "observe", "input")
ROLES = (*NUMBER_ROLES, "mode")

_STEP = r"\.[A-Za-z]\w*|\[[^\[\]]+\]"
_SELECTOR = re.compile(r"(?:(?P<alias>[^=:]+)=)?(?P<source>[^=:]+):(?P<field>.*)", re.DOTALL)
_TOPIC = re.compile(r"[\w/~]+")
_FACTOR = re.compile(r"\s*(?:(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*|-)")
_SMALLEST_SCALE, _LARGEST_SCALE = 1e-30, 1e30


def split_scale(source: str) -> tuple[float, str]:
    """The factor of a source such as `-gyro` or `0.001*range`, and the rest. It is 1 where there is none."""
    if not (match := _FACTOR.match(source)):
        return 1.0, source.strip()
    return float(match["number"] or -1), source[match.end() :].strip()


def check_scale(scale: float, role: str, alias: str, entry: str) -> None:
    """A scaled channel needs a name, as it must not pass for the field that it is read from."""
    if scale == 1:
        return
    if role == "mode":
        raise SettingError(f"mode: {entry!r} is a label, so it takes no sign or factor")
    if not _SMALLEST_SCALE <= abs(scale) <= _LARGEST_SCALE:
        raise SettingError(f"{role}: the factor in {entry!r} must be from 1e-30 to 1e30 in size")
    if not alias:
        raise SettingError(f"{role}: a channel with a sign or a factor needs a name, as in NAME={entry}")


def scaled(value: float, scale: float) -> float:
    """Rounded, so that 9 * 0.001 equals a `filter.invalid_value` or a limit that is written as 0.009."""
    return float(f"{value * scale:.15g}")


def parse_path(text: str) -> FieldPath | None:
    """The steps of a field such as `poses[0].position.x`, or None if the text is not a field."""
    dotted = text if text[:1] in ("", ".", "[") else "." + text
    if not re.fullmatch(f"(?:{_STEP})*", dotted):
        return None
    return tuple(step.removeprefix(".") for step in re.findall(_STEP, dotted))


def path_text(path: FieldPath) -> str:
    """The inverse of `parse_path`."""
    return _suffix(path).removeprefix(".")


def names_within(group: str, names: Iterable[str]) -> list[str]:
    """The channel of this name, or the elements of the vector of this name."""
    prefixes = (group,) if group.endswith(":") else (group + ".", group + "[")
    return [name for name in names if name == group or name.startswith(prefixes)]


def _suffix(path: FieldPath) -> str:
    return "".join(step if step.startswith("[") else "." + step for step in path)


@dataclass(frozen=True)
class Selector:
    """One entry of a role. It stands for every number at or below its field, or for a mode's one label."""

    role: str
    topic: str
    path: FieldPath
    alias: str = ""
    scale: float = field(default=1.0, compare=False)

    @classmethod
    def parse(cls, role: str, text: str) -> "Selector":
        match = _SELECTOR.fullmatch(text.strip())
        path = parse_path(match["field"].strip()) if match else None
        scale, topic = split_scale(match["source"] if match else "")
        if match is None or path is None or not _TOPIC.fullmatch(topic):
            raise SettingError(
                f"{role}: {text!r} is not of the form [NAME=]TOPIC:FIELD, such as /imu:angular_velocity.z, "
                "elbow=/joint_states:position[elbow] or, with a factor, height=-0.001*/sonar:data"
            )
        alias = (match["alias"] or "").strip()
        check_scale(scale, role, alias, text)
        return cls(role, topic, path, alias, scale)

    def name_of(self, element: FieldPath) -> str:
        """The name of the channel that lies at `element` below this selector's field."""
        if self.alias:
            return self.alias + _suffix(element)
        return f"{self.topic}:{path_text(self.path + element)}"

    def element_named(self, name: str) -> FieldPath | None:
        """The inverse of `name_of`; None for a name that this selector cannot give."""
        element = parse_path(name.removeprefix(self.name_of(())))
        return element if element is not None and self.name_of(element) == name else None
