"""What a run has to say of its sensors, on standard error."""

from collections import Counter
from collections.abc import Mapping

from ..fbf.protocol import Filter
from ..stream.health.advice import advice_of, skipped_by, teaching_warning
from .console import warn


def report_sensors(estimator: Filter, skipped_before: Mapping[str, int]) -> None:
    if skipped := skipped_text(estimator, skipped_before):
        warn(skipped)
    advise(estimator)


def skipped_text(estimator: Filter, skipped_before: Mapping[str, int]) -> str:
    """Empty if nothing was. `skipped_before` is what a loaded model had counted in its earlier runs."""
    skipped = Counter(skipped_by(estimator)) - Counter(skipped_before)
    counts = ", ".join(f"{count} {reason}" for reason, count in skipped.items())
    return counts and f"skipped readings: {counts}"


def advise(estimator: Filter) -> None:
    if warning := teaching_warning(estimator):
        warn(warning)
    for advice in advice_of(estimator):
        warn(advice.text)
