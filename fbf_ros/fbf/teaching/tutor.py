"""Decide when a new lesson is worth its seconds of work, and make it here or in an executor."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple

from .examples import LEAST_EXAMPLES
from .lesson import Lesson
from .notebook import CAPACITY, Notebook
from .study import study

# A study is due when the rows that have needed a lesson, times the share of the notebook that the present one
# has not seen, reach PATIENCE. A notebook of over QUICK_ROWS is slower to study, and waits that much longer.
PATIENCE, QUICK_ROWS = 32, 4096
URGENCY = 16  # times that a row counts if it lies outside the present lesson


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

    def best(self, taught: Taught, notebook: Notebook, references: int, need: float, growth: float) -> Taught:
        """`taught`, or its successor if one is due or has come back from the executor.

        One is due after enough rows of `need`, and in any case when the teaching has grown by that factor.
        """
        if self._pending and self._pending[0].done():
            (done, seen), self._pending = self._pending, None
            self._delivered = taught.after(done.result, seen)
        if self._delivered.references > taught.references:
            taught = self._delivered
        seen = min(max(taught.references, 1), CAPACITY)
        unseen = min((references - taught.references) / seen, 1.0)
        is_due = references >= growth * taught.references or unseen * need >= PATIENCE * max(
            seen / QUICK_ROWS, 1
        )
        if references < LEAST_EXAMPLES or self._pending or not is_due:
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
        self._delivered = taught.after(
            lambda: study(rows, notebook.layout, self._least_noise_std), references
        )
        return self._delivered
