"""What a log says of its time and its units, for the summary and the picture."""

from collections.abc import Sequence
from typing import NamedTuple


class LogNotes(NamedTuple):
    """A unit that is not known is empty.

    Attributes:
        time_source: Where the time comes from, such as `the column t`.
        units: Of each state sensor, and then of each observation.
    """

    time_source: str
    time_unit: str
    units: Sequence[str]
