"""One tuning: from a recording to the best model that a fixed amount of work can find."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..design import Design, first_guess, structures
from ..engine.compiler import COMPILED
from ..layout import Layout
from ..model import Model
from ..settings import Settings
from ..survey import Survey, survey
from .calibration import calibrate
from .moves import Climber
from .race import Entrant, entrants_for, race, race_with_ripple, standing, structure_of
from .trial import Judge, plan_rehearsals

# The work of one tuning by its rows, in the units of `trial.cost`. A short log is done in about a second.
BUDGET_ROWS, BUDGET_SECONDS = (16, 128, 384, 512, 2048, 8192, 32768), (0.03, 0.14, 0.22, 0.5, 0.6, 0.7, 2.0)
UNCOMPILED_EFFORT = 0.1
SHARES = {"none": 0.12, "linear": 0.28, "kernel": 0.6}
LEAST_ROWS = {"none": 0, "linear": 32, "kernel": 64}
EARLY_ROWS = 512
MOST_FORESIGHT, OBSERVED_FORESIGHT = 0.65, 0.2
CLEAN, NOISY = 0.02, 0.06  # noise over the signal's spread
CALIBRATION_THOROUGHNESS = 3
RIPPLED_SHARE = 0.6  # of the budget, while a model with a ripple leads


@dataclass(frozen=True)
class Job:
    """A tuning to be done, perhaps in another process.

    Attributes:
        rows: The history, oldest first.
        start: The search uses the rows from here on. Earlier ones are learned from if that helps.
        pool: What the last tuning left, the winner first.
        effort: A factor on the work.
        is_relieved: Whether observations that the model does not see will bridge its dropouts.
    """

    layout: Layout
    settings: Settings
    rows: Floats
    start: int = 0
    pool: tuple[Entrant, ...] = ()
    effort: float = 1.0
    is_relieved: bool = False


@dataclass(frozen=True)
class Result:
    """The winner, having learned from the job's rows, and its losses on the last rows of those."""

    model: Model
    losses: Floats
    pool: tuple[Entrant, ...]
    foresight: float = 0.0


def guess(layout: Layout, settings: Settings, rows: Floats, terms: str) -> Result:
    """A model with no search at all."""
    scales = survey(rows, layout)
    form, order = structures(layout, settings)[0]
    if terms == "none" and form != "integrator":
        form, order = "integrator", 1
    model = Model(layout, scales, first_guess(layout, scales, settings, form, order, terms))
    return Result(model, model.replay(rows)[0], ())


def tune(job: Job) -> Result:
    """Race the kinematic filters, then linear models, then kernels on the most promising structures."""
    layout, settings, rows = job.layout, job.settings, job.rows[job.start :]
    scales = survey(rows, layout)
    judge = Judge(layout, scales, rows, _foresight(layout, scales, job.pool))
    allowed = structures(layout, settings)
    # A filter that may have to live on its observations needs dynamics, even if no later tuning comes.
    wanted = settings.terms or ("kernel" if layout.n_observations and len(rows) < EARLY_ROWS else None)
    # Behind a clean sensor dynamics serve only in dropouts. Commands may still improve a forecast.
    if (
        job.is_relieved
        and (judge.foresight == MOST_FORESIGHT).all()
        and not (layout.n_inputs or settings.form)
    ):
        wanted = wanted or "none"
    stages = [terms for terms in SHARES if judge.n_scored >= 0.6 * LEAST_ROWS[terms] or terms == wanted]
    stages = stages[: stages.index(wanted) + 1] if wanted else stages
    effort = job.effort * (settings.tuning_effort or (1.0 if COMPILED else UNCOMPILED_EFFORT))
    size_allowance = 1 + 0.1 * min(layout.n_states + layout.n_observations - 1, 8)
    budget = effort * size_allowance * float(np.interp(len(rows), BUDGET_ROWS, BUDGET_SECONDS))
    is_rippled = bool(job.pool and job.pool[0].design.ripple)

    def rank(climber: Climber) -> tuple[bool, float]:
        return not _is_wanted(climber.best.design, settings, wanted), standing(climber)

    climbers: list[Climber] = []
    for terms in stages:
        entrants = entrants_for(terms, allowed, climbers, job.pool, judge, settings)
        share = SHARES[terms] / sum(SHARES[stage] for stage in stages)
        # While a model with a ripple leads, the best of the others get one look each.
        if is_rippled:
            entrants, share = entrants[:1], 0.0
        climbers += race(entrants, judge, settings, share * budget)
    climbers.sort(key=rank)
    climbers += race_with_ripple(climbers, allowed, job.pool, judge, RIPPLED_SHARE * budget * is_rippled)
    climbers.sort(key=rank)
    raced = {structure_of(climber.best.design) for climber in climbers}
    pool = [Entrant(climber.best.design, climber.turn) for climber in climbers]
    pool += [entrant for entrant in job.pool if structure_of(entrant.design) not in raced]
    return replace(train(pool[0].design, judge, job.rows[: job.start]), pool=tuple(pool))


def train(design: Design, judge: Judge, older_rows: Floats) -> Result:
    """Learn from the judge's rows, and first from `older_rows` if that predicts better; then calibrate."""
    layout, scales, rows = judge.layout, judge.scales, judge.rows
    model = Model(layout, scales, design)
    if len(older_rows):
        elder = Model(layout, scales, design)
        elder.replay(older_rows)
        young, old = (judge.mean_losses(copy.copy(m).replay(rows)[0]).sum() for m in (model, elder))
        model = elder if old < young else model
    rehearsals = plan_rehearsals(len(rows), judge.scored, CALIBRATION_THOROUGHNESS if len(rows) < 2048 else 1)
    losses, forecasts = model.replay(rows, rehearsals)
    calibrate(model, Judge(layout, scales, rows, judge.foresight, rehearsals), forecasts)
    return Result(model, losses[judge.scored.start :], (), float(judge.foresight.mean()))


def _is_wanted(design: Design, settings: Settings, terms: str | None) -> bool:
    return terms in (None, design.terms) and settings.form in (None, design.form)


def _foresight(layout: Layout, scales: Survey, pool: tuple[Entrant, ...]) -> Floats:
    """Where a sensor is nearly clean there is little to denoise, and a model's use is in its forecasts."""
    if layout.n_observations:
        return np.full(layout.n_states, OBSERVED_FORESIGHT)
    noise = np.array(pool[0].design.noise_std if pool else [signal.noise for signal in scales.signals])
    ratio = noise[list(scales.leads)] / [signal.scale for signal in scales.lead_signals]
    return MOST_FORESIGHT * np.clip(np.log(NOISY / ratio) / np.log(NOISY / CLEAN), 0.0, 1.0)
