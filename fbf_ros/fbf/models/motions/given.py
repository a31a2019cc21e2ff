"""One channel of a known transition. Each row brings the function's tangent, so only the noise is left."""

from dataclasses import dataclass

from ..registry import GIVEN
from ..signal import Signal
from .motion import MOST_NOISE, Chain, Motion

USUAL_UNEXPLAINED = 0.1  # of the signal's change in a period, as a first guess
LEAST_NOISE = 1e-7  # spreads
REMAINDER = 5.0  # its spread over the process noise: a state that the function gets right needs neither
START_SPREADS = 10.0


@dataclass(frozen=True, kw_only=True)
class Given(Motion):
    name = GIVEN
    longest = 1
    is_kinematic = True

    @classmethod
    def guess(cls, signal: Signal, order: int) -> "Given":
        return cls(process_noise_std=USUAL_UNEXPLAINED * signal.spreads[0])

    def chain(self, signal: Signal) -> Chain:
        noise = self.process_noise_std / signal.scale
        return Chain(["value"], [[0.0]], [REMAINDER * noise], [noise**2], [1.0], [START_SPREADS**2])

    def ranges(self, signal: Signal) -> dict[str, tuple[float, float]]:
        return {"process_noise_std": (LEAST_NOISE * signal.scale, MOST_NOISE * signal.scale)}
