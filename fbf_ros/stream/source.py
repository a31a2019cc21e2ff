"""One subscribed topic: how its messages are read, and what has been seen of it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from .channels import fields
from .channels.binding import Binding
from .channels.catalogue import Channel
from .channels.fields import SECOND
from .config import Config
from .timing.stamps import Reading, StampGuard

# What `counts` counts, under the names that the diagnostics show.
LATE, DROPPED, REPEATED, NOT_FINITE = "late, replayed", "dropped", "repeated stamps", "values not finite"

_MAX_SHAPES = 64
_PERIODS_TO_SILENCE = 5
_SHORTEST_TIMEOUT = SECOND // 4
_PERIOD_MEMORY = 20
_LONGEST_PERIOD = 60 * SECOND  # Simulated time leaps from zero when its first message arrives.


class Source:
    """Times are in nanoseconds, on the receiver's clock.

    Attributes:
        is_spare: Whether it holds only the reference of a loaded model that has observations to go by.
        period: Usual time between messages; 0 until there have been two.
        counts: How often each kind of fault has occurred; `last_fault` says when it last did.
        first_read: Receipt of the first message that could be read.
        problem: Why the last message could not be read, if so.
    """

    def __init__(self, topic: str, config: Config, has_model: bool = False) -> None:
        self.topic = topic
        self.uses_receipt_time = topic in config.receipt_time
        self.is_filtered = topic in config.filtered
        roles = {selector.role for selector in config.selectors if selector.topic == topic}
        self.is_sensor, self.measures_state = roles != {"input"}, "state" in roles
        self.is_spare = has_model and roles == {"state"} and bool(config.observe)
        self.guard = StampGuard(round(config.history * SECOND))
        self.received = 0
        self.first_read: int | None = None
        self.last_receipt: int | None = None
        self.period = 0.0
        self.counts: Counter[str] = Counter()
        self.last_fault: dict[str, int] = {}
        self.problem = ""
        self.element_names: dict[str, None] = {}
        self._uses_variance = topic in config.message_variance
        self._seen: set[str] = set()
        self.set_channels((), ())

    def set_channels(self, channels: Sequence[Channel], states: Sequence[str]) -> None:
        self._channels = [channel for channel in channels if channel.topic == self.topic]
        self._states = states
        self._bindings: dict[Any, Binding] = {}
        self.input_keys = [channel.key for channel in self._channels if channel.role == "input"]
        self._arrays = list({route: None for c in self._channels if (route := _outer_array(c))})

    @property
    def unseen(self) -> list[Channel]:
        """The channels that no message has had yet."""
        return [channel for channel in self._channels if channel.key not in self._seen]

    @property
    def has_channels(self) -> bool:
        return bool(self._channels)

    def binding(self, message: Any) -> Binding:
        """How to read this message. Raises a DataError if a field does not exist."""
        names = fields.element_names(message)
        shape = (type(message), names, *[len(fields.follow(message, route)) for route in self._arrays])
        binding = self._bindings.get(shape)
        if binding is None:
            if len(self._bindings) >= _MAX_SHAPES:
                self._bindings.clear()
            binding = self._bindings[shape] = Binding(message, self._channels, self._states)
            self._seen |= binding.keys
            if len(self.element_names) < _MAX_SHAPES:
                self.element_names.update(dict.fromkeys(names))
        return binding

    def read(self, message: Any, receipt: int) -> Reading:
        binding = self.binding(message)
        return Reading(
            0 if self.uses_receipt_time else fields.stamp_of(message),
            receipt,
            binding.read(message),
            binding.read_variances(message) if self._uses_variance else {},
            self.topic,
            message,
            binding,
        )

    def note_receipt(self, receipt: int) -> None:
        self.received += 1
        if self.last_receipt is not None and receipt >= self.last_receipt:
            interval = min(receipt - self.last_receipt, _LONGEST_PERIOD)
            if self.received > 2:  # One long silence says little about the rate.
                interval = min(interval, self.timeout(0.0))
            self.period += (interval - self.period) / min(self.received - 1, _PERIOD_MEMORY)
        self.last_receipt = receipt

    def count(self, fault: str, receipt: int, times: int = 1) -> None:
        self.counts[fault] += times
        self.last_fault[fault] = receipt

    def timeout(self, configured: float) -> int:
        """How long the topic may be quiet before it counts as silent. `configured` is in seconds."""
        return round(configured * SECOND or max(_PERIODS_TO_SILENCE * self.period, _SHORTEST_TIMEOUT))


def _outer_array(channel: Channel) -> fields.Route:
    """The route to the first array on a channel's path; empty if there is none."""
    depths = (depth for depth, step in enumerate(channel.path) if step.startswith("["))
    return channel.path[: next(depths, 0)]
