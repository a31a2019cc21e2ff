"""An encoder's counts, a float32 or a rounded value: a reading says "within this cell"."""

from dataclasses import dataclass

from .flaw import Flaw, Response
from .readings import Readings


@dataclass(frozen=True, kw_only=True)
class Steps(Flaw):
    name = "steps"

    step: float

    @classmethod
    def find(cls, readings: Readings) -> "Steps | None":
        return cls(step=readings.signal.step) if readings.signal.is_coarse else None

    def apply(self, response: Response) -> None:
        response.traits["cell"] = 0.5 * self.step / response.signal.scale

    def words(self, period: float) -> str:
        return f"steps of {self.step:.3g}"
