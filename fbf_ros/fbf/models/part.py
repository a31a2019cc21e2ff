"""What all parts have in common. A part is a frozen dataclass, and its fields are all that it saves."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

from .signal import Signal


@dataclass(frozen=True)
class Number:
    """How the tuner treats a field; see `number`."""

    step: float
    toll: float
    low: float
    high: float
    is_whole: bool
    is_optional: bool


def number(
    default: float,
    *,
    step: float = 2.0,
    toll: float = 1.0,
    low: float = 0.0,
    high: float = math.inf,
    whole: bool = False,
    optional: bool = False,
) -> Any:
    """Declare a positive field that is tuned. At 0 it is switched off, and stays so.

    A setting of the same name, if the user gives it, takes the place of the tuner.

    Args:
        default: The centre of its prior, unless the part's guess gives another.
        step: A factor that makes a clear difference.
        toll: The prior: what each such step away from the centre must gain in log-likelihood.
        low, high: Its range.
        whole: It is a count.
        optional: It is off in a model that is only guessed, or whose process noise the user has fixed.
    """
    return dataclasses.field(
        default=default, metadata={"number": Number(step, toll, low, high, whole, optional)}
    )


@dataclass(frozen=True, kw_only=True)
class Part:
    kind: ClassVar[str]
    name: ClassVar[str]

    @classmethod
    @functools.cache
    def numbers(cls) -> dict[str, Number]:
        return {f.name: f.metadata["number"] for f in dataclasses.fields(cls) if "number" in f.metadata}

    def ranges(self, signal: Signal) -> dict[str, tuple[float, float]]:
        """Ranges of its numbers that depend on the signal that it belongs to."""
        return {}

    def told(self, **values: Any) -> Any:
        """This part with the values that the user has given for some of its fields."""
        return dataclasses.replace(self, **values)
