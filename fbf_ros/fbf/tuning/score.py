"""The one score of a design, from replaying a recording through it. No truth is needed. Lower is better.

For each channel it is the negative log-likelihood of its readings, each predicted before it is learned from.
Where the sensor is nearly clean there is little to denoise, and a model's use is in its forecasts. So the
logarithm of the error in rehearsed dropouts takes the place of up to `MOST_FORESIGHT` of that.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..engine.lanes import HORIZONS, LOSS
from ..engine.paths import path_in_use
from ..errors import SizeError
from ..layout import Layout, measured_rows
from ..modelling.design import Design
from ..modelling.model import Candidates
from ..modelling.plan import plan_blocks, sizes_of, stride_of
from ..modelling.survey import Findings
from .dropouts import Dropouts, plan_dropouts

# A model is judged by what it becomes, not by how it starts; but a short recording has no rows to spare.
UNSCORED_ROWS, UNSCORED_SHARES = (300, 800), (0.1, 0.35)
MOST_FORESIGHT, OBSERVED_FORESIGHT = 0.65, 0.2
CLEAN, NOISY = 0.02, 0.06  # noise over the signal's spread, between which the foresight falls to 0
LUCK = 0.2  # dropouts overlap, so n readings count as n / (1 + LUCK · foresight · √n)
TRUSTED_ATTEMPTS = 4.0  # dropouts, at which an octave of the horizon has half of its weight
WORST_ERROR = 10.0  # spreads; a wild value must not decide the contest
FAILED = 1e9
BATCH_BYTES = 2**25


def foresight_of(layout: Layout, findings: Findings, noise_stds: Sequence[float]) -> Floats:
    if layout.n_observations:
        return np.full(layout.n_states, OBSERVED_FORESIGHT)
    scales = findings.scales
    ratio = np.array([noise_stds[lead] / scales.signals[lead].scale for lead in scales.leads])
    return MOST_FORESIGHT * np.clip(np.log(NOISY / ratio) / math.log(NOISY / CLEAN), 0.0, 1.0)


class Judge:
    """Attributes:
    measured: The scored rows that have a state measurement.
    counts: For each state channel and observation, how many independent readings its score stands for.
    foresight: For each state channel, the weight of the dropouts.
    """

    def __init__(self, layout: Layout, findings: Findings, rows: Floats, foresight: Floats) -> None:
        measured = np.flatnonzero(measured_rows(rows, layout))
        unscored = math.ceil(len(measured) * np.interp(len(measured), UNSCORED_ROWS, UNSCORED_SHARES))
        self.layout, self.findings, self.measured = (
            layout,
            findings,
            measured[min(unscored, len(measured) - 1) :],
        )
        self.rows, self.scored = rows[: measured[-1] + 1], slice(int(self.measured[0]), int(measured[-1]) + 1)
        lengths = plan_dropouts(self.measured, findings.times) if foresight.any() else {}
        self._dropouts = Dropouts(layout, rows, findings, lengths)
        self.foresight = foresight * self._dropouts.usable.any(0)
        self._owners = np.equal.outer(layout.owners, np.arange(layout.n_states + layout.n_observations))
        counts = findings.is_scored[self.scored].sum(0) @ self._owners.astype(float)
        self.counts = counts / (
            1 + LUCK * np.r_[self.foresight, np.zeros(layout.n_observations)] * np.sqrt(counts)
        )

    def __call__(self, designs: Sequence[Design]) -> Floats:
        """Shape (designs, state channels and observations)."""
        layout, scales = self.layout, self.findings.scales
        scores, batches = np.full((len(designs), len(self.counts)), FAILED), defaultdict(list)
        for k, design in enumerate(designs):
            plan = plan_blocks(layout, scales, design)
            try:
                size = sizes_of(layout, [plan])
            except SizeError:
                continue
            # Compiled code pays for padding, and NumPy for each batch. The answers are the same either way.
            shape = (size._replace(tails=0, depth=0), stride_of(plan)) if path_in_use().is_compiled else None
            whole_steps = design.takes_whole_steps or not self.findings.is_uneven
            batches[whole_steps, type(design.kernel), shape].append((k, plan))
        for (whole_steps, *_), members in batches.items():
            size = sizes_of(layout, [max((plan for _, plan in members), key=lambda plan: plan[0].n_centres)])
            at_once = max(
                BATCH_BYTES // (8 * size.blocks * (size.states + size.chains * size.features) ** 2), 1
            )
            for first in range(0, len(members), at_once):
                places, plans = zip(*members[first : first + at_once], strict=True)
                scores[list(places)] = self._score(Candidates(layout, scales, plans, whole_steps))
        return np.where(np.isfinite(scores), scores, FAILED)

    def _score(self, models: Candidates) -> Floats:
        outcomes, errors, _ = self._dropouts.rehearse(models, self.rows)
        scores, n = self.mean_losses(outcomes), self.layout.n_states
        scores[:, :n] += self.foresight * (self._log_errors(errors) - scores[:, :n])
        return scores * self.counts

    def mean_losses(self, outcomes: Floats) -> Floats:
        losses = outcomes[self.scored, :, LOSS]
        is_there = ~np.isnan(losses) & self.findings.is_scored[self.scored, None]
        return (
            np.where(is_there, losses, 0.0).sum(0)
            @ self._owners
            / np.maximum(is_there.sum(0) @ self._owners, 1)
        )

    def _log_errors(self, errors: Floats) -> Floats:
        """The logarithm of the RMS error, averaged over the octaves of the horizon."""
        dropouts, leads = self._dropouts, self.findings.scales.lead_signals
        squares = np.fmin(np.abs(errors), [WORST_ERROR * lead.scale for lead in leads]) ** 2
        is_in = (dropouts.octaves == np.arange(HORIZONS)[:, None, None]) & dropouts.usable
        variances = np.einsum("ktc,tbc->bkc", is_in, squares) / np.maximum(is_in.sum(1), 1)
        weights = dropouts.attempts / (dropouts.attempts + TRUSTED_ATTEMPTS)
        logs = 0.5 * np.log(variances + [lead.resolution**2 for lead in leads])
        return (weights * logs).sum(1) / np.maximum(weights.sum(0), 1e-9)
