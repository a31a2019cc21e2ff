"""From an estimate to everything that is published with it."""

import math
from collections.abc import Sequence

from ...fbf.errors import DataError
from ...fbf.protocol import Filter
from ..config import Config
from ..health.notices import Level
from ..intake import Intake
from ..timing.timeline import Sample
from .innovations import Innovations
from .outputs import Output
from .poses import MessageMaker, PoseWriter
from .republisher import Republisher, merged
from .slopes import Slopes


class Outlet:
    """The filtered messages and the pose, for one set of channels. Without `make`, no pose is published.

    Attributes:
        problem: Why the last pose could not be published, if so.
    """

    def __init__(self, intake: Intake, config: Config, estimator: Filter, make: MessageMaker | None) -> None:
        self._intake = intake
        layout = intake.layout
        angles = {*layout.angles, *(layout.in_filter.states[index] for index in estimator.angles)}
        turns = dict.fromkeys(angles, math.tau) | dict.fromkeys(layout.degrees, 360.0)
        self._slopes = Slopes({c: turns[name] for c, name in enumerate(layout.states) if name in turns})
        self._republisher = Republisher(intake.notices, self._slopes)
        self._poses = PoseWriter(config, intake, make) if config.pose and make else None
        self.innovations = Innovations(len(layout.sensors))
        self._is_idle = not (config.filtered or self._poses)
        self.problem = ""

    def restart(self) -> None:
        """Time has jumped back."""
        self.innovations = Innovations(len(self._intake.layout.sensors))
        self._republisher.clear()
        self._slopes.clear()

    def detach_state(self) -> None:
        """The next estimate does not follow from the last."""
        self._republisher.forget(self._intake.frames.is_outdated)
        self._slopes.clear()

    def answers(self, sample: Sample, basis: Output, is_wanted: bool) -> list[Output]:
        """Note a step, and if `is_wanted`, fill the messages that went into it."""
        self.innovations.note(sample.stamp, basis.estimate.innovation)
        if self._is_idle:
            return []
        if sample.starts_anew:
            self.detach_state()
        self._slopes.note(basis)
        answers = []
        for reading in sample.unanswered:
            if not self._intake.frames.is_outdated(reading):
                self._republisher.remember(reading, self._intake.timeline.newest or 0)
            if is_wanted:
                answers += self._republisher.answer(reading, basis)
        sample.unanswered = []
        return answers

    def companions(self, basis: Output, answers: Sequence[Output], only_overdue: bool) -> list[Output]:
        """What goes out with a new estimate: the `answers`, messages for silent publishers, and the pose."""
        if self._is_idle:
            return []
        outputs = merged(answers, self._republisher.stand_in(basis, only_overdue))
        if self._poses:
            frame = self._intake.frames.of(self._poses.names, basis.stamp)
            try:
                if poses := self._poses.outputs(basis, self._slopes.rates(basis), frame):
                    outputs += poses
                    self.problem = ""
            except DataError as error:
                self.problem = str(error)
                self._intake.notices.say(Level.ERROR, self.problem)
        return outputs
