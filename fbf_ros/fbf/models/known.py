"""The user's f and h. Each is linearised once, as its row arrives, and the row keeps the tangent.

So a tuning replays matrices, and neither it nor a model file needs the functions.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import LARGEST, Floats
from ..core.likelihoods import MOST_GAIN
from ..errors import FunctionError, SettingError
from ..layout import Layout
from .chart import Chart
from .manifold import Manifold
from .model import Model
from .rotation import matrix

NUDGE = 1e-7  # of a state's size, for the finite differences
MOST_ITERATIONS = 20
WIDE = 25.0  # a prediction's variance over the noise's, from which the tangent of h is checked

Transition = Callable[[Floats, Floats, float], Any]
Observation = Callable[[Floats], Any]


class KnownModels:
    """Attributes:
    observed: The present row's observations, as the user gave them.
    number: The present step's, for messages.
    names: Of the functions, by their role.
    """

    def __init__(
        self, transition: Transition | None, observation: Observation | None, layout: Layout
    ) -> None:
        self.transition, self.observation = transition, observation
        self._outputs = Manifold(layout.n_observations, (), layout.observed_rotations)
        self.observed = np.full(layout.n_observations, math.nan)
        self.number = 0
        self.names = {}
        for role, function in (("transition", transition), ("observation", observation)):
            if not (function is None or callable(function)):
                raise SettingError(f"{role} must be a function, not {function!r}")
            if function is not None:
                self.names[role] = getattr(function, "__qualname__", type(function).__qualname__)

    @classmethod
    def if_given(
        cls, transition: Transition | None, observation: Observation | None, layout: Layout
    ) -> "KnownModels | None":
        return cls(transition, observation, layout) if layout.is_known else None

    def step(self, model: Model, chart: Chart, rows: Floats, outcomes: Floats, t: int, learning: bool) -> int:
        """Like `Model.step`, and fills in the row's tangents."""
        timing = model.advance_clock(rows, t)
        row = rows[t]
        if self.transition is not None:
            self.predict(model, chart, rows, t, timing, learning)
        else:
            model.routines.predict(rows, t, timing, learning)
        if self.observation is not None:
            row[model.layout.jacobian_columns] = math.nan
            if (np.abs(self.observed) < LARGEST).any():
                self._linearise_observation(model, chart, row)
        return model.update(rows, outcomes, t, learning)

    def _moved(self, manifold: Manifold, x: Floats, u: Floats, dt: float) -> Floats:
        return self._call("transition", self.transition, (manifold.size,), x.copy(), u.copy(), dt)

    def _moved_from(self, other: Floats, manifold: Manifold, u: Floats, dt: float, x: Floats) -> Floats:
        return manifold.minus(self._moved(manifold, x, u, dt), other)

    def predict(self, model: Model, chart: Chart, rows: Floats, t: int, timing: Any, learning: bool) -> None:
        """A long silence is many steps, each with its own tangent. The row keeps their product."""
        (ticks, steps, length, age), layout, manifold = timing, model.layout, chart.manifold
        tangent = rows[t, layout.transition_columns].reshape(-1, layout.n_states)
        start = model.values()
        end = start
        product = np.eye(layout.n_states)
        u = np.nan_to_num(model.belief.inputs[0, : layout.n_inputs, 0])
        dt = rows.item(t, 0) / steps if steps > 0 and rows.item(t, 0) >= 0 else model.scales.period
        model.routines.predict(rows, t, (ticks, 0, length, age), learning)
        for _ in range(steps if model.has_state else 0):  # before any reading there is no x to give to f
            before = model.values()
            x = chart.move_to(before)
            moved = self._moved(manifold, x, u, dt)
            jacobian = _differences(functools.partial(self._moved_from, moved, manifold, u, dt), x, manifold)
            tangent[0], tangent[1], tangent[2:] = before, before + manifold.minus(moved, x), jacobian
            model.routines.predict(rows, t, (0, 1, length, age), learning)
            end = tangent[1] + jacobian @ (end - before)
            product = jacobian @ product
        tangent[0], tangent[1], tangent[2:] = start, end, product

    def _linearise_observation(self, model: Model, chart: Chart, row: Floats) -> None:
        """At the prior; or at the posterior's mode, if that tangent would not hold as far as the update."""
        layout, manifold = model.layout, chart.manifold
        prior = model.values()
        covariance = model.covariance_of_values()
        for c in np.flatnonzero(model.ages == math.inf).tolist():
            if abs(reading := row[1 + layout.sensors.index(c)]) < LARGEST:
                prior[c], covariance[c], covariance[:, c] = reading, 0.0, 0.0
        origin = chart.move_to(prior)
        move = np.zeros(len(prior))
        errors = self._errors(origin)
        jacobian = self._jacobian(origin, manifold)
        seen = np.isfinite(errors)
        noise = model.system.sensors["scale"][0, len(layout.sensors) :][seen] ** 2
        pull = np.zeros(len(prior))  # P⁻¹ · move

        for _ in range(MOST_ITERATIONS):
            slopes = jacobian[seen]
            spread = slopes @ covariance @ slopes.T
            if (spread.diagonal() < WIDE * noise).all():
                break
            total = spread + np.diag(noise + spread.diagonal() / MOST_GAIN)
            aim = slopes.T @ np.linalg.solve(total, errors[seen] + slopes @ move)
            cost = pull @ move + errors[seen] ** 2 @ (1 / noise)
            for share in 0.5 ** np.arange(6):
                new_pull = pull + share * (aim - pull)
                new_move = covariance @ new_pull
                new_errors = self._errors(manifold.plus(origin, new_move))
                if new_pull @ new_move + new_errors[seen] ** 2 @ (1 / noise) <= cost:
                    break
            else:
                break
            misses = (new_errors - errors + jacobian @ (new_move - move))[seen]
            pull, move, errors = new_pull, new_move, new_errors
            jacobian = self._jacobian(manifold.plus(origin, move), manifold)
            if share == 1 and (misses**2 < noise).all():
                break
        row[layout.observation_columns] = errors
        row[layout.jacobian_columns] = np.r_[prior + move, jacobian.ravel()]

    def _expected(self, x: Floats) -> Floats:
        return self._call("observation", self.observation, (self._outputs.size,), x.copy())

    def _between(self, outputs: Floats, others: Floats) -> Floats:
        """A rotation's error is about the fixed axes."""
        errors = self._outputs.minus(outputs, others)
        for own, turns in self._outputs.rotations:
            errors[turns] = matrix(others[own]) @ errors[turns] if outputs[own].any() else math.nan
        return errors

    def _errors(self, x: Floats) -> Floats:
        return self._between(
            np.where(np.abs(self.observed) < LARGEST, self.observed, math.nan), self._expected(x)
        )

    def _jacobian(self, x: Floats, manifold: Manifold) -> Floats:
        if given := getattr(self.observation, "jacobian", None):
            return self._call("observation", given, (len(self._outputs.kept), len(manifold.kept)), x.copy())
        expected = self._expected(x)
        return _differences(lambda near: self._between(self._expected(near), expected), x, manifold)

    def _call(self, role: str, function: Any, shape: tuple[int, ...], *arguments: Any) -> Floats:
        try:
            result = np.array(function(*arguments), dtype=float, ndmin=1)
        except Exception as error:
            raise FunctionError(self._blame(role, f"failed with {error!r}", arguments[0])) from error
        if result.shape != shape:
            raise FunctionError(
                self._blame(role, f"returned shape {result.shape}, not {shape},", arguments[0])
            )
        if not np.abs(result).max() < LARGEST:
            raise FunctionError(self._blame(role, f"returned {result.tolist()}", arguments[0]))
        return result

    def _blame(self, role: str, fault: str, x: Floats) -> str:
        return f"the {role} {self.names[role]} {fault} at step {self.number}, where x is {x.tolist()}"


def _differences(change: Callable[[Floats], Floats], x: Floats, manifold: Manifold) -> Floats:
    """The Jacobian of `change`, which is 0 at `x`."""
    nudges = NUDGE * np.maximum(np.abs(x[manifold.kept]), 1.0)
    return np.transpose([change(manifold.plus(x, nudge)) for nudge in np.diag(nudges)]) / nudges
