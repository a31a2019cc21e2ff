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
from .orientations import ELEMENTS, angle_names, quaternion_names, stem_of
from .quaternion_order import in_xyzw_order
from .roster import MODEL_ROLES, NamedLayout, rotations_of
from .selectors import ROLES, FieldPath, Selector, names_within, path_text

_VECTORS = (
    "angular", "angular_velocity", "force", "linear", "linear_acceleration", "magnetic_field", "point",
    "position", "torque", "translation", "vector",
)  # fmt: skip
_QUATERNIONS = ("orientation", "quaternion", "rotation")
_UNGUESSABLE = ((), ("position",), ("velocity",), ("effort",))


@dataclass(frozen=True)
class Channel:
    """One number or label of one topic. `is_of_whole`: a part of a quaternion that was chosen whole."""

    role: str
    name: str
    topic: str
    path: FieldPath
    is_of_whole: bool = False
    scale: float = 1.0

    @cached_property
    def key(self) -> str:
        """Tells this channel from every other, also from a second sensor of the same state."""
        return f"{self.role} {self.name} {self.topic}:{path_text(self.path)}"


class Catalogue:
    """The channels as far as they are known."""

    def __init__(self, config: Config, model: Filter | None = None) -> None:
        model_names = dict(model.names) if model else {}
        self._selectors = config.selectors
        self._saved_rotations = rotations_of(model)
        self._rotations, self.remarks = in_xyzw_order(config.rotation, self._saved_rotations)
        named = {selector.name_of(()) for selector in self._selectors} | set(config.rotation)
        stems = [
            stem for names in self._saved_rotations if (stem := stem_of(names)) and names[0] not in named
        ]
        states = _as_angles(model_names.get("state", ()), stems)
        # A model keeps its orientations as it has them.
        is_settled = model is not None and (bool(states) or not getattr(model, "rotations", ()))
        self._allowed_stems = stems if is_settled else None
        # A state that only the model names has no reference: its channel belongs to no topic.
        unheard = (
            [model_names["state"][state] for state in model.sensors] if model and not config.state else []
        )
        eulers = {name for stem in stems for name in angle_names(stem)}
        self._unheard = [
            Channel("state", name, "", (), name in eulers) for name in _as_angles(unheard, stems)
        ]
        model_names["state"] = [name for name in states if name not in config.unmeasured]
        self._config = config
        for selector in self._selectors:
            if self._selectors.count(selector) > 1:
                raise SettingError(f"{selector.role} lists {selector.name_of(())} twice")
        self._elements = {
            s: _from_model(s, model_names) or self._spelled(s, _guess(s)) for s in self._selectors
        }
        self._guessed = {selector for selector in self._selectors if selector.role != "mode"}
        self._plain_numbers: set[tuple[str, FieldPath]] = set()  # named like Euler angles, but not such

    @property
    def is_certain(self) -> bool:
        """Whether no message is likely to change the channels."""
        return all(
            self._elements[s] and (s not in self._guessed or _names_one_number(s)) for s in self._selectors
        )

    @property
    def channels(self) -> list[Channel]:
        """State sensors, then observations, inputs and modes."""
        return self._unheard + [
            Channel(s.role, s.name_of(e), s.topic, s.path + e, self._is_of_whole(s, e), s.scale)
            for s in self._selectors
            for e in self._elements[s]
        ]

    @property
    def layout(self) -> NamedLayout:
        channels = self.channels
        sensors, observations, inputs, modes = (
            tuple(c.name for c in channels if c.role == role) for role in ROLES
        )
        angles = [
            c.name
            for c in channels
            if c.role == "state"
            and c.path[-1:] in (("roll",), ("yaw",))
            and (c.topic, c.path) not in self._plain_numbers
            and abs(c.scale) == 1  # Else it is no longer in radians, and wraps only if declared to.
        ]
        config = self._config
        degrees = _expanded(config.degrees, sensors + config.unmeasured)
        angles += _expanded(config.angles, sensors + config.unmeasured) + degrees
        states = channels[: len(sensors)]
        saved = tuple(name for names in self._saved_rotations if names[0] in sensors for name in names)
        return NamedLayout(
            sensors,
            observations,
            inputs,
            tuple(dict.fromkeys(angles)),
            modes,
            self._rotations or saved,
            self._stems(states),
            tuple(f"{c.topic}:{path_text(c.path)}" if c.topic else c.name for c in states),
            config.unmeasured,
            tuple(degrees),
        )

    def _spelled(self, selector: Selector, elements: list[FieldPath]) -> list[FieldPath]:
        """A URDF predicts the tip's quaternion itself, and not its roll, pitch and yaw."""
        if not (self._config.tip and selector.role == "observe"):
            return elements
        parts: dict[FieldPath, FieldPath] = {
            ("roll",): ELEMENTS[:1],
            ("pitch",): ELEMENTS[1:2],
            ("yaw",): ELEMENTS[2:],
        }
        spelled: list[FieldPath] = []
        for element in elements:
            spelled += [(*element[:-1], part) for part in parts.get(element[-1:], ())] or [element]
        return spelled

    def _is_of_whole(self, selector: Selector, element: FieldPath) -> bool:
        if self._config.tip and selector.role == "observe":
            return bool(element) and (*element[:-1], "w") in self._elements[selector]
        is_angle = bool(element) and element[-1] in fields.EULER_ANGLES
        return is_angle and (selector.topic, selector.path + element) not in self._plain_numbers

    def _stems(self, sensors: Sequence[Channel]) -> tuple[str, ...]:
        """Of the orientations that only whole quaternions measure. A sensor of one angle parts the three."""
        apart = {c.name for c in sensors if not c.is_of_whole}
        stems = dict.fromkeys(c.name[:-4] for c in sensors if c.is_of_whole and c.name.endswith("roll"))
        names, allowed = (
            {c.name for c in sensors},
            stems if self._allowed_stems is None else self._allowed_stems,
        )
        return tuple(
            stem
            for stem in stems
            if stem in allowed
            and names.issuperset(angle_names(stem))
            and apart.isdisjoint(angle_names(stem) + quaternion_names(stem))
        )

    def is_guessing(self, topic: str) -> bool:
        """Whether one of the topic's selectors has not been found in any message yet."""
        return bool(self._guessed) and any(selector.topic == topic for selector in self._guessed)

    def learn(self, topic: str, message: Any) -> None:
        """Take in the elements that this message has. A DataError says that a field does not exist."""
        for selector in self._selectors:
            if selector.topic != topic or selector.role == "mode":
                continue
            found = fields.elements(message, selector.path)
            if not found and (_names_one_number(selector) or fields.find(message, selector.path) is None):
                continue
            for element in found:
                route = fields.find(message, selector.path + element)
                if route is not None and not fields.is_euler_angle(message, route):
                    self._plain_numbers.add((topic, selector.path + element))
            known = [] if selector in self._guessed else self._elements[selector]
            merged = list(dict.fromkeys(known + self._spelled(selector, found)))
            # Joints are sorted, so that their order in a message makes no difference.
            self._elements[selector] = sorted(merged, key=_natural) if fields.joint_names(message) else merged
            self._guessed.discard(selector)


def _expanded(entries: Sequence[str], states: Sequence[str]) -> list[str]:
    """The states that these entries name. One that names none is kept, to be refused."""
    return [name for entry in entries for name in names_within(entry, states) or [entry]]


def _as_angles(names: Sequence[str], stems: Sequence[str]) -> list[str]:
    """The names with each of these quaternions as roll, pitch and yaw."""
    angles = {a: b for stem in stems for a, b in zip(quaternion_names(stem), angle_names(stem), strict=False)}
    dropped = {stem + "w" for stem in stems}
    return [angles.get(name, name) for name in names if name not in dropped]


def _natural(element: FieldPath) -> list[Any]:
    """Sorts joint2 before joint10."""
    parts = re.split(r"([0-9]+)", path_text(element).replace("]", ""))
    return [(int(part), part) if index % 2 else part for index, part in enumerate(parts)]


def _names_one_number(selector: Selector) -> bool:
    last = selector.path[-1] if selector.path else ""
    return last.startswith("[") or last in (*fields.AXES, "w", *fields.EULER_ANGLES)


def _guess(selector: Selector) -> list[FieldPath]:
    if selector.role == "mode":
        return [()]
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
