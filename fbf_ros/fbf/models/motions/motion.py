"""What every way of moving provides: the fixed part of one channel's transition."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ..part import Part, number
from ..signal import Signal

LEAST_UNEXPLAINED = 1e-4  # of what is being learned; with less, the weights' covariance drowns in rounding
MOST_NOISE = 10.0  # spreads


@dataclass(frozen=True)
class Chain:
    """One channel's k states, with its value first. The units are the signal's spread and the period.

    ds/dt = A s + B f + noise, where f is learned; for a motion that takes whole steps, the next s is that.

    Attributes:
        names: Of the states, for the model file.
        dynamics: A, shape (k, k). Nothing in it may be much faster than one period.
        drive: B, for an f of unit spread, shape (k,).
        noise: The variance that each state gains in a period, shape (k,).
        spreads: The root mean square of each of the leading states that f may see.
        means: Their means, if not 0.
        start_variance: Of each state when the channel's first reading arrives, shape (k,).
        copies_value: The share of that reading which each state then takes; by default only the first does.
        rate: Gives the value's rate from the states, shape (k,); None if they do not hold it.
        settling: Steps after a start in which some states are still only guessed.
    """

    names: Sequence[str]
    dynamics: ArrayLike
    drive: ArrayLike
    noise: ArrayLike
    spreads: Sequence[float]
    start_variance: ArrayLike
    means: Sequence[float] = ()
    copies_value: Sequence[float] = (1.0,)
    rate: ArrayLike | None = None
    settling: int = 0


@dataclass(frozen=True, kw_only=True)
class Motion(Part, ABC):
    """Its `name` is a value of the setting `form`.

    Attributes:
        longest: The highest order that a user may ask for.
        takes_whole_steps: Its chain is a map from one period to the next, and no differential equation.
        is_kinematic: It follows a signal anywhere with nothing learned, so that it can also carry an angle.
        kernel_width: A first guess for it.
    """

    kind = "motion"
    longest: ClassVar[float] = math.inf
    takes_whole_steps: ClassVar[bool] = False
    is_kinematic: ClassVar[bool] = False
    kernel_width: ClassVar[float] = 1.2

    order: int = 1
    process_noise_std: float = number(1.0, step=2.5, toll=0.2)
    adaptation: float = number(0.05, step=3.0, toll=2.0, low=0.02, high=0.4)

    @classmethod
    def orders(cls, signals: Sequence[Signal]) -> tuple[int, ...]:
        """The orders that are worth trying on these channels, the safest first; none if it does not suit."""
        return (cls().order,)

    @classmethod
    def is_natural(cls, signals: Sequence[Signal]) -> bool:
        """Whether these signals look like its own kind. Another motion must then clearly beat it."""
        return False

    @classmethod
    def guess(cls, signal: Signal, order: int) -> Any:
        """The centre of its prior."""
        return cls(order=order, process_noise_std=signal.walks[min(order, len(signal.walks)) - 1])

    @abstractmethod
    def chain(self, signal: Signal) -> Chain: ...

    def ranges(self, signal: Signal) -> dict[str, tuple[float, float]]:
        learned = max(abs(x) for x in self.chain(signal).drive) * signal.scale  # type: ignore[union-attr,arg-type]
        return {"process_noise_std": (LEAST_UNEXPLAINED * learned, MOST_NOISE * signal.scale)}

    def told(self, **values: Any) -> Any:
        """A process noise that the user has fixed does not adapt."""
        return super().told(**values, **({"adaptation": 0.0} if "process_noise_std" in values else {}))
