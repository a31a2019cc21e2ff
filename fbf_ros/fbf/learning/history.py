"""The most recent rows and how well they were predicted, in a ring of fixed size."""

import numpy as np

from ..arrays import Floats
from ..core.system import LOSS
from ..layout import Layout

CAPACITY = 8192
ROLLBACK_ROOM = 1024  # rows beyond the capacity, so that steps can be undone without losing the oldest
ROOM = CAPACITY + ROLLBACK_ROOM


class History:
    """Rows are numbered from the filter's first step. A step takes each from its place in `ring`."""

    def __init__(self, layout: Layout) -> None:
        self.ring = np.full((ROOM, layout.stored_width), np.nan)
        self.outcomes = np.full((ROOM, 1, 3, layout.n_measured), np.nan)
        self.count = 0

    @property
    def oldest(self) -> int:
        return max(self.count - CAPACITY, 0)

    def _taken(self, ring: Floats, first: int, end: int | None) -> Floats:
        first = max(first, self.oldest)
        start = first % ROOM
        stop = start + max((self.count if end is None else end) - first, 0)
        return (
            ring[start:stop].copy() if stop <= ROOM else np.concatenate([ring[start:], ring[: stop - ROOM]])
        )

    def rows(self, first: int, end: int | None = None) -> Floats:
        """A copy of each row from number `first` on and before `end`."""
        return self._taken(self.ring, first, end)

    def losses(self, first: int) -> Floats:
        return self._taken(self.outcomes[:, 0, LOSS], first, None)

    def restore(self, count: int, rows: Floats, losses: Floats) -> None:
        """Hold these as the rows that end at number `count`."""
        self.count = count
        places = np.arange(count - len(rows), count) % ROOM
        self.ring[places], self.outcomes[places, 0, LOSS] = rows, losses
