"""Put the stamps of several topics on the odometry's clock, as seconds that never run backwards."""

from ..channels.fields import SECOND
from ..health.notices import Level, Notices

EARLIEST = SECOND  # by which a sample may be ahead of the odometry, and still be on its clock
LATEST = 10 * SECOND


class SensorClock:
    """Stamps and times of receipt are in nanoseconds."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._origin = 0
        self._earlier: list[tuple[float, int]] = []  # until when each former origin held
        self._newest: int | None = None
        self._agreed: set[str] = set()  # such a topic that runs ahead has only overtaken a backlog
        self._offset = 0  # of the odometry's stamps from their times of receipt

    @property
    def has_started(self) -> bool:
        return self._newest is not None

    def of_odometry(self, stamp: int, receipt: int) -> float:
        if self._newest is None:
            self._origin = stamp
        elif stamp < self._newest - EARLIEST:
            self._notices.say(Level.WARN, "the odometry's time has jumped back; going on from the same pose")
            self._earlier = [*self._earlier[-1000:], ((self._newest - self._origin) / SECOND, self._origin)]
            self._origin += stamp - self._newest - SECOND // 1000
        self._newest = stamp
        self._offset = stamp - receipt
        return (stamp - self._origin) / SECOND

    def of_other(self, topic: str, stamp: int, receipt: int) -> float:
        assert self._newest is not None
        now = receipt + self._offset
        earliest = LATEST if topic in self._agreed else EARLIEST
        if -LATEST < stamp - self._newest < earliest or -LATEST < stamp - now < earliest:
            self._agreed.add(topic)
        else:
            text = f"{topic} is stamped {(stamp - now) / SECOND:+.3g} s from the odometry"
            self._notices.say(Level.WARN, f"{text}; using its time of receipt", f"{topic} clock")
            stamp = now
        return (stamp - self._origin) / SECOND

    def silence(self, receipt: int) -> float:
        """Seconds since the odometry last arrived."""
        return 0.0 if self._newest is None else (receipt + self._offset - self._newest) / SECOND

    def stamp(self, time: float) -> int:
        origin = next((origin for end, origin in self._earlier if time <= end), self._origin)
        return origin + round(time * SECOND)
