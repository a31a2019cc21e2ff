"""Bring a waking lesson's memory of the senses up to the present, from the notebook's recent rows."""

from ..arrays import Floats
from .lesson import Lesson
from .notebook import PAGE_ROWS, Notebook
from .senses import Memory

SETTLING = 4.0  # longest spans of the senses' averages that are replayed
# A reference that comes late wakes the lesson at every message. So a replay begins at a multiple of the first
# number of rows, and what it finds at each multiple of the second is kept.
ANCHOR, STRIDE = 512, 8


class Recall:
    """What it keeps only saves time: the result depends on the rows alone."""

    def __init__(self, notebook: Notebook) -> None:
        layout, self._notebook = notebook.layout, notebook
        self._senses = slice(layout.observation_columns.start, layout.input_columns.stop)
        self._lesson: Lesson | None = None
        self._start = 0
        self._kept: list[Memory] = []  # before the rows start, start + STRIDE, ...

    def memory(self, lesson: Lesson, imagined: list[Floats]) -> Memory:
        """After the notebook's last row, and then those of a forecast."""
        count, senses = self._notebook.count, lesson.senses
        wanted = min(SETTLING * senses.spans[-1] * lesson.period / lesson.usual_step, PAGE_ROWS - ANCHOR)
        start = max(count - int(wanted), 0) // ANCHOR * ANCHOR
        if lesson is not self._lesson or start != self._start:
            self._lesson, self._start, self._kept = lesson, start, [senses.blank()]
        memory, first = self._kept[-1], start + STRIDE * (len(self._kept) - 1)
        for done, row in enumerate([*self._notebook.recent(count - first), *imagined], first + 1):
            memory = senses.advance(memory, float(lesson.elapsed(row[0])), row[self._senses])
            if done % STRIDE == 0 and done <= count:
                self._kept.append(memory)
        return memory

    def undo(self, count: int) -> None:
        """The rows from number `count` on are about to change."""
        del self._kept[max(count - self._start, 0) // STRIDE + 1 :]
