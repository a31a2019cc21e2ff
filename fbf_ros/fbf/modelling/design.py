"""Every choice that defines a model: its parts, as the tuner varies them and a model file keeps them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import SettingError
from ..layout import Layout
from ..parts.kernels.kernel import Kernel
from ..parts.motions.motion import Motion
from ..parts.outlook import Outlook
from ..parts.part import Part
from ..parts.registry import PARTS, part_class
from ..parts.sensors.flaw import Flaw
from ..parts.sensors.white_noise import WhiteNoise, heaviness_of
from ..parts.weights import Weights
from ..settings import HUGE, TINY, Settings
from .survey import Findings

MAX_EXACT_CHANNELS = 2  # more state channels than this get a block each, unless the user says otherwise
MAX_FUSED = 4  # state channels and observations together
LONE_CENTRES, CENTRES = 64, 32  # for a model with one learned function, and for others
UNCERTAIN = 0.2  # noise over the spread, from which a tangent at the mean misleads
# A sensor's geometry is smooth, and is all kernels.
OBSERVED_WIDTH, OBSERVED_PRIOR = 3.0, 1.5
ROUGHEST = 0.6  # a signal as rough as it is wide may be all noise or all dynamics: learning starts between
USUAL_DELAY_SHARE = 0.8


class Place(NamedTuple):
    """Of a part: its kind, the channel, function or sensor that has it, and which flaw it is."""

    kind: str
    of: int = 0
    flaw: str = ""


class Structure(NamedTuple):
    """The choices that are not numbers.

    Attributes:
        is_late: Whether the inputs act late.
        whole_steps: Take jitter in the stamps for an error of the clock, and advance by whole periods.
    """

    form: str
    order: int
    terms: str
    kernel: str
    is_late: bool = False
    whole_steps: bool = False


@dataclass(frozen=True)
class Design:
    """Fields that share a name with one of `Settings` mean the same."""

    structure: Structure
    parts: Mapping[Place, Part]
    hidden_states: int
    max_centres: int
    propagation: str
    weight_covariance: str
    outlier_gate: float

    def all(self, kind: str, of: int | None = None) -> list[Any]:
        return [part for place, part in self.parts.items() if place.kind == kind and of in (None, place.of)]

    @property
    def motions(self) -> list[Motion]:
        return self.all(Motion.kind)

    @property
    def kernel(self) -> Kernel:
        return self.parts[Place(Kernel.kind)]  # type: ignore[return-value]

    @property
    def outlook(self) -> Outlook:
        return self.parts[Place(Outlook.kind)]  # type: ignore[return-value]

    @property
    def noises(self) -> list[WhiteNoise]:
        return [flaw for flaw in self.all(Flaw.kind) if isinstance(flaw, WhiteNoise)]

    @property
    def takes_whole_steps(self) -> bool:
        return self.structure.whole_steps or self.motions[0].takes_whole_steps


def fuses_observations(layout: Layout, settings: Settings) -> bool:
    """Whether the model learns the observations jointly with the state. Its cost grows with their square."""
    if settings.hidden_states or settings.weight_covariance:
        return settings.weight_covariance != "blocks"
    return layout.n_states <= MAX_EXACT_CHANNELS and layout.n_states + layout.n_observations <= MAX_FUSED


def first_guess(
    layout: Layout, findings: Findings, settings: Settings, structure: Structure, is_tuned: bool = True
) -> Design:
    """The centre of every prior, and all that the user has set. A number that cannot matter is off."""
    leads, n, observes = findings.scales.lead_signals, layout.n_states, layout.n_observations > 0
    learns, has_kernels = structure.terms != "none", structure.terms == "kernel"
    motion, is_small = part_class("motion", structure.form), n <= MAX_EXACT_CHANNELS
    covariance = settings.weight_covariance or (
        "exact" if is_small or observes or settings.hidden_states else "blocks"
    )
    parts: dict[Place, Part] = {}
    for c, signal in enumerate(leads):
        parts[Place(Motion.kind, c)] = motion.guess(signal, structure.order)
        parts[Place(Weights.kind, c)] = _only(
            Weights(), linear_prior=learns, kernel_prior=has_kernels, forgetting=learns
        )
    for f in range(n, n + layout.n_observations):
        parts[Place(Weights.kind, f)] = Weights(kernel_prior=OBSERVED_PRIOR, forgetting=0.0)
    parts |= {
        Place(Flaw.kind, j, flaw.name): flaw for j, flaws in enumerate(findings.flaws) for flaw in flaws
    }
    for place, noise in parts.items():
        if learns and isinstance(noise, WhiteNoise) and (signal := findings.scales.signals[place.of]).varied:
            parts[place] = replace(noise, noise_std=min(noise.noise_std, ROUGHEST * signal.scale))
    width, is_used = OBSERVED_WIDTH if observes else motion.kernel_width, has_kernels or observes
    kernel = part_class("kernel", structure.kernel)(kernel_width=width, rate_kernel_width=width)
    chain = parts[Place(Motion.kind)].chain(leads[0])  # type: ignore[attr-defined]
    parts[Place(Kernel.kind)] = _only(
        _only(kernel, **dict.fromkeys(kernel.numbers(), is_used)),
        rate_kernel_width=len(chain.spreads) > 1, input_kernel_width=layout.n_inputs > 0,
        mode_kernel_width=layout.n_modes > 0,
    )  # fmt: skip
    outlook = (
        Outlook(responses=findings.responses, delay_share=USUAL_DELAY_SHARE)
        if structure.is_late
        else Outlook()
    )
    parts[Place(Outlook.kind)] = _only(
        outlook,
        input_lags=layout.n_inputs > 0 and (learns or observes),
        coupling=learns and covariance == "blocks" and n > 1,
    )
    for place, part in parts.items():
        if not is_tuned or settings.process_noise_std is not None:
            part = _only(part, **{name: not number.is_optional for name, number in part.numbers().items()})
        given = told(place, part, layout, settings)
        parts[place] = part.told(**given) if given else part
    is_uncertain = observes or any(
        signal.varied and signal.noise > UNCERTAIN * signal.scale for signal in findings.scales.lead_signals
    )
    return Design(
        structure,
        parts,
        settings.hidden_states,
        settings.max_centres or (LONE_CENTRES if n + layout.n_observations == 1 else CENTRES),
        settings.propagation or ("cubature" if is_used and is_uncertain else "jacobian"),
        covariance,
        settings.outlier_gate,
    )


def _only(part: Any, **is_on: bool) -> Any:
    return replace(part, **{name: 0 for name, on in is_on.items() if not on})


def told(place: Place, part: Part, layout: Layout, settings: Settings) -> dict[str, Any]:
    """The numbers of a part that the user has set."""
    values, n_sensors = {}, len(layout.sensors)
    for name in part.numbers():
        setting, count, index = name, n_sensors if place.kind == Flaw.kind else layout.n_states, place.of
        if name == "noise_std" and index >= n_sensors:
            setting, count, index = "observation_noise_std", layout.n_observations, index - n_sensors
        if name == "heaviness" and settings.tail_dof:
            values[name] = heaviness_of(settings.tail_dof)
        given = per_channel(settings, "kernel_width" if name == "rate_kernel_width" else setting, count)
        if given and index < count:
            values[name] = given[index]
    return values


def per_channel(settings: Settings, name: str, count: int) -> tuple[float, ...] | None:
    """A setting's value for each of `count` channels; None if it is unset."""
    value = getattr(settings, name, None)
    if value is None:
        return None
    values = value if isinstance(value, tuple) else (value,)
    if len(values) not in (1, count):
        raise SettingError(f"{name} needs one value or {count}, not {len(values)}")
    return values * count if len(values) == 1 else values


def as_settings(design: Design, layout: Layout, given: Settings) -> Settings:
    """The choices of `design` that a user could have made."""
    n_sensors, structure, usual = len(layout.sensors), design.structure, type(design.kernel)()
    noise = tuple(np.clip([noise.std for noise in design.noises], TINY, HUGE))
    return replace(
        given,
        form=structure.form,
        order=max(motion.order for motion in design.motions),
        terms=structure.terms,
        kernel=structure.kernel,
        noise_std=noise[:n_sensors],
        observation_noise_std=noise[n_sensors:] or given.observation_noise_std,
        process_noise_std=tuple(np.clip([motion.process_noise_std for motion in design.motions], TINY, HUGE)),
        tail_dof=min(noise.tail_dof for noise in design.noises),
        forgetting=max(weights.forgetting for weights in design.all(Weights.kind)),
        input_lags=design.outlook.input_lags or 1,
        kernel_width=design.kernel.kernel_width or usual.kernel_width,
        input_kernel_width=design.kernel.input_kernel_width or usual.input_kernel_width,
        **{name: getattr(design, name) for name in ("max_centres", "propagation", "weight_covariance")},
    )


def allowed_forms(layout: Layout, findings: Findings, settings: Settings) -> list[tuple[str, int]]:
    """The motions and orders that suit the signals and the settings, the safest first."""
    forms = []
    for name in [settings.form] if settings.form else PARTS["motion"]:
        motion = part_class("motion", name)
        suited = motion.orders(findings.scales.lead_signals) or ((motion().order,) if settings.form else ())
        forms += [
            (name, order)
            for order in ([settings.order] if settings.order else suited)
            if order <= motion.longest
        ]
    needs = {
        "angle channels need": layout.angles,
        "terms none needs": settings.terms == "none",
        "a bandwidth needs": settings.bandwidth,
    }
    for need in (need for need, applies in needs.items() if applies):
        forms = [(name, order) for name, order in forms if part_class("motion", name).is_kinematic]
        if not forms:
            raise SettingError(f"{need} a kinematic form, such as integrator with an order from 1 to 3")
    return forms
