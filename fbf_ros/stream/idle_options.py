"""Options that are set and can do nothing. They are only warned of, as one file serves many runs."""

from collections.abc import Iterable

from ..fbf.schema import specs
from .config import FILTER_PREFIX, Config

_OF_INPUTS = ("input_timeout", "filter.input_lags", "filter.input_kernel_width", "filter.input_kernel")
_OF_KERNELS = ("filter.max_centres", "filter.kernel", "filter.kernel_width", "filter.input_kernel_width")
_OF_WEIGHTS = (
    "filter.hidden_states", "filter.forgetting", "filter.input_lags", "filter.propagation",
    "filter.weight_covariance",
)  # fmt: skip
_OF_MESSAGES = (
    "types", "receipt_time", "time_field", "message_variance", "filtered", "pose", "twist", "output_rate",
    "history", "input_timeout", "sensor_timeout", "prediction_horizon",
)  # fmt: skip


def idle_options(config: Config, on_topics: bool) -> list[str]:
    """A warning for each. `config` has a loaded model's channels."""
    terms = None if config.observe else getattr(config.filter, "terms", None)
    is_tuning = getattr(config.filter, "self_tuning", True)
    reasons: dict[str, str] = {}
    for applies, reason, names in (
        (terms == "linear", "with terms linear", _OF_KERNELS),
        (terms == "none", "with terms none", _OF_KERNELS + _OF_WEIGHTS),
        (not is_tuning, "without self_tuning", ["filter.tuning_effort"]),
        (not config.observe, "without observe", ["filter.observation_noise_std"]),
        (not config.input, "without input", _OF_INPUTS),
        (not on_topics, "for a table", _OF_MESSAGES),
    ):
        reasons |= dict.fromkeys(_given(config, names) if applies else (), reason)
    if on_topics:
        sensors = {selector.topic for selector in config.selectors if selector.role in ("state", "observe")}
        if others := [topic for topic in config.message_variance if topic not in sensors]:
            reasons["message_variance"] = f"for {', '.join(others)}, as commands and modes are taken as exact"
    return [f"{name} does nothing {reason}" for name, reason in reasons.items()]


def _given(config: Config, names: Iterable[str]) -> list[str]:
    """Those that exist for this algorithm, and differ from their defaults."""
    given = []
    for name in names:
        owner, field = config.filter if name.startswith(FILTER_PREFIX) else config, name.rpartition(".")[2]
        if field in specs(owner) and getattr(owner, field) != specs(owner)[field].default:
            given.append(name)
    return given
