"""Which channels a filter has, and where their values stand in a row."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import LARGEST, Floats, Integers, Mask
from .errors import DataError, SettingError, SizeError
from .parts.spaces.circle import Circle
from .parts.spaces.space import Space

MAX_CHANNELS = 128  # of each role


@dataclass(frozen=True)
class Layout:
    """A row is [dt, state sensors, observations, inputs, modes, variances of the first two]."""

    n_states: int
    n_inputs: int
    n_observations: int
    angles: tuple[int, ...]
    sensors: tuple[int, ...]
    names: dict[str, list[str]] = field(default_factory=dict)
    n_modes: int = 0
    rotations: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def checked(
        cls,
        n_states: int,
        n_inputs: int = 0,
        n_observations: int = 0,
        angles: Sequence[int] = (),
        sensors: Sequence[int] | None = None,
        names: Mapping[str, Sequence[str]] | None = None,
        n_modes: int = 0,
        rotations: Sequence[Sequence[int]] = (),
    ) -> "Layout":
        counts = {"state": n_states, "input": n_inputs, "observation": n_observations, "mode": n_modes}
        for role, count in counts.items():
            least = int(role == "state")
            if not isinstance(count, numbers.Integral) or count < least:
                raise SettingError(f"n_{role}s must be a whole number of at least {least}, not {count!r}")
            if count > MAX_CHANNELS:
                raise SizeError(f"{count} {role} channels are more than the limit of {MAX_CHANNELS}")
        sensors = range(n_states) if sensors is None else sensors
        if set(sensors) != set(range(n_states)):
            raise SettingError(f"sensors must name each state from 0 to {n_states - 1}, not {list(sensors)}")
        if not set(angles) <= set(sensors):
            raise SettingError(f"angles must be states from 0 to {n_states - 1}, not {list(angles)}")
        _check_rotations(rotations, list(sensors), angles)
        counts["sensor"] = len(sensors)
        for role, given in (names or {}).items():
            if role not in counts:
                raise SettingError(f"the keys of names must be among {', '.join(counts)}, not {role!r}")
            if len(given) != counts[role]:
                raise SettingError(f"there are {counts[role]} {role} channels, but {len(given)} names")
        return cls(
            int(n_states),
            int(n_inputs),
            int(n_observations),
            tuple(map(int, angles)),
            tuple(map(int, sensors)),
            {role: [str(name) for name in given] for role, given in (names or {}).items()},
            int(n_modes),
            tuple(tuple(map(int, rotation)) for rotation in rotations),
        )

    @property
    def n_measured(self) -> int:
        """State sensors and observations."""
        return len(self.sensors) + self.n_observations

    @property
    def width(self) -> int:
        return 1 + 2 * self.n_measured + self.n_inputs + self.n_modes

    @property
    def sensor_columns(self) -> slice:
        return slice(1, 1 + len(self.sensors))

    @property
    def observation_columns(self) -> slice:
        return slice(1 + len(self.sensors), 1 + self.n_measured)

    @property
    def input_columns(self) -> slice:
        return slice(1 + self.n_measured, 1 + self.n_measured + self.n_inputs)

    @property
    def mode_columns(self) -> slice:
        return slice(self.input_columns.stop, self.input_columns.stop + self.n_modes)

    @property
    def variance_columns(self) -> slice:
        return slice(self.width - self.n_measured, self.width)

    def without_observations(self) -> "Layout":
        names = {role: given for role, given in self.names.items() if role != "observation"}
        return replace(self, n_observations=0, names=names)

    def columns_of(self, other: "Layout") -> Integers:
        """The columns of a row that `other` has: this layout, or the same without its observations."""
        kept = np.ones(self.width, dtype=bool)
        kept[self.observation_columns] = kept[self.width - self.n_observations :] = other.n_observations > 0
        return np.flatnonzero(kept)

    @property
    def owners(self) -> tuple[int, ...]:
        """For each sensor and observation, its place among the state channels and observations."""
        return (*self.sensors, *range(self.n_states, self.n_states + self.n_observations))

    def space(self, owner: int) -> Space:
        return Circle() if owner in self.angles else Space()


def _check_rotations(rotations: Sequence[Sequence[int]], sensors: list[int], angles: Sequence[int]) -> None:
    free = set(sensors) - set(angles)
    for rotation in rotations:
        if np.shape(rotation) != (4,) or len(free & set(rotation)) != 4:
            raise SettingError(
                f"a rotation is four states (x, y, z, w) that are no angles and in no other, not {rotation!r}"
            )
        if len({sensors.count(channel) for channel in rotation}) > 1:
            raise SettingError(f"the four states of the rotation {rotation!r} must have equally many sensors")
        free -= set(rotation)


def measured_rows(rows: Floats, layout: Layout) -> Mask:
    """Which rows hold a state measurement."""
    return np.logical_or.reduce(np.abs(rows[:, layout.sensor_columns]) < LARGEST, axis=1)


@dataclass(frozen=True)
class Recording:
    """A whole log, one row for each call of `step`, with NaN where a value is missing.

    Attributes:
        measurements: Shape (rows, state sensors).
        inputs: Shape (rows, n_inputs), or None.
        observations: Shape (rows, n_observations), or None.
        dts: Time since the row before, shape (rows,), or None for even steps.
        variances: Shape (rows, state sensors + n_observations), or None.
        modes: A label for each row, or a sequence of n_modes labels; or None.
    """

    measurements: ArrayLike
    inputs: ArrayLike | None = None
    observations: ArrayLike | None = None
    dts: ArrayLike | None = None
    variances: ArrayLike | None = None
    modes: Sequence[Any] | None = None


def as_rows(recording: Recording, layout: Layout) -> Floats:
    """The recording in the engine's form, shape (rows, layout.width). The modes are left blank."""
    parts = {
        "measurements": layout.sensor_columns,
        "inputs": layout.input_columns,
        "observations": layout.observation_columns,
        "dts": slice(0, 1),
        "variances": layout.variance_columns,
    }
    rows = np.full((len(np.atleast_1d(recording.measurements)), layout.width), np.nan)
    for name, columns in parts.items():
        given, target = getattr(recording, name), rows[:, columns]
        if given is None:
            continue
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"{name} must be a table of numbers: {error}") from error
        if values.shape != target.shape and (values.ndim != 1 or (len(values), 1) != target.shape):
            raise DataError(f"{name} must have shape {target.shape}, not {values.shape}")
        target[:] = values.reshape(target.shape)
    if (rows[:, 0] < 0).any():
        raise DataError(f"dts must not be negative, but row {np.argmax(rows[:, 0] < 0)} is")
    return rows
