"""Where a search starts: the design at the centre of every prior, with all that the user has set."""

from dataclasses import replace
from typing import Any

from ..errors import SettingError
from ..layout import Layout
from ..models.design import Design, Place, Structure
from ..models.kernels import Kernel
from ..models.motions.motion import Motion
from ..models.outlook import Outlook
from ..models.part import Part
from ..models.registry import GIVEN, PARTS, part_class
from ..models.weights import Weights
from ..sensors.flaw import Flaw
from ..sensors.white_noise import GAUSSIAN_DOF, WhiteNoise, heaviness_of
from ..settings import Settings
from .survey import Survey

MAX_EXACT_CHANNELS = 2  # more state channels than this get a block each, unless the user says otherwise
MAX_FUSED = 4  # state channels and observations together
LONE_CENTRES, CENTRES = 64, 32  # for a model with one learned function, and for others
UNCERTAIN = 0.2  # noise over the spread, from which a tangent at the mean misleads
OBSERVED_WIDTH, OBSERVED_PRIOR = 3.0, 1.5  # a sensor's geometry is smooth, and is all kernels
ROUGHEST = 0.6  # a signal as rough as it is wide may be all noise or all dynamics: learning starts between
USUAL_DELAY_SHARE = 0.8


def fuses_observations(layout: Layout, settings: Settings) -> bool:
    """Whether the model learns the observations jointly with the state. Its cost grows with their square."""
    if settings.hidden_states or settings.weight_covariance:
        return settings.weight_covariance != "blocks"
    return layout.n_states <= MAX_EXACT_CHANNELS and layout.n_states + layout.n_observations <= MAX_FUSED


def first_guess(
    layout: Layout, survey: Survey, settings: Settings, structure: Structure, is_tuned: bool = True
) -> Design:
    """A number that cannot matter is off."""
    leads, n = survey.scales.lead_signals, layout.n_states
    learns = structure.terms != "none"
    observes = structure.observation_terms != "none"
    is_joint = n <= MAX_EXACT_CHANNELS or layout.n_observations or settings.hidden_states or layout.is_known
    covariance = settings.weight_covariance or ("exact" if is_joint else "blocks")
    motion = part_class("motion", structure.form)
    sees_all = learns or (observes and not layout.knows_observation)
    is_uncorrected = layout.knows_observation and not (observes or is_tuned)

    parts: dict[Place, Part] = {}
    for c, signal in enumerate(leads):
        parts[Place(Motion.kind, c)] = motion.guess(signal, structure.order)
        # An unmeasured state is known only by its effect on these, so a remainder there would redefine it.
        parts[Place(Weights.kind, c)] = _weights(
            Weights(), "none" if c in survey.witnesses else structure.terms
        )
    for f in range(n, n + layout.n_observations):
        weights = Weights(kernel_prior=OBSERVED_PRIOR, forgetting=0.0)
        parts[Place(Weights.kind, f)] = _weights(weights, structure.observation_terms)
    for j, (flaws, signal) in enumerate(zip(survey.flaws, survey.scales.signals, strict=False)):
        for flaw in flaws:
            if learns and signal.varied and isinstance(flaw, WhiteNoise):
                flaw = replace(flaw, noise_std=min(flaw.noise_std, ROUGHEST * signal.scale))
            if is_uncorrected and j >= len(layout.sensors) and isinstance(flaw, WhiteNoise):
                flaw = replace(flaw, noise_std=signal.scale)  # which is the size of the errors of h
            parts[Place(Flaw.kind, j, flaw.name)] = flaw

    chain = motion.guess(leads[0], structure.order).chain(leads[0])
    width = OBSERVED_WIDTH if observes else motion.kernel_width
    kernel = part_class("kernel", structure.kernel)(kernel_width=width, rate_kernel_width=width)
    parts[Place(Kernel.kind)] = _only(
        _only(kernel, **dict.fromkeys(kernel.numbers(), structure.has_kernels)),
        rate_kernel_width=bool(layout.unmeasured) or (sees_all and len(chain.spreads) > 1),
        input_kernel_width=sees_all and layout.n_inputs > 0,
        mode_kernel_width=layout.n_modes > 0,
    )
    late = Outlook(responses=survey.responses, delay_share=USUAL_DELAY_SHARE)
    parts[Place(Outlook.kind)] = _only(
        late if structure.is_late else Outlook(),
        input_lags=sees_all and layout.n_inputs > 0,
        coupling=learns and covariance == "blocks" and n > 1,
    )
    for place, part in parts.items():
        if not is_tuned or settings.process_noise_std is not None:
            part = _only(part, **{name: not number.is_optional for name, number in part.numbers().items()})
        given = told(place, part, layout, settings)
        parts[place] = part.told(**given) if given else part

    is_noisy = any(signal.varied and signal.noise > UNCERTAIN * signal.scale for signal in leads)
    is_uncertain = structure.has_kernels and not layout.is_known and (observes or is_noisy)
    return Design(
        structure,
        parts,
        settings.hidden_states,
        settings.max_centres or (LONE_CENTRES if n + layout.n_observations == 1 else CENTRES),
        settings.propagation or ("cubature" if is_uncertain else "jacobian"),
        covariance,
        settings.outlier_gate,
    )


def _weights(weights: Weights, terms: str) -> Weights:
    return _only(
        weights, linear_prior=terms != "none", forgetting=terms != "none", kernel_prior=terms == "kernel"
    )


def _only(part: Any, **is_on: bool) -> Any:
    return replace(part, **{name: 0 for name, on in is_on.items() if not on})


def told(place: Place, part: Part, layout: Layout, settings: Settings) -> dict[str, Any]:
    """The numbers of a part that the user has set."""
    values = {}
    n_sensors = len(layout.sensors)
    for name in part.numbers():
        setting, count, index = name, layout.n_states, place.of
        if place.kind == Flaw.kind:
            count = layout.n_sensors
        if name == "noise_std" and index >= n_sensors:
            setting = "observation_noise_std"
            count = layout.n_observations
            index = index - n_sensors
        if name == "heaviness" and (settings.tail_dof or not settings.outlier_gate):  # tails gate softly
            values[name] = heaviness_of(settings.tail_dof or GAUSSIAN_DOF)
        given = settings.each("kernel_width" if name == "rate_kernel_width" else setting, count)
        if given and index < count:
            values[name] = given[index]
    return values


def allowed_forms(layout: Layout, survey: Survey, settings: Settings) -> list[tuple[str, int]]:
    """The motions and orders that suit the signals and the settings, the safest first."""
    if layout.knows_transition:
        if settings.form or settings.order:
            raise SettingError("a transition takes the place of form and order, so leave those unset")
        return [(GIVEN, 1)]
    forms = []
    for name in [settings.form] if settings.form else PARTS["motion"]:
        motion = part_class("motion", name)
        suited = motion.orders(survey.scales.lead_signals) or ((motion().order,) if settings.form else ())
        orders = [settings.order] if settings.order else suited
        forms += [(name, order) for order in orders if order <= motion.longest]
    needs = {
        "angle channels need": layout.angles,
        "terms none needs": settings.terms == "none",
        "a bandwidth needs": settings.bandwidth,
        "an observation function needs": layout.knows_observation,
    }
    for need in (need for need, applies in needs.items() if applies):
        forms = [(name, order) for name, order in forms if part_class("motion", name).is_kinematic]
        if not forms:
            raise SettingError(f"{need} a kinematic form, such as integrator with an order from 1 to 3")
    return forms
