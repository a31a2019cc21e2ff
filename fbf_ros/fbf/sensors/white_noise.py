"""Noise that is new in every reading, perhaps with heavy tails."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..core.system import MIXED
from ..models.part import number
from ..models.signal import Signal
from .flaw import Flaw, Response
from .readings import Readings

GAUSSIAN_DOF = 100.0
MOST_OVER_SURVEY = 1.3  # differences of the signal show all of its noise, and some of its motion too
LEAST_SHARE = 0.15  # of all noise, as a first guess, where the rest is not white
USUAL_IN_CELL, LEAST_IN_CELL = 0.3, 0.03  # noise before rounding, over that of the rounding


@dataclass(frozen=True, kw_only=True)
class WhiteNoise(Flaw):
    """Student's t. Where the data cannot tell it from process noise, its prior leans to the sensor.

    Attributes:
        noise_std: The width of its bulk; or, if the user `is_telling` it, its standard deviation.
        heaviness: The tuner's rungs 1, 2, 3 and 4 are a Gaussian and about 8, 3.2 and 2.4 degrees of freedom.
            Slight tails would cost time and gain nothing.
    """

    name = "noise"
    is_universal = True

    noise_std: float = number(1.0, step=1.3, toll=0.8)
    heaviness: float = number(1, step=1.5, toll=1.2, low=1, high=6, whole=True)
    is_telling: bool = False

    @classmethod
    def find(cls, readings: Readings) -> "WhiteNoise":
        signal = readings.signal
        noise = signal.noise
        if signal.is_coarse:
            noise = math.sqrt(max(noise**2 - signal.resolution**2, (USUAL_IN_CELL * signal.resolution) ** 2))
        if readings.known_noise:
            noise = max(readings.known_noise.white, LEAST_SHARE * noise)
        return cls(noise_std=noise)

    def ranges(self, signal: Signal) -> dict[str, tuple[float, float]]:
        least = signal.resolution * (LEAST_IN_CELL if signal.is_coarse else 1.0)
        return {"noise_std": (least, MOST_OVER_SURVEY * signal.noise)}

    def told(self, **values: Any) -> "WhiteNoise":
        return dataclasses.replace(self, **values, is_telling="noise_std" in values)

    @property
    def tail_dof(self) -> float:
        return round(2 + (GAUSSIAN_DOF - 2) / self.heaviness**4, 9)

    @property
    def std(self) -> float:
        dof = self.tail_dof
        is_whole = self.is_telling or dof >= GAUSSIAN_DOF
        return self.noise_std if is_whole else self.noise_std / (math.sqrt((dof - 2) / dof) * (1 + 0.6 / dof))

    def apply(self, response: Response) -> None:
        response.traits["variance"] = (self.std / response.signal.scale) ** 2
        response.tail = student_mixture(self.tail_dof) if self.tail_dof < GAUSSIAN_DOF else None

    def words(self, period: float) -> str:
        return f"noise of {self.noise_std:.2g}" + ", with heavy tails" * (self.heaviness > 2)


def heaviness_of(dof: float) -> float:
    return float(((GAUSSIAN_DOF - 2) / (dof - 2)) ** 0.25)


@functools.lru_cache(maxsize=32)
def student_mixture(dof: float) -> Floats:
    """Student's t of unit variance as a mixture of Gaussians: rows of log weights and of variances."""
    spacing = min(math.log(4.0), 2.2 * math.sqrt(2 / dof))
    factors = np.exp(spacing * np.arange(-1, MIXED - 1))
    log_weights = -dof / 2 * (np.log(factors) + 1 / factors)  # the inverse-gamma density over log(variance)
    log_weights -= np.logaddexp.reduce(log_weights)
    return np.array([log_weights, factors * (dof - 2) / dof])
