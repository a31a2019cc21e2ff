"""Which channels the selectors stand for.

A filter must be sized before it can run, but only a message shows what `/imu:angular_velocity` holds.
So a selector's elements come from the model file if there is one; else they are guessed from the
field's name, and corrected when the topic is heard. A right guess lets a late sensor join the filter
without restarting it.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...fbf.errors import SettingError
from ...fbf.protocol import Filter
from ..config import Config
from . import fields
from .roster import MODEL_ROLES, NamedLayout
from .selectors import ROLES, FieldPath, Selector, names_within, path_text

_VECTORS = (
    "angular", "angular_velocity", "force", "linear", "linear_acceleration", "magnetic_field", "point",
    "position", "torque", "translation", "vector",
)  # fmt: skip
_QUATERNIONS = ("orientation", "quaternion", "rotation")
_UNGUESSABLE = ((), ("position",), ("velocity",), ("effort",))


@dataclass(frozen=True)
class Channel:
    """One number of one topic."""

    role: str
    name: str
    topic: str
    path: FieldPath

    @cached_property
    def key(self) -> str:
        """Tells this channel from every other, also from a second sensor of the same state."""
        return f"{self.role} {self.name} {self.topic}:{path_text(self.path)}"


class Catalogue:
    """The channels as far as they are known."""

    def __init__(self, config: Config, model: Filter | None = None) -> None:
        model_names = model.names if model else {}
        # A state that only the model names has no reference: its channel belongs to no topic.
        unheard = model.sensors if model and not config.state else ()
        self._unheard = [Channel("state", model_names["state"][state], "", ()) for state in unheard]
        self._selectors = config.selectors
        self._angles = config.angles
        for selector in self._selectors:
            if self._selectors.count(selector) > 1:
                raise SettingError(f"{selector.role} lists {selector.name_of(())} twice")
        self._elements = {s: _from_model(s, model_names) or _guess(s) for s in self._selectors}
        self._guessed = set(self._selectors)
        self._plain_numbers: set[tuple[str, FieldPath]] = set()  # named like Euler angles, but not such

    @property
    def is_certain(self) -> bool:
        """Whether no message is likely to change the channels."""
        return all(
            self._elements[s] and (s not in self._guessed or _names_one_number(s)) for s in self._selectors
        )

    @property
    def channels(self) -> list[Channel]:
        """State sensors, then observations, then inputs."""
        return self._unheard + [
            Channel(s.role, s.name_of(element), s.topic, s.path + element)
            for s in self._selectors
            for element in self._elements[s]
        ]

    @property
    def layout(self) -> NamedLayout:
        channels = self.channels
        sensors, observations, inputs = (tuple(c.name for c in channels if c.role == role) for role in ROLES)
        angles = [
            c.name
            for c in channels
            if c.role == "state"
            and c.path[-1:] in (("roll",), ("yaw",))
            and (c.topic, c.path) not in self._plain_numbers
        ]
        for entry in self._angles:
            angles += names_within(entry, sensors) or [entry]
        return NamedLayout(sensors, observations, inputs, tuple(dict.fromkeys(angles)))

    def is_guessing(self, topic: str) -> bool:
        """Whether one of the topic's selectors has not been found in any message yet."""
        return bool(self._guessed) and any(selector.topic == topic for selector in self._guessed)

    def learn(self, topic: str, message: Any) -> None:
        """Take in the elements that this message has. A DataError says that a field does not exist."""
        for selector in self._selectors:
            if selector.topic != topic:
                continue
            found = fields.elements(message, selector.path)
            if not found and (_names_one_number(selector) or fields.find(message, selector.path) is None):
                continue
            for element in found:
                route = fields.find(message, selector.path + element)
                if route is not None and not fields.is_euler_angle(message, route):
                    self._plain_numbers.add((topic, selector.path + element))
            known = [] if selector in self._guessed else self._elements[selector]
            merged = list(dict.fromkeys(known + found))
            # Joints are sorted, so that their order in a message makes no difference.
            self._elements[selector] = sorted(merged, key=_natural) if fields.joint_names(message) else merged
            self._guessed.discard(selector)


def _natural(element: FieldPath) -> list[Any]:
    """Sorts joint2 before joint10."""
    parts = re.split(r"([0-9]+)", path_text(element).replace("]", ""))
    return [(int(part), part) if index % 2 else part for index, part in enumerate(parts)]


def _names_one_number(selector: Selector) -> bool:
    last = selector.path[-1] if selector.path else ""
    return last.startswith("[") or last in (*fields.AXES, "w", *fields.EULER_ANGLES)


def _guess(selector: Selector) -> list[FieldPath]:
    if selector.path in _UNGUESSABLE:
        return []
    if selector.path[-1] in _VECTORS:
        return [(axis,) for axis in fields.AXES]
    if selector.path[-1] in _QUATERNIONS:
        return [(angle,) for angle in fields.EULER_ANGLES]
    return [()]


def _from_model(selector: Selector, names: Mapping[str, Sequence[str]]) -> list[FieldPath]:
    candidates = (selector.element_named(name) for name in names.get(MODEL_ROLES[selector.role], ()))
    return [element for element in candidates if element is not None]
