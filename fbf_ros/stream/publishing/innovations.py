"""The innovations that go out with each estimate."""

import math

from ...fbf.arrays import Floats


class Innovations:
    """Keeps each state sensor's newest until it is taken.

    So one that came late, or between two estimates at a fixed rate, goes out with the next; and once only,
    however often its step is replayed.
    """

    def __init__(self, n_sensors: int) -> None:
        self._stamps = [-1] * n_sensors
        self._waiting = [math.nan] * n_sensors

    def note(self, stamp: int, innovation: Floats) -> None:
        for sensor, value in enumerate(innovation.tolist()):
            if stamp > self._stamps[sensor] and not math.isnan(value):
                self._stamps[sensor] = stamp
                self._waiting[sensor] = value

    def take(self) -> list[float]:
        """NaN for a sensor that has given no value since the last call."""
        taken, self._waiting = self._waiting, [math.nan] * len(self._waiting)
        return taken
