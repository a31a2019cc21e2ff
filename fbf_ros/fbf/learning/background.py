"""Run one tuning at a time in an executor, and bring its model up to date without holding up a step."""

import pickle
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from .history import History
from .schedule import Occasion
from .search import Job, Tuned, tune

# Rows go on arriving while a model travels, so at a high rate the executor can never make up the last ones.
# It tries for as long as it gains, since making them up here triples the cost of a step.
FEW_ROWS = 4
LEAST_GAIN = 0.25  # of the lag, in one trip
ROWS_PER_STEP = 4


@dataclass(frozen=True)
class _Pending:
    """A call under way. Its model will have seen the rows before `seen`. It set off `lag` rows behind."""

    future: Future[bytes]
    occasion: Occasion
    seen: int
    lag: float = np.inf


@dataclass(frozen=True)
class _Challenger:
    """A model that has come back, having seen the rows before `seen`; and perhaps its memory at that row."""

    result: Tuned
    occasion: Occasion
    seen: int
    snapshot: Any = None

    def preserved(self) -> "_Challenger":
        return replace(self, snapshot=self.result.model.snapshot())


# A result travels sealed: unpickling a model holds up a step, and most come back only to set off again.
def sealed_tuning(job: Job) -> bytes:
    return pickle.dumps(tune(job), pickle.HIGHEST_PROTOCOL)


def catch_up(sealed: bytes, rows: Floats) -> bytes:
    result = pickle.loads(sealed)
    result.model.replay(rows)
    return pickle.dumps(result, pickle.HIGHEST_PROTOCOL)


class Background:
    """`begin` and `advance` raise what the executor or the tuning raises, and are then idle."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor
        self._pending: _Pending | None = None
        self._challenger: _Challenger | None = None
        self._arrival: _Challenger | None = None  # the newest challenger, as it came

    @property
    def is_busy(self) -> bool:
        return self._pending is not None or self._challenger is not None

    @property
    def has_news(self) -> bool:
        """Whether `advance` has anything to do."""
        return self._challenger is not None or (self._pending is not None and self._pending.future.done())

    def begin(self, job: Job, occasion: Occasion) -> None:
        self._pending = _Pending(self.executor.submit(sealed_tuning, job), occasion, occasion.end)

    def abandon(self) -> None:
        self._pending = self._challenger = self._arrival = None

    def advance(self, history: History) -> tuple[Tuned, Occasion] | None:
        """To be called after each step at which there is news. Gives a result once it has seen every row."""
        if self._challenger is None and self._pending is not None:
            pending, self._pending = self._pending, None
            self._receive(pending, history)
        challenger = self._challenger
        if challenger is None or challenger.seen > history.count:
            return None
        behind = history.count - challenger.seen
        seen = history.count if behind <= FEW_ROWS else challenger.seen + ROWS_PER_STEP
        challenger.result.model.replay(history.rows(challenger.seen, seen))
        if seen < history.count:
            self._challenger = _Challenger(challenger.result, challenger.occasion, seen)
            return None
        self._challenger = None
        return challenger.result, challenger.occasion

    def checkpoint(self) -> tuple[_Challenger | None, _Challenger | None]:
        return self._arrival, self._challenger and self._challenger.preserved()

    def rollback(self, mark: tuple[_Challenger | None, _Challenger | None]) -> None:
        """A call under way goes on. A model that has come back since, even one now in use, starts over."""
        arrival, challenger = mark
        self._challenger = challenger if arrival is self._arrival else self._arrival
        if self._challenger is not None:
            self._challenger.result.model.return_to(self._challenger.snapshot)

    def _receive(self, pending: _Pending, history: History) -> None:
        sealed = pending.future.result()
        behind = history.count - pending.seen
        is_gaining = FEW_ROWS < behind < (1 - LEAST_GAIN) * pending.lag
        if is_gaining or pending.seen < history.oldest:
            missed = history.rows(pending.seen)
            if pending.seen < history.oldest:  # some are lost, so the state starts again
                missed[0, 0] = np.inf
            future = self.executor.submit(catch_up, sealed, missed)
            self._pending = _Pending(future, pending.occasion, history.count, behind)
        else:
            arrival = _Challenger(pickle.loads(sealed), pending.occasion, pending.seen)
            self._challenger = self._arrival = arrival.preserved()
