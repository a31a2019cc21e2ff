"""Decide which stamps to believe, and relate the time of receipt to them. Times are in nanoseconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..channels.absence import Sign
from ..channels.binding import Binding
from ..channels.fields import SECOND
from .time_field import TimeField

# A stamp this far before the last one of its topic starts a new timeline, if others follow it.
JUMP_BACK = SECOND
# A stamp this much later than the time between receipts explains is in doubt until others follow it.
JUMP_AHEAD = SECOND // 4
MESSAGES_TO_CONFIRM = 3
_FASTEST_DRIFT = 100  # Two clocks drift apart by less than one part in this.


@dataclass(slots=True)
class Reading:
    """The channels of one message, by channel key. A stamp of 0 means that it has none.

    `frames` are its frame and child frame, and `signs` the ways in which it says that it has no measurement.
    """

    stamp: int
    receipt: int
    values: dict[str, float]
    variances: dict[str, float]
    topic: str
    message: Any
    binding: Binding
    frames: tuple[str, str]
    signs: Sequence[Sign]
    labels: dict[str, str] = field(default_factory=dict)
    time_field: TimeField | None = None  # what gave the stamp, if the header did not


class Clock:
    """The sensors' clock as seen from the receiver's, which is another one when a bag is played."""

    def __init__(self) -> None:
        self.offset: int | None = None  # stamp minus receipt, of the newest stamped measurement
        self._steady_offset = 0  # that of the quickest recent deliveries, free of the others' jitter
        self._newest = 0

    def observe(self, reading: Reading) -> None:
        if reading.stamp <= self._newest:
            return
        offset = reading.stamp - reading.receipt
        drifted = self._steady_offset - (reading.stamp - self._newest) // _FASTEST_DRIFT
        self._steady_offset = drifted if self._newest and 0 < drifted - offset < JUMP_AHEAD else offset
        self._newest, self.offset = reading.stamp, offset

    def arriving(self, now: int) -> int:
        """The stamp that a measurement would bear if it arrived now."""
        return now + (self.offset or 0)

    def present(self, now: int) -> int:
        """The present on the sensors' clock. Stamps that lag a little show latency, not another clock."""
        return now if -JUMP_BACK < self._steady_offset <= 0 else now + self._steady_offset


class StampGuard:
    """Holds back a topic's stamps that jump, until the next messages confirm or refute the jump."""

    def __init__(self, history: int) -> None:
        self.refuted = 0
        self.offset: int | None = None  # stamp minus receipt, of the newest message
        self._jump_back = max(JUMP_BACK, history)
        self._newest: Reading | None = None
        self._held: list[Reading] = []

    def restart(self) -> None:
        self.offset, self._newest, self._held = None, None, []

    def is_frozen(self, reading: Reading) -> bool:
        """Whether the topic has been repeating this very stamp for long."""
        newest = self._newest
        return (
            newest is not None
            and reading.stamp == newest.stamp
            and reading.receipt - newest.receipt > JUMP_BACK
        )

    def admit(self, reading: Reading, clock: Clock) -> tuple[list[Reading], bool]:
        """The readings to use now, and whether time has jumped back before them."""
        direction = self._direction(reading, clock)
        if self._held and not direction and reading.stamp > self._held[-1].stamp > self._newest_stamp:
            # It was no jump: deliveries have been uneven, and this stamp follows on from those held.
            followed, self._held = self._held, []
            return [*followed, reading], False
        if self._held and (
            direction != self._direction(self._held[0], clock) or reading.stamp < self._held[0].stamp
        ):
            self.refuted += len(self._held)
            self._held = []
        if not direction:
            return [reading], False
        self._held.append(reading)
        if len(self._held) < MESSAGES_TO_CONFIRM:
            return [], False
        confirmed, self._held = self._held, []
        return confirmed, direction < 0

    def accept(self, reading: Reading) -> None:
        if self._newest is None or reading.stamp > self._newest.stamp:
            self._newest, self.offset = reading, reading.stamp - reading.receipt

    @property
    def _newest_stamp(self) -> int:
        return self._newest.stamp if self._newest else 0

    def _direction(self, reading: Reading, clock: Clock) -> int:
        if self._newest is not None and reading.stamp < self._newest.stamp - self._jump_back:
            return -1
        usual = clock.offset if self.offset is None else self.offset
        return int(usual is not None and reading.stamp - reading.receipt > usual + JUMP_AHEAD)
