"""Recent measurements in the order of their stamps, and the commands and labels held between them."""

import bisect
import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..channels.catalogue import Channel
from ..channels.fields import SECOND
from ..channels.selectors import ROLES
from .commands import Commands
from .stamps import Reading

# Bounds the work of one replay, whatever the rate of the topics.
MAX_SAMPLES = 512
# Of more readings with one stamp, as from a clock that is stuck, each replaces the one before.
_MAX_AT_ONE_STAMP = 8
_END_OF_TIME = 2**63


class Overlap(enum.Enum):
    """What a reading's sensors had given for its stamp before."""

    NONE = enum.auto()
    SAME_VALUES = enum.auto()
    OTHER_VALUES = enum.auto()


class Row(NamedTuple):
    """The arguments of one step of a filter. NaN: not measured, or not known. An infinite dt: start anew."""

    measurement: Sequence[float]
    inputs: Sequence[float] | None
    observations: Sequence[float] | None
    dt: float | None
    variance: Sequence[float] | None
    mode: Sequence[str | None] | None = None


@dataclass(slots=True)
class Sample:
    """What was measured at one stamp, on whichever topics: at most one reading of each sensor."""

    stamp: int
    receipt: int
    values: dict[str, float]
    variances: dict[str, float]
    unanswered: list[Reading] = field(default_factory=list)  # whose messages wait to be published filtered
    starts_anew: bool = False  # the state before it is of no use


class Timeline:
    """Samples are counted from the start of the run, so a position stays valid when old ones are trimmed.

    Attributes:
        start: Position of `samples[0]`.
        changed: The lowest position that has changed since the reader last set this to `end`.
        floor: A stamp below this comes too late.
        input_timeout: Nanoseconds for which a command is held; 0 for ever.
    """

    def __init__(self, window: int) -> None:
        self.window = window
        self.input_timeout = 0
        self.keys: dict[str, list[str]] = {role: [] for role in ROLES}
        self._channel_count = 0
        self._labels = Commands(idle=None)
        self.clear()

    def clear(self) -> None:
        """The newest labels stay, as a mode may be sent only when it changes."""
        newest = zip(self.keys["mode"], self._labels.at(self.keys["mode"], _END_OF_TIME, 0, 0), strict=True)
        self._labels = Commands(idle=None)
        self._labels.add({key: label for key, label in newest if label is not None}, 0, 0)
        self.samples: list[Sample] = []
        self.start = self.changed = 0
        self.floor: float = -math.inf
        self.newest: int | None = None
        self._stamps: list[int] = []
        self._last_trimmed: int | None = None
        self._commands = Commands()

    def set_channels(self, channels: Sequence[Channel]) -> None:
        self.keys = {role: [c.key for c in channels if c.role == role] for role in ROLES}
        self._channel_count = len(channels)

    @property
    def end(self) -> int:
        return self.start + len(self.samples)

    def add_measurements(self, reading: Reading) -> tuple[Sample, Overlap]:
        """Merge a reading whose stamp is not below `floor` into a sample of that stamp, or insert a new one.

        A sensor's second value for a stamp is a step of its own, so the filter's gate judges both.
        """
        stamp = reading.stamp
        first = index = bisect.bisect_left(self._stamps, stamp)
        end = bisect.bisect_right(self._stamps, stamp, first)
        while index < min(end, first + _MAX_AT_ONE_STAMP - 1) and self._contradicts(reading, index):
            index += 1
        self.changed = min(self.changed, self.start + index)
        overlap = Overlap.OTHER_VALUES if index > first else Overlap.NONE
        if index < end:
            sample = self.samples[index]
            if index == first and reading.values.keys() <= sample.values.keys():
                overlap = Overlap.SAME_VALUES
            for key, value in reading.values.items():
                if not math.isnan(value) or key not in sample.values:
                    sample.values[key] = value
            sample.variances.update(reading.variances)
            return sample, overlap
        sample = Sample(stamp, reading.receipt, reading.values, reading.variances)
        self.samples.insert(index, sample)
        self._stamps.insert(index, stamp)
        if self.newest is None or stamp > self.newest:
            self.newest = stamp
            self.floor = max(self.floor, stamp - self.window)
        return sample, overlap

    def _contradicts(self, reading: Reading, index: int) -> bool:
        held, commands = self.samples[index].values, self.keys["input"]
        return any(
            abs(value - held[key]) > 0  # false where either is NaN
            for key, value in reading.values.items()
            if key in held and key not in commands
        )

    def add_commands(self, values: dict[str, float], since: int, receipt: int | None = None) -> None:
        """Hold commands from the stamp `since` on. With `receipt`, they time out by the time of receipt."""
        self.changed = min(self.changed, self.start + bisect.bisect_left(self._stamps, since))
        self._commands.add(values, since, receipt)

    def add_labels(self, labels: dict[str, str], since: int, receipt: int | None = None) -> None:
        """Hold labels from the stamp `since` on, for ever. With `receipt`, they had no stamp of their own."""
        self.changed = min(self.changed, self.start + bisect.bisect_left(self._stamps, since))
        self._labels.add(labels, since, receipt)

    def inputs(self, stamp: int, receipt: int) -> list[float] | None:
        """The commands in force at `stamp`; None if there are no input channels."""
        keys = self.keys["input"]
        return self._commands.at(keys, stamp, receipt, self.input_timeout) if keys else None

    def row(self, position: int) -> Row:
        index = position - self.start
        sample, nan = self.samples[index], math.nan
        before = self._stamps[index - 1] if index else self._last_trimmed
        dt = None if before is None else math.inf if sample.starts_anew else (sample.stamp - before) / SECOND
        sensors, observations = self.keys["state"], self.keys["observe"]
        return Row(
            [sample.values.get(key, nan) for key in sensors],
            self.inputs(sample.stamp, sample.receipt),
            [sample.values.get(key, nan) for key in observations] or None,
            dt,
            [sample.variances.get(key, nan) for key in sensors + observations] if sample.variances else None,
            self._labels.at(self.keys["mode"], sample.stamp, 0, 0) if self.keys["mode"] else None,
        )

    @property
    def ready_end(self) -> int:
        """The end of the samples that wait for no other topic."""
        return self.end - self._awaits_companions()

    def _awaits_companions(self) -> bool:
        """Whether the newest sample lacks a channel that came with the very stamps of the last two."""
        if len(self.samples) < 2 or len(self.samples[-1].values) == self._channel_count:
            return False
        *earlier, newest = (
            s.values.keys() | self._commands.stamped(s.stamp) | self._labels.stamped(s.stamp)
            for s in self.samples[-3:]
        )
        return not earlier[0] & earlier[-1] <= newest

    def first_open(self) -> int:
        """The lowest position that a late message may still change."""
        return max(self.start + bisect.bisect_left(self._stamps, self.floor), self.end - MAX_SAMPLES)

    def trim(self, position: int) -> None:
        """Let go of the samples before `position`."""
        if (count := position - self.start) > 0:
            self._last_trimmed = self._stamps[count - 1]
            self.floor = max(self.floor, self._last_trimmed + 1)
            del self.samples[:count], self._stamps[:count]
            self.start = position

    def break_off(self) -> None:
        """Make the oldest sample the first of a new run: it has no time step."""
        self._last_trimmed = None
