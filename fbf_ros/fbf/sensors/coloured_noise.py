"""Noise that lasts for some readings, as behind a driver's low-pass filter."""

import math
from dataclasses import dataclass

from ..models.part import number
from ..models.signal import Signal
from .flaw import Flaw, Response, Wander, duration
from .readings import Readings
from .spectrum import FIRM, MEMORIES


@dataclass(frozen=True, kw_only=True)
class ColouredNoise(Flaw):
    """Attributes:
    memory: Its time constant, in periods.
    order: Of the low-pass filter, 1 or 2.
    in_signal: The share of it that is taken for the signal's own vibration, which the estimate follows.
    """

    name = "coloured"

    std: float = number(1.0, step=1.3, toll=FIRM)
    memory: float = number(1.0, step=1.5, toll=FIRM, low=0.7)
    order: int = 1
    in_signal: float = 0.0

    @classmethod
    def find(cls, readings: Readings) -> "ColouredNoise | None":
        shape = readings.noise_shape
        if not (shape and shape.coloured):
            return None
        return cls(std=shape.coloured, memory=shape.memory * readings.signal.interval, order=shape.order)

    def sift(self, readings: Readings) -> Readings:
        return readings.with_known_noise()

    def ranges(self, signal: Signal) -> dict[str, tuple[float, float]]:
        return {
            "std": (0.1 * signal.resolution, 0.5 * signal.scale),
            "memory": (0.7, MEMORIES[-1] * signal.interval),
        }

    def apply(self, response: Response) -> None:
        variance = (self.std / response.signal.scale) ** 2
        pace = 1 / self.memory
        names = ["coloured noise"]
        dynamics = [[-pace]]
        noise = [2 * pace * variance]
        if self.order == 2:
            damping = math.sqrt(2) * pace
            names = [*names, "its rate"]
            dynamics = [[0.0, pace], [-pace, -damping]]
            noise = [0.0, 2 * damping * variance]
        response.wanders.append(Wander(names, dynamics, noise, [variance] * self.order, self.in_signal))

    def words(self, period: float) -> str:
        return f"noise of {self.std:.2g} that lasts about {duration(self.memory * period)}"
