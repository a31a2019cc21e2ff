"""The stream's health as data, in the shape of `diagnostic_msgs/DiagnosticStatus`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...fbf.core.routines import routines_in_use
from ...fbf.estimate import Estimate, Status
from ...fbf.protocol import Filter
from ...fbf.schema import specs
from ...fbf.settings import Settings
from ..channels.fields import SECOND
from ..channels.selectors import path_text
from ..channels.units import settings_as_given
from ..config import FILTER_PREFIX, Config
from ..intake import Intake
from ..publishing.outputs import Output
from ..source import DISOWNED, DROPPED, LATE, LOST, NEW_FRAME, NOT_FINITE, REPEATED, Source
from ..timing.stepper import Stepper
from .advice import Advice, advice_of, skipped_by
from .notices import Level, Notices

FILTER = "filter"
UPDATE_FAILS = "the update fails: "
_COUNTED = (LOST, DROPPED, LATE, REPEATED, NOT_FINITE, DISOWNED, NEW_FRAME)
# A fault is reported for this long after it has passed, so that a reader at 1 Hz sees it.
LINGER = 3 * SECOND
# The mean squared normalised innovation beyond which the covariance is not to be trusted.
_WORST_CONSISTENCY = 4.0
_SMALLEST_CLOCK_OFFSET = SECOND // 10
# Sensors do not start at the same instant, so an absence is named in the log only after this long.
_GRACE = SECOND
_ADVICE_PERIODS = 10 * SECOND, 60 * SECOND  # a look holds up the messages, so they become rarer
# The reasons for skipping that mean a fault of the sensor's.
_DECLARED_FAULTS = ("invalid", "frozen")


@dataclass
class Report:
    """The health of the filter, or of one topic."""

    name: str
    level: Level = Level.OK
    message: str = "OK"
    values: dict[str, str] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)  # the parts of `message`, if it is not OK

    def flag(self, level: Level, text: str) -> None:
        self.findings.append(text)
        self.message = text if self.level == Level.OK else f"{self.message}; {text}"
        self.level = max(self.level, level)


def silence(intake: Intake, config: Config, now: int) -> tuple[int, bool, bool]:
    """Nanoseconds since the last measurement; whether that counts as silent; and as past the horizon."""
    if intake.last_measured is None:
        return 0, False, False
    age = now - intake.last_measured
    is_silent = all(
        age > source.pace.timeout(config.sensor_timeout)
        for source in intake.sources.values()
        if source.is_sensor and source.pace.last is not None and not _is_long_gone(source, intake, config)
    )
    return age, is_silent, is_silent and age > config.prediction_horizon * SECOND


def _is_long_gone(source: Source, intake: Intake, config: Config) -> bool:
    return (intake.last_measured or 0) - (source.pace.last or 0) > source.pace.timeout(config.sensor_timeout)


class FilterWatch:
    """Remembers what has passed since the last report, and the filter's last advice."""

    def __init__(self) -> None:
        self._failures = 0
        self._last_failure: int | None = None
        self._last_outside: int | None = None
        self._estimate: Estimate | None = None
        self._absent_since: int | None = None
        self._skipped: dict[str, int] | None = None
        self._advice: list[Advice] = []
        self._advised_at: int | None = None
        self._advice_period = _ADVICE_PERIODS[0]
        self.is_warm = False

    def note(self, output: Output, now: int, notices: Notices) -> None:
        """Take in the estimate of a step, and name the channels that stay absent."""
        estimate = self._estimate = output.estimate
        if estimate.outside:
            self._last_outside = now
        if estimate.status != Status.PREDICTING_ONLY:
            self.is_warm = estimate.status == Status.TRACKING
        if not output.absent:
            self._absent_since = None
        elif self._absent_since is None:
            self._absent_since = output.stamp
        elif abs(output.stamp - self._absent_since) > _GRACE:
            notices.say(Level.WARN, withholding(output.absent, output.names))

    def report(self, stepper: Stepper | None, intake: Intake, config: Config, now: int) -> Report:
        report = Report(FILTER)
        age, is_silent, is_past_horizon = silence(intake, config, now)
        if is_past_horizon:
            report.flag(Level.ERROR, f"no measurement for {age / SECOND:.1f} s; not publishing")
        elif is_silent:
            report.flag(Level.WARN, f"no measurement for {age / SECOND:.1f} s; predicting")
        elif intake.last_measured is None:
            report.flag(Level.WARN, "waiting for the first measurement")
        if stepper is None:
            return report
        names = intake.layout.states
        absent = intake.absent(now, self._estimate)
        if absent and intake.last_measured is not None and not is_past_horizon:
            report.flag(Level.ERROR if len(absent) == len(names) else Level.WARN, withholding(absent, names))
        health = stepper.filter.health
        failures = stepper.failures + health.failures
        if failures > self._failures:
            self._last_failure = now
        self._failures = failures
        if stepper.failure:
            report.flag(Level.ERROR, UPDATE_FAILS + stepper.failure)
        elif self._last_failure is not None and 0 <= now - self._last_failure < LINGER:
            report.flag(Level.ERROR, "an update failed a moment ago")
        if self._last_outside is not None and 0 <= now - self._last_outside < LINGER:
            report.flag(Level.WARN, "the sensors or the state are outside what was taught")
        if suspects := ", ".join(intake.layout.observations[j] for j in health.suspects):
            report.flag(Level.WARN, f"frozen, moved or at odds with the other sensors: {suspects}")
        if not health.is_standing_in and not health.consistency <= _WORST_CONSISTENCY:
            report.flag(Level.WARN, "the errors are larger than the covariance says")
        report.values = {
            "steps": str(health.steps),
            "withheld": ", ".join(names[state] for state in absent),
            "learning": str(stepper.filter.learning).lower(),
            "innovation consistency": f"{health.consistency:.3g}",
            "outliers": str(health.outliers),
            "failed updates": str(failures),
            "restarts": str(intake.restarts),
            "tunings": str(health.tunings),
            "lessons": str(health.lessons),
            "without reference": str(health.is_standing_in).lower(),
            "outside teaching": str(health.outside).lower(),
            "centres": str(health.centres),
            "max centres": str(health.max_centres),
            "step time (ms)": f"{stepper.step_seconds * 1e3:.3f}",
            "slowest step (ms)": f"{stepper.slowest_seconds * 1e3:.3f}",
        }
        self._report_sensors(report, stepper.filter, intake.notices, now)
        if stepper.last_error is not None:
            report.values["last failure"] = str(stepper.last_error)
        if isinstance(stepper.filter.settings, Settings):
            report.values["engine"] = routines_in_use()
        if self.is_warm:
            report.values |= {f"found: {name}": words for name, words in found_in(stepper.filter).items()}
        report.values |= tuned_values(stepper.filter)
        stepper.slowest_seconds = 0.0
        return report

    def _report_sensors(self, report: Report, estimator: Filter, notices: Notices, now: int) -> None:
        """A hint leaves the level alone, as the sensor may well be healthy."""
        skipped = skipped_by(estimator)
        report.values |= {f"skipped: {reason}": str(count) for reason, count in skipped.items()}
        for reason in _DECLARED_FAULTS if self._skipped is not None else ():
            if skipped.get(reason, 0) > (self._skipped or {}).get(reason, 0):
                report.flag(Level.WARN, f"{reason} readings are being skipped")
        self._skipped = skipped
        if self.is_warm and (self._advised_at is None or abs(now - self._advised_at) >= self._advice_period):
            if self._advised_at is not None:
                self._advice_period = min(2 * self._advice_period, _ADVICE_PERIODS[1])
            self._advice = advice_of(estimator)
            self._advised_at = now
        for sensor, parameter, text in self._advice:
            text = f"{text} (the parameter {parameter})"
            report.values[f"hint: {sensor}, {parameter}"] = text
            notices.say(Level.WARN, text, gist=f"{sensor} {parameter}")


def found_in(estimator: Filter) -> dict[str, str]:
    """What the filter has found of each sensor, in words. Algorithm 1 looks for nothing."""
    return {name: words for name, words in getattr(estimator, "findings", {}).items() if words}


def tuned_values(estimator: Filter) -> dict[str, str]:
    """The settings in use, whether given or found, under their parameters' names and as YAML writes them."""
    tuned = settings_as_given(estimator, estimator.tuned_settings)
    values = ((name, getattr(tuned, name)) for name in specs(tuned))
    return {FILTER_PREFIX + name: _as_yaml(value) for name, value in values if value is not None}


def _as_yaml(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_as_yaml, value))}]"
    return repr(float(f"{value:.4g}")) if isinstance(value, float) else str(value).lower()


def withholding(absent: Sequence[int], names: Sequence[str]) -> str:
    return f"withholding {', '.join(names[state] for state in absent)}: not measured within the horizon"


def topic_report(source: Source, intake: Intake, config: Config, now: int, is_standing_in: bool) -> Report:
    report = Report(source.topic, values={"received": str(source.received)})
    report.values |= {fault: str(source.counts[fault]) for fault in _COUNTED}
    if source.pace.last is None:
        if source.is_spare and is_standing_in:
            report.message = "no reference; estimating from the other sensors"
        elif source.element_names and (problem := missing_elements(source)):
            report.flag(Level.ERROR, problem)
        else:
            report.flag(Level.WARN, f"{source.topic} is silent: no message yet")
        return report
    age = now - source.pace.last
    report.values["rate (Hz)"] = f"{SECOND / source.pace.period if source.pace.period else 0:.4g}"
    report.values["age (s)"] = f"{age / SECOND:.3f}"
    if source.is_sensor and age > source.pace.timeout(config.sensor_timeout):
        report.flag(Level.WARN, f"{source.topic} has been silent for {age / SECOND:.1f} s")
    elif not source.is_sensor and source.has_commands and 0 < config.input_timeout * SECOND < age:
        report.flag(
            Level.WARN, f"{source.topic} has been silent for {age / SECOND:.1f} s; commands count as 0"
        )
    if problem := source.problem or missing_elements(source):
        report.flag(Level.ERROR, problem)
    for fault, text in (
        (LOST, "messages are being lost, by a full queue or by the network"),
        (DROPPED, "messages are being dropped"),
        (NOT_FINITE, "values are not finite"),
        (DISOWNED, "messages say that they hold no measurement"),
        (NEW_FRAME, source.frame_change),
    ):
        if fault in source.last_fault and now - source.last_fault[fault] < LINGER:
            report.flag(Level.WARN, text)
    if (offset := clock_offset(source, intake)) is not None:
        report.values["clock offset (s)"] = f"{offset / SECOND:.3f}"
    if advice := clock_advice(source, intake):
        report.flag(Level.WARN, advice)
    return report


def missing_elements(source: Source) -> str:
    """Names the channels that no message of a topic has had, with the names that the messages do have."""
    if source.has_channels and not source.unseen:
        return ""
    wanted = ", ".join(path_text(channel.path) for channel in source.unseen) or "element in the chosen array"
    names = f"; its names are {', '.join(source.element_names)}" if source.element_names else ""
    return f"{source.topic} has no {wanted}{names}"


def clock_offset(source: Source, intake: Intake) -> int | None:
    """By how many nanoseconds a topic's stamps lie ahead of those of the leading sensor."""
    if source.guard.offset is None or intake.clock.offset is None:
        return None
    return source.guard.offset - intake.clock.offset


def clock_advice(source: Source, intake: Intake) -> str:
    """Says so if a topic's clock is further from the others than the history can absorb."""
    offset = clock_offset(source, intake) or 0
    if abs(offset) <= max(intake.timeline.window, _SMALLEST_CLOCK_OFFSET):
        return ""
    side = "ahead of" if offset > 0 else "behind"
    return (
        f"the stamps of {source.topic} lie {abs(offset) / SECOND:.2f} s {side} the leading sensor's; "
        "list it under receipt_time if its clock differs, or raise history if it is late"
    )
