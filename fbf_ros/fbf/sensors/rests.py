"""A sensor that is noisy in motion and exact at rest, as wheel odometry is."""

from dataclasses import dataclass

import numpy as np

from .flaw import Flaw, Response
from .readings import Readings

LEAST_LONE = 0.75  # the share of its values that come only once; a set point's never do
LONG = 8  # readings of one value, which chance does not explain


@dataclass(frozen=True, kw_only=True)
class Rests(Flaw):
    """Its readings at rest are true, but say nothing of its noise, so they are not scored."""

    name = "rests"
    hides_from_score = True

    @classmethod
    def find(cls, readings: Readings) -> "Rests | None":
        lengths = readings.runs.length
        is_found = readings.is_noisy and np.mean(lengths == 1) > LEAST_LONE and lengths.max() > LONG
        return cls() if is_found else None

    def sift(self, readings: Readings) -> Readings:
        lengths = readings.runs.length
        return readings.at(np.repeat(lengths <= LONG, lengths))

    def apply(self, response: Response) -> None:
        """They are believed like any other."""

    def words(self, period: float) -> str:
        return "exact at rest"
