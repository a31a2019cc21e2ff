"""The most recent rows and how well they were predicted, in a ring of fixed size."""

import numpy as np

from ..arrays import Floats
from ..layout import Layout

CAPACITY = 8192
ROLLBACK_ROOM = 1024  # rows beyond the capacity, so that steps can be undone without losing the oldest


class History:
    """Rows are numbered from the filter's first step. `engine.step.record_step` writes them."""

    def __init__(self, layout: Layout) -> None:
        self._width = layout.width
        self.ring = np.full((CAPACITY + ROLLBACK_ROOM, layout.width + layout.n_measured), np.nan)
        self.count = 0

    @property
    def oldest(self) -> int:
        return max(self.count - CAPACITY, 0)

    def since(self, first: int, end: int | None = None, columns: slice = slice(None)) -> Floats:
        """A copy of each row from number `first` on and before `end`, followed by its losses."""
        first = max(first, self.oldest)
        start = first % len(self.ring)
        stop = start + max((self.count if end is None else end) - first, 0)
        if stop <= len(self.ring):
            return self.ring[start:stop, columns].copy()
        return np.concatenate([self.ring[start:, columns], self.ring[: stop - len(self.ring), columns]])

    def rows(self, first: int, end: int | None = None) -> Floats:
        return self.since(first, end, slice(self._width))

    def losses(self, first: int) -> Floats:
        return self.since(first, None, slice(self._width, None))

    def restore(self, count: int, latest: Floats) -> None:
        """Hold `latest`, as from `since`, as the rows that end at number `count`."""
        self.count = count
        self.ring[np.arange(count - len(latest), count) % len(self.ring)] = latest
