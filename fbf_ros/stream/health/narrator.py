"""What a running estimator tells its log: its first data, the end of its warm-up, and changes of health."""

import re
from collections.abc import Iterator, Sequence

from ..pipeline import Pipeline
from .diagnostics import UPDATE_FAILS, Report, found_in
from .notices import Level, Notice

# A finding is the same one while only its durations change, or the step at which the update fails.
_PASSING = re.compile(rf"\d+\.\d+ s\b|(?<={UPDATE_FAILS}).*", re.DOTALL)


class Narrator:
    """It is asked as often as the diagnostics go out, which bounds how much it says."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._heard: set[str] = set()
        self._is_warm = False
        self._findings: dict[str, set[str]] = {}

    def news(self, reports: Sequence[Report]) -> list[Notice]:
        """The pipeline's warnings, and what has changed since the last reports."""
        warnings = self._pipeline.take_notices()
        said = [warning.text for warning in warnings]
        return [*self._first_data(), *self._warm_up(), *warnings, *self._changes(reports, said)]

    def _first_data(self) -> Iterator[Notice]:
        intake = self._pipeline.intake
        for topic, source in intake.sources.items():
            if topic not in self._heard and source.pace.last is not None and source.first_read is not None:
                self._heard.add(topic)
                names = dict.fromkeys(c.name for c in intake.catalogue.channels if c.topic == topic)
                yield Notice(Level.OK, f"first data on {topic}: {', '.join(names)}")

    def _warm_up(self) -> Iterator[Notice]:
        was_warm, self._is_warm = self._is_warm, self._pipeline.is_warm
        if self._is_warm and not was_warm and (estimator := self._pipeline.filter) is not None:
            found = " | ".join(f"{name}: {words}" for name, words in found_in(estimator).items())
            yield Notice(Level.OK, "warm-up is over" + (f"; {found}" if found else ""))

    def _changes(self, reports: Sequence[Report], said: Sequence[str]) -> Iterator[Notice]:
        for report in reports:
            findings = {_PASSING.sub("", text) for text in report.findings}
            before, self._findings[report.name] = self._findings.get(report.name, set()), findings
            unsaid = [text for text in report.findings if not any(each.startswith(text) for each in said)]
            if findings != before and (unsaid or not findings):
                text = "; ".join(unsaid) or report.message
                is_named = text.startswith(f"{report.name} ")
                yield Notice(report.level, text if is_named else f"{report.name}: {text}")
