"""How often something is heard, and so how long it may be quiet. Times are in nanoseconds."""

from ..channels.fields import SECOND

_PERIODS_TO_SILENCE = 5
_SHORTEST_TIMEOUT = SECOND // 4
_MEMORY = 20  # intervals
_LONGEST_PERIOD = 60 * SECOND  # Simulated time leaps from zero when its first message arrives.


class Pace:
    """The usual `period` between events, which is 0 until there have been two, and the time of the `last`."""

    def __init__(self) -> None:
        self.period = 0.0
        self.last: int | None = None
        self._intervals = 0

    def note(self, time: int) -> None:
        if self.last is not None and time >= self.last:
            interval = time - self.last
            if interval > _SHORTEST_TIMEOUT:  # One long silence says little about the rate.
                interval = min(interval, _LONGEST_PERIOD, self.timeout(0.0) if self._intervals else interval)
            self._intervals += self._intervals < _MEMORY
            self.period += (interval - self.period) / self._intervals
        self.last = time

    def timeout(self, configured: float) -> int:
        """How long a quiet spell lasts before it counts as silence. `configured` is in seconds, or 0."""
        return round(configured * SECOND or max(_PERIODS_TO_SILENCE * self.period, _SHORTEST_TIMEOUT))
