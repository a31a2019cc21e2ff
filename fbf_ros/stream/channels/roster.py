"""Named channels in their roles, and the filter that fits them."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ... import fbf
from ...fbf.arrays import Floats, as_vector
from ...fbf.errors import DataError, ModelFileError, SettingError
from ...fbf.protocol import Filter
from ...fbf.schema import specs
from ...fbf.storage.archive import read_model, reading
from ..config import ALGORITHMS, Config
from ..functions import check_functions, known_functions
from .orientations import Orientations, angle_names, as_elements, stem_of
from .units import IN_RADIANS, Degrees, settings_as_given, settings_in_radians, states_in_degrees

# What a model file calls each role of the configuration.
MODEL_ROLES = {"state": "state", "observe": "observation", "input": "input", "mode": "mode"}

Conversion = Degrees | Orientations


@dataclass(frozen=True)
class NamedLayout:
    """Channel names in the order of the filter's arguments.

    Attributes:
        sensors: For each state sensor, the name of the state channel that it measures.
        observations: Names of the observations.
        inputs: Names of the inputs.
        angles: Names of the state channels that wrap.
        modes: Names of the modes.
        rotations: Names of state channels, four (x, y, z, w) for each quaternion that they form.
        stems: Of the names of each roll, pitch and yaw that the filter estimates as one rotation.
        origins: For each state sensor, its column or field.
        unmeasured: Names of the states that have no sensor.
        degrees: Those of `angles` that are in degrees.
        columns: In a table, that of each sensor, observation, input and mode.
    """

    sensors: tuple[str, ...]
    observations: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    angles: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()
    rotations: tuple[str, ...] = ()
    stems: tuple[str, ...] = ()
    origins: tuple[str, ...] = field(default=(), compare=False)
    unmeasured: tuple[str, ...] = ()
    degrees: tuple[str, ...] = ()
    columns: tuple[str, ...] = field(default=(), compare=False)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Names of the state channels."""
        return (*dict.fromkeys(self.sensors), *self.unmeasured)

    @cached_property
    def orientations(self) -> Orientations | None:
        return Orientations(self.sensors, self.states, self.stems) if self.stems else None

    @cached_property
    def conversions(self) -> tuple[Conversion, ...]:
        """What lies between the stream's channels and the filter's, in the order of the way in."""
        degrees = Degrees(self.sensors, self.states, self.degrees) if self.degrees else None
        return tuple(filter(None, (degrees, self.orientations)))

    @cached_property
    def in_filter(self) -> "NamedLayout":
        """The channels as the filter has them: each orientation is a quaternion."""
        if not self.stems:
            return self
        eulers = [name for stem in self.stems for name in angle_names(stem)]
        sources = zip(self.origins, self.sensors, strict=False)
        return dataclasses.replace(
            self,
            sensors=as_elements(self.sensors, self.stems),
            angles=tuple(name for name in self.angles if name not in eulers),
            rotations=as_elements(eulers, self.stems) + self.rotations,
            stems=(),
            origins=as_elements(
                self.origins, [origin.removesuffix("roll") for origin, name in sources if name in eulers[::3]]
            ),
        )

    @cached_property
    def sensor_names(self) -> tuple[str, ...]:
        """A state's only sensor goes by the state's name, and each of several by where it is read."""
        origins = zip(self.sensors, self.origins or self.sensors, strict=True)
        return tuple(origin if self.sensors.count(name) > 1 else name for name, origin in origins)

    @property
    def radians(self) -> list[str]:
        """Those of `angles` that are in radians."""
        return [name for name in self.angles if name not in self.degrees]

    @property
    def quaternions(self) -> list[tuple[str, ...]]:
        """The names of each of `rotations`."""
        return [self.rotations[first : first + 4] for first in range(0, len(self.rotations), 4)]

    @property
    def freedoms(self) -> tuple[str, ...]:
        """The states as a fit reports them: a rotation is three turns about its body's axes."""
        inner = self.in_filter
        return tuple(inner._with_unit(name, name) for name in inner._without_w(inner.states))

    def new_filter(self, config: Config) -> Filter:
        """An untrained filter for these channels."""
        if self.stems:
            return self.in_filter.new_filter(config)
        names = {role: list(names) for role, names in self._names().items() if names or role != "mode"}
        self._check_roles(config)
        build: Any = fbf.PaperFilter
        settings = config.filter
        if config.algorithm != "paper":
            names["sensor"] = list(map(self._with_unit, self.sensors, self.sensor_names))
            if self.columns not in ((), self.sensors + self.observations + self.inputs + self.modes):
                names["column"] = list(self.columns)
            functions = known_functions(config, self.states, self.observations)
            build = partial(
                fbf.FunctionalBayesianFilter,
                n_modes=len(self.modes),
                rotations=self._rotations(),
                **functions,
            )
            settings = settings_in_radians(
                settings,
                [name in self.degrees for name in self._without_w(self.sensors)],
                [name in self.degrees for name in self._without_w(self.states)],
                len(self.observations) - len(getattr(functions.get("observation"), "rotations", ())),
            )
        return build(
            len(self.states),
            len(self.inputs),
            len(self.observations),
            settings,
            angles=self._indices(self.angles),
            sensors=self._indices(self.sensors),
            names=names,
        )

    def check_model(self, model: Filter, path: str) -> None:
        """Raise a ModelFileError unless the model was made for these channels."""
        if self.stems:
            return self.in_filter.check_model(model, path)
        counts = {"state": model.n_states, "observation": model.n_observations, "input": model.n_inputs}
        counts["mode"] = getattr(model, "n_modes", 0)
        for role, names in self._names().items():
            saved = tuple((model.names or {}).get(role, ()))
            if counts[role] != len(names) or (saved and saved != names):
                raise ModelFileError(
                    f"{path} is a model of other channels: its {role} channels are "
                    f"{', '.join(saved) or counts[role] or 'none'}, not {', '.join(names) or 'none'}"
                )
        if tuple(model.sensors) != self._indices(self.sensors):
            measured = ", ".join(self.states[index] for index in model.sensors)
            raise ModelFileError(f"{path} has sensors for {measured}, not for {', '.join(self.sensors)}")
        for name, index in zip(self.angles, self._indices(self.angles), strict=True):
            if index not in model.angles:
                raise ModelFileError(f"{path} is a model in which {name} is not an angle")
        if (saved_rotations := list(getattr(model, "rotations", ()))) != self._rotations():
            theirs = ", ".join(self.states[index] for rotation in saved_rotations for index in rotation)
            raise ModelFileError(
                f"{path} has the rotations {theirs or 'none'}, not {', '.join(self.rotations) or 'none'}"
            )

    def spread(self, names: Sequence[str], mean: Any, covariance: Any) -> tuple[Floats, Floats | None]:
        """A mean and covariance of the named states (of all, if none are named) as one of all the states.

        The mean of the others is NaN, which a filter takes for unknown.
        """
        indices, size = self._indices(names or self.states, "set_state"), len(self.states)
        values = as_vector(mean, len(indices), "the mean")
        if len(set(indices)) < len(indices) or not np.isfinite(values).all():
            raise DataError(f"the state needs one finite value for each channel, not {values.tolist()}")
        full_mean = np.full(size, np.nan)
        full_mean[list(indices)] = values
        if covariance is None or np.size(covariance) == 0:
            return full_mean, None
        given = as_vector(np.ravel(covariance), len(indices) ** 2, "the covariance").reshape(len(indices), -1)
        full_covariance = np.eye(size)
        full_covariance[np.ix_(indices, indices)] = given
        return full_mean, full_covariance

    def _check_roles(self, config: Config) -> None:
        self._indices(self.degrees, "degrees")
        for name in self.unmeasured:
            if self.states.count(name) > 1:
                raise SettingError(f"unmeasured: {name} is a state already")
        if config.knows_observations and not self.observations:
            key = "tip" if config.tip else "observation"
            raise SettingError(f"{key} needs observe, which names the channels that it predicts")

    def _without_w(self, states: Sequence[str]) -> list[str]:
        return [name for name in states if name not in self.rotations[3::4]]

    def _names(self) -> dict[str, tuple[str, ...]]:
        named = (self.states, self.observations, self.inputs, self.modes)
        return dict(zip(MODEL_ROLES.values(), named, strict=True))

    def _rotations(self) -> list[tuple[int, ...]]:
        for name in set(self.rotations).intersection(self.angles):
            raise SettingError(f"{name} cannot be both an angle and an element of a rotation")
        return [self._indices(names, "rotation") for names in self.quaternions]

    def _with_unit(self, state: str, text: str) -> str:
        if state in self.degrees:
            return text + IN_RADIANS
        return f"{text} (turn)" if state in self.rotations else text

    def _indices(self, names: Sequence[str], user: str = "angles") -> tuple[int, ...]:
        for name in names:
            if name not in self.states:
                raise SettingError(f"{user}: {name!r} is none of the state channels {', '.join(self.states)}")
        return tuple(self.states.index(name) for name in names)


def with_channels_of(model: Filter | None, config: Config, on_topics: bool) -> Config:
    """In a role for which no channels are named, the model's own are meant.

    `on_topics`, a state whose name is no TOPIC:FIELD is left unnamed, and so has no reference.
    """
    if model is None or not model.names:
        return config
    saved = {role: list(model.names.get(key, ())) for role, key in MODEL_ROLES.items()}
    if states := saved["state"]:
        saved["state"] = [states[state] for state in model.sensors]
        saved["unmeasured"] = [name for name in states if name not in saved["state"]]
        saved["degrees"] = [states[state] for state in states_in_degrees(model)]
    has_lone_sensors = len(set(model.sensors)) == len(model.sensors)
    names_topics = all(":" in name for name in saved["state"]) and has_lone_sensors
    if on_topics and not names_topics and model.n_observations:
        saved["state"] = []
    for names in rotations_of(model) if on_topics and names_topics else ():
        if stem := stem_of(names):  # the whole field
            saved["state"] = [
                stem.rstrip(".") if n == names[0] else n for n in saved["state"] if n not in names[1:]
            ]
    if not on_topics:
        saved["rotation"] = [name for names in rotations_of(model) for name in names]
    changes: Any = {role: getattr(config, role) or tuple(names) for role, names in saved.items()}
    return dataclasses.replace(config, **changes)


def columns_of(model: Filter | None) -> dict[str, list[tuple[str, str]]]:
    """For each role, the channels of a model that was made from a table, with their columns."""
    if model is None or "column" not in (model.names or {}):
        return {}
    channels = {role: model.names.get(key, []) for role, key in MODEL_ROLES.items()}
    channels["state"] = [channels["state"][state] for state in model.sensors]
    columns = iter(model.names["column"])
    return {role: [(name, next(columns)) for name in names] for role, names in channels.items()}


def rotations_of(model: Filter | None) -> list[tuple[str, ...]]:
    """The names of the four states of each of a model's rotations; none if it has no names."""
    states = model.names.get("state") if model else None
    return (
        [tuple(states[c] for c in rotation) for rotation in getattr(model, "rotations", ())] if states else []
    )


def needs_no_reference(model: Filter | None) -> bool:
    """Whether this is a loaded model that has other channels to go by."""
    return model is not None and bool(model.n_observations or model.n_inputs)


def load_model(config: Config) -> tuple[Filter | None, list[str]]:
    """The filter in `config.model` if there is one, ready for a new recording; and warnings."""
    check_functions(config)
    if not os.path.lexists(config.model):
        warning = f"there is no model file {config.model} yet; starting untrained"
        return None, [warning] if config.model else []
    tuning_off = not getattr(config.filter, "self_tuning", True)
    functions = known_functions(config, *_saved_channels(config.model))
    model = fbf.load_filter(config.model, self_tuning=False if tuning_off else None, **functions)
    model.reset_state()
    if config.algorithm != "default" and not isinstance(model.settings, ALGORITHMS[config.algorithm]):
        raise ModelFileError(f"{config.model} is not a model of algorithm {config.algorithm}")
    saved = dataclasses.asdict(settings_as_given(model, model.settings))
    ignored = [
        name
        for name, spec in specs(config.filter).items()
        if name != "self_tuning"
        and getattr(config.filter, name) != spec.check(name, spec.default)
        and not _is_same(getattr(config.filter, name), saved.get(name))
    ]
    warning = f"{config.model} keeps the settings that it was made with; ignoring {', '.join(ignored)}"
    return model, [warning] if ignored else []


def _saved_channels(path: str) -> tuple[list[str], list[str]]:
    """The names of a model file's states and observations, which its functions are made for."""
    header, _ = read_model(path)
    with reading(path):
        names = header.get("layout", {}).get("names", {})
        return list(names.get("state", ())), list(names.get("observation", ()))


def _is_same(given: Any, saved: Any) -> bool:
    """One value is the same as a list of it, and NaN as NaN."""
    if isinstance(given, tuple) and isinstance(saved, tuple) and len(given) in (1, len(saved)):
        return np.allclose(given, saved, rtol=1e-12, atol=0, equal_nan=True)
    return given == saved
