"""Named channels in their roles, and the filter that fits them."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ... import fbf
from ...fbf.arrays import Floats, as_vector
from ...fbf.errors import DataError, ModelFileError, SettingError
from ...fbf.protocol import Filter
from ...fbf.schema import specs
from ..config import ALGORITHMS, Config

# What a model file calls each role of the configuration.
MODEL_ROLES = {"state": "state", "observe": "observation", "input": "input"}


@dataclass(frozen=True)
class NamedLayout:
    """Channel names in the order of the filter's arguments.

    Attributes:
        sensors: For each state sensor, the name of the state channel that it measures.
        observations: Names of the observations.
        inputs: Names of the inputs.
        angles: Names of the state channels that wrap at ±π.
    """

    sensors: tuple[str, ...]
    observations: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    angles: tuple[str, ...] = ()

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Names of the state channels."""
        return tuple(dict.fromkeys(self.sensors))

    def new_filter(self, config: Config) -> Filter:
        """An untrained filter for these channels."""
        build: Any = fbf.PaperFilter if config.algorithm == "paper" else fbf.FunctionalBayesianFilter
        return build(
            len(self.states),
            len(self.inputs),
            len(self.observations),
            config.filter,
            angles=self._indices(self.angles),
            sensors=self._indices(self.sensors),
            names={role: list(names) for role, names in self._names().items()},
        )

    def check_model(self, model: Filter, path: str) -> None:
        """Raise a ModelFileError unless the model was made for these channels."""
        counts = {"state": model.n_states, "observation": model.n_observations, "input": model.n_inputs}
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

    def _names(self) -> dict[str, tuple[str, ...]]:
        return {"state": self.states, "observation": self.observations, "input": self.inputs}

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
    saved["state"] = saved["state"] and [saved["state"][state] for state in model.sensors]
    names_topics = all(":" in name for name in saved["state"]) and len(model.sensors) == model.n_states
    if on_topics and not names_topics and model.n_observations:
        saved["state"] = []
    changes: Any = {role: getattr(config, role) or tuple(names) for role, names in saved.items()}
    return dataclasses.replace(config, **changes)


def needs_no_reference(model: Filter | None) -> bool:
    """Whether this is a loaded model that has other channels to go by."""
    return model is not None and bool(model.n_observations or model.n_inputs)


def load_model(config: Config) -> tuple[Filter | None, list[str]]:
    """The filter in `config.model` if there is one, ready for a new recording; and warnings."""
    if not os.path.lexists(config.model):
        warning = f"there is no model file {config.model} yet; starting untrained"
        return None, [warning] if config.model else []
    tuning_off = not getattr(config.filter, "self_tuning", True)
    model = fbf.load_filter(config.model, self_tuning=False if tuning_off else None)
    model.reset_state()
    if config.algorithm != "default" and not isinstance(model.settings, ALGORITHMS[config.algorithm]):
        raise ModelFileError(f"{config.model} is not a model of algorithm {config.algorithm}")
    saved = dataclasses.asdict(model.settings)
    ignored = [
        name
        for name, spec in specs(config.filter).items()
        if name != "self_tuning"
        and getattr(config.filter, name) not in (spec.check(name, spec.default), saved.get(name))
    ]
    warning = f"{config.model} keeps the settings that it was made with; ignoring {', '.join(ignored)}"
    return model, [warning] if ignored else []
