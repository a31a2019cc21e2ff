"""An angle that is declared in degrees is so to the stream and in the settings, and radians to the filter."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...fbf.arrays import Floats
from ...fbf.estimate import Estimate
from ...fbf.protocol import Filter

DEGREE = math.pi / 180
# Ends the filter's name for a sensor in degrees. So its reports say their unit, and its model file knows.
IN_RADIANS = " (in radians)"
READING_SETTINGS = ("invalid_value", "floor", "ceiling")  # for each state sensor, and then each observation


class Degrees:
    """Converts between the stream's channels and the filter's, as `Orientations` does.

    Args:
        sensors: For each state sensor, the name of its state.
        states: The names of the states.
        degrees: Those of them that are in degrees.
    """

    def __init__(self, sensors: Sequence[str], states: Sequence[str], degrees: Sequence[str]) -> None:
        self._sensors = [j for j, name in enumerate(sensors) if name in degrees]
        self._units = np.array([DEGREE if name in degrees else 1.0 for name in states])
        self._squares = np.outer(self._units, self._units)

    def measurement(self, values: Sequence[float]) -> list[float]:
        """The filter's, from the stream's."""
        return [value * DEGREE if j in self._sensors else value for j, value in enumerate(values)]

    def variance(self, values: Sequence[float]) -> list[float]:
        """Likewise."""
        return self.measurement(self.measurement(values))

    def state(self, mean: Floats, covariance: Floats | None) -> tuple[Floats, Floats | None]:
        """Likewise."""
        return mean * self._units, None if covariance is None else covariance * self._squares

    def estimate(self, inner: Estimate) -> Estimate:
        """The stream's, from the filter's."""
        units = self._units
        return dataclasses.replace(
            inner,
            mean=inner.mean / units,
            covariance=inner.covariance / self._squares,
            prior=inner.prior / units,
            rate=None if inner.rate is None else inner.rate / units,
            rate_std=None if inner.rate_std is None else inner.rate_std / units,
        )


def states_in_degrees(model: Filter) -> list[int]:
    """The states that a filter's user gives in degrees."""
    names = (model.names or {}).get("sensor", ())
    return sorted({c for c, name in zip(model.sensors, names, strict=False) if name.endswith(IN_RADIANS)})


def settings_in_radians(
    settings: Any, sensors: Sequence[bool], states: Sequence[bool], n_observations: int
) -> Any:
    """The masks say which are in degrees. In them and in `n_observations`, a quaternion counts as three."""
    return _scaled(settings, sensors, states, n_observations, DEGREE)


def settings_as_given(model: Filter, settings: Any) -> Any:
    """A filter's `settings` or `tuned_settings`, with degrees where its user gives degrees."""
    degrees = states_in_degrees(model)
    ws = [rotation[3] for rotation in getattr(model, "rotations", ())]
    sensors = [c in degrees for c in model.sensors if c not in ws]
    states = [c in degrees for c in range(model.n_states) if c not in ws]
    return _scaled(settings, sensors, states, 0, 1 / DEGREE)


def _scaled(
    settings: Any, sensors: Sequence[bool], states: Sequence[bool], n_observations: int, factor: float
) -> Any:
    masks = {"noise_std": sensors, "process_noise_std": states}
    masks |= dict.fromkeys(READING_SETTINGS, (*sensors, *[False] * n_observations))
    changes = {}
    for name, mask in masks.items():
        if any(mask) and (values := getattr(settings, name, None)):
            values = values * len(mask) if len(values) == 1 else values
            changes[name] = [v * factor if i < len(mask) and mask[i] else v for i, v in enumerate(values)]
    return dataclasses.replace(settings, **changes)
