"""Rates from successive estimates, for the spells in which the model in use has none of its own."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from ..channels.fields import SECOND
from .outputs import Output, Rates

# The slope spans this many intervals. It lags by half as many, and has a quarter of the noise of one.
_SPAN = 4


class Slopes:
    """`turns` has a whole turn for the index of each state that wraps, in its unit."""

    def __init__(self, turns: Mapping[int, float]) -> None:
        self._angles = list(turns)
        self._turns = np.array(list(turns.values()))
        self._recent: deque[Output] = deque(maxlen=_SPAN + 1)

    def clear(self) -> None:
        self._recent.clear()

    def note(self, output: Output) -> None:
        if not self._recent or output.stamp > self._recent[-1].stamp:
            self._recent.append(output)

    def rates(self, output: Output) -> Rates | None:
        """Those of the estimate if it has any, else the newest slopes. NaN for a state that was absent."""
        if output.estimate.rate is not None and output.estimate.rate_std is not None:
            return Rates(output.estimate.rate, output.estimate.rate_std)
        if len(self._recent) < 2:
            return None
        first, last = self._recent[0], self._recent[-1]
        change, seconds = last.estimate.mean - first.estimate.mean, (last.stamp - first.stamp) / SECOND
        change[self._angles] -= self._turns * np.round(change[self._angles] / self._turns)
        change[[*first.absent, *last.absent]] = np.nan
        return Rates(change / seconds, np.hypot(first.estimate.std, last.estimate.std) / seconds)
