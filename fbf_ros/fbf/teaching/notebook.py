"""The rows that a lesson is made from, kept by how much of the state's space they cover and not by age."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..layout import Layout, measured_rows
from ..learning.history import ROLLBACK_ROOM
from .examples import split_rows

PAGE_ROWS, MOST_PAGES = 2048, 32
CAPACITY = PAGE_ROWS * MOST_PAGES
LANDMARKS = 16  # states that stand for a page when pages are compared


@dataclass(frozen=True)
class Page:
    """Unbroken rows, of which the first has the number `first`. They never change."""

    first: int
    rows: Floats


class Notebook:
    """Rows are numbered from the filter's first step. The newest wait in a ring until they fill a page.

    Attributes:
        closed: The number of the first row that has not been offered a page.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.ring = np.full((PAGE_ROWS + ROLLBACK_ROOM, layout.width), np.nan)
        self.count = self.closed = 0
        self.pages: tuple[Page, ...] = ()

    def write(self, row: Floats, learning: bool) -> None:
        """While the filter is not `learning`, the reference is left out."""
        self.ring[self.count % len(self.ring)] = row
        if not learning:
            self.ring[self.count % len(self.ring), self.layout.sensor_columns] = np.nan
        self.count += 1
        if self.count - self.closed >= PAGE_ROWS:
            self.pages, self.closed = _thinned(self._with_open_page(), self.layout), self.count

    def recent(self, count: int = PAGE_ROWS) -> Floats:
        """A copy of the last rows, at most a page of them."""
        return self.ring[np.arange(max(self.count - count, 0), self.count) % len(self.ring)]

    def restore(self, count: int, closed: int, pages: tuple[Page, ...], recent: Floats) -> None:
        if len(recent) != min(count, PAGE_ROWS) or not 0 <= closed <= count < closed + PAGE_ROWS:
            raise ValueError(f"its notebook has {len(recent)} recent rows after {count} steps")
        if any(page.rows.shape[1:] != (self.layout.width,) or not len(page.rows) for page in pages):
            raise ValueError(f"its taught rows should have {self.layout.width} columns")
        self.count, self.closed, self.pages = count, closed, pages
        self.ring[np.arange(count - len(recent), count) % len(self.ring)] = recent

    def taught_rows(self) -> Floats:
        """All pages up to the last reference. The row after a missing page has an infinite dt."""
        pages = self._with_open_page()
        if not pages:
            return self.ring[:0]
        rows, at = np.vstack([page.rows for page in pages]), 0
        for before, page in pairwise(pages):
            at += len(before.rows)
            if page.first != before.first + len(before.rows):
                rows[at, 0] = np.inf
        return rows[: np.flatnonzero(measured_rows(rows, self.layout))[-1] + 1]

    def _with_open_page(self) -> tuple[Page, ...]:
        rows = self.recent(self.count - self.closed)
        return (
            (*self.pages, Page(self.closed, rows)) if measured_rows(rows, self.layout).any() else self.pages
        )


def _thinned(pages: tuple[Page, ...], layout: Layout) -> tuple[Page, ...]:
    """Without the page whose states lie nearest to those of the others. The newest always stays."""
    if len(pages) <= MOST_PAGES:
        return pages
    points = np.vstack([_landmarks(page, layout) for page in pages])
    points /= np.maximum(points.std(0), 1e-100)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    distances = distances.reshape(len(pages), LANDMARKS, len(pages), LANDMARKS).min(3)
    distances[np.arange(len(pages)), :, np.arange(len(pages))] = np.inf
    dropped = int(distances.min(2).mean(1)[:-1].argmin())
    return pages[:dropped] + pages[dropped + 1 :]


def _landmarks(page: Page, layout: Layout) -> Floats:
    at = np.linspace(0, 1, LANDMARKS)
    values = [column[np.isfinite(column)] for column in split_rows(page.rows, layout)[0].T]
    return np.array([v[(at * (len(v) - 1)).astype(int)] if len(v) else 0 * at for v in values]).T
