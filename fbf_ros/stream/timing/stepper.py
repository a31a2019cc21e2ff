"""Step a filter through the timeline, going back when a late message has changed it."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

from ...fbf.errors import FbfError
from ...fbf.estimate import Estimate
from ...fbf.protocol import Filter
from ..channels.fields import SECOND
from ..channels.roster import Conversion
from .timeline import Row, Sample, Timeline

# A checkpoint costs a copy of the covariance, so in-order data takes one only every few steps.
_CHECKPOINT_SPACING = 16
# After a replay more are likely, and for a while the newest steps get a checkpoint each.
_DENSE_STEPS = 256
_DENSE_CHECKPOINTS = 4
_STEP_ERRORS = (FbfError, ArithmeticError, ValueError)  # LinAlgError is a ValueError


class Stepper:
    """Owns the filter's place in a timeline.

    Attributes:
        latest: The newest sample that has been stepped, or None if there is no state.
        failure: Why the last step or forecast failed; empty once a step has succeeded.
        last_error: What the last failure raised, however long ago.
        step_seconds: Recent mean time of a step. `slowest_seconds` is the longest since it was last zeroed.
    """

    def __init__(self, estimator: Filter, timeline: Timeline, conversions: Sequence[Conversion] = ()) -> None:
        self.filter = estimator
        self._conversions = conversions
        self.latest: Sample | None = None
        self.failure = ""
        self.last_error: Exception | None = None
        self.failures = 0
        self.step_seconds = self.slowest_seconds = 0.0
        self._timeline = timeline
        self._position = timeline.start
        self._checkpoints: dict[int, Any] = {}  # by position: the filter and `_refused` before that sample
        self._refused: Row | None = None  # the last row, if the filter refused it and so stayed behind
        self._dense_until = 0
        timeline.changed = timeline.end
        timeline.break_off()

    @property
    def must_replay(self) -> bool:
        """Whether a late message has changed a step that was taken."""
        return self._timeline.changed < self._position

    def has_reached(self, end: int) -> bool:
        return self._position >= end

    def advance(self, end: int) -> Iterator[tuple[Sample, Row, Estimate]]:
        """Step up to the position `end`, and yield after each step that succeeds."""
        timeline = self._timeline
        if self.must_replay:
            self._rewind(timeline.changed)
        timeline.changed = timeline.end
        while self._position < end:
            self._checkpoint()
            sample = timeline.samples[self._position - timeline.start]
            row = timeline.row(self._position)
            self._position += 1
            estimate = self._step(row)
            if estimate is not None:
                self.latest = sample
                yield sample, row, estimate

    def forecast(self, stamp: int, inputs: list[float] | None) -> Estimate | None:
        """The state at `stamp`, if these commands are held until then. Changes nothing."""
        if self.latest is None:
            return None
        dt = max(stamp - self.latest.stamp, 0) / SECOND
        try:
            estimate = self.filter.forecast(1, inputs and [inputs], dt=dt)[0]
            return _checked(outward(estimate, self._conversions))
        except _STEP_ERRORS as error:
            self._fail(error)
            return None

    def settle(self) -> None:
        """Make the steps so far final. Needed before any change to the filter that a replay would undo."""
        self._timeline.trim(self._position)
        self._timeline.changed = self._timeline.end
        self._checkpoints.clear()

    def detach_state(self) -> None:
        """After the filter's state has been replaced: the next sample does not follow from the last."""
        self.settle()
        self._timeline.break_off()
        self.latest = self._refused = None

    def restart(self) -> None:
        """Forget the state and begin at the start of a timeline that is about to be cleared."""
        self.filter.reset_state()
        self._checkpoints.clear()
        self.latest = self._refused = None
        self._position = self._dense_until = 0

    def _step(self, row: Row) -> Estimate | None:
        began = time.perf_counter()
        refused, self._refused = self._refused, None
        if refused is not None and row.dt is not None:
            row = row._replace(dt=row.dt + (refused.dt or 0.0))
        try:
            estimate = _checked(take_row(self.filter, row, self._conversions))
        except _STEP_ERRORS as error:
            self._fail(error)
            # A filter that refuses on purpose has changed nothing. If it does so twice, its state may be why.
            if isinstance(error, FbfError) and refused is None:
                self._refused = row
            else:
                self.filter.reset_state()
            self.latest = None
            return None
        seconds = time.perf_counter() - began
        self.step_seconds += (seconds - self.step_seconds) / 32
        self.slowest_seconds = max(self.slowest_seconds, seconds)
        self.failure = ""
        return estimate

    def _fail(self, error: Exception) -> None:
        self.failure = str(error) or type(error).__name__
        self.last_error = error
        self.failures += 1

    def _rewind(self, position: int) -> None:
        self._dense_until = self._position + _DENSE_STEPS
        self._checkpoints = {at: mark for at, mark in self._checkpoints.items() if at <= position}
        self._position = max(self._checkpoints)
        mark, self._refused = self._checkpoints[self._position]
        self.filter.rollback(mark)

    def _checkpoint(self) -> None:
        position, checkpoints = self._position, self._checkpoints
        is_sparse = position % _CHECKPOINT_SPACING == 0
        is_dense = position < self._dense_until and position >= self._timeline.end - _DENSE_CHECKPOINTS
        if position in checkpoints or not (is_sparse or is_dense or not checkpoints):
            return
        checkpoints[position] = self.filter.checkpoint(), self._refused
        first_open = self._timeline.first_open()
        oldest = max((at for at in checkpoints if at <= first_open), default=min(checkpoints))
        self._checkpoints = {
            at: mark
            for at, mark in checkpoints.items()
            if at == oldest
            or (at > oldest and (at % _CHECKPOINT_SPACING == 0 or at > position - _DENSE_CHECKPOINTS))
        }
        self._timeline.trim(oldest)


def take_row(estimator: Filter, row: Row, conversions: Sequence[Conversion] = ()) -> Estimate:
    """One step. All that the stream and the command line give to a filter goes through here."""
    measurement, inputs, observations, dt, variance, mode = row
    if dt == math.inf:
        estimator.reset_state()
        dt = None
    for conversion in conversions:
        measurement = conversion.measurement(measurement)
        variance = variance and conversion.variance(variance)
    labels: dict[str, Any] = {"mode": mode} if mode else {}  # Algorithm 1 takes none
    estimate = estimator.step(measurement, inputs, observations, dt=dt, variance=variance, **labels)
    return outward(estimate, conversions)


def outward(estimate: Estimate, conversions: Sequence[Conversion]) -> Estimate:
    """The stream's, from the filter's."""
    for conversion in reversed(conversions):
        estimate = conversion.estimate(estimate)
    return estimate


def _checked(estimate: Estimate) -> Estimate:
    if not math.isfinite(sum(estimate.mean.tolist()) + sum(estimate.covariance.ravel().tolist())):
        raise FloatingPointError("the estimate is not finite")
    return estimate
