"""What a filter has skipped, and which declarations its readings suggest. Algorithm 1 has neither."""

from typing import NamedTuple

from ...fbf.protocol import Filter
from ...fbf.sensors.hints import Hint
from ..channels.units import DEGREE, IN_RADIANS, READING_SETTINGS
from ..config import FILTER_PREFIX

# The settings that name state channels, with what their hint adds.
_WRAPS = {"angles": "", "degrees": ", which is --angles for degrees"}


class Advice(NamedTuple):
    """`text` names the option that declares a sensor's flaw, and `parameter` is the node's name for it."""

    sensor: str
    parameter: str
    text: str


def advice_of(estimator: Filter) -> list[Advice]:
    """This looks over the filter's stored rows, which takes some milliseconds for each sensor."""
    return [_worded(hint, estimator) for hint in getattr(estimator, "hints", ())]


def skipped_by(estimator: Filter) -> dict[str, int]:
    """How many readings it has skipped since it was new, for each reason that has occurred."""
    return getattr(estimator, "skipped", {})


def teaching_warning(estimator: Filter) -> str:
    """Empty unless it has observations, and too many channels to estimate from them alone."""
    limit = getattr(estimator, "teaching_limit", "") if estimator.n_observations else ""
    return limit and f"{limit}; without the reference the estimate can drift far"


def _worded(hint: Hint, estimator: Filter) -> Advice:
    if hint.setting in _WRAPS:
        hint = hint._replace(value=_state_of(hint.sensor, estimator))
        return Advice(hint.sensor, hint.setting, f"{hint}{_WRAPS[hint.setting]}")
    remark = ""
    if hint.setting in READING_SETTINGS:
        if hint.sensor.endswith(IN_RADIANS):
            hint = hint._replace(value=f"{float(hint.value) / DEGREE:.12g}")
        if len(estimator.sensors) + estimator.n_observations > 1:
            remark = ", in a list with nan for each other sensor"
    return Advice(hint.sensor, FILTER_PREFIX + hint.setting, f"{hint}{remark}")


def _state_of(sensor: str, estimator: Filter) -> str:
    states = dict(zip(estimator.names.get("sensor", ()), estimator.sensors, strict=False))
    return estimator.names["state"][states[sensor]] if sensor in states else sensor
