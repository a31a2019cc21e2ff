"""What a core's learned functions see: each regressor as a linear function of the context, of unit spread."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .design import Design, neighbours
from .forms import Chain
from .layout import Layout
from .survey import Survey


@dataclass(frozen=True)
class Regressors:
    """Angles come first, each twice: the engine takes their sines, and the second is a quarter turn ahead.

    Attributes:
        from_context: Shape (d, context). The context is [1, each input's recent values, all states].
        widths: Of the kernel along each, shape (d,); infinite where the kernels ignore it.
        heed: 1 for the core's own and the coupling for another block's, shape (d,).
        n_angles: How many are angles.
        of_value: For each channel that is seen, the regressor that holds its value.
    """

    from_context: Floats
    widths: Floats
    heed: Floats
    n_angles: int
    of_value: dict[int, int]


class _Regressor(NamedTuple):
    terms: dict[int, float]  # factors by place in the context
    width: float
    heed: float


def regressors_of(
    own: list[int], chains: list[Chain], layout: Layout, scales: Survey, design: Design
) -> Regressors:
    """For the core with the state channels `own`; `chains` has every channel, the hidden ones last."""
    lags, n = design.input_lags, layout.n_states
    starts = 1 + layout.n_inputs * lags + np.cumsum([0] + [len(chain.copies_value) for chain in chains])
    angular: list[_Regressor] = []
    plain: list[_Regressor] = []
    of_value = {}
    seen = neighbours(own, n, n)
    n_angles = 2 * len(set(seen) & set(layout.angles))

    for channel in [*seen, *range(n, len(chains))]:
        heed = 1.0 if channel in own or channel >= n else design.coupling
        of_value[channel] = len(angular) if channel in layout.angles else n_angles + len(plain)
        for k, spread in enumerate(chains[channel].spreads):
            width, at = design.rate_kernel_width if k else design.kernel_width, starts[channel] + k
            if k == 0 and channel in layout.angles:
                radians = {at: scales.lead_signals[channel].scale}
                for terms in (radians, {**radians, 0: math.pi / 2}):
                    angular.append(_Regressor(terms, width / math.sqrt(2), heed))
            elif k == 1 and design.form == "integrator":  # a wheel's speed varies about its mean, not about 0
                signal = scales.lead_signals[channel]
                trend = min(abs(signal.trend) / signal.scale, 0.999 * spread)
                gain = 1 / math.sqrt(spread**2 - trend**2)
                plain.append(
                    _Regressor({at: gain, 0: -math.copysign(gain * trend, signal.trend)}, width, heed)
                )
            else:
                plain.append(_Regressor({at: 1 / spread}, width, heed))

    for i in neighbours(own, layout.n_inputs, n):
        signal, newest = scales.signals[layout.n_measured + i], 1 + i * lags
        # With as many inputs as states, each is taken to belong to the state in the same place.
        heed = 1.0 if i in own or layout.n_inputs != n else design.coupling
        plain.append(_Regressor({newest: 1.0}, design.input_kernel_width, heed))
        gain = signal.scale / max(math.hypot(signal.spreads[0], signal.noise), 0.02 * signal.scale)
        plain += [
            _Regressor({at - 1: gain, at: -gain}, math.inf, heed) for at in range(newest + 1, newest + lags)
        ]

    from_context = np.zeros((len(angular) + len(plain), starts[-1]))
    for row, regressor in zip(from_context, angular + plain, strict=True):
        for at, factor in regressor.terms.items():
            row[at] = factor
    widths, heeds = np.array([regressor[1:] for regressor in angular + plain]).T
    return Regressors(from_context, widths / heeds, heeds, n_angles, of_value)
