"""The one trainer: from a recording to the best model that a bounded amount of work can find.

A short list of structures is scored once. The leader and its challengers then take turns with the optimiser.
The work is counted and not timed, so the result repeats.
"""

import contextlib
import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..core.system import LOSS
from ..errors import SizeError
from ..layout import Layout, measured_rows
from ..models.design import Design, Structure
from ..models.model import Model
from ..models.plan import plan_blocks, sizes_of
from ..models.registry import PARTS, part_class
from ..sensors.readings import ENOUGH
from ..settings import Settings
from .calibration import calibrate
from .objective import Objective
from .optimiser import improve, total_losses
from .priors import allowed_forms, first_guess
from .structures import penalty_of, short_list, usual_observation_terms
from .survey import examine
from .vector import Vector

MOST_TURNS = 5  # in a tuning, at usual effort
WORK_PER_ROW = 3e-4  # in the units of `Objective.work`, after which no challenger gets another turn
MOST_READINGS = 16384  # at usual effort; a model of many sensors is searched on its latest rows only
WEARINESS = 1.0  # places in the ranking that a challenger loses for each turn that it has had of late


@dataclass(frozen=True)
class Candidate:
    """The best design so far of one structure, and a fading count of its turns with the optimiser."""

    design: Design
    turns: float = 0.0


@dataclass(frozen=True)
class Job:
    """A tuning to be done, perhaps in another process.

    Attributes:
        rows: The history, oldest first.
        start: The search uses the rows from here on. Earlier ones are learned from if that helps.
        pool: What the last tuning left, the winner first.
        effort: A factor on the work.
    """

    layout: Layout
    settings: Settings
    rows: Floats
    start: int = 0
    pool: tuple[Candidate, ...] = ()
    effort: float = 1.0


@dataclass(frozen=True)
class Tuned:
    """The winner, having learned from the job's rows, and its losses on the last rows of those."""

    model: Model
    losses: Floats
    pool: tuple[Candidate, ...]
    foresight: float = 0.0


@dataclass
class _Runner:
    vector: Vector
    x: Floats
    value: float
    penalty: float
    turns: float

    @property
    def standing(self) -> float:
        return self.value + self.penalty

    @property
    def design(self) -> Design:
        return self.vector.design(self.x)


def guess(layout: Layout, settings: Settings, rows: Floats, terms: str) -> Tuned:
    """A model with no search at all."""
    survey = examine(rows, layout, settings, is_thorough=False)
    form, order = allowed_forms(layout, survey, settings)[0]
    if terms == "none" and not part_class("motion", form).is_kinematic:
        form, order = allowed_forms(layout, survey, Settings(terms="none", order=1))[0]
    structure = Structure(form, order, terms, settings.kernel or next(iter(PARTS["kernel"])))
    structure = structure._replace(observation_terms=usual_observation_terms(layout))
    if layout.knows_observation and not layout.knows_transition:
        structure = structure._replace(terms=settings.terms or "none", observation_terms=terms)
    design = first_guess(layout, survey, settings, structure, is_tuned=False)
    model = _model_of(design, Objective(layout, survey, rows))
    return Tuned(model, model.replay(rows)[:, 0, LOSS], ())


def _model_of(design: Design, objective: Objective) -> Model:
    return Model(objective.layout, objective.survey.scales, design, objective.centres(design))


def tune(job: Job) -> Tuned:
    layout = job.layout
    settings = job.settings
    rows = job.rows[job.start :]
    survey = examine(job.rows, layout, settings, since=job.start).of_rows(slice(job.start, None))
    sensed = np.flatnonzero(survey.is_used[:, : layout.n_sensors].any(1))
    end = 1 + int((sensed if len(sensed) >= ENOUGH else np.flatnonzero(measured_rows(rows, layout)))[-1])
    latest = slice(max(end - round(MOST_READINGS * job.effort / layout.n_measured), 0), end)
    objective = Objective(layout, survey.of_rows(latest), rows[latest], job.effort)

    runners = _race(job, objective)
    effort = job.effort * (settings.tuning_effort or 1.0)
    for _ in range(math.ceil(effort * MOST_TURNS) - 1):
        runners.sort(key=lambda runner: runner.standing)
        if len(runners) > 1 and objective.work < effort * WORK_PER_ROW * len(rows):
            place = min(range(1, len(runners)), key=lambda place: place + WEARINESS * runners[place].turns)
            _take_turn(runners[place], objective)
    leader = min(runners, key=lambda runner: runner.standing)
    if len(leader.x):
        _try_leaps(leader, objective)
    _take_turn(leader, objective)
    runners.sort(key=lambda runner: runner.standing)

    pool = tuple(Candidate(runner.design, 0.5 * runner.turns) for runner in runners)
    objective = objective if len(objective.rows) == len(rows) else Objective(layout, survey, rows)
    return Tuned(*_train(pool[0].design, objective, job), pool, objective.foresight)


def _race(job: Job, objective: Objective) -> list[_Runner]:
    """Each structure where it last stood, or with the numbers of the best one like it if that is better."""
    layout, settings, survey = job.layout, job.settings, objective.survey
    veterans = {candidate.design.structure: candidate for candidate in job.pool}
    leader = job.pool[0].design if job.pool else None
    entries = []
    for structure in short_list(settings, objective, leader.structure if leader else None):
        centre = first_guess(layout, survey, settings, structure)
        veteran = veterans.get(structure)
        with contextlib.suppress(SizeError):
            sizes_of(layout, centre, plan_blocks(layout, survey.scales, centre))
            vector = Vector(centre, layout, survey.scales, settings, objective.temperature)
            kin = [
                each.design
                for other, each in veterans.items()
                if other[:2] == structure[:2] and other != structure
            ]
            sensors = (
                [replace(leader, parts={p: x for p, x in leader.parts.items() if p.kind == "flaw"})]
                if leader
                else []
            )
            starts = [vector.of(*sensors, *kin[:1]), vector.of(veteran.design) if veteran else vector.of()]
            penalty = penalty_of(structure, objective)
            turns = veteran.turns if veteran else 0.0
            entries.append([_Runner(vector, x, math.inf, penalty, turns) for x in starts])
    runners = [runner for each in entries for runner in each]
    losses = total_losses(objective([runner.design for runner in runners])).sum(1)
    for runner, loss in zip(runners, losses, strict=True):
        runner.value = loss + runner.vector.priors.losses(runner.x).sum()
    return [min(each, key=lambda runner: runner.value) for each in entries]


def _take_turn(runner: _Runner, objective: Objective) -> None:
    """New centres, and then one step for the smooth numbers."""
    vector = runner.vector
    objective.centres(runner.design, is_fresh=True)
    runner.x, runner.value = improve(
        lambda points: objective([vector.design(x) for x in points]),
        runner.x,
        vector.priors,
        vector.smooth,
        vector.affects,
    )
    runner.turns += 1


def _try_leaps(runner: _Runner, objective: Objective) -> None:
    """Moves that no gradient shows: each count to its neighbours, and a channel back to its prior's centre.

    Each is judged by the sensors that it affects.
    """
    vector, x, priors = runner.vector, runner.x, runner.vector.priors
    steps = [side * np.isin(np.arange(len(x)), group) for group in vector.counts for side in (1, -1)]
    trials = (x + np.array([*steps, -x])).clip(priors.low, priors.high)
    points = np.array([x, *(trial for trial in trials if vector.design(trial) != runner.design)])
    losses = total_losses(objective([vector.design(point) for point in points]))
    is_akin = (vector.affects[:, None] == vector.affects).all(2)
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num(losses[0] - losses, nan=-1e9, neginf=-1e9) @ vector.affects.T
    gains = np.where(points != x, gains + (priors.losses(x) - priors.losses(points)) @ is_akin, 0.0)
    if (best := points[gains.argmax(0), np.arange(len(x))]).tolist() != x.tolist():
        value = (
            total_losses(objective([runner.design, vector.design(best)]))[1].sum() + priors.losses(best).sum()
        )
        if value < runner.value:
            runner.x, runner.value = best, value


def _train(design: Design, objective: Objective, job: Job) -> tuple[Model, Floats]:
    """Learn from the rows, and first from the job's older ones if that predicts better; then calibrate."""
    models = [_model_of(design, objective)]
    scored = slice(objective.first, None)
    if job.start:
        models.append(copy.copy(models[0]))
        models[1].replay(job.rows[: job.start])
    results = [(model, model.replay(job.rows[job.start :])[scored, 0]) for model in models]
    model, outcomes = min(results, key=lambda result: np.nansum(result[1][:, LOSS]))
    calibrate(model, objective.dropouts, *objective.forecasts(design, objective.dropouts), outcomes)
    return model, outcomes[:, LOSS]
