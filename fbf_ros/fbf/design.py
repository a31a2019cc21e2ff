"""Every choice that defines a model, as the tuner varies it and a model file keeps it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .errors import SettingError, SizeError
from .layout import Layout
from .schema import specs
from .settings import HUGE, MAX_INTEGRATORS, TINY, Settings
from .survey import Survey

GAUSSIAN_DOF = 100.0
MAX_EXACT_CHANNELS = 2  # more state channels than this get a block each, unless the user says otherwise
MAX_FUSED = 4  # state channels and observations together
MAX_NEIGHBOURS = 8  # channels, and inputs, that one block's regressors may come from
MAX_COVARIANCE_BYTES = 2**28

Values = tuple[float, ...]


@dataclass(frozen=True)
class Design:
    """Fields that share a name with one of `Settings` mean the same.

    Attributes:
        noise_std: For the state sensors, then the observations.
        linear_prior: Prior standard deviation of the linear weights of each state channel, then each
            observation, relative to the spread of what they predict.
        kernel_prior: The same for the kernels' weights.
        disturbance: For each channel, how fast a slowly varying disturbance moves, relative to the
            process noise. Empty if the model has none.
        ripple: For each channel, the standard deviation of a part of its value that fades within a few
            steps, such as a gear's vibration. Empty if the model has none.
        adaptation: For each channel, how fast its process noise follows the innovations.
        rate_kernel_width: Width of the kernel over derivatives, or over older values in a delay line.
        coupling: From 0 to 1, how much a block heeds other blocks' channels.
        whole_steps: Take jitter in the stamps for an error of the clock, and advance by whole periods.
    """

    form: str
    order: int
    terms: str
    noise_std: Values
    process_noise_std: Values
    linear_prior: Values
    kernel_prior: Values
    adaptation: Values
    forgetting: Values
    disturbance: Values = ()
    ripple: Values = ()
    hidden_states: int = 0
    input_lags: int = 1
    max_centres: int = 0
    kernel_width: float = 1.2
    rate_kernel_width: float = 1.2
    input_kernel_width: float = 3.0
    coupling: float = 0.3
    tail_dof: float = GAUSSIAN_DOF
    propagation: str = "jacobian"
    weight_covariance: str = "exact"
    whole_steps: bool = False
    outlier_gate: float = 0.0


def fuses_observations(layout: Layout, settings: Settings) -> bool:
    """Whether the model learns the observations jointly with the state. Its cost grows with their square."""
    if settings.hidden_states or settings.weight_covariance:
        return settings.weight_covariance != "blocks"
    return layout.n_states <= MAX_EXACT_CHANNELS and layout.n_states + layout.n_observations <= MAX_FUSED


def first_guess(
    layout: Layout, scales: Survey, settings: Settings, form: str, order: int, terms: str
) -> Design:
    """A design from the survey alone."""
    leads = scales.lead_signals
    n, outputs = layout.n_states, layout.n_states + layout.n_observations
    if form == "integrator":
        process = [lead.walks[order - 1] for lead in leads]
    else:
        process = [min(lead.walks[0], 0.3 * lead.scale) for lead in leads]
    # A signal as rough as it is wide may be all noise or all dynamics: start between the two.
    noise = [
        min(s.noise, 0.6 * s.scale) if s.varied else s.noise for s in scales.signals[: layout.n_measured]
    ]
    is_small = n <= MAX_EXACT_CHANNELS or layout.n_observations > 0 or settings.hidden_states > 0
    guess = Design(
        form,
        order,
        terms,
        noise_std=tuple(noise),
        process_noise_std=tuple(process),
        linear_prior=(0.5,) * outputs,
        kernel_prior=(0.5,) * n + (1.5,) * layout.n_observations,
        adaptation=(0.003 if form == "map" else 0.05,) * n,
        forgetting=(1e-4,) * n,
        max_centres=64 if outputs == 1 else 32,
        input_lags=2 if layout.n_inputs else 1,
        weight_covariance="exact" if is_small else "blocks",
    )
    if form == "map":  # a single step crosses the whole range, so the function is far from linear
        guess = replace(guess, kernel_width=0.8, rate_kernel_width=0.8)
    if layout.n_observations:  # a sensor's geometry is smooth, and in a dropout the state is far from certain
        guess = replace(guess, kernel_width=3.0, rate_kernel_width=3.0, propagation="cubature")
    return obey(guess, layout, settings)


def with_ripple(plain: Design, coarse: Survey, order: int) -> Design:
    """A kinematic design with a ripple, from a survey at a stride. Its chain goes up to the acceleration."""
    leads = coarse.lead_signals
    return replace(
        plain,
        order=order,
        process_noise_std=tuple(lead.walks[order - 1] for lead in leads),
        disturbance=(0.15,) * len(leads) if order == 2 else (),
        ripple=tuple(lead.noise for lead in leads),
    )


def obey(design: Design, layout: Layout, settings: Settings) -> Design:
    """`design` with everything that the user has set."""
    same_name = (
        "hidden_states", "input_lags", "max_centres", "kernel_width", "input_kernel_width", "tail_dof",
        "propagation", "weight_covariance", "outlier_gate",
    )  # fmt: skip
    fixed: dict[str, Any] = {name: getattr(settings, name) for name in same_name}
    fixed["rate_kernel_width"] = settings.kernel_width
    n, n_sensors = layout.n_states, len(layout.sensors)
    observed = layout.n_observations and per_channel(settings, "observation_noise_std", layout.n_observations)
    fixed["noise_std"] = (
        *(per_channel(settings, "noise_std", n_sensors) or design.noise_std[:n_sensors]),
        *(observed or design.noise_std[n_sensors:]),
    )
    fixed["forgetting"] = per_channel(settings, "forgetting", n)
    if settings.process_noise_std is not None:
        fixed |= {
            "process_noise_std": per_channel(settings, "process_noise_std", n),
            "adaptation": (0.0,) * n,
        }
        fixed["disturbance"] = fixed["ripple"] = ()
    return replace(design, **{name: value for name, value in fixed.items() if value is not None})


def per_channel(settings: Settings, name: str, count: int) -> Values | None:
    """A setting's value for each of `count` channels; None if it is unset."""
    value = getattr(settings, name)
    if value is None:
        return None
    values = value if isinstance(value, tuple) else (value,)
    if len(values) not in (1, count):
        raise SettingError(f"{name} needs one value or {count}, not {len(values)}")
    return values * count if len(values) == 1 else values


def as_settings(design: Design, layout: Layout, given: Settings) -> Settings:
    """The choices of `design` that a user could have made."""
    n_sensors = len(layout.sensors)
    chosen = {name: getattr(design, name) for name in specs(Settings) if hasattr(design, name)}
    chosen["noise_std"] = design.noise_std[:n_sensors]
    chosen["observation_noise_std"] = design.noise_std[n_sensors:] or given.observation_noise_std
    chosen["forgetting"] = max(design.forgetting)
    for name in ("noise_std", "observation_noise_std", "process_noise_std"):
        chosen[name] = chosen[name] and tuple(np.clip(chosen[name], TINY, HUGE))
    return replace(given, **chosen)


def structures(layout: Layout, settings: Settings) -> list[tuple[str, int]]:
    """The forms and orders that the settings allow, the safest first."""
    candidates = [("integrator", 2), ("integrator", 1), ("integrator", 3), ("delay", 4), ("map", 1)]
    if settings.order:
        longest = {"integrator": MAX_INTEGRATORS, "map": 1, "delay": math.inf}
        candidates = [(form, settings.order) for form in longest if settings.order <= longest[form]]
    allowed = [(form, order) for form, order in candidates if settings.form in (None, form)]
    if layout.angles or settings.terms == "none":
        allowed = [(form, order) for form, order in allowed if form == "integrator"]
        if not allowed:
            need = "angle channels need" if layout.angles else "terms none needs"
            raise SettingError(f"{need} the form integrator, with an order from 1 to {MAX_INTEGRATORS}")
    return allowed


def groups(design: Design, layout: Layout) -> list[list[int]]:
    """The state channels of each core."""
    channels = list(range(layout.n_states))
    if design.weight_covariance == "exact":
        return [channels]
    if layout.n_observations or design.hidden_states:
        raise SettingError("observations and hidden states need weight_covariance exact, not blocks")
    return [[channel] for channel in channels]


def neighbours(own: list[int], count: int, among: int) -> list[int]:
    """Which of `count` channels or inputs a core sees: all, or for one block of many, the nearest."""
    if len(own) > 1 or among == 1 or count <= MAX_NEIGHBOURS:
        return list(range(count))
    first = int(np.clip(own[0] * count // among - MAX_NEIGHBOURS // 2, 0, count - MAX_NEIGHBOURS))
    return list(range(first, first + MAX_NEIGHBOURS))


def check_size(elements: list[int]) -> None:
    """Refuse cores whose joint vectors have so many `elements` that the covariance passes the limit."""
    needed = 8 * sum(size * size for size in elements)
    if needed > MAX_COVARIANCE_BYTES:
        raise SizeError(
            f"the covariance would need {needed / 2**20:.0f} MiB, and the limit is "
            f"{MAX_COVARIANCE_BYTES / 2**20:.0f} MiB: lower max_centres, or use fewer channels or "
            "weight_covariance blocks"
        )
