"""What the stream publishes: estimates, forecasts, and filtered messages in the input's own type."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...fbf.arrays import Floats
from ...fbf.estimate import Estimate
from ..health.notices import Level, Notices
from ..timing.stamps import Reading

ESTIMATE_TYPE = "fbf_ros/msg/StateEstimate"
ESTIMATE_TOPIC = "~/estimate"
FORECAST_TOPIC = "~/forecast"
_MAX_PUBLISHERS = 64


def filtered_topic(topic: str) -> str:
    """Where the filtered messages of an input topic are published."""
    return "~/filtered/" + topic.lstrip("~/")


@dataclass(slots=True)
class Output:
    """One thing to publish.

    Attributes:
        topic: `ESTIMATE_TOPIC`, `FORECAST_TOPIC` or a `filtered_topic`.
        stamp: Nanoseconds, on the sensors' clock. Rises strictly on each topic until time jumps back.
        estimate: The state at `stamp`. Rates are per second.
        names: Names of the state channels.
        frame_id: The frame of the first state sensor that has one.
        message: The filtered message, ready to publish; None on the other topics.
        measurement: What each state sensor gave at `stamp`; None for a prediction.
    """

    topic: str
    stamp: int
    estimate: Estimate
    names: tuple[str, ...]
    frame_id: str
    message: Any = None
    measurement: Sequence[float] | None = None

    @property
    def arrays(self) -> tuple[Floats | None, ...]:
        """The number fields of a StateEstimate, in the message's order; None where one is empty."""
        e = self.estimate
        return e.mean, e.std, e.covariance, e.prior, e.rate, e.rate_std


@dataclass(slots=True)
class _Template:
    """The last message of one publisher. Publishers of one topic are told apart by their channels."""

    reading: Reading
    period: float = 0.0
    lateness: float = 0.0
    published: int = -1


class Republisher:
    """Answers each message with its filtered self, and speaks for a publisher that has fallen silent."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._templates: dict[frozenset[str], _Template] = {}

    def clear(self) -> None:
        self._templates.clear()

    def remember(self, reading: Reading, newest: int) -> None:
        """Note a message that arrived when the newest stamp on any topic was `newest`."""
        template = self._templates.get(reading.binding.keys)
        if template is None:
            if len(self._templates) >= _MAX_PUBLISHERS:
                self.clear()
            template = self._templates[reading.binding.keys] = _Template(reading)
        if (interval := reading.stamp - template.reading.stamp) > 0:
            usual = template.period or interval
            template.period = usual + (min(interval, 2 * usual) - usual) / 8
        if interval >= 0:
            template.reading = reading
        template.lateness = max(newest - reading.stamp, 0.9 * template.lateness)

    def answer(self, reading: Reading, basis: Output) -> list[Output]:
        """Fill a remembered message from the estimate in `basis`, unless that stamp has had its answer."""
        template = self._templates[reading.binding.keys]
        if basis.stamp <= template.published:
            return []
        try:
            reading.binding.fill(reading.message, basis.estimate, basis.stamp)
        except (AssertionError, OverflowError, ValueError) as error:  # rclpy checks ranges by assertion
            self._notices.say(Level.ERROR, f"{reading.topic}: the estimate does not fit the message: {error}")
            return []
        template.published = basis.stamp
        topic = filtered_topic(reading.topic)
        return [Output(topic, basis.stamp, basis.estimate, basis.names, basis.frame_id, reading.message)]

    def stand_in(self, basis: Output, only_overdue: bool) -> list[Output]:
        """Filtered copies of the publishers' last messages."""
        outputs = []
        for template in self._templates.values():
            last = template.reading
            if not only_overdue or 0 < 1.5 * template.period < basis.stamp - last.stamp - template.lateness:
                outputs += self.answer(replace(last, message=copy.deepcopy(last.message)), basis)
        return outputs
