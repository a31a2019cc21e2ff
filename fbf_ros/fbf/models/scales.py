"""A recording's clock and the sizes of its signals, which are the units of its models."""

import functools
from dataclasses import dataclass

from .signal import Signal


@dataclass(frozen=True)
class Scales:
    """Attributes:
    period: The usual interval of the `reference`, which is the sensor that speaks most often.
    signals: The state sensors, the observations, then the inputs.
    leads: Each state channel's best sensor.
    slack: Periods by which stamps that come in bunches can be late; 0 if they do not.
    labels: How many labels of each mode had been seen.
    counts: The readings of each state sensor; or empty.
    """

    period: float
    reference: int
    signals: tuple[Signal, ...]
    leads: tuple[int, ...]
    slack: float = 0.0
    labels: tuple[int, ...] = ()
    counts: tuple[int, ...] = ()

    @functools.cached_property
    def lead_signals(self) -> list[Signal]:
        return [self.signals[lead] for lead in self.leads]
