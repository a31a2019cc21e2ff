"""Put messages that have waited in their topics' queues back in order, and find when each arrived.

rclpy takes one message from each queue in turn, so after a stall a slow topic would run far ahead of a
fast one. The middleware's time of receipt is no help, as its thread stalls too. The time of sending is.
Times are nanoseconds of the system clock.
"""

from collections import defaultdict
from typing import NamedTuple

_SHORTEST_WAIT = 20_000_000  # A shorter one cannot be told from the network's jitter.
_TOLERANCE = _SHORTEST_WAIT // 2
_LONGEST_PAUSE = 100_000_000  # After a longer one, a fresh message says nothing of the other queues.
_LEAST_SPACING = 1000  # Messages without stamps must not come to share one.


class _Taken(NamedTuple):
    topic: str
    data: bytes
    sent: int  # on the publisher's clock
    taken: int


class Backlog:
    """The messages that have been taken from their queues since the last `release`."""

    def __init__(self, now: int) -> None:
        self._messages: list[_Taken] = []
        self._offsets: defaultdict[str, int] = defaultdict(int)  # by topic: from sending to arrival
        self._settled = now

    def __len__(self) -> int:
        return len(self._messages)

    def add(self, topic: str, data: bytes, sent: int, now: int) -> bool:
        """Returns whether older messages may still wait. `sent` is 0 where the middleware gives none."""
        sent = sent or now
        self._settled = min(self._settled, now)  # The system clock can be set back.
        self._messages.append(_Taken(topic, data, sent, now))
        arrival = sent + self._offsets[topic]
        if not self._settled - _TOLERANCE <= arrival <= now:
            self._offsets[topic] = now - sent  # Its publisher has another clock.
            return True
        return (
            len(self._messages) > 1 or now - arrival > _SHORTEST_WAIT or now - self._settled > _LONGEST_PAUSE
        )

    def release(self) -> list[tuple[str, bytes, int]]:
        """(topic, data, time of arrival), oldest first. The times rise."""
        released = []
        for message in sorted(self._messages, key=self._arrival):
            arrival = self._arrival(message)
            if message.taken - arrival < _SHORTEST_WAIT:
                arrival = message.taken
            self._settled = max(arrival, self._settled + _LEAST_SPACING)
            released.append((message.topic, message.data, self._settled))
        self._messages.clear()
        return released

    def settle(self, now: int) -> None:
        """The queues are empty at `now`, so no later message arrived before it."""
        self._settled = now

    def _arrival(self, message: _Taken) -> int:
        return message.sent + self._offsets[message.topic]
