"""When a training is worth its seconds of work. It runs in the step, or in the executor of the tunings."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import NamedTuple

from .buffer import Buffer
from .examples import LEAST_ROWS, Rows
from .model import TaughtModel
from .training import train

PATIENCE = 32  # rows that have needed a model, times the share of the teaching that it has not seen
QUICK_ROWS = 4096  # more take longer to train on, and wait that much longer


class Trained(NamedTuple):
    """The newest model if any, the reference rows that the last training saw, and the models made so far."""

    model: TaughtModel | None = None
    references: int = 0
    models: int = 0

    def after(self, outcome: Callable[[], TaughtModel | None], references: int) -> "Trained":
        try:
            model = outcome()
        except Exception as error:  # of the training itself, or of an executor whose process has died
            warnings.warn(f"teaching failed, so the present model stays: {error!r}", RuntimeWarning, 1)
            model = None
        return Trained(model or self.model, references, self.models + (model is not None))


def _train_on(rows: Callable[[], Rows], train: Callable[[Rows], TaughtModel | None]) -> TaughtModel | None:
    """Joining the rows would hold up a step, so the executor does that too."""
    return train(rows())


class Schedule:
    """Nothing here is undone by a rollback, so that the steps which follow one need not train again."""

    def __init__(self, least_noise_std: Sequence[float] | None) -> None:
        self.train = partial(train, least_noise_std=least_noise_std)
        self.executor: Executor | None = None
        self._pending: tuple[Future[TaughtModel | None], int] | None = None
        self._newest = Trained()

    def best(self, trained: Trained, buffer: Buffer, references: int, need: float, growth: float) -> Trained:
        """`trained` or its successor, which is due after enough `need`, or that `growth` of the rows."""
        if self._pending and self._pending[0].done():
            self._newest = trained.after(self._pending[0].result, self._pending[1])
            self._pending = None
        trained = max(trained, self._newest, key=lambda each: each.references)
        seen = max(trained.references, 1)
        is_needed = min(references / seen - 1, 1) * need >= PATIENCE * min(max(seen / QUICK_ROWS, 1), 16)
        if references < LEAST_ROWS or self._pending or not (is_needed or references >= growth * seen):
            return trained
        if self.executor is None:
            return self.train_now(trained, buffer, references)
        try:
            self._pending = self.executor.submit(_train_on, buffer.deferred(), self.train), references
        except Exception as error:  # it is reported like a failure of the training
            self._pending = Future(), references
            self._pending[0].set_exception(error)
        return trained

    def train_now(self, trained: Trained, buffer: Buffer, references: int) -> Trained:
        if references >= LEAST_ROWS:
            self._newest = trained = trained.after(lambda: self.train(buffer.taught()), references)
        return trained
