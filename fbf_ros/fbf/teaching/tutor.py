"""Decide when a new lesson is worth its seconds of work, and make it here or in an executor."""

import hashlib
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple

from .examples import LEAST_EXAMPLES
from .lesson import Lesson
from .notebook import CAPACITY, Notebook
from .study import study

# A study is due when the rows that have needed a lesson, times the share of the teaching that the present one
# has not seen, reach this. So a short dropout waits for the teaching to double, and a long one gets it all.
PATIENCE = 32


class Taught(NamedTuple):
    """The newest lesson if any, the reference rows that the last study saw, and the lessons made so far."""

    lesson: Lesson | None = None
    references: int = 0
    lessons: int = 0

    def after(self, outcome: Callable[[], Lesson | None], references: int) -> "Taught":
        try:
            lesson = outcome()
        except Exception as error:  # of the study itself, or of an executor whose process has died
            warnings.warn(f"a study failed, so the present lesson stays: {error!r}", RuntimeWarning, 1)
            lesson = None
        return Taught(lesson or self.lesson, references, self.lessons + (lesson is not None))


class Tutor:
    """Nothing here is undone by a rollback, so that the steps which follow one need not study again."""

    def __init__(self, least_noise_std: tuple[float, ...] | None) -> None:
        self.executor: Executor | None = None
        self._least_noise_std = least_noise_std
        self._pending: tuple[Future[Lesson | None], int] | None = None
        self._delivered = Taught()
        self._last: tuple[bytes, Lesson | None] = (b"", None)

    def best(self, taught: Taught, notebook: Notebook, references: int, needed_rows: float) -> Taught:
        """`taught`, or its successor if one is due or has come back from the executor."""
        if self._pending and self._pending[0].done():
            (done, seen), self._pending = self._pending, None
            self._delivered = taught.after(done.result, seen)
        if self._delivered.references > taught.references:
            taught = self._delivered
        unseen = (references - taught.references) / max(min(taught.references, CAPACITY), 1)
        if (
            references < LEAST_EXAMPLES
            or self._pending
            or not unseen * max(needed_rows, PATIENCE) >= PATIENCE
        ):
            return taught
        if self.executor is None:
            return self.study_now(taught, notebook, references)
        future: Future[Lesson | None] = Future()
        try:
            future = self.executor.submit(
                study, notebook.taught_rows(), notebook.layout, self._least_noise_std
            )
        except Exception as error:  # it is reported like a failure of the study
            future.set_exception(error)
        self._pending = future, references
        return taught

    def study_now(self, taught: Taught, notebook: Notebook, references: int) -> Taught:
        if references < LEAST_EXAMPLES:
            return taught
        rows = notebook.taught_rows()

        def outcome() -> Lesson | None:
            if (key := hashlib.sha256(rows.tobytes()).digest()) != self._last[0]:
                self._last = key, study(rows, notebook.layout, self._least_noise_std)
            return self._last[1]

        return taught.after(outcome, references)
