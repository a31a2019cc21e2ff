"""Notice angles that are in degrees, where the filter needs radians."""

import math
import re

from .console import warn

# Radians are kept within ±π or within 0 to 2π, give or take the noise.
_LARGEST_RADIANS = 2.2 * math.pi
_ADVICE = "--angles wraps radians at ±π, so name this channel under --degrees instead"


class DegreeWatch:
    """Warns once for each channel. It does not refuse: a joint that turns on and on has large radians too."""

    def __init__(self) -> None:
        self._settled: set[str] = set()

    def check_unit(self, channel: str, heading: str) -> None:
        """`heading` is what the file says above the channel's values."""
        words = set(re.findall(r"[a-z]+|°", heading.lower()))
        if words & {"deg", "degs", "degree", "degrees", "°"}:
            self._settled.add(channel)
            warn(f"{channel} is given in degrees; {_ADVICE}")
        elif words & {"rad", "radian", "radians"}:
            self._settled.add(channel)

    def check_value(self, channel: str, value: float) -> None:
        if _LARGEST_RADIANS < abs(value) < math.inf and channel not in self._settled:
            self._settled.add(channel)
            warn(f"{channel} reaches {value:g}, which looks like degrees; {_ADVICE}")
