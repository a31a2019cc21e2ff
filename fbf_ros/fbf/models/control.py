"""The learned transition as a plain function, for a controller."""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, as_vector
from ..errors import DataError, SettingError
from .chart import Chart
from .known import KnownModels
from .model import Model

NUDGE = 1e-4  # spreads, for the central differences


class LearnedModel:
    """x' = f(x, u, dt), with the weights at their mean and the modes as they last were.

    x holds all that the model remembers, in the user's units: each channel's states, its value first, and
    then any commands before u that still act. A derivative is per unit of `dt`.

    Attributes:
        names: Of the elements of x.
        state: The filter's x when this was made.
        period: The usual `dt`.
    """

    def __init__(self, model: Model, chart: Chart, known: KnownModels | None) -> None:
        if known and chart.manifold.rotations:
            raise SettingError("learned_model cannot yet join a known model to a rotation")
        self._model = copy.copy(model)
        self._chart = copy.copy(chart)
        self._known = known
        layout, self.period, belief = model.layout, model.scales.period, self._model.belief
        belief.covariance[:] = 0.0  # so that the cubature points fall on the mean
        self._snapshot = self._model.snapshot()
        channels = layout.names.get("state") or [f"state {c}" for c in range(layout.n_states)]
        inputs = layout.names.get("input") or [f"input {i}" for i in range(layout.n_inputs)]
        self.names = []
        places = []
        units = []
        is_map = model.design.motions[0].takes_whole_steps
        for b, block in enumerate(model.blocks):
            for c, chain, first in zip(block.channels, block.chains, block.firsts, strict=False):
                signal = model.scales.lead_signals[c] if c < layout.n_states else None
                for k, name in enumerate(chain.names):
                    self.names.append(f"{channels[c] if signal else f'state {c}'}: {name}")
                    places.append((b, first + k))
                    per = 1.0 if is_map else self.period**k
                    units.append(
                        (signal.offset * (k <= chain.settling), signal.scale / per) if signal else (0.0, 1.0)
                    )
        self._places = tuple(np.transpose(places))
        self._offsets, self._scales = np.transpose(units)
        # The filter's step sees the command at its end too. Here u stands for both.
        self._older = max(belief.size.depth - 2, 0)
        self.names += [f"{name}: {k} back" for name in inputs for k in range(1, 1 + self._older)]
        signals = model.scales.signals[layout.n_measured :]
        self._spreads = np.r_[
            self._scales, np.repeat([x.scale for x in signals], self._older), [x.scale for x in signals]
        ]
        self.state = self._state()

    def _state(self) -> Floats:
        belief, count = self._model.belief, self._model.layout.n_inputs
        older = np.nan_to_num(belief.inputs[0, :count, 1 : 1 + self._older])
        return np.r_[self._offsets + self._scales * belief.mean[self._places], older.ravel()]

    def __call__(self, x: ArrayLike, u: ArrayLike | None = None, dt: float | None = None) -> Floats:
        """The state after `dt`, by default one period, in which the command `u` holds."""
        model = self._model
        x, u = self._checked(x, u)
        if not (dt is None or 0 <= dt < math.inf):
            raise DataError(f"dt must be finite, and zero or more, not {dt!r}")
        model.return_to(self._snapshot)
        model.clock.elapsed, model.clock.ticks = 0.0, 0
        count = len(self._scales)
        inputs = model.belief.inputs[0, : len(u)]
        model.belief.mean[self._places] = (x[:count] - self._offsets) / self._scales
        inputs[:, 0], inputs[:, 1 : 1 + self._older] = u, x[count:].reshape(len(u), self._older)
        rows = np.full((1, model.layout.stored_width), math.nan)
        ticks, steps, length, age = model.clock.advance(math.nan if dt is None else dt, True)
        if steps < 0:
            raise DataError(f"dt is {dt!r}, which is too many periods of {self.period:g} for one call")
        for step in range(steps):
            timing = (ticks * (step + 1) // steps - ticks * step // steps, 1, length, age)
            if self._known and self._known.transition is not None:
                rows[0, 0], model.belief.sensors["age"] = length * self.period, 0.0
                self._known.predict(model, self._chart, rows, 0, timing, False)
            else:
                model.routines.predict(rows, 0, timing, False)
        return self._state()

    def jacobians(
        self, x: ArrayLike, u: ArrayLike | None = None, dt: float | None = None
    ) -> tuple[Floats, Floats]:
        """∂f/∂x and ∂f/∂u, the A and B of a linear controller."""
        x, u = self._checked(x, u)
        slopes = []
        for size, nudge in zip(NUDGE * self._spreads, np.diag(NUDGE * self._spreads), strict=True):
            up, down = (self(x + side * nudge[: len(x)], u + side * nudge[len(x) :], dt) for side in (1, -1))
            slopes.append((up - down) / (2 * size))
        return np.transpose(slopes[: len(x)]), np.reshape(slopes[len(x) :], (len(u), len(x))).T

    def _checked(self, x: ArrayLike, u: ArrayLike | None) -> tuple[Floats, Floats]:
        vectors = as_vector(x, len(self.names), "x"), as_vector(u, self._model.layout.n_inputs, "u")
        if not all(np.isfinite(vector).all() for vector in vectors):
            raise DataError(f"x and u must be finite, not {x!r} and {u!r}")
        return vectors
