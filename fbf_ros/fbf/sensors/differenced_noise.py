"""Noise that the next reading takes back, as in a speed that a driver makes from the change of a count."""

from dataclasses import dataclass

from ..models.part import number
from ..models.signal import EVERY_PERIOD, Signal
from .flaw import Flaw, Response, Wander
from .readings import Readings
from .spectrum import FIRM


@dataclass(frozen=True, kw_only=True)
class DifferencedNoise(Flaw):
    name = "differenced"

    std: float = number(1.0, step=1.3, toll=FIRM)

    @classmethod
    def find(cls, readings: Readings) -> "DifferencedNoise | None":
        shape = readings.noise_shape
        is_found = shape and shape.differenced and readings.signal.interval <= EVERY_PERIOD
        return cls(std=shape.differenced) if shape and is_found else None

    def sift(self, readings: Readings) -> Readings:
        return readings.with_known_noise()

    def ranges(self, signal: Signal) -> dict[str, tuple[float, float]]:
        return {"std": (0.1 * signal.noise, 1.5 * signal.noise)}

    def apply(self, response: Response) -> None:
        variance = (self.std / response.signal.scale) ** 2 / 2
        names = ["error of the count", "the one before"]
        shift = [[0.0, 0.0], [1.0, 0.0]]
        response.wanders.append(
            Wander(names, shift, [variance, 0.0], [variance] * 2, sight=(1.0, -1.0), takes_whole_steps=True)
        )

    def words(self, period: float) -> str:
        return f"noise of {self.std:.2g} that the next reading takes back"
