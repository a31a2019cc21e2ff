"""The short list: the structures that enter a tuning, and what each must gain to beat a simpler one."""

from ..layout import Layout
from ..modelling.design import Structure, allowed_forms
from ..parts.registry import PARTS, part_class
from ..settings import TERMS, Settings
from .score import MOST_FORESIGHT, Judge

LEAST_READINGS = {"none": 0, "linear": 20, "kernel": 40}  # scored ones, from which terms can be learned
EARLY_ROWS = 512
# For each reading, what a motion must gain on the natural one. A delay line can mimic even a sensor's errors,
# and then scores as well, with too small a covariance and worse rates.
MARGIN = 0.04
STILL_MARGIN = 0.06  # and on learning nothing, where the signal is rough: it may be mere noise
TOLL = 2.0  # in log-likelihood, for each thing that a model learns or keeps


def short_list(
    layout: Layout, settings: Settings, judge: Judge, leader: Structure | None, is_relieved: bool
) -> list[Structure]:
    """Each motion with each kind of terms, on the leader's view of inputs and clock; and its variants."""
    findings, forms = judge.findings, allowed_forms(layout, judge.findings, settings)
    kernels = [settings.kernel] if settings.kernel else list(PARTS["kernel"])
    wanted = [terms for terms in TERMS if len(judge.measured) >= LEAST_READINGS[terms]]
    if settings.terms:
        wanted = [settings.terms]
    elif layout.n_observations and len(judge.rows) < EARLY_ROWS:
        wanted = ["kernel"]  # it may have to live on its observations, even if no later tuning comes
    elif is_relieved and (judge.foresight == MOST_FORESIGHT).all() and not (layout.n_inputs or settings.form):
        wanted = ["none"]  # behind a clean sensor dynamics serve only in dropouts, and a lesson bridges those
    plain = [
        Structure(form, order, terms, kernel)
        for terms in wanted
        for form, order in forms
        for kernel in (kernels if terms == "kernel" or layout.n_observations else kernels[:1])
        if terms != "none" or part_class("motion", form).is_kinematic
    ] or [Structure(*forms[0], "linear", kernels[0])]

    def viewed(structure: Structure, is_late: bool, whole_steps: bool) -> Structure:
        may_jitter = findings.jitters and not part_class("motion", structure.form).takes_whole_steps
        may_be_late = bool(findings.responses) and structure.terms != "none"
        return structure._replace(is_late=is_late and may_be_late, whole_steps=whole_steps and may_jitter)

    leader = leader or plain[0]
    listed = [viewed(structure, leader.is_late, leader.whole_steps) for structure in plain]
    # The leader tries both variants, and the safest motion tries late inputs with each kind of terms.
    for structure in plain:
        is_leader = structure[:4] == leader[:4]
        if is_leader or structure[:2] == plain[0][:2]:
            listed.append(viewed(structure, not leader.is_late, leader.whole_steps))
        if is_leader:
            listed.append(viewed(structure, leader.is_late, not leader.whole_steps))
    return list(dict.fromkeys(listed))


def toll_of(structure: Structure, judge: Judge) -> float:
    extras = structure.is_late + structure.whole_steps
    motion = part_class("motion", structure.form)
    is_natural = motion.is_natural(judge.findings.scales.lead_signals)
    margin = MARGIN * is_natural * (motion.is_kinematic or structure.terms == "kernel")
    if structure.terms == "none" and not is_natural:
        margin = STILL_MARGIN
    tolls = TERMS.index(structure.terms) + min(structure.order, 3) + 2 * extras
    return TOLL * tolls - margin * judge.counts.sum()
