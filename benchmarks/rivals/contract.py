"""What a model-based filter is told, and what every filter gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fbf_ros.fbf.arrays import Floats

Function = Callable[[Floats], Floats]


@dataclass(frozen=True)
class KnownModel:
    """x' = advance(x) + w and y = observe(x) + v, with independent noise in each component.

    Both functions take points of shape (..., n). The first measurement comes one step after `start`.
    """

    advance: Function
    observe: Function
    process_std: Floats
    noise_std: Floats
    start: Floats
    start_std: Floats


@dataclass(frozen=True)
class Trajectory:
    """A filter's estimates, each of shape (..., steps, n). NaN stands for what it does not provide."""

    mean: Floats
    variance: Floats
    prior: Floats

    @classmethod
    def from_steps(cls, steps: Iterable[tuple[Floats, Floats, Floats]]) -> "Trajectory":
        """Gather one (mean, variance, prior) for each step."""
        return cls(*np.array(list(steps)).swapaxes(0, 1))

    @classmethod
    def from_means(cls, mean: Floats) -> "Trajectory":
        """The track of a method that gives neither a variance nor a prediction."""
        return cls(mean, np.full_like(mean, np.nan), np.full_like(mean, np.nan))

    @classmethod
    def stack(cls, tracks: Iterable["Trajectory"]) -> "Trajectory":
        """Join tracks of one shape along a new first axis."""
        return cls.from_steps((track.mean, track.variance, track.prior) for track in tracks)

    def rescaled(self, centre: Floats, spread: Floats) -> "Trajectory":
        """The track in the data's units, if the filter saw (data - centre) / spread."""
        return Trajectory(
            centre + spread * self.mean, spread**2 * self.variance, centre + spread * self.prior
        )

    def __getitem__(self, index: int | slice) -> "Trajectory":
        return Trajectory(self.mean[index], self.variance[index], self.prior[index])


def unchanged(points: Floats) -> Floats:
    """The transition of a random walk, and the sensor that measures the state itself."""
    return points
