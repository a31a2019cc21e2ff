"""Designs together with all that they have learned, ready to take steps."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import LARGEST, Floats, Integers
from ..core import restarts
from ..core.clock import Clock, Timing
from ..core.routines import routines_module
from ..core.system import HORIZONS, Belief, Sizes, System
from ..estimate import Estimate, Status
from ..layout import Layout
from .assembly import assemble, first_belief
from .design import Design
from .gate import USUAL_GATE, pass_gate
from .plan import Plan, plan_blocks, sizes_of
from .scales import Scales

LONGEST_TANGENT = 2.0  # periods; a stored row holds one tangent for all of its steps
_WARMING_UP, _TRACKING, _PREDICTING_ONLY = Status  # an enum's members are slow to look up


def clock_of(scales: Scales, whole_steps: bool) -> Clock:
    return Clock(scales.period, scales.slack, whole_steps or scales.slack > 0)


def timings_of(clock: Clock, rows: Floats, layout: Layout, scales: Scales) -> Floats:
    """For stored rows."""
    timings = clock.timings(rows[:, 0], np.abs(rows[:, 1 + scales.reference]) < LARGEST)
    if layout.knows_transition:
        _, steps, lengths, ages = timings.T
        ages *= steps
        lengths[:], steps[:] = np.minimum(ages, LONGEST_TANGENT), np.minimum(steps, 1)
    return timings


class Candidates:
    """Designs whose states are laid out alike, which take the same rows together.

    Attributes:
        blocks: Those of the first.
        places: For each reading of a row, its block and its place among that block's sensors.
        gates: See `Routines`.
    """

    def __init__(
        self,
        layout: Layout,
        scales: Scales,
        plans: Sequence[Plan],
        size: Sizes,
        centres: Sequence[Floats] = (),
    ) -> None:
        self.layout = layout
        self.scales = scales
        self.blocks = plans[0][1]
        system = assemble(layout, scales, plans, size)
        self._use(system, first_belief(size._replace(candidates=len(plans)), system, plans, centres))

    def _use(self, system: System, belief: Belief) -> None:
        self.system, self.belief, self.gates = system, belief, np.full(self.layout.n_measured, math.inf)
        self.places = {
            j: (b, r) for b, block in enumerate(self.blocks) for r, j in enumerate(block.responses)
        }
        self.routines = routines_module().Routines(system, belief, self.gates, self.scales.period)

    def blank_outcomes(self, count: int) -> Floats:
        return np.full((count, self.belief.size.candidates, 3, self.layout.n_measured), np.nan)


class Model(Candidates):
    """One design, behind its gate. One that `remembers` has room for a copy of its states.

    Attributes:
        outliers, republished, failures: Counts.
        repeats: For each sensor that republishes, its last reading and how often that has been repeated.
        dropout_errors: Shape (channels, HORIZONS): the RMSE in simulated dropouts; infinite where untried.
    """

    def __init__(
        self,
        layout: Layout,
        scales: Scales,
        design: Design,
        centres: Sequence[Floats] = (),
        remembers: bool = False,
    ) -> None:
        self.design = design
        self.clock = clock_of(scales, design.takes_whole_steps)
        self.outliers = self.republished = self.failures = 0
        self.dropout_errors = np.full((layout.n_states, HORIZONS), math.inf)
        blocks = plan_blocks(layout, scales, design)
        self._holds = {j: each.hold for block in blocks for j, each in block.responses.items() if each.hold}
        self.repeats = dict.fromkeys(self._holds, (math.inf, 0))
        size = sizes_of(layout, design, blocks)
        size = size._replace(states=2 * size.states) if remembers else size
        super().__init__(layout, scales, [(design, blocks)], size, centres)

    def _use(self, system: System, belief: Belief) -> None:
        super()._use(system, belief)
        self._gate = self.gates[:] = (self.design.outlier_gate or USUAL_GATE) ** 2
        n = self.layout.n_states
        self._beat = 1 + self.scales.reference
        self.mean = belief.report[:n]
        self.innovations = belief.report[n * (4 + n) :]
        ends = [n, 2 * n, 3 * n, 4 * n, n * (4 + n), n * (4 + n) + self.layout.n_sensors]
        self._pieces = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
        self._square = n, n

    def advance_clock(self, rows: Floats, t: int) -> Timing:
        timing = self.clock.advance(rows.item(t, 0), abs(rows.item(t, self._beat)) < LARGEST)
        if timing[1] < 0:
            restarts.lose_state(self.system, self.belief)
        return timing

    def step(self, rows: Floats, outcomes: Floats, t: int, learning: bool) -> int:
        """Take row `t`, and note how each reading was predicted. Returns the number of readings used."""
        self.routines.predict(rows, t, self.advance_clock(rows, t), learning)
        return self.update(rows, outcomes, t, learning)

    def step_stored(self, rows: Floats) -> int:
        """Take one stored row with the weights frozen."""
        timing = timings_of(self.clock, rows, self.layout, self.scales)[0].tolist()
        if timing[1] < 0:
            restarts.lose_state(self.system, self.belief)
        self.routines.predict(rows, 0, timing, False)
        return self.update(rows, self.blank_outcomes(1), 0, False)

    def update(self, rows: Floats, outcomes: Floats, t: int, learning: bool) -> int:
        for j in self._holds:
            self.gates[j] = -1.0 if self._is_republished(j, rows.item(t, 1 + j)) else self._gate
        used = self.routines.update(rows, outcomes, t, learning)
        return used if used >= 0 else pass_gate(self, rows, outcomes, t, used, learning)

    def _is_republished(self, j: int, reading: float) -> bool:
        if not abs(reading) < LARGEST:
            return False
        last, run = self.repeats[j]
        run = (run + 1) % (self._holds[j] + 1) if reading == last else 0
        self.repeats = self.repeats | {j: (reading, run)}
        self.republished += run > 0
        return run > 0

    def replay(self, rows: Floats, learning: bool = True) -> Floats:
        """As `step` for each of some stored rows, but quicker. Returns the outcomes."""
        outcomes = self.blank_outcomes(len(rows))
        timings = timings_of(self.clock, rows, self.layout, self.scales)
        rows = np.array(rows, order="C")
        t = 0
        self.gates[:] = self._gate
        for j in self._holds:
            rows[[self._is_republished(j, x) for x in rows[:, 1 + j].tolist()], 1 + j] = math.nan
        # The last row takes the slow way too, since only that reports.
        for stop in np.flatnonzero((timings[:, 1] < 0) | (np.arange(len(rows)) == len(rows) - 1)).tolist():
            while t <= stop:
                t, result = self.routines.replay(rows, outcomes, timings, t, stop, learning, False)
                if t == stop:
                    if timings[t, 1] < 0:
                        restarts.lose_state(self.system, self.belief)
                    self.routines.predict(rows, t, timings[t].tolist(), learning)
                    result = self.routines.update(rows, outcomes, t, learning)
                if result < 0:
                    pass_gate(self, rows, outcomes, t, result, learning)
                t += 1
        return outcomes

    def estimate(self, values_used: int, is_warm: bool, has_rates: bool = True) -> Estimate:
        """The last step's result."""
        status = (_TRACKING if is_warm else _WARMING_UP) if values_used else _PREDICTING_ONLY
        mean, prior, rate, rate_std, covariance, innovation = self._pieces
        numbers = self.belief.report.copy()
        estimate = Estimate(
            numbers[mean],
            numbers[covariance].reshape(self._square),
            numbers[prior],
            status,
            numbers[innovation],
        )
        if has_rates:
            estimate.rate = numbers[rate]
            estimate.rate_std = numbers[rate_std]
        return estimate

    @property
    def ages(self) -> Floats:
        """Periods since each channel was measured."""
        return self.belief.channels["age"].ravel()

    @property
    def expected_errors(self) -> Floats:
        """What simulated dropouts showed of each channel at its present age."""
        octaves = np.log2(self.ages.clip(1, 2 ** (HORIZONS - 1))).round().astype(int)
        return self.dropout_errors[np.arange(len(octaves)), octaves]

    @property
    def consistency(self) -> float:
        """The recent mean of the normalised innovation squared, over the sensors that the user has."""
        unmeasured = range(self.layout.n_sensors, len(self.layout.sensors))
        means = self.belief.sensors["consistency"]
        return float(np.mean([means[place] for j, place in self.places.items() if j not in unmeasured]))

    @property
    def has_state(self) -> bool:
        """Whether any reading has come since the state was last lost."""
        return self.belief.sensors["age"].min() < math.inf

    def values(self) -> Floats:
        """The mean of each channel of a model with one block, in the user's units."""
        channels = self.system.channels[0]
        return channels["offset"] + channels["scale"] * self.belief.mean[0, channels["first"]]

    def covariance_of_values(self) -> Floats:
        first = self.system.channels["first"][0]
        scale = self.system.channels["scale"][0]
        return self.belief.covariance[0, first[:, None], first] * scale * scale[:, None]

    def correlate(self, channels: Integers, covariance: Floats) -> None:
        """Give `channels`, which have just been started, this covariance. A block keeps its own part."""
        blocks = channels // self.belief.size.channels
        states, scale = (self.system.channels[name].ravel()[channels] for name in ("first", "scale"))
        for i, j in zip(*np.nonzero(blocks[:, None] == blocks), strict=True):
            self.belief.covariance[blocks[i], states[i], states[j]] = covariance[i, j] / scale[i] / scale[j]

    def reading_variance(self, j: int) -> float:
        """Of a sensor's error, in its units."""
        b, r = self.places[j]
        system = self.system
        sensor = system.sensors[b, r]
        block = self.blocks[b]
        own = slice(block.firsts[len(block.chains)], None)
        unreported = (system.measurement[b, r] - system.output[b, sensor["channel"]])[own]
        lasting = unreported**2 @ system.states["start_variance"][b, own]
        return float((sensor["variance"] + sensor["cell"] ** 2 / 3 + lasting) * sensor["scale"] ** 2)

    def snapshot(self) -> tuple[Any, ...]:
        counts = self.outliers, self.republished, self.failures
        return self.belief.memory.copy(), self.clock.elapsed, self.clock.ticks, self.repeats, counts

    def return_to(self, snapshot: tuple[Any, ...]) -> None:
        self.belief.memory[:], self.clock.elapsed, self.clock.ticks, self.repeats, counts = snapshot
        self.outliers, self.republished, self.failures = counts

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "routines"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, clock=copy.copy(state["clock"]))
        self._use(System(*map(np.copy, self.system)), Belief(self.belief.size, self.belief.memory))
