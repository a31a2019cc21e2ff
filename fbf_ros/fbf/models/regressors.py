"""What a block's learned functions see. Each regressor is one state or input, with unit spread."""

import math
from typing import NamedTuple

import numpy as np

from ..layout import Layout
from .design import Design
from .motions.motion import Chain
from .scales import Scales

REACH = 6.0  # spreads at which regressors are clipped, so that no learned model can run away
MAX_NEIGHBOURS = 8  # channels, and inputs, that one block's regressors may come from
MOST_TREND = 0.999  # of a state's root mean square, that is put down to its mean
LEAST_CHANGE = 0.02  # of an input's spread, that is taken for its usual change


class Regressor(NamedTuple):
    """It is gain · x + bias, or the sine of that, where x is a state in spreads or an input in its own units.

    Attributes:
        role: "state", "input", "change" (of an input in one period) or "mode".
        source: Which chain or input; the modes follow the inputs.
        depth: Which of the chain's states, or how many periods ago.
        width: Of the kernel along it; infinite if the kernels ignore it.
        relevance: Factor on the prior of its linear weight.
    """

    role: str
    source: int
    depth: int
    width: float
    relevance: float = 1.0
    gain: float = 1.0
    bias: float = 0.0
    is_angle: bool = False


def regressors_of(
    own: list[int], chains: list[Chain], layout: Layout, scales: Scales, design: Design
) -> list[Regressor]:
    """For the block with the state channels `own`. `chains` has every channel, the hidden ones last."""
    kernel, outlook, n = design.kernel, design.outlook, layout.n_states
    coupling = outlook.coupling or 1.0
    found = []
    sees_values_only = layout.knows_observation and design.structure.terms == "none"

    def add(role: str, source: int, depth: int, width: float, relevance: float, *mapping: float) -> None:
        found.append(Regressor(role, source, depth, (width or math.inf) / relevance, relevance, *mapping))  # type: ignore[arg-type]

    for c in [*_neighbours(own, n, n), *range(n, len(chains))]:
        relevance = 1.0 if c in own or c >= n else coupling
        chain = chains[c]
        if c in layout.angles:
            for phase in (0.0, math.pi / 2):
                width = kernel.kernel_width * math.sqrt(0.5)
                add("state", c, 0, width, relevance, scales.lead_signals[c].scale, phase, True)
        else:
            width = kernel.rate_kernel_width if c in layout.unmeasured else kernel.kernel_width
            add("state", c, 0, width, relevance)
        for k, spread in enumerate(() if sees_values_only else chain.spreads[1:], 1):
            mean = chain.means[k] if k < len(chain.means) else 0.0
            mean = min(max(mean, -MOST_TREND * spread), MOST_TREND * spread)
            gain = 1 / math.sqrt(spread**2 - mean**2)
            add("state", c, k, kernel.rate_kernel_width, relevance, gain, -gain * mean)
    for i in () if sees_values_only else _neighbours(own, layout.n_inputs, n):
        # With as many inputs as states, each is taken to belong to the state in the same place.
        relevance = 1.0 if i in own or layout.n_inputs != n else coupling
        signal = scales.signals[layout.n_measured + i]
        delay = outlook.delay(i) + layout.knows_transition  # which gets the command of the step before
        mapping = 1 / signal.scale, -signal.offset / signal.scale
        add("input", i, delay, kernel.input_kernel_width, relevance, *mapping)
        change = max(math.hypot(signal.spreads[0], signal.noise), LEAST_CHANGE * signal.scale)
        for lag in range(outlook.input_lags - 1):
            add("change", i, delay + lag, math.inf, relevance, 1 / change)
    for i in range(layout.n_inputs, layout.n_inputs + layout.n_modes):
        found.append(Regressor("mode", i, 0, kernel.mode_kernel_width or math.inf, 0.0))
    return sorted(found, key=lambda regressor: not regressor.is_angle)


def _neighbours(own: list[int], count: int, among: int) -> list[int]:
    """Which of `count` channels or inputs a block sees: all, or for one block of many, the nearest."""
    if len(own) > 1 or among == 1 or count <= MAX_NEIGHBOURS:
        return list(range(count))
    first = int(np.clip(own[0] * count // among - MAX_NEIGHBOURS // 2, 0, count - MAX_NEIGHBOURS))
    return list(range(first, first + MAX_NEIGHBOURS))
