"""The text that names a channel: `[NAME=]TOPIC:FIELD`. It is parsed, never evaluated."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ...fbf.errors import SettingError

# Attribute names and bracketed keys, outermost first: ("pose", "position", "x"), ("position", "[elbow]").
FieldPath = tuple[str, ...]

NUMBER_ROLES = ("state", "observe", "input")
ROLES = (*NUMBER_ROLES, "mode")

_STEP = r"\.[A-Za-z]\w*|\[[^\[\]]+\]"
_SELECTOR = re.compile(r"(?:(?P<alias>[^=:]+)=)?\s*(?P<topic>[\w/~]+)\s*:(?P<field>.*)", re.DOTALL)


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

    @classmethod
    def parse(cls, role: str, text: str) -> "Selector":
        match = _SELECTOR.fullmatch(text.strip())
        path = parse_path(match["field"].strip()) if match else None
        if match is None or path is None:
            raise SettingError(
                f"{role}: {text!r} is not of the form [NAME=]TOPIC:FIELD, such as /imu:angular_velocity.z "
                "or elbow=/joint_states:position[elbow]"
            )
        return cls(role, match["topic"], path, (match["alias"] or "").strip())

    def name_of(self, element: FieldPath) -> str:
        """The name of the channel that lies at `element` below this selector's field."""
        if self.alias:
            return self.alias + _suffix(element)
        return f"{self.topic}:{path_text(self.path + element)}"

    def element_named(self, name: str) -> FieldPath | None:
        """The inverse of `name_of`; None for a name that this selector cannot give."""
        element = parse_path(name.removeprefix(self.name_of(())))
        return element if element is not None and self.name_of(element) == name else None
