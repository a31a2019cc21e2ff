"""Messages in; stamped estimates, warnings and health out. No ROS, no threads and no clock of its own."""

import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ..fbf.errors import DataError, FbfError, SettingError
from ..fbf.estimate import Estimate
from ..fbf.protocol import Filter
from ..fbf.schema import specs
from .channels.fields import SECOND
from .channels.roster import load_model, with_channels_of
from .config import Config
from .health.advice import teaching_warning
from .health.diagnostics import FILTER, UPDATE_FAILS, FilterWatch, Report, silence, topic_report
from .health.notices import Level, Notice
from .idle_options import idle_options
from .intake import Intake, Received
from .publishing.outlet import Outlet
from .publishing.outputs import ESTIMATE_TOPIC, FORECAST_TOPIC, Output
from .publishing.poses import MessageMaker
from .timing.stepper import Stepper

_IDLE_TICK_SECONDS = 0.05
_NUMBERS = re.compile(r"[-+.\s]*\d[-+.\se\d]*")  # A fault is the same one at another step or state.


class Pipeline:
    """Runs one filter on the topics of a configuration. All times are integer nanoseconds.

    Raises an FbfError for a bad configuration, and for a model file that is damaged or of other channels.
    With an `executor`, self-tuning runs there and never holds up `push`. `make` gives the blank messages
    that a pose is published in.
    """

    def __init__(
        self, config: Config, executor: Executor | None = None, make: MessageMaker | None = None
    ) -> None:
        self._executor, self._make = executor, make
        model, warnings = load_model(config)
        self._model = model
        self.config = config = with_channels_of(model, config, on_topics=True)
        self.intake = Intake(config, model)
        self.intake.on_layout, self.intake.on_restart = self._change_layout, self._restart
        for warning in warnings + idle_options(config, on_topics=True):
            self.intake.notices.say(Level.WARN, warning)
        self._watch = FilterWatch()
        self._problems: dict[str, str] = {}
        self.layout_problem = ""  # why there is no filter
        self._last_stamp = -1
        self._unpublished: Output | None = None
        self._stepper: Stepper | None = None
        self._outlet: Outlet | None = None
        if model is not None:
            self.intake.layout.check_model(model, config.model)
            self.intake.is_fixed = True
            self._adopt(model)
        elif self.intake.catalogue.is_certain:
            self._adopt(self.intake.layout.new_filter(config))
        else:
            self._change_layout()

    @property
    def filter(self) -> Filter | None:
        """None until the state channels are known."""
        return self._stepper.filter if self._stepper else None

    @property
    def names(self) -> tuple[str, ...]:
        """Names of the state channels."""
        return self.intake.layout.states

    @property
    def failure(self) -> str:
        """Why the last update failed; empty if it did not."""
        return self._stepper.failure if self._stepper else ""

    @property
    def last_error(self) -> Exception | None:
        """What the last update that failed raised, however long ago."""
        return self._stepper.last_error if self._stepper else None

    @property
    def is_warm(self) -> bool:
        """Whether the last estimate that used a measurement was past the warm-up."""
        return self._watch.is_warm

    @property
    def is_standing_in(self) -> bool:
        """Whether the estimate comes from the other sensors, for want of a reference."""
        return self._stepper is not None and self._stepper.filter.health.is_standing_in

    @property
    def tick_period(self) -> float:
        """Seconds between the calls of `tick`."""
        return 1 / self.config.output_rate if self.config.output_rate else _IDLE_TICK_SECONDS

    def prepare(self) -> None:
        """Do now what the first message would otherwise wait for."""
        if self.filter is not None:
            self.filter.prepare()

    def describe(self, topic: str, message: Any) -> None:
        """Learn a topic's channels from one of its messages, or a blank one. Raises an FbfError."""
        self.intake.describe(topic, message)

    def push(self, topic: str, message: Any, receipt: int) -> list[Output]:
        """Take one message. One of a filtered topic is overwritten, and comes back in an Output."""
        return list(self.push_all([(topic, message, receipt)]))

    def push_all(self, messages: Iterable[Received]) -> Iterator[Output]:
        """Take messages that have waited together. However many are late, they cost one replay.

        A late command or label changes nothing that is published, so its replay waits for the next step.
        """
        intake, timeline = self.intake, self.intake.timeline
        is_measured = False
        for topic, message, receipt in messages:
            intake.push(topic, message, receipt)
            is_measured = is_measured or intake.sources[topic].is_sensor
            if not (self._stepper and self._stepper.must_replay):
                yield from self._advance(timeline.ready_end)
        stepper = self._stepper
        if stepper and stepper.must_replay and (is_measured or not stepper.has_reached(timeline.ready_end)):
            yield from self._advance(timeline.ready_end)

    def flush(self) -> list[Output]:
        """Stop waiting for other topics to deliver the newest stamp."""
        return self._advance(self.intake.timeline.end)

    def tick(self, now: int) -> list[Output]:
        """What time alone brings: output at the fixed rate, or predictions while all sensors are silent."""
        self.intake.watch_receiver_clock(now)
        age, is_silent, is_past_horizon = silence(self.intake, self.config, now)
        outputs = self.flush() if self.config.output_rate or age > _IDLE_TICK_SECONDS * SECOND else []
        if self._stepper is None or is_past_horizon or not (is_silent or self.config.output_rate):
            return outputs
        clock = self.intake.clock
        # In silence, stay behind the stamps of measurements that may be on their way.
        stamp = clock.present(now) if self.config.output_rate else clock.arriving(now)
        stamp = max(stamp, self.intake.timeline.newest or 0)
        inputs = self.intake.timeline.inputs(stamp, now)
        if stamp > self._last_stamp and (estimate := self._stepper.forecast(stamp, inputs)):
            output = self._output(stamp, estimate, self.intake.absent(now, estimate))
            if fresh := self._unpublished:  # A measurement has gone in since the last output.
                estimate.status, estimate.innovation = fresh.estimate.status, fresh.estimate.innovation
                output.measurement = fresh.measurement
                output.observations = fresh.observations
            outputs += self._publish(output, now, (), only_overdue=False)
        return outputs

    def take_notices(self) -> list[Notice]:
        """Warnings since the last call. Each is given once."""
        return self.intake.notices.take()

    def diagnostics(self, now: int) -> list[Report]:
        """The filter's report, then one for each topic."""
        reports = [self._watch.report(self._stepper, self.intake, self.config, now)]
        if self.layout_problem and self.intake.last_measured is not None:
            reports[0].flag(Level.ERROR, self.layout_problem)
        if self._outlet and self._outlet.problem:
            reports[0].flag(Level.ERROR, self._outlet.problem)
        reports += [
            topic_report(source, self.intake, self.config, now, self.is_standing_in)
            for source in self.intake.sources.values()
        ]
        for report in reports:
            if report.name in self._problems:
                report.flag(Level.ERROR, self._problems[report.name])
        return reports

    def report_problem(self, subject: str, text: str | None) -> None:
        """Add a standing error to the report of a topic, or of "filter". None takes it away."""
        if subject != FILTER and subject not in self.intake.sources:
            raise KeyError(subject)
        self._problems.pop(subject, None)
        if text:
            self._problems[subject] = text
            self.intake.notices.say(Level.ERROR, text)

    def reconfigure(self, config: Config) -> None:
        """Take over the settings that may change while running; refuse a change to any other."""
        config = with_channels_of(self._model, config, on_topics=True)
        for name in (*(name for name, spec in specs(Config).items() if not spec.live), "filter"):
            if repr(getattr(config, name)) != repr(getattr(self.config, name)):  # NaN is not equal to NaN
                raise SettingError(f"{name} cannot change while the filter runs")
        if self._stepper and config.learning != self.config.learning:
            self._stepper.settle()
            self._stepper.filter.learning = config.learning
        self.intake.timeline.input_timeout = round(config.input_timeout * SECOND)
        self.intake.horizon.configure(config)
        self.config = config

    def reset_state(self) -> None:
        """Forget the state and keep the model."""
        if self._stepper:
            self._detach_state()
            self._stepper.filter.reset_state()

    def forget(self) -> None:
        """Forget the state and the model."""
        if self._stepper:
            self._detach_state()
            self.intake.horizon.forget()
            self._stepper.filter.forget()
            self._stepper.filter.learning = self.config.learning

    def set_state(self, names: Sequence[str], mean: Any, covariance: Any = None) -> None:
        """Set the named state channels, or all of them if `names` is empty; the others start again."""
        if self._stepper is None:
            raise DataError("the state cannot be set before its channels are known")
        full_mean, full_covariance = self.intake.layout.spread(names, mean, covariance)
        for conversion in self.intake.layout.conversions:
            full_mean, full_covariance = conversion.state(full_mean, full_covariance)
        self._stepper.filter.reset_state(full_mean, full_covariance)
        self._detach_state()
        self.intake.horizon.grant(map(self.names.index, names or self.names))

    def _detach_state(self) -> None:
        assert self._stepper and self._outlet
        self._stepper.detach_state()
        self._outlet.detach_state()
        self.intake.horizon.clear()

    def _advance(self, end: int) -> list[Output]:
        intake, stepper, outlet = self.intake, self._stepper, self._outlet
        if stepper is None or outlet is None:
            intake.timeline.trim(intake.timeline.first_open())
            return []
        outputs = []
        on_measurement = not self.config.output_rate
        failures = stepper.failures
        for sample, row, estimate in stepper.advance(end):
            absent = intake.horizon.absent(sample.stamp, estimate)
            output = self._output(sample.stamp, estimate, absent)
            output.measurement = row.measurement
            output.observations = row.observations
            self._watch.note(output, sample.receipt, intake.notices)
            self._unpublished = None if on_measurement else output
            answers = outlet.answers(sample, output, on_measurement)
            if on_measurement and sample.stamp > self._last_stamp:
                outputs += self._publish(output, sample.receipt, answers, only_overdue=True)
            else:
                outputs += answers
        if stepper.failure or stepper.failures > failures:
            text = f"{UPDATE_FAILS}{stepper.last_error}"
            intake.notices.say(Level.ERROR, text, gist=_NUMBERS.sub("", text))
        return outputs

    def _publish(
        self, output: Output, now: int, answers: Sequence[Output], only_overdue: bool
    ) -> list[Output]:
        """An estimate, with the forecast and the other messages that go with it."""
        assert self._stepper and self._outlet
        self._unpublished = None
        if output.is_void:  # What the sensor sent still goes through, and shows that it is no measurement.
            return list(answers)
        self._last_stamp = output.stamp
        output.innovations = self._outlet.innovations.take()
        outputs = [output, *self._outlet.companions(output, answers, only_overdue)]
        if self.config.forecast:
            ahead = output.stamp + round(self.config.forecast * SECOND)
            if estimate := self._stepper.forecast(ahead, self.intake.timeline.inputs(output.stamp, now)):
                forecast = replace(
                    output, topic=FORECAST_TOPIC, stamp=ahead, estimate=estimate, measurement=None
                )
                outputs.append(forecast)
        return outputs

    def _output(self, stamp: int, estimate: Estimate, absent: tuple[int, ...]) -> Output:
        names = self.names
        return Output(
            ESTIMATE_TOPIC, stamp, estimate, names, self.intake.frames.of(names, stamp), absent=absent
        )

    def _adopt(self, estimator: Filter) -> None:
        self._outlet = Outlet(self.intake, self.config, estimator, self._make)
        estimator.learning = self.config.learning
        if warning := teaching_warning(estimator):
            self.intake.notices.say(Level.WARN, warning)
        if self._executor is not None:
            estimator.tune_in_background(self._executor)
        self._stepper = Stepper(estimator, self.intake.timeline, self.intake.layout.conversions)

    def _change_layout(self) -> None:
        """Build a filter for the channels now known. It replays the timeline, so early on nothing is lost."""
        if self._stepper and self.intake.timeline.start:
            self.intake.notices.say(
                Level.WARN, "new channels turned up, so learning starts again; list each one to prevent this"
            )
        self._stepper, self._outlet, self.layout_problem = None, None, ""
        self._watch = FilterWatch()
        try:
            if not self.names:
                raise DataError("no message has shown the state channels yet")
            self._adopt(self.intake.layout.new_filter(self.config))
        except FbfError as error:  # It may fit once the other topics have been heard.
            self.layout_problem = str(error)

    def _restart(self) -> None:
        self._last_stamp = -1
        if self._stepper and self._outlet:
            self._stepper.restart()
            self._outlet.restart()
