"""Which channels a filter has, and where their values stand in a row."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import LARGEST, Floats, Integers, Mask
from .errors import DataError, SettingError, SizeError

MAX_CHANNELS = 128  # of each role


class Declared(NamedTuple):
    """One sensor's values of the settings with these names."""

    invalid_value: float = math.nan
    floor: float = math.nan
    ceiling: float = math.nan
    freezes: bool = False
    outlier_run: int = 2


UNDECLARED = Declared()


@dataclass(frozen=True)
class Layout:
    """A row is [dt, state sensors, observations, inputs, modes, variances of the first two].

    Attributes:
        observed_rotations: For each, the four outputs of a known h that are one quaternion.
        unmeasured: States whose only sensor stands for `reset_state`. Those sensors come last.
        declared: For each sensor and observation; or empty.
    """

    n_states: int
    n_inputs: int
    n_observations: int
    angles: tuple[int, ...]
    sensors: tuple[int, ...]
    names: dict[str, list[str]] = field(default_factory=dict)
    n_modes: int = 0
    rotations: tuple[tuple[int, ...], ...] = ()
    knows_transition: bool = False
    knows_observation: bool = False
    observed_rotations: tuple[tuple[int, ...], ...] = ()
    unmeasured: tuple[int, ...] = ()
    declared: tuple[Declared, ...] = field(default=(), compare=False)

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
        knows_transition: bool = False,
        knows_observation: bool = False,
        observed_rotations: Sequence[Sequence[int]] = (),
    ) -> "Layout":
        counts = {"state": n_states, "input": n_inputs, "observation": n_observations, "mode": n_modes}
        for role, count in counts.items():
            least = int(role == "state")
            if not isinstance(count, numbers.Integral) or count < least:
                raise SettingError(f"n_{role}s must be a whole number of at least {least}, not {count!r}")
            if count > MAX_CHANNELS:
                raise SizeError(f"{count} {role} channels are more than the limit of {MAX_CHANNELS}")
        sensors = range(n_states) if sensors is None else sensors
        states = set(range(n_states))
        if not set(sensors) <= states or (
            set(sensors) != states and not (knows_transition or knows_observation)
        ):
            raise SettingError(
                f"sensors must name each state from 0 to {n_states - 1}, not {list(sensors)}; "
                "one may be left out only if a transition or an observation is given"
            )
        if not (len(sensors) or n_observations):
            raise SettingError("there must be a sensor or an observation")
        if knows_observation and not n_observations:
            raise SettingError("an observation function needs n_observations, the number of its outputs")
        if not set(angles) <= states:
            raise SettingError(f"angles must be states from 0 to {n_states - 1}, not {list(angles)}")
        _check_rotations(rotations, list(sensors), states - set(angles))
        _check_rotations(observed_rotations, [], set(range(n_observations)))
        counts["sensor"] = len(sensors)
        counts["column"] = len(sensors) + n_observations + n_inputs + n_modes
        for role, given in (names or {}).items():
            if role not in counts:
                raise SettingError(f"the keys of names must be among {', '.join(counts)}, not {role!r}")
            if len(given) != counts[role]:
                raise SettingError(f"there are {counts[role]} {role} channels, but {len(given)} names")
        unmeasured = tuple(sorted(states - set(sensors)))
        return cls(
            int(n_states),
            int(n_inputs),
            int(n_observations),
            tuple(map(int, angles)),
            (*map(int, sensors), *unmeasured),
            {role: [str(name) for name in given] for role, given in (names or {}).items()},
            int(n_modes),
            tuple(tuple(map(int, rotation)) for rotation in rotations),
            bool(knows_transition),
            bool(knows_observation),
            tuple(tuple(map(int, rotation)) for rotation in observed_rotations),
            unmeasured,
        )

    def arguments(self) -> dict[str, Any]:
        """Those from which `checked` makes it."""
        arguments = {
            name: value for name, value in vars(self).items() if name not in ("unmeasured", "declared")
        }
        return arguments | {"sensors": self.sensors[: self.n_sensors]}

    @property
    def n_sensors(self) -> int:
        """The state sensors that the user has."""
        return len(self.sensors) - len(self.unmeasured)

    def declared_of(self, j: int) -> Declared:
        return self.declared[j] if self.declared else UNDECLARED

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

    @property
    def stated_columns(self) -> Integers:
        """Those of the variances that the user can give."""
        return self.variance_columns.start + np.r_[: self.n_sensors, len(self.sensors) : self.n_measured]

    def without_observations(self) -> "Layout":
        names = {role: given for role, given in self.names.items() if role != "observation"}
        return replace(self, n_observations=0, names=names)

    def columns_of(self, other: "Layout") -> Integers:
        """The columns of a row that `other` has: this layout, or the same without its observations."""
        kept = np.ones(self.stored_width, dtype=bool)
        kept[self.observation_columns] = kept[self.width - self.n_observations : self.width] = (
            other.n_observations > 0
        )
        return np.flatnonzero(kept)

    @property
    def owners(self) -> tuple[int, ...]:
        """For each sensor and observation, its place among the state channels and observations."""
        return (*self.sensors, *range(self.n_states, self.n_states + self.n_observations))

    @property
    def is_known(self) -> bool:
        return self.knows_transition or self.knows_observation

    @property
    def transition_columns(self) -> slice:
        """A stored row goes on with the tangent of a known f: x, f(x) and ∂f/∂x."""
        return slice(self.width, self.width + self.n_states * (2 + self.n_states) * self.knows_transition)

    @property
    def jacobian_columns(self) -> slice:
        """And with that of a known h: x and ∂h/∂x. Its observations are then stored less h(x)."""
        first = self.transition_columns.stop
        return slice(first, first + self.n_states * (1 + self.n_observations) * self.knows_observation)

    @property
    def stored_width(self) -> int:
        return self.jacobian_columns.stop

    def turn(self, owner: int) -> float:
        """After so much, a channel's value is the same again; 0 if it never is."""
        return math.tau * (owner in self.angles)


def _check_rotations(rotations: Sequence[Sequence[int]], sensors: list[int], free: set[int]) -> None:
    for rotation in rotations:
        if np.shape(rotation) != (4,) or len(free & set(rotation)) != 4:
            raise SettingError(
                f"a rotation is four states (x, y, z, w) that are no angles and in no other, not {rotation!r}"
            )
        if len({sensors.count(channel) for channel in rotation}) > 1:
            raise SettingError(f"the four states of the rotation {rotation!r} must have equally many sensors")
        free -= set(rotation)


def measured_rows(rows: Floats, layout: Layout) -> Mask:
    """Which rows hold a state measurement, or an observation through a known function."""
    count = layout.n_measured if layout.knows_observation else len(layout.sensors)
    return np.logical_or.reduce(np.abs(rows[:, 1 : 1 + count]) < LARGEST, axis=1)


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
    """The recording as rows, shape (rows, layout.width). The modes are left blank."""
    parts: dict[str, Any] = {
        "measurements": slice(1, 1 + layout.n_sensors),
        "inputs": layout.input_columns,
        "observations": layout.observation_columns,
        "dts": slice(0, 1),
        "variances": layout.stated_columns,
    }
    rows = np.full((len(np.atleast_1d(recording.measurements)), layout.width), np.nan)
    for name, columns in parts.items():
        given = getattr(recording, name)
        target = rows[:, columns]
        if given is None:
            continue
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"{name} must be a table of numbers: {error}") from error
        if values.shape != target.shape and (values.ndim != 1 or (len(values), 1) != target.shape):
            raise DataError(f"{name} must have shape {target.shape}, not {values.shape}")
        rows[:, columns] = values.reshape(target.shape)
    if (rows[:, 0] < 0).any():
        raise DataError(f"dts must not be negative, but row {np.argmax(rows[:, 0] < 0)} is")
    return rows
