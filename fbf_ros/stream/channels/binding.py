"""Read channels out of one topic's messages, and write estimates back into them."""

import copy
import math
import numbers
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...fbf.arrays import Floats
from ...fbf.errors import DataError
from ...fbf.estimate import Estimate
from . import fields
from .absence import Sign, find_signs
from .catalogue import Channel
from .covariances import Covariance, find_covariance
from .fields import AXES, EULER_ANGLES, Route, follow
from .label_values import as_label, is_label
from .quaternion import euler_angles, euler_axes, set_euler_angles
from .selectors import path_text, scaled

# Drivers write a vast variance to say that they have none.
LARGEST_VARIANCE = 1e30
# Beyond this a value is no measurement, and its square would not be finite for long.
LARGEST_VALUE = 1e100


class _State(NamedTuple):
    """The state that a number measures, and the factor from that number to the state."""

    number: int
    scale: float


@dataclass
class _Group:
    """The channels that lie side by side in one vector, quaternion or array."""

    route: Route
    is_euler: bool
    is_array: bool
    steps: dict[str, Any] = field(default_factory=dict)  # channel key: field name or index
    states: dict[Any, _State] = field(default_factory=dict)  # by field name or index


class Binding:
    """Where the channels lie in messages of one shape. It is worked out once, so that reading is quick.

    Attributes:
        keys: Those of the channels that such a message holds.
        states: The index of each state channel among them, by key.
        has_rates: Whether the message has a place for the rates of its states.
    """

    def __init__(self, message: Any, channels: Sequence[Channel], states: Sequence[str]) -> None:
        groups: dict[tuple[Route, bool], _Group] = {}
        self._variances: dict[str, tuple[Covariance, int]] = {}
        self._matrices: dict[Covariance, dict[int, _State]] = {}  # by row
        self._scales: dict[str, float] = {}  # by channel key, but for those of 1
        self._signs: dict[Sign, list[str]] = {}  # with the keys of the channels that each one speaks for
        self._labels: dict[str, Route] = {}
        self._rolls: set[int] = set()  # the states that are the roll of a whole quaternion
        self.states: dict[str, int] = {}
        for channel in channels:
            route = fields.find(message, channel.path)
            if route is None:
                continue
            if channel.role == "mode":
                if fields.is_euler_angle(message, route) or not is_label(follow(message, route)):
                    where = path_text(channel.path) or "the message"
                    raise DataError(f"{where} is no label: a mode is one string, bool or number field")
                self._labels[channel.key] = route
                continue
            if fields.elements(message, channel.path) != [()]:
                raise DataError(f"{path_text(channel.path) or 'the message'} is not a single number")
            is_euler = fields.is_euler_angle(message, route)
            group = groups.setdefault(
                (route[:-1], is_euler), _Group(route[:-1], is_euler, isinstance(route[-1], int))
            )
            step = EULER_ANGLES.index(str(route[-1])) if is_euler else route[-1]
            group.steps[channel.key] = step
            if channel.scale != 1:
                if channel.is_of_whole and fields.is_quaternion(follow(message, route[:-1])):
                    raise DataError(f"{channel.name}: a whole quaternion takes no factor; name its angles")
                self._scales[channel.key] = channel.scale
            if channel.role == "state":
                self.states[channel.key] = states.index(channel.name)
                group.states[step] = _State(self.states[channel.key], channel.scale)
                if channel.is_of_whole and is_euler and step == 0:
                    self._rolls.add(self.states[channel.key])
            if channel.role == "observe" and channel.is_of_whole:
                route = _about_its_axis(message, route)
            for sign in find_signs(message, route):
                self._signs.setdefault(sign, []).append(channel.key)
            if place := find_covariance(message, route):
                matrix, row = self._variances[channel.key] = place
                if channel.role == "state":
                    self._matrices.setdefault(matrix, {})[row] = group.states[step]
        self._groups = list(groups.values())
        self.keys = frozenset(key for group in self._groups for key in group.steps).union(self._labels)
        filtered = {group.route: group.states for group in self._groups if group.states}
        has_rates = fields.joint_names(message) and "velocity" in fields.field_names(message)
        self._rates = filtered.get(("position",), {}) if has_rates and ("velocity",) not in filtered else {}
        self.has_rates = bool(self._rates)

    def signs_given(self, message: Any) -> list[Sign]:
        """The ways in which this message says that it holds no measurement."""
        return [sign for sign in self._signs if sign.is_given(message)] if self._signs else []

    def read(self, message: Any, signs: Sequence[Sign] = ()) -> dict[str, float]:
        """The values by channel key. NaN for one that is not finite, or that one of `signs` disowns."""
        values: dict[str, float] = {}
        for group in self._groups:
            part = follow(message, group.route)
            if group.is_euler:
                part = euler_angles(part)
            is_indexed = group.is_euler or group.is_array
            for key, step in group.steps.items():
                values[key] = float(part[step] if is_indexed else getattr(part, step))
        for key, scale in self._scales.items():
            values[key] = scaled(values[key], scale)
        for sign in signs:
            values.update(dict.fromkeys(self._signs[sign], math.nan))
        if sum(map(abs, values.values())) < LARGEST_VALUE:
            return values
        return {key: value if abs(value) < LARGEST_VALUE else math.nan for key, value in values.items()}

    def read_labels(self, message: Any) -> dict[str, str]:
        """The modes' labels by channel key, but for those that are blank."""
        labels = ((key, as_label(follow(message, route))) for key, route in self._labels.items())
        return {key: label for key, label in labels if label is not None} if self._labels else {}

    def read_variances(self, message: Any) -> dict[str, float]:
        """The variances that the message knows, by channel key."""
        known = {}
        for key, (matrix, row) in self._variances.items():
            variance = matrix.variance(message, row)
            if 1 / LARGEST_VARIANCE < variance < LARGEST_VARIANCE:
                known[key] = variance * self._scales.get(key, 1.0) ** 2
        return known

    def fill(
        self,
        message: Any,
        estimate: Estimate,
        rate: Floats | None,
        absent: Collection[int] = (),
        signs: Sequence[Sign] = (),
    ) -> None:
        """Overwrite the state channels, their covariance and their rates; the rest stays as it came.

        The `absent` states are marked as such, and the `signs` that the message gave stay in it.
        Raises a ValueError if a field has no way to be marked.
        """
        mean = _blanked(estimate.mean, absent)
        disowned, kept = set(absent), set()
        for sign in signs:
            states = self._states_of(sign)
            disowned |= states
            kept |= states if sign.is_the_value else set()
        for group in self._groups:
            if values := {
                step: mean[c] / scale for step, (c, scale) in group.states.items() if c not in kept
            }:
                _write(message, group, values)
        for matrix, rows in self._matrices.items():
            if known := {row: state.number for row, state in rows.items() if state.number not in disowned}:
                scales = [rows[row].scale for row in known]
                matrix.write(
                    message, list(known), self._covariance(estimate, known) / np.outer(scales, scales)
                )
        if self._rates and rate is not None:
            self._write_rates(message, _blanked(rate, absent))
        for sign in self._signs if absent else ():
            if (states := self._states_of(sign)) and states.issubset(absent):
                sign.give(message)

    def _covariance(self, estimate: Estimate, rows: dict[int, int]) -> Floats:
        """Of the states in these rows of a matrix. An orientation's is about the fixed axes (REP-103)."""
        states = list(rows.values())
        covariance = estimate.covariance[np.ix_(states, states)]
        for row, state in rows.items() if self._rolls else ():
            if state in self._rolls and row + 1 in rows and row + 2 in rows:
                angles, to_fixed = [rows[row + axis] for axis in range(3)], np.eye(len(states))
                places = [states.index(angle) for angle in angles]
                to_fixed[np.ix_(places, places)] = euler_axes(*estimate.mean[angles[1:]].tolist())
                covariance = to_fixed @ covariance @ to_fixed.T
                covariance = (covariance + covariance.T) / 2
        return covariance

    def _states_of(self, sign: Sign) -> set[int]:
        return {self.states[key] for key in self._signs[sign] if key in self.states}

    def _write_rates(self, message: Any, rates: list[float]) -> None:
        joints = len(message.position)
        # The array cannot have holes, so a joint of which nothing is known gets NaN, as in ros2_control.
        velocity = list(message.velocity) if len(message.velocity) == joints else [math.nan] * joints
        for joint, (state, scale) in self._rates.items():
            velocity[joint] = rates[state] / scale
        message.velocity = np.array(velocity) if isinstance(message.velocity, np.ndarray) else velocity


def _about_its_axis(message: Any, route: Route) -> Route:
    """The variance that goes with a quaternion's x, y or z is that of the turn about this axis."""
    if route[-1] in AXES and fields.is_quaternion(follow(message, route[:-1])):
        return (*route[:-1], EULER_ANGLES[AXES.index(route[-1])])
    return route


def _blanked(values: Floats, absent: Collection[int]) -> list[float]:
    numbers = values.tolist()
    for state in absent:
        numbers[state] = math.nan
    return numbers


def _write(message: Any, group: _Group, values: dict[Any, float]) -> None:
    part = follow(message, group.route)
    if group.is_euler:
        angles = (values.get(axis, old) for axis, old in enumerate(np.nan_to_num(euler_angles(part))))
        set_euler_angles(part, *angles)
    elif not group.is_array:
        for name, value in values.items():
            setattr(part, name, _like(getattr(part, name), value))
    else:
        part = copy.copy(part)  # The arrays of a message from a bag are read-only.
        is_float = isinstance(part[0], float)
        for index, value in values.items():
            part[index] = value if is_float else _like(part[index], value)
        _replace(message, group.route, part)


def _replace(message: Any, route: Route, value: Any) -> None:
    setattr(follow(message, route[:-1]), str(route[-1]), value)


def _like(old: Any, value: float) -> Any:
    """`value` in the type of the field that it replaces."""
    if isinstance(old, float) or not isinstance(old, numbers.Integral | np.bool_):
        return value
    if math.isnan(value):
        raise ValueError("a whole number cannot be marked as absent")
    return value > 0.5 if isinstance(old, bool | np.bool_) else round(value)
