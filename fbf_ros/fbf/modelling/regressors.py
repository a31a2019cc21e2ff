"""What a block's learned functions see. Each regressor is one state or input, with unit spread."""

import math
from typing import NamedTuple

import numpy as np

from ..layout import Layout
from ..parts.motions.motion import Chain
from ..parts.spaces.space import Face
from .design import Design
from .survey import Survey

REACH = 6.0  # spreads at which regressors are clipped, so that no learned model can run away
MAX_NEIGHBOURS = 8  # channels, and inputs, that one block's regressors may come from
MOST_TREND = 0.999  # of a state's root mean square, that is put down to its mean
LEAST_CHANGE = 0.02  # of an input's spread, that is taken for its usual change


class Regressor(NamedTuple):
    """Attributes:
    role: "state", "input", "change" (of an input in one period) or "mode".
    source: Which chain or input; the modes follow the inputs.
    depth: Which of the chain's states, or how many periods ago.
    width: Of the kernel along it; infinite if the kernels ignore it.
    heed: Factor on the prior of its linear weight.
    """

    role: str
    source: int
    depth: int
    face: Face
    width: float
    heed: float


def regressors_of(
    own: list[int], chains: list[Chain], layout: Layout, scales: Survey, design: Design
) -> list[Regressor]:
    """For the block with the state channels `own`. `chains` has every channel, the hidden ones last."""
    kernel, outlook, n, found = design.kernel, design.outlook, layout.n_states, []
    coupling = outlook.coupling or 1.0

    def add(role: str, source: int, depth: int, face: Face, width: float, heed: float) -> None:
        found.append(Regressor(role, source, depth, face, (width or math.inf) * face.narrowing / heed, heed))

    for c in [*_neighbours(own, n, n), *range(n, len(chains))]:
        heed, chain = 1.0 if c in own or c >= n else coupling, chains[c]
        for face in layout.space(c).faces(scales.lead_signals[c]) if c < n else [Face(1.0)]:
            add("state", c, 0, face, kernel.kernel_width, heed)
        for k, spread in enumerate(chain.spreads[1:], 1):
            mean = (
                min(max(chain.means[k], -MOST_TREND * spread), MOST_TREND * spread)
                if k < len(chain.means)
                else 0.0
            )
            gain = 1 / math.sqrt(spread**2 - mean**2)
            add("state", c, k, Face(gain, -gain * mean), kernel.rate_kernel_width, heed)
    for i in _neighbours(own, layout.n_inputs, n):
        # With as many inputs as states, each is taken to belong to the state in the same place.
        heed, signal = (
            1.0 if i in own or layout.n_inputs != n else coupling,
            scales.signals[layout.n_measured + i],
        )
        add("input", i, outlook.delay(i), Face(1.0), kernel.input_kernel_width, heed)
        gain = signal.scale / max(math.hypot(signal.spreads[0], signal.noise), LEAST_CHANGE * signal.scale)
        for lag in range(outlook.input_lags - 1):
            add("change", i, outlook.delay(i) + lag, Face(gain), math.inf, heed)
    for i in range(layout.n_inputs, layout.n_inputs + layout.n_modes):
        found.append(Regressor("mode", i, 0, Face(1.0), kernel.mode_kernel_width or math.inf, 0.0))
    return sorted(found, key=lambda regressor: not regressor.face.is_angle)


def _neighbours(own: list[int], count: int, among: int) -> list[int]:
    """Which of `count` channels or inputs a block sees: all, or for one block of many, the nearest."""
    if len(own) > 1 or among == 1 or count <= MAX_NEIGHBOURS:
        return list(range(count))
    first = int(np.clip(own[0] * count // among - MAX_NEIGHBOURS // 2, 0, count - MAX_NEIGHBOURS))
    return list(range(first, first + MAX_NEIGHBOURS))
