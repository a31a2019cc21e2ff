"""The filter's history, and pages of its taught rows, which are kept by what they cover and not by age."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import LARGEST, Floats
from ..layout import Layout, measured_rows
from ..learning.history import ROOM, History
from .examples import Rows

PAGE_ROWS, MOST_PAGES = 2048, 32


class Page(NamedTuple):
    first: int
    rows: Floats


class Buffer(History):
    """`closed` is the number of the first row that has not been offered a page."""

    def __init__(self, layout: Layout, rotations: list[list[int]]) -> None:
        super().__init__(layout)
        self.layout, self.rotations, self.closed = layout, rotations, 0
        self.pages: tuple[Page, ...] = ()

    def write(self, row: Floats, learning: bool) -> None:
        """While the filter is not `learning`, the reference is left out."""
        self.ring[self.count % ROOM] = row
        if not learning:
            self.ring[self.count % ROOM, self.layout.sensor_columns] = np.nan
        self.count += 1
        if self.count - self.closed >= PAGE_ROWS:
            self.pages = self._thinned(self._with_open_page())
            self.closed = self.count

    def taught(self) -> Rows:
        return self.deferred()()

    def deferred(self) -> Callable[[], Rows]:
        """Gives the taught rows as they are now. It can be pickled, and does its work when it is called."""
        return partial(_joined, self.layout, self.rotations, self._with_open_page())

    def parsed(self, rows: Floats) -> Rows:
        return _parsed(self.layout, self.rotations, rows)

    def _with_open_page(self) -> tuple[Page, ...]:
        rows = self.rows(self.closed)
        return (
            (*self.pages, Page(self.closed, rows)) if measured_rows(rows, self.layout).any() else self.pages
        )

    def _thinned(self, pages: tuple[Page, ...]) -> tuple[Page, ...]:
        """Without the page whose states lie nearest to those of the others. The newest always stays."""
        if len(pages) <= MOST_PAGES:
            return pages
        samples = []
        for _, rows in pages:
            measured = np.flatnonzero(measured_rows(rows, self.layout))
            samples.append(rows[measured[np.linspace(0, len(measured) - 1, 16).astype(int)]])
        points = np.nan_to_num(self.parsed(np.vstack(samples)).reference)
        points = (points - points.mean(0)) / (points.std(0) + 1e-100)
        norms = np.square(points).sum(1)
        squares = (norms + norms[:, None] - 2 * points @ points.T).reshape(len(pages), 16, len(pages), 16)
        distances = np.sqrt(np.abs(squares.min(1)))  # from each page to each sample of each page
        distances[np.diag_indices(len(pages))] = np.inf
        dropped = int(distances.min(0).mean(1)[:-1].argmin())
        return pages[:dropped] + pages[dropped + 1 :]


def _joined(layout: Layout, rotations: list[list[int]], pages: tuple[Page, ...]) -> Rows:
    """All pages up to the last reference, with a break for each that is missing."""
    parts = [np.empty((0, layout.stored_width))]
    end = 0
    for first, rows in pages:
        parts.append(rows.copy())
        parts[-1][0, 0] = rows[0, 0] if first == end else np.inf
        end = first + len(rows)
    rows = np.vstack(parts)
    return _parsed(layout, rotations, rows[: np.flatnonzero(measured_rows(rows, layout)).max(initial=-1) + 1])


def _parsed(layout: Layout, rotations: list[list[int]], rows: Floats) -> Rows:
    """A channel's first sensor with a value counts. A row without a dt lasts as long as the usual one."""
    values = np.where(np.abs(rows) < LARGEST, rows, np.nan)
    reference = np.full((len(rows), layout.n_states), np.nan)
    for j, c in reversed(list(enumerate(layout.sensors, 1))):
        reference[:, c] = np.where(np.isnan(values[:, j]), reference[:, c], values[:, j])
    stated = values[values[:, 0] > 0, 0]
    dts = np.where(np.isnan(rows[:, 0]), np.median(stated) if len(stated) else 1.0, rows[:, 0])
    signals = values[:, layout.observation_columns.start : layout.input_columns.stop]
    return Rows(dts, reference, signals, layout.n_observations, layout.angles, rotations)
