"""What the stream publishes, and under which names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...fbf.arrays import Floats
from ...fbf.estimate import Estimate

ESTIMATE_TYPE = "fbf_ros/msg/StateEstimate"
ESTIMATE_TOPIC = "~/estimate"
FORECAST_TOPIC = "~/forecast"
# The standard deviation of what is not known, in a StateEstimate and in a table.
UNKNOWN_STD = 1e30


def filtered_topic(topic: str) -> str:
    """Where the filtered messages of an input topic are published."""
    return "~/filtered/" + topic.lstrip("~/")


class Rates(NamedTuple):
    """Each state's change per second, and the standard deviation of that."""

    mean: Floats
    std: Floats


@dataclass(slots=True)
class Output:
    """One thing to publish.

    Attributes:
        topic: `ESTIMATE_TOPIC`, `FORECAST_TOPIC`, a `filtered_topic`, or one of those of the pose.
        stamp: Nanoseconds, on the sensors' clock. Rises strictly on each topic until time jumps back.
        estimate: The state at `stamp`, as the filter gave it. Rates are per second.
        names: Names of the state channels.
        frame_id: The frame of the first state channel that has one.
        message: The message, ready to publish; None where that is a StateEstimate.
        measurement: What each state sensor gave at `stamp`; None for a prediction.
        absent: Indices of the states that are past their horizon or were never measured.
        innovations: Of an estimate: each state sensor's newest since the estimate before, or NaN.
        observations: What each observed sensor gave at `stamp`.
    """

    topic: str
    stamp: int
    estimate: Estimate
    names: tuple[str, ...]
    frame_id: str
    message: Any = None
    measurement: Sequence[float] | None = None
    absent: tuple[int, ...] = ()
    observations: Sequence[float] | None = None
    innovations: Sequence[float] = ()

    @property
    def is_void(self) -> bool:
        """Whether every state is absent."""
        return len(self.absent) == len(self.names)

    @property
    def arrays(self) -> tuple[Floats | None, ...]:
        """The number fields of a StateEstimate, in the message's order; None where one is empty."""
        e = self.estimate
        if not self.absent:
            return e.mean, e.std, e.covariance, e.prior, e.rate, e.rate_std
        e = doubted(e, self.absent)
        mean, prior, rate = (_replaced(each, self.absent, math.nan) for each in (e.mean, e.prior, e.rate))
        return mean, e.std, e.covariance, prior, rate, e.rate_std

    def carrying(self, topic: str, message: Any) -> "Output":
        """The same estimate, in a message of another type."""
        return Output(topic, self.stamp, self.estimate, self.names, self.frame_id, message, None, self.absent)


def doubted(estimate: Estimate, states: Sequence[int]) -> Estimate:
    """The estimate with `UNKNOWN_STD` for these states and for their rates."""
    if not states:
        return estimate
    covariance, rows = estimate.covariance.copy(), list(states)
    covariance[rows, :] = covariance[:, rows] = 0.0
    covariance[rows, rows] = UNKNOWN_STD**2
    return replace(estimate, covariance=covariance, rate_std=_replaced(estimate.rate_std, rows, UNKNOWN_STD))


def _replaced(values: Floats | None, states: Sequence[int], value: float) -> Floats | None:
    return None if values is None else np.where(np.isin(np.arange(len(values)), states), value, values)
