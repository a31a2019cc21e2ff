"""Designs together with all that they have learned, ready to take steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..engine.lanes import MEAN, PRIOR, RATE, RATE_STD, Lanes
from ..engine.paths import path_in_use
from ..estimate import Estimate, Status
from ..layout import Layout
from ..parts.kernels.kernel import Kernel
from .assembly import assemble
from .design import Design
from .plan import Block, plan_blocks
from .survey import Survey

ROWS_AT_ONCE = 256  # so that other threads get their turn
_WARMING_UP, _TRACKING, _PREDICTING_ONLY = Status  # an enum's members are slow to look up


class Candidates:
    """Several designs that take the same rows together. They share a clock and a kind of kernel."""

    def __init__(
        self,
        layout: Layout,
        scales: Survey,
        plans: Sequence[list[Block]],
        whole_steps: bool,
        remembers: bool = False,
    ) -> None:
        self.layout, self.scales = layout, scales
        self.kernel = _stacked([block.design.kernel for plan in plans for block in plan])
        self._use(assemble(layout, scales, plans, whole_steps, remembers))

    def _use(self, lanes: Lanes) -> None:
        self.lanes, self.arrays = lanes, lanes.arrays
        self.run = path_in_use().runner(lanes, self.kernel)

    def blank_outcomes(self, count: int) -> Floats:
        return np.full((count, self.lanes.size.candidates, 2, self.layout.n_measured), np.nan)

    def take(self, rows: Floats, outcomes: Floats, first: int, last: int) -> None:
        """Learn from the rows from `first` and before `last`, and note how each reading was predicted."""
        for start in range(first, last, ROWS_AT_ONCE):
            self.run(rows, outcomes, start, min(start + ROWS_AT_ONCE, last), True)

    def replay(self, rows: Floats) -> Floats:
        """Learn from all `rows`. Returns the outcomes, of shape (rows, candidates, 2, readings)."""
        outcomes = self.blank_outcomes(len(rows))
        self.take(np.ascontiguousarray(rows), outcomes, 0, len(rows))
        return outcomes


def _stacked(kernels: list[Kernel]) -> Kernel:
    """One kernel, each of whose numbers is a column with a row for each lane."""
    columns: dict[str, Any] = {
        name: np.array([getattr(k, name) for k in kernels])[:, None, None] for name in kernels[0].numbers()
    }
    return kernels[0].told(**{name: np.where(x > 0, x, x.max()) for name, x in columns.items()})


class Model(Candidates):
    """One design."""

    def __init__(self, layout: Layout, scales: Survey, design: Design, remembers: bool = False) -> None:
        self.design = design
        super().__init__(
            layout, scales, [plan_blocks(layout, scales, design)], design.takes_whole_steps, remembers
        )

    def _use(self, lanes: Lanes) -> None:
        super()._use(lanes)
        m = self.arrays
        self.summary = m.summary[0]
        rows = (self.summary[row] for row in (MEAN, PRIOR, RATE, RATE_STD))
        self._reported = (*rows, m.covariance[0], m.innovation[0, : len(self.layout.sensors)])
        self._row, self._outcome = np.zeros((1, self.layout.width)), self.blank_outcomes(1)
        blocks, visible = lanes.size.blocks, lanes.size.visible
        self.channels = m.channels[:, 0] if blocks > 1 else m.channels[0, :visible]

    def step(self, row: Floats, learning: bool) -> int:
        """Take a row that is not to be recorded. Returns the number of values used."""
        self._row[0] = row
        return self.run(self._row, self._outcome, 0, 1, learning)

    def estimate(self, values_used: int, is_warm: bool, has_rates: bool = True) -> Estimate:
        """The last step's result."""
        status = (_TRACKING if is_warm else _WARMING_UP) if values_used else _PREDICTING_ONLY
        mean, prior, rate, rate_std, covariance, innovation = self._reported
        if not has_rates:
            return Estimate(mean.copy(), covariance.copy(), prior.copy(), status, innovation.copy())
        return Estimate(
            mean.copy(),
            covariance.copy(),
            prior.copy(),
            status,
            innovation.copy(),
            rate.copy(),
            rate_std.copy(),
        )

    def correlate(self, channels: Integers, covariance: Floats) -> None:
        """Give `channels`, which have just been started, this covariance. A block keeps its own part."""
        lanes, places = np.divmod(channels, self.lanes.size.visible)
        states, scale = places * int(self.arrays.clock[0]["stride"]), self.channels["scale"][channels]
        for i, j in zip(*np.nonzero(lanes[:, None] == lanes), strict=True):
            self.arrays.top[lanes[i], states[i], states[j]] = covariance[i, j] / scale[i] / scale[j]

    def note_correlation(self) -> None:
        """To be called when `arrays.correlation` has been set."""
        self.arrays.clock["is_correlated"] = (self.arrays.correlation != np.eye(self.layout.n_states)).any()

    def reading_variances(self) -> list[float]:
        """For each channel, the variance of its first sensor's error, in the user's units."""
        m, variances = self.arrays, []
        wanders = slice(self.lanes.size.chains * int(m.clock[0]["stride"]), None)
        for c in range(self.layout.n_states):
            (lane,), (place,) = np.nonzero(m.sensors["column"] == self.layout.sensors.index(c))
            sensor, unreported = (
                m.sensors[lane, place],
                m.sight[lane, place] - m.readout[lane, c % self.lanes.size.visible],
            )
            lasting = unreported[wanders] ** 2 @ m.states["start_variance"][lane, wanders]
            variances.append(
                float((sensor["variance"] + sensor["cell"] ** 2 / 3 + lasting) * sensor["scale"] ** 2)
            )
        return variances

    def snapshot(self) -> Floats:
        return self.lanes.changing.copy()

    def return_to(self, snapshot: Floats) -> None:
        self.lanes.changing[:] = snapshot

    def __getstate__(self) -> tuple[Any, ...]:
        return self.layout, self.scales, self.design, self.kernel, self.lanes.size, self.lanes.memory

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.layout, self.scales, self.design, self.kernel, size, memory = state
        self._use(Lanes(size, memory))
