"""What every way in which a sensor errs provides: how it is found, what it does to a reading, and words."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..models.motions.motion import Chain
from ..models.part import Part
from ..models.signal import Signal
from .readings import Readings


@dataclass(frozen=True)
class Wander:
    """States of a sensor's own, which add to its reading: de/dt = A e + noise, as in a `Chain`.

    Attributes:
        in_signal: The share of that which belongs to the signal after all.
        sight: The factors with which the leading ones add.
        takes_whole_steps: A e + noise is the next e.
    """

    names: Sequence[str]
    dynamics: ArrayLike
    noise: ArrayLike
    start_variance: ArrayLike
    in_signal: float = 0.0
    sight: Sequence[float] = (1.0,)
    takes_whole_steps: bool = False


@dataclass
class Response:
    """How a reading follows from the states. Each flaw amends it, in spreads of `signal` and in periods.

    Attributes:
        chain: That of the channel that it measures; None for an observation.
        sight: Gives the reading from that chain's states.
        traits: Values for the fields of `core.system.SENSOR`.
        tail: Its white noise as a mixture of Gaussians, for `likelihoods.mixture`; None if it is one.
        hold: Repeats that follow each new value, and are skipped.
        offset: The states of its own, the first of which takes up a jump in this sensor alone.
    """

    signal: Signal
    chain: Chain | None
    sight: Floats
    wanders: list[Wander] = field(default_factory=list)
    traits: dict[str, float] = field(default_factory=dict)
    tail: Floats | None = None
    hold: int = 0
    offset: Wander | None = None

    def delay(self, periods: float) -> None:
        """Let the reading be of so long ago, as far as the chain's derivatives tell."""
        if self.chain and self.chain.rate is not None:
            rate = np.asarray(self.chain.rate)
            bend = 0.0 if self.chain.settling else rate @ self.chain.dynamics
            self.sight = self.sight - periods * rate + periods**2 / 2 * bend


@dataclass(frozen=True, kw_only=True)
class Flaw(Part, ABC):
    """Attributes:
    is_universal: Observations have it too, and not only the sensors of a state.
    hides_from_score: The tuner ignores how well the readings that it sifts out were predicted.
    """

    kind = "flaw"
    is_universal: ClassVar[bool] = False
    hides_from_score: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def find(cls, readings: Readings) -> Any:
        """This flaw, at the centre of its prior, if the readings show it; else None."""

    def sift(self, readings: Readings) -> Readings:
        """The readings without its traces, in which the next flaws are looked for and the scales measured."""
        return readings

    @abstractmethod
    def apply(self, response: Response) -> None: ...

    @abstractmethod
    def words(self, period: float) -> str:
        """What it is, for a user, in the sensor's units. `period` is in seconds."""


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if abs(seconds) < 0.9995 else f"{seconds:.3g} s"
