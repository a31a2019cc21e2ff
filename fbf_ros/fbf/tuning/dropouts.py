"""Rehearse dropouts: from many rows of a recording, forecast as if the sensors had gone, all at once."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..arrays import LARGEST, Floats, Integers, Mask
from ..engine.lanes import HORIZONS
from ..engine.prediction import Predictor
from ..layout import Layout
from ..modelling.model import Candidates
from ..modelling.survey import Findings

SHORTEST, LONGEST = 8, 2 ** (HORIZONS - 1)  # periods
USUAL_COUNT, LEAST_APART, MOST_APART = 64, 3, 48  # of the starts, and the rows between them
FOR_MEANS = ("mean", "context", "centres", "whitener")
FOR_VARIANCES = (*FOR_MEANS, "channels", "top", "weight_covariance")


class Cohort(NamedTuple):
    """Dropouts of one length, each beginning after one of `starts`. The first two axes are steps and starts.

    Attributes:
        commands: The inputs and modes in force at each step.
        targets: For each channel, its first sensor's reading nearest to that step; NaN if there is none.
        offsets: By how many periods that reading is later than the step.
        ages: Periods since the channel's last reading before the dropout.
    """

    starts: Integers
    commands: Floats
    targets: Floats
    offsets: Floats
    ages: Floats


class Dropouts:
    """Attributes:
    usable, octaves: For each rehearsed step and channel, whether it has a target, and the log of its age.
    attempts: For each octave and channel, the dropouts that reach it. Those that overlap count as one.
    """

    def __init__(self, layout: Layout, rows: Floats, findings: Findings, lengths: dict[int, int]) -> None:
        """`lengths` has the periods to rehearse after some rows."""
        self._layout, by_length = layout, defaultdict(list)
        for start, length in lengths.items():
            by_length[length].append(start)
        self._cohorts = [
            _cohort(layout, rows, findings, np.array(starts), length) for length, starts in by_length.items()
        ]
        self.targets, ages = (
            self._joined([getattr(g, name) for g in self._cohorts]) for name in ("targets", "ages")
        )
        self.usable: Mask = np.isfinite(self.targets) & (ages < 2 * LONGEST)
        self.octaves = np.clip(np.round(np.log2(np.clip(ages, 1.0, 2 * LONGEST))), 0, HORIZONS - 1).astype(
            int
        )
        began = self._joined(
            [np.broadcast_to(findings.times[g.starts, None], g.ages.shape) for g in self._cohorts]
        )
        self.attempts = np.zeros((HORIZONS, layout.n_states))
        for k, c in np.ndindex(self.attempts.shape):
            is_in = self.usable[:, c] & (self.octaves[:, c] == k)
            self.attempts[k, c] = len(np.unique(began[is_in, c] // 2**k))

    def _joined(self, pieces: list[Floats]) -> Floats:
        return np.concatenate(
            [np.zeros((0, self._layout.n_states)), *(p.reshape(-1, p.shape[-1]) for p in pieces)]
        )

    def rehearse(
        self, models: Candidates, rows: Floats, with_variances: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Let `models` learn from `rows`. Returns the outcomes, and the dropouts' errors and variances.

        The last two have the shape (rehearsed steps, candidates, channels), and are 0 without a target.
        """
        names, outcomes, done = (
            FOR_VARIANCES if with_variances else FOR_MEANS,
            models.blank_outcomes(len(rows)),
            0,
        )
        saved = {}
        for start in sorted(start for cohort in self._cohorts for start in cohort.starts.tolist()):
            models.take(rows, outcomes, done, start + 1)
            saved[start], done = [getattr(models.arrays, name).tobytes() for name in names], start + 1
        models.take(rows, outcomes, done, len(rows))
        results = [np.zeros((2, 0, models.lanes.size.candidates, self._layout.n_states))]
        for cohort in self._cohorts:
            stacks = zip(*(saved.pop(start) for start in cohort.starts.tolist()), strict=True)
            changing = {
                name: _stacked(stack, getattr(models.arrays, name))
                for name, stack in zip(names, stacks, strict=True)
            }
            with np.errstate(all="ignore"):
                results.append(self._forecast(models, changing, cohort, with_variances))
        errors, variances = np.where(self.usable[:, None], np.concatenate(results, 1), 0.0)
        return outcomes, errors, variances

    def _forecast(
        self, models: Candidates, changing: dict[str, Any], cohort: Cohort, with_variances: bool
    ) -> Floats:
        size, m = (
            models.lanes.size,
            models.arrays._replace(transition=models.arrays.transition.copy(), **changing),
        )
        predictor = Predictor(m, size, models.kernel)
        predictor.set_length(1.0)
        commands = ((cohort.commands - m.input_units[0]) / m.input_units[1])[:, :, None, :, None]
        states, variances = (
            np.empty((len(commands), *predictor.state.shape)),
            np.zeros((len(commands), *m.mean.shape[:2], size.visible)),
        )
        values = m.readout[:, : size.visible]
        for k, command in enumerate(commands):
            predictor.shift_inputs(1)
            np.copyto(predictor.inputs[..., :1], command, where=np.isfinite(command))
            if with_variances:
                predictor.predict(False, 1.0)
                variances[k] = (values @ predictor.spread * values).sum(-1)
            else:
                predictor.predict_mean()
            states[k] = predictor.state
        shape, leads = (*states.shape[:2], size.candidates, size.channels), models.scales.lead_signals
        means, rates = (x.reshape(shape) for x in np.split((m.readout @ states)[..., 0], 2, -1))
        offset, scale = np.array([(lead.offset, lead.scale) for lead in leads]).T
        forecasts = offset + scale * (means + rates * cohort.offsets[:, :, None])
        errors = [
            self._layout.space(c).minus(cohort.targets[:, :, None, c], forecasts[..., c])
            for c in range(size.channels)
        ]
        return np.array([np.stack(errors, -1), variances.reshape(shape) * scale**2]).reshape(
            2, -1, *shape[2:]
        )


def _stacked(copies: tuple[bytes, ...], like: Any) -> Any:
    """np.stack is very slow on records."""
    return np.frombuffer(bytearray().join(copies), like.dtype).reshape(len(copies), *like.shape)


def _cohort(layout: Layout, rows: Floats, findings: Findings, starts: Integers, length: int) -> Cohort:
    times = findings.times
    when = times[starts] + np.arange(1, length + 1)[:, None]
    commands = np.full((*when.shape, layout.n_inputs + layout.n_modes), np.nan)
    for i, column in enumerate(rows[:, layout.input_columns.start : layout.mode_columns.stop].T):
        given = np.flatnonzero(np.abs(column) < LARGEST)
        commands[..., i] = np.r_[np.nan, column[given]][np.searchsorted(times[given], when + 0.5)]
    targets, offsets, ages = np.zeros((3, *when.shape, layout.n_states))
    for c in range(layout.n_states):
        j = layout.sensors.index(c)
        given = np.flatnonzero(findings.is_true[:, j])
        known, nearest = np.r_[times[given], np.inf], np.searchsorted(times[given], when - 0.5)
        is_near = known[nearest] < when + 0.5
        targets[..., c] = np.where(is_near, np.r_[rows[given, 1 + j], np.nan][nearest], np.nan)
        offsets[..., c] = np.where(is_near, known[nearest] - when, 0.0)
        ages[..., c] = when - np.r_[-np.inf, times[given]][np.searchsorted(given, starts, "right")]
    return Cohort(starts, commands, targets, offsets, ages)


def plan_dropouts(measured: Integers, times: Floats, thoroughness: int = 1) -> dict[int, int]:
    """After some of the `measured` rows: many short dropouts, half as many of twice the length, and so on."""
    span = min(times[measured[-1]] - times[measured[0]], 2.0 * len(measured))
    longest = int(min(LONGEST, max(span * min(thoroughness / 8, 1 / 3), 2)))
    apart = int(np.clip(len(measured) // USUAL_COUNT, LEAST_APART, MOST_APART))
    shortest = max(SHORTEST, apart // 3) * thoroughness
    return {int(start): min(shortest * (k & -k), longest) for k, start in enumerate(measured[:-1:apart], 1)}
