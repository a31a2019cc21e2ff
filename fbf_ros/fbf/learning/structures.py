"""The short list: the structures that enter a tuning, and what each must gain to beat a simpler one."""

import itertools

import numpy as np

from ..layout import Layout
from ..models.design import Structure
from ..models.registry import PARTS, part_class
from ..settings import TERMS, Settings
from .objective import Objective
from .priors import MAX_EXACT_CHANNELS, allowed_forms

LEAST_READINGS = {"none": 0, "linear": 24, "kernel": 48}  # from which terms can be learned
# For each reading, what a motion must gain on the natural one. A delay line can mimic even a sensor's errors,
# and then scores as well, with too small a covariance and worse rates.
MARGIN = 0.04
STILL_MARGIN = 0.06  # and on learning nothing, where the signal is rough: it may be mere noise
PENALTY = 2.0  # in log-likelihood, for each thing that a model learns or keeps


def usual_observation_terms(layout: Layout) -> str:
    return "kernel" if layout.n_observations and not layout.knows_observation else "none"


def short_list(settings: Settings, objective: Objective, leader: Structure | None) -> list[Structure]:
    """Each motion with each kind of terms, on the leader's view of inputs and clock; and its variants."""
    layout, survey = objective.layout, objective.survey
    forms = allowed_forms(layout, survey, settings)
    kernels = [settings.kernel] if settings.kernel else list(PARTS["kernel"])
    learnable = [terms for terms in TERMS if len(objective.measured) >= LEAST_READINGS[terms]]
    moving = [settings.terms] if settings.terms else learnable
    observed = [usual_observation_terms(layout)]
    if layout.knows_observation:
        # Only readings of the state itself can tell an error of h from another state.
        beside = np.count_nonzero(survey.is_used[:, : layout.n_sensors].any(1)) * (settings.terms != "none")
        # An offset in h shows sooner than dynamics do, and biases the state for as long as it is not learned.
        observed = [terms for terms in TERMS if 2 * beside >= LEAST_READINGS[terms]]
        if not (settings.terms or layout.knows_transition or layout.n_states <= MAX_EXACT_CHANNELS):
            moving = ["none"]  # one covariance over both sets of weights would be too slow
    plain = [
        Structure(form, order, terms, kernel, observation_terms=observation_terms)
        for terms, observation_terms, (form, order) in itertools.product(moving, observed, forms)
        for kernel in (kernels if "kernel" in (terms, observation_terms) else kernels[:1])
        if terms != "none" or part_class("motion", form).is_kinematic
    ] or [Structure(*forms[0], "linear", kernels[0], observation_terms=observed[0])]

    def viewed(structure: Structure, is_late: bool, whole_steps: bool) -> Structure:
        may_jitter = survey.jitters and not part_class("motion", structure.form).takes_whole_steps
        may_be_late = bool(survey.responses) and structure.terms != "none"
        return structure._replace(
            is_late=is_late and may_be_late,
            whole_steps=whole_steps and may_jitter and not layout.knows_transition,
        )

    leader = leader or plain[0]
    listed = [viewed(structure, leader.is_late, leader.whole_steps) for structure in plain]
    # The leader tries both variants, and the safest motion tries late inputs with each kind of terms.
    for structure in plain:
        is_leader = structure == viewed(leader, False, False)
        if is_leader or structure[:2] == plain[0][:2]:
            listed.append(viewed(structure, not leader.is_late, leader.whole_steps))
        if is_leader:
            listed.append(viewed(structure, leader.is_late, not leader.whole_steps))
    return list(dict.fromkeys(listed))


def penalty_of(structure: Structure, objective: Objective) -> float:
    """The structure's negative log prior."""
    motion = part_class("motion", structure.form)
    survey = objective.survey
    is_natural = motion.is_natural(survey.scales.lead_signals)
    margin = MARGIN * is_natural * (motion.is_kinematic or structure.terms == "kernel")
    if structure.terms == "none" and not (is_natural or objective.layout.is_known):
        margin = STILL_MARGIN
    learned = TERMS.index(structure.terms) + TERMS.index(structure.observation_terms)
    kept = min(structure.order, 3) + 2 * (structure.is_late + structure.whole_steps)
    return PENALTY * objective.temperature * (learned + kept) - margin * objective.weight
