"""Filtered messages in the input's own type."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..channels import fields
from ..health.notices import Level, Notices
from ..timing.stamps import Reading
from .outputs import Output, filtered_topic
from .slopes import Slopes

_MAX_PUBLISHERS = 64
_OVERDUE = 1.5  # periods


@dataclass(slots=True)
class _Template:
    """The last message of one publisher. Publishers of one topic are told apart by their channels."""

    reading: Reading
    has_own_rates: bool = False
    period: float = 0.0
    lateness: float = 0.0

    def is_overdue(self, stamp: int) -> bool:
        return 0 < _OVERDUE * self.period < stamp - self.reading.stamp - self.lateness


class Republisher:
    """Answers each message with its filtered self, and speaks for a publisher that has fallen silent."""

    def __init__(self, notices: Notices, slopes: Slopes) -> None:
        self._notices, self._slopes = notices, slopes
        self._templates: dict[frozenset[str], _Template] = {}  # the most recently heard comes last
        self._published: dict[str, int] = {}  # the newest stamp, by channel key

    def clear(self) -> None:
        self._templates.clear()
        self._published.clear()

    def forget(self, is_outdated: Callable[[Reading], bool]) -> None:
        """Speak no more for these publishers."""
        self._templates = {keys: t for keys, t in self._templates.items() if not is_outdated(t.reading)}

    def remember(self, reading: Reading, newest: int) -> None:
        """Note a message that arrived when the newest stamp on any topic was `newest`."""
        template = self._templates.pop(reading.binding.keys, None) or _Template(reading)
        if len(self._templates) >= _MAX_PUBLISHERS:
            del self._templates[next(iter(self._templates))]
        self._templates[reading.binding.keys] = template
        if (interval := reading.stamp - template.reading.stamp) > 0:
            usual = template.period or interval
            template.period = usual + (min(interval, 2 * usual) - usual) / 8
        if interval >= 0:
            template.reading = reading
            template.has_own_rates = reading.binding.has_rates and len(reading.message.velocity) > 0
        template.lateness = max(newest - reading.stamp, 0.9 * template.lateness)

    def answer(self, reading: Reading, basis: Output) -> list[Output]:
        """Fill a remembered message from the estimate in `basis`, unless that stamp has had its answer."""
        keys = reading.binding.states
        if all(basis.stamp <= self._published.get(key, -1) for key in keys):
            return []
        return self._filled(reading, reading.message, basis)

    def stand_in(self, basis: Output, only_overdue: bool) -> list[Output]:
        """Filtered copies of the publishers' last messages, each while it alone speaks for a live state."""
        outputs: list[Output] = []
        spoken_for: set[str] = set()
        for template in reversed(self._templates.values()):
            last = template.reading
            if (not only_overdue or template.is_overdue(basis.stamp)) and any(
                key not in spoken_for
                and state not in basis.absent
                and basis.stamp > self._published.get(key, -1)
                for key, state in last.binding.states.items()
            ):
                outputs += self._filled(last, copy.deepcopy(last.message), basis)
            spoken_for.update(last.binding.states)
        return outputs

    def _filled(self, reading: Reading, message: Any, basis: Output) -> list[Output]:
        binding, rate = reading.binding, basis.estimate.rate
        if rate is None and binding.has_rates:
            template = self._templates.get(binding.keys)
            rates = None if template and template.has_own_rates else self._slopes.rates(basis)
            rate = None if rates is None else rates.mean
        try:
            binding.fill(message, basis.estimate, rate, basis.absent, reading.signs)
        except (AssertionError, OverflowError, ValueError) as error:  # rclpy checks ranges by assertion
            self._notices.say(Level.ERROR, f"{reading.topic}: the estimate does not fit the message: {error}")
            return []
        fields.set_stamp(fields.stamped_part(message), basis.stamp)
        if reading.time_field:
            reading.time_field.write(fields.stamped_part(message), basis.stamp)
        self._published.update(dict.fromkeys(binding.states, basis.stamp))
        return [basis.carrying(filtered_topic(reading.topic), message)]


def merged(answers: Sequence[Output], stand_ins: Sequence[Output]) -> list[Output]:
    """Filtered messages of one stamp. A stand-in joins another on its topic, not to repeat the stamp."""
    outputs = list(answers)
    for output in stand_ins:
        if host := next((each for each in outputs if each.topic == output.topic), None):
            host.message = _joined(host.message, output.message)
        else:
            outputs.append(output)
    return outputs


def _joined(first: Any, second: Any) -> Any:
    """A message with the joints or transforms of both. Neither is changed, as each may be a template."""
    joined, known, names = copy.copy(first), fields.element_names(first), fields.element_names(second)
    added = [index for index, name in enumerate(names) if name not in known]
    for field in fields.field_names(first) if added else ():
        ours, theirs = getattr(first, field), getattr(second, field)
        if isinstance(ours, str) or not hasattr(ours, "__len__") or not len(ours) + len(theirs):
            continue
        if isinstance(ours, list) and (len(ours), len(theirs)) != (len(known), len(names)):
            setattr(joined, field, [])  # only numbers can be padded
            continue
        values = _padded(ours, len(known)) + [_padded(theirs, len(names))[index] for index in added]
        setattr(joined, field, np.array(values, ours.dtype) if isinstance(ours, np.ndarray) else values)
    return joined


def _padded(values: Any, size: int) -> list[Any]:
    return [*values[:size], *[math.nan] * (size - len(values))]
