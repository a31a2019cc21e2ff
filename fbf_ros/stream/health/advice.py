"""What a filter has skipped, and which declarations its readings suggest. Algorithm 1 has neither."""

from typing import NamedTuple

from ...fbf.protocol import Filter
from ...fbf.schema import specs
from ..channels.units import DEGREE, IN_RADIANS, READING_SETTINGS
from ..config import FILTER_PREFIX, Config


class Advice(NamedTuple):
    """`text` names the option that declares it, and `parameter` is the node's name for that."""

    sensor: str
    parameter: str
    text: str


def advice_of(estimator: Filter) -> list[Advice]:
    """This looks over the filter's stored rows, which takes about a millisecond for each sensor."""
    advice = []
    for hint in getattr(estimator, "hints", ()):
        if hint.sensor.endswith(IN_RADIANS) and hint.setting in READING_SETTINGS:
            hint = hint._replace(
                value=" ".join(f"{float(each) / DEGREE:.12g}" for each in hint.value.split())
            )
        parameter = hint.setting if hint.setting in specs(Config) else FILTER_PREFIX + hint.setting
        remark = ", which is --angles for degrees" if hint.setting == "degrees" else ""
        advice.append(Advice(hint.sensor, parameter, f"{hint}{remark}"))
    return advice


def skipped_by(estimator: Filter) -> dict[str, int]:
    """How many readings it has skipped since it was new, for each reason that has occurred."""
    return getattr(estimator, "skipped", {})
