"""The one objective: the negative log-likelihood of the readings, each predicted before it is learned from.

They are predicted one step ahead, and again from far ahead in simulated dropouts. Every candidate skips the
same outliers, follows the same jumps and keeps its centres, so the objective is smooth.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..core import restarts
from ..core.sparse_gp import gram, select_centres
from ..layout import Layout, measured_rows
from ..models.design import Design
from ..models.gate import follow_jump
from ..models.model import Candidates, clock_of, timings_of
from ..models.plan import Block, plan_blocks, sizes_of
from .dropouts import Dropouts, plan_dropouts
from .schedule import FEW_CHANNELS
from .survey import Survey

# A model is judged by what it becomes, not by how it starts; but a short recording has no rows to spare.
UNSCORED_ROWS = (300, 800)
UNSCORED_SHARES = (0.1, 0.35)
# Behind a clean sensor there is little to denoise, and a model's use is in its forecasts. The dropouts then
# count for so much beside the single steps; and for less, as the noise's share of the spread grows.
FORESIGHT = 2.0
CLEAN, NOISY = 0.02, 0.06
# Dropouts overlap, and a clean sensor's errors are mostly the model's, so they are far from independent.
LUCK = 0.4
POINTS_PER_CENTRE = 4  # among which the centres are chosen
BATCH_BYTES = 2**25


class Objective:
    """Attributes:
    measured: The rows that have a measurement.
    first: The first row that is scored.
    foresight: From 0 to 1, how clean the state's sensors are.
    weight: How many readings the objective counts, with those that the dropouts stand for.
    temperature: By how much the losses overstate the evidence. The priors are multiplied by it.
    work: The arithmetic of all replays so far, as an estimate of the native routines' time in seconds.
    """

    def __init__(self, layout: Layout, survey: Survey, rows: Floats, effort: float = 1.0) -> None:
        self.layout, self.survey, self.work = layout, survey, 0.0
        self._share = min(effort, 1.0) * min(FEW_CHANNELS / layout.n_states, 1.0)
        self.measured = np.flatnonzero(measured_rows(rows, layout))
        count = len(self.measured)
        unscored = math.ceil(count * np.interp(count, UNSCORED_ROWS, UNSCORED_SHARES))
        self.first = int(self.measured[min(unscored, count - 1)]) if count else 0
        self._given = rows
        self.rows = np.array(rows, order="C")
        readings = self.rows[:, 1 : 1 + layout.n_measured]
        readings[~survey.is_used] = math.nan
        self._scripts: dict[bool, tuple[Floats, Floats, dict[int, list[tuple[int, bool]]]]] = {}
        self._points: dict[Any, Floats] = {}
        self._centres: dict[Any, list[Floats]] = {}
        shares = [max(x.noise / x.scale, CLEAN) for x in survey.scales.signals[: layout.n_measured]]
        cleanness = np.maximum(np.log(NOISY / np.array(shares)) / math.log(NOISY / CLEAN), 0.0)
        cleanness *= not layout.is_known  # a known model leaves too few choices for dropouts to decide
        self._weights = FORESIGHT * cleanness * survey.is_scored[self.first :].sum(0)
        self.foresight = float(cleanness[list(survey.scales.leads)].mean())
        self.weight = float(
            survey.is_scored[self.first :].sum() + self._weights[list(survey.scales.leads)].sum()
        )
        self.temperature = 1 + LUCK * self.foresight * math.sqrt(count)

    @functools.cached_property
    def dropouts(self) -> Dropouts:
        """All of them, for the calibration."""
        return self.dropouts_from(plan_dropouts(self.measured[self.measured >= self.first]))

    @functools.cached_property
    def _scored_dropouts(self) -> Dropouts:
        """Many channels need fewer, as each gives its own evidence."""
        scored = self.measured[self.measured >= self.first]
        return self.dropouts_from(plan_dropouts(scored, self._share) if self.foresight else {})

    def dropouts_from(self, ends: dict[int, int]) -> Dropouts:
        return Dropouts(self.layout, self.survey, ends, self._script(False)[2])

    def __call__(self, designs: Sequence[Design]) -> Floats:
        """The outcomes of the scored readings, shape (rows, designs, 3, readings); NaN for the others."""
        is_scored = self.survey.is_scored[self.first :]
        dropouts = self._scored_dropouts
        found = np.empty((len(is_scored) + len(dropouts.octaves), len(designs), 3, self.layout.n_measured))
        batches = defaultdict(list)
        for k, design in enumerate(designs):
            blocks = plan_blocks(self.layout, self.survey.scales, design)
            shape = tuple(tuple(block.firsts) for block in blocks)
            key = sizes_of(self.layout, design, blocks), shape, _signature(design, blocks)
            batches[key].append((k, (design, blocks)))
        for (size, *_), members in batches.items():
            at_once = max(BATCH_BYTES // (8 * size.blocks * size.joint**2), 1)
            for start in range(0, len(members), at_once):
                places, plans = zip(*members[start : start + at_once], strict=True)
                models = Candidates(self.layout, self.survey.scales, plans, size, self.centres(plans[0][0]))
                outcomes, blind = self._simulate(models, plans[0][0], dropouts)
                found[: len(is_scored), list(places)] = np.where(
                    is_scored[:, None, None], outcomes[self.first :], math.nan
                )
                found[len(is_scored) :, list(places)] = dropouts.scored(blind, self._weights)
        return found

    def forecasts(self, design: Design, dropouts: Dropouts) -> tuple[Floats, Floats]:
        """The errors in `dropouts` and their expected deviations, both with the sensors' noise."""
        blocks = plan_blocks(self.layout, self.survey.scales, design)
        size = sizes_of(self.layout, design, blocks)
        model = Candidates(self.layout, self.survey.scales, [(design, blocks)], size, self.centres(design))
        _, innovations, deviations = self._simulate(model, design, dropouts)[1][:, 0].swapaxes(0, 1)
        return np.where(dropouts.octaves >= 0, innovations * deviations, math.nan), deviations

    def _simulate(self, models: Candidates, design: Design, dropouts: Dropouts) -> tuple[Floats, Floats]:
        """The outcomes of all rows, and those of the dropouts."""
        rows, timings, _ = self._script(design.takes_whole_steps)
        if self.layout.n_observations and not self.layout.knows_observation:
            rows = rows.copy()
            rows[:, self.layout.observation_columns] = math.nan
        outcomes = models.blank_outcomes(len(rows))
        blind = models.blank_outcomes(len(dropouts.octaves))
        memory = np.empty_like(models.belief.memory)
        done = 0
        for start in self._replay(models, design, outcomes, list(dropouts.ends)):
            count = dropouts.ends[start] - start
            memory[:] = models.belief.memory
            models.routines.replay(rows[start:], blind[done:], timings[start:], 0, count, False, True)
            models.belief.memory[:], done = memory, done + count
        self._charge(models, done)
        return outcomes, blind

    def _replay(
        self, models: Candidates, design: Design, outcomes: Floats, pauses: Sequence[int] | Integers = ()
    ) -> Iterator[int]:
        """Let `models` learn from all rows, and pause before each of the rows `pauses`."""
        rows, timings, events = self._script(design.takes_whole_steps)
        self._charge(models, len(rows))
        done = 0
        paused = set(map(int, pauses))
        for t in sorted({*events, *paused, len(rows)}):
            while done < t:
                done, result = models.routines.replay(rows, outcomes, timings, done, t, True, False)
                done += result < 0
            if t in paused:
                yield t
            if t in events:
                if timings[t, 1] < 0:
                    restarts.lose_state(models.system, models.belief)
                models.routines.predict(rows, t, timings[t].tolist(), True)
                for j, is_alone in events[t]:
                    follow_jump(models, self.rows[t], j, is_alone)
                models.routines.replay(
                    rows[t : t + 1], outcomes[t : t + 1], np.zeros((1, 4)), 0, 1, True, False
                )
                done = t + 1

    def _charge(self, models: Candidates, count: int) -> None:
        size = models.belief.size
        passes = 2 + size.sensors / 3
        kernels = size.centres * (size.centres + size.regressors) * (1 + size.is_cubature * size.states / 2)
        per_block = 1e-7 * (1 + size.sensors) + 5e-11 * passes * size.joint**2 + 2e-10 * kernels
        self.work += count * size.candidates * size.blocks * per_block

    def _script(self, whole_steps: bool) -> tuple[Floats, Floats, dict[int, list[tuple[int, bool]]]]:
        """The rows and their timings; and by row, the readings that start a channel or a sensor's offset."""
        layout, survey = self.layout, self.survey
        clock = clock_of(survey.scales, whole_steps)
        if clock.whole_steps in self._scripts:
            return self._scripts[clock.whole_steps]
        timings = timings_of(clock, self._given, layout, survey.scales)
        rows = self.rows.copy()
        losses = np.flatnonzero(timings[:, 1] < 0).tolist()
        events: dict[int, list[tuple[int, bool]]] = {t: [] for t in losses}
        starts = np.zeros(survey.is_jump.shape, dtype=bool)
        for c in range(layout.n_states):
            own = np.flatnonzero(np.equal(layout.sensors, c))
            heard = np.flatnonzero(survey.is_used[:, own].any(1))
            for t in heard[(after := np.searchsorted(heard, [0, *losses]))[after < len(heard)]]:
                starts[t, own[survey.is_used[t, own].argmax()]] = True
        for t, j in np.argwhere(starts | survey.is_jump).tolist():
            events.setdefault(t, []).append((j, not starts[t, j]))
            rows[t, 1 + j] = math.nan
        return self._scripts.setdefault(clock.whole_steps, (rows, timings, events))

    def centres(self, design: Design, is_fresh: bool = False) -> list[Floats]:
        """For each block. They stay the same for all designs with these regressors, until `is_fresh`."""
        if not (design.structure.has_kernels and len(self.measured)):
            return []
        layout, scales = self.layout, self.survey.scales
        blocks = plan_blocks(layout, scales, design)
        key = _signature(design, blocks)
        if key in self._centres and not is_fresh:
            return self._centres[key]
        size = sizes_of(layout, design, blocks)._replace(centres=0, is_cubature=False)
        model = Candidates(layout, scales, [(design, blocks)], size)
        if key not in self._points:
            picks = np.linspace(
                len(self.measured) - 1, 0, POINTS_PER_CENTRE * design.max_centres, endpoint=False
            )
            pauses = self._replay(
                model, design, model.blank_outcomes(len(self.rows)), self.measured[picks.astype(int)] + 1
            )
            self._points[key] = np.nan_to_num(np.stack([model.belief.point.copy() for _ in pauses], 1))
        self._centres[key] = [
            points[
                select_centres(
                    gram(design.kernel, points, points, own["sharpness"], own["cap"]), design.max_centres
                )
            ]
            for points, own in zip(self._points[key], model.system.regressors, strict=True)
        ]
        return self._centres[key]


def _signature(design: Design, blocks: list[Block]) -> tuple[Any, ...]:
    return design.structure, tuple(regressor[:3] for regressor in blocks[0].regressors)
