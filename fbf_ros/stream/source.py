"""One subscribed topic: how its messages are read, and what has been seen of it."""

import copy
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..fbf.errors import SettingError
from .channels import fields
from .channels.binding import Binding
from .channels.catalogue import Channel
from .channels.fields import SECOND
from .channels.selectors import Selector
from .config import Config
from .timing.pace import Pace
from .timing.stamps import Reading, StampGuard
from .timing.time_field import time_field_of

# What `counts` counts, under the names that the diagnostics show.
LATE, DROPPED, REPEATED, NOT_FINITE = "late, replayed", "dropped", "repeated stamps", "values not finite"
DISOWNED, NEW_FRAME = "without a measurement", "changes of frame"
LOST = "lost"

_MAX_SHAPES = 256
_READINGS_TO_GIVE_A_VARIANCE = 20  # A driver may know none until it has settled.


class Source:
    """Times are in nanoseconds, on the receiver's clock.

    Attributes:
        is_spare: Whether it holds only the reference of a loaded model that has observations to go by.
        pace: Of the messages' receipts.
        picks_frames: Whether it is a topic such as /tf, whose transforms are chosen by child frame.
        counts: How often each kind of fault has occurred; `last_fault` says when it last did.
        first_read: Receipt of the first message that could be read.
        problem: Why the last message could not be read, if so.
        frame_change: Names the last change of frame, if there has been one.
    """

    def __init__(self, topic: str, config: Config, has_model: bool = False) -> None:
        self.topic = topic
        self.uses_receipt_time = topic in config.receipt_time
        self.time_field = time_field_of(topic, config)
        self.is_filtered = topic in config.filtered
        roles = {selector.role for selector in config.selectors if selector.topic == topic}
        self.is_sensor, self.measures_state = not roles <= {"input", "mode"}, "state" in roles
        self.has_commands = "input" in roles
        self.is_spare = has_model and roles == {"state"} and bool(config.observe)
        self.guard = StampGuard(round(config.history * SECOND))
        self.received = 0
        self.first_read: int | None = None
        self.pace = Pace()
        self.picks_frames = _picks_frames([s for s in config.selectors if s.topic == topic])
        self.counts: Counter[str] = Counter()
        self.last_fault: dict[str, int] = {}
        self.problem = self.frame_change = ""
        self.element_names: dict[str, None] = {}
        self._uses_variance = topic in config.message_variance
        self._without_variance: Counter[str] = Counter()  # by channel key: readings before its first
        self._with_variance: set[str] = set()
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

    def parts(self, message: Any) -> list[Any]:
        """The message, or if it holds transforms with stamps of their own, one such message for each."""
        if not self.picks_frames or len(transforms := fields.transforms(message)) < 2:
            return [message]
        parts = [copy.copy(message) for _ in transforms]
        for part, transform in zip(parts, transforms, strict=True):
            part.transforms = [transform]
        return parts

    def read(self, message: Any, receipt: int) -> Reading:
        binding = self.binding(message)
        stamped = fields.stamped_part(message) if self.picks_frames else message
        read_stamp = self.time_field.read if self.time_field else fields.stamp_of
        signs = binding.signs_given(message)
        return Reading(
            0 if self.uses_receipt_time else read_stamp(stamped),
            receipt,
            binding.read(message, signs),
            binding.read_variances(message) if self._uses_variance else {},
            self.topic,
            message,
            binding,
            fields.frames_of(stamped),
            signs,
            binding.read_labels(message),
            self.time_field,
        )

    def newly_without_variance(self, reading: Reading) -> list[str]:
        """The names of the sensors whose readings show, with this one, that `message_variance` finds none."""
        if not self._uses_variance:
            return []
        self._with_variance.update(reading.variances)
        lacking = [
            channel
            for channel in self._channels
            if channel.role != "input"
            and channel.key not in self._with_variance
            and not math.isnan(reading.values.get(channel.key, math.nan))
            and not (channel.is_of_whole and channel.path[-1] == "w")
        ]
        self._without_variance.update(channel.key for channel in lacking)
        return [c.name for c in lacking if self._without_variance[c.key] == _READINGS_TO_GIVE_A_VARIANCE]

    def note_receipt(self, receipt: int) -> None:
        self.received += 1
        self.pace.note(receipt)

    def count(self, fault: str, receipt: int, times: int = 1) -> None:
        self.counts[fault] += times
        self.last_fault[fault] = receipt


def _picks_frames(selectors: Sequence[Selector]) -> bool:
    keys = [s.path[1] for s in selectors if s.path[:1] == ("transforms",) and len(s.path) > 1]
    by_frame = [not key[1:-1].isdigit() for key in keys]
    if any(by_frame) and not all(by_frame):
        raise SettingError(f"{selectors[0].topic}: pick transforms by child frame or by index, not both ways")
    return any(by_frame)


def _outer_array(channel: Channel) -> fields.Route:
    """The route to the first array on a channel's path; empty if there is none."""
    depths = (depth for depth, step in enumerate(channel.path) if step.startswith("["))
    return channel.path[: next(depths, 0)]
