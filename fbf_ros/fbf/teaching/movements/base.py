"""What a tracker needs of a motion."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from ...arrays import Floats
from ..examples import Examples


@dataclass(frozen=True)
class Movement(ABC):
    """A batch of B motions of a state [coordinates; rates; ...] with k = `order` · n elements.

    Every array field has the batch as its first axis, so that many candidates run at once. All are saved.
    """

    order: int

    # Whether the observations are left for the tracker to correct the state with, and not used up here.
    is_observed: ClassVar[bool]

    @classmethod
    @abstractmethod
    def candidates(cls, examples: Examples) -> Iterator[list["Movement"]]:
        """Lists of motions with arrays of equal shapes. Each is a batch: without each fold, then with all."""

    @abstractmethod
    def advance(
        self, mean: Floats, dt: Floats, values: Floats, stale: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The next mean (B, k), its Jacobian and the process noise (B, k, k).

        Args:
            dt: Shape (B,); about a period at most.
            values, stale: The senses' `Memory.values` and their staleness, at the end of the step.
        """

    @abstractmethod
    def rate(self, mean: Floats, covariance: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The coordinates' rates and their variances, each (B, n). Asked only if the order is 1."""
