"""One tuning: from a recording to the best model that a fixed amount of work can find.

A short list of structures is scored once. Then a challenger and the leader take turns with the optimiser.
The work is counted and not timed, so the result is repeatable, and the same with and without Numba.
"""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..engine.lanes import LOSS
from ..layout import Layout, measured_rows
from ..modelling.design import Design, Structure, allowed_forms, first_guess
from ..modelling.model import Model
from ..modelling.survey import examine
from ..parts.registry import PARTS, part_class
from ..settings import Settings
from .calibration import calibrate
from .optimiser import Point, optimise
from .score import Judge, foresight_of
from .structures import short_list, toll_of
from .vector import Vector

MOST_STENCILS, ROWS_FOR_ONE = 3.0, 2048  # in a turn, at usual effort; it falls with the root of the rows
MOST_LANE_ROWS = 24576  # a model of many blocks is searched on its latest rows only
# Observations make a replay several times dearer, and their numbers matter little: without the reference it
# is a lesson that answers.
OBSERVED_EFFORT = 0.15
WEARINESS = 1.5  # places in the ranking that a challenger loses for each turn that it has had of late


@dataclass(frozen=True)
class Entrant:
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
class Tuned:
    """The winner, having learned from the job's rows, and its losses on the last rows of those."""

    model: Model
    losses: Floats
    pool: tuple[Entrant, ...]
    foresight: float = 0.0


@dataclass
class _Runner:
    vector: Vector
    point: Point
    toll: float
    turns: float

    @property
    def standing(self) -> float:
        return self.point.score + self.toll


def guess(layout: Layout, settings: Settings, rows: Floats, terms: str) -> Tuned:
    """A model with no search at all."""
    findings = examine(rows, layout, settings.bandwidth, is_thorough=False)
    form, order = allowed_forms(layout, findings, settings)[0]
    if terms == "none" and not part_class("motion", form).is_kinematic:
        form, order = allowed_forms(layout, findings, Settings(terms="none", order=1))[0]
    structure = Structure(form, order, terms, settings.kernel or next(iter(PARTS["kernel"])))
    model = Model(layout, findings.scales, first_guess(layout, findings, settings, structure, is_tuned=False))
    return Tuned(model, model.replay(rows)[:, 0, LOSS], ())


def tune(job: Job) -> Tuned:
    layout, settings, rows = job.layout, job.settings, np.ascontiguousarray(job.rows[job.start :])
    findings = examine(job.rows, layout, settings.bandwidth, since=job.start).of_rows(slice(job.start, None))
    noises = (
        [noise.std for noise in job.pool[0].design.noises]
        if job.pool
        else [s.noise for s in findings.scales.signals]
    )
    foresight = foresight_of(layout, findings, noises)
    end = int(np.flatnonzero(measured_rows(rows, layout))[-1]) + 1
    latest = slice(max(end - MOST_LANE_ROWS * max(round(job.effort), 1) // layout.n_states, 0), end)
    judge = Judge(layout, findings.of_rows(latest), rows[latest], foresight)

    runners = _race(job, judge)
    stencils = (
        job.effort
        * (settings.tuning_effort or 1.0)
        * (OBSERVED_EFFORT if layout.n_observations else 1.0)
        * min(math.sqrt(ROWS_FOR_ONE / len(judge.rows)), MOST_STENCILS)
    )
    for is_challenge in (True, False):
        runners.sort(key=lambda runner: runner.standing)
        places = range(1, len(runners)) if is_challenge and stencils >= 0.5 else range(not is_challenge)
        if places:
            runner = runners[min(places, key=lambda place: place + WEARINESS * runners[place].turns)]
            runner.point, runner.turns = (
                optimise(runner.vector, judge, runner.point, max(round(stencils), 1)),
                runner.turns + 1,
            )
    runners.sort(key=lambda runner: runner.standing)
    pool = tuple(Entrant(runner.vector.design(runner.point.x), 0.7 * runner.turns) for runner in runners)
    return replace(
        _train(pool[0].design, Judge(layout, findings, rows, 0 * foresight), rows, job),
        pool=pool,
        foresight=float(foresight.mean()),
    )


def _race(job: Job, judge: Judge) -> list[_Runner]:
    """Each structure at the better of where it last stood and its centre with the leader's sensors."""
    layout, settings, findings = job.layout, job.settings, judge.findings
    veterans = {entrant.design.structure: entrant for entrant in job.pool}
    leader = job.pool[0].design if job.pool else None
    entries = []
    for structure in short_list(
        layout, settings, judge, leader.structure if leader else None, job.is_relieved
    ):
        vector = Vector(first_guess(layout, findings, settings, structure), layout, findings.scales, settings)
        veteran, lent = veterans.get(structure), []
        if leader and leader.structure != structure:
            is_kin = leader.structure[:2] == structure[:2]
            lent = [
                replace(
                    leader, parts={p: part for p, part in leader.parts.items() if is_kin or p.kind == "flaw"}
                )
            ]
        starts = [vector.of(*lent), *([vector.of(veteran.design)] if veteran else [])]
        entries += [
            (vector, x, veteran.turns if veteran else 0.0) for x in {x.tobytes(): x for x in starts}.values()
        ]
    scores = judge([vector.design(x) for vector, x, _ in entries]).sum(1)
    runners: dict[Structure, _Runner] = {}
    for (vector, x, turns), score in zip(entries, scores, strict=True):
        structure = vector.centre.structure
        runner = _Runner(
            vector, Point(float(score + vector.priors(x).sum()), x), toll_of(structure, judge), turns
        )
        runners[structure] = min(runners.get(structure, runner), runner, key=lambda each: each.standing)
    return list(runners.values())


def _train(design: Design, judge: Judge, rows: Floats, job: Job) -> Tuned:
    """Learn from `rows`, and first from the job's older rows if that predicts better; then calibrate."""
    model = Model(judge.layout, judge.findings.scales, design)
    if job.start:
        elder = copy.copy(model)
        elder.replay(job.rows[: job.start])
        young, old = (judge.mean_losses(copy.copy(each).replay(rows)).sum() for each in (model, elder))
        model = elder if old < young else model
    return Tuned(model, calibrate(model, judge, rows)[judge.scored.start :, 0, LOSS], ())
