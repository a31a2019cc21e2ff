"""The arithmetic of a step in NumPy. `native/` has the same routines, and is tested against these."""

import functools
import math
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from . import kalman
from .adaptation import MOST_NIS, adapted
from .likelihoods import Evidence, gaussian, interval, mixture
from .reporting import report
from .sparse_gp import linearise
from .system import FARTHEST, INNOVATION, POWERS, Belief, System, tangent_columns, wrap

BROKEN = -1  # what `update` returns if the numbers have broken; and BROKEN - 1 - j if reading j is held up
UNSETTLED_VARIANCE = 0.5  # a prediction from guessed states says little
WIDE_CELL = 0.3  # of the innovation's deviation; a narrower cell is as good as Gaussian noise
CONSISTENCY_RATE = 0.01
DOUBT_RATE = 0.05


class Routines:
    """Each takes row `t` of `rows`. `outcomes` has the shape (rows, candidates, 3, readings).

    `gates` has, for each reading, the NIS from which it holds the update up. A negative one skips it.
    """

    def __init__(self, system: System, belief: Belief, gates: Floats, period: float) -> None:
        self._system, self._belief, self._gates, self._period = system, belief, gates, period
        self._tangents = tangent_columns(belief.size)
        self._blocks = np.arange(len(belief.mean))[:, None]

    @np.errstate(all="ignore")
    def predict(self, rows: Floats, t: int, timing: Any, learning: bool) -> None:
        ticks, steps, length, age = timing
        system, belief, size = self._system, self._belief, self._belief.size
        commands = rows[t, 1 + size.readings :][: size.inputs, None]
        inputs = belief.inputs
        inputs[:] = inputs[..., np.maximum(np.arange(size.depth) - int(ticks), 0)]
        np.copyto(inputs, commands, where=(np.abs(commands) < FARTHEST) & np.isnan(inputs))
        np.copyto(inputs[..., :1], commands, where=np.abs(commands) < FARTHEST)
        matrices = np.einsum("k,lkij->lij", length ** np.arange(POWERS), system.series)
        for _ in range(int(steps)):
            if learning:
                self._let_weights_drift(length)
            self._predict_once(rows[t], *np.split(matrices, [size.states, size.states + size.driving], 2))
            belief.channels["age"] += age
            belief.sensors["age"] += age
        belief.channels["prior"] = self._values()

    def _predict_once(self, row: Floats, a: Floats, b: Floats, q: Floats) -> None:
        """s' = A s + B Ωᵀψ, whose Jacobian is [F1 F2] = [A + B ∂f/∂s, B ψᵀ]."""
        system, belief, size = self._system, self._belief, self._belief.size
        n, c, status = size.states, size.channels, belief.channels
        moved = (a @ belief.mean[:, :n, None])[..., 0]
        jacobian = np.zeros((len(a), n, size.joint))
        jacobian[..., :n] = a
        if size.knows_transition:
            tangent = row[self._tangents[0]].reshape(2 + c, c)
            scale = system.channels["scale"]
            value = tangent[1] + self._distance_from(tangent[0]) @ tangent[2:].T
            moved[:, :c] = (value - system.channels["offset"]) / scale
            jacobian[:, :c, :c] = tangent[2:] * scale[:, None] / scale[..., None]
            # The remainder of an unmeasured state acts all through the step, and so moves the others by half.
            passed_on = (
                jacobian[:, :c, :c] * (1 - np.eye(c)) * (1 - system.channels["has_sensor"][:, None]) / 2
            )
            b = b.copy()
            b[:, :c] += passed_on @ b[:, :c]
        scales = status["noise_scale"][self._blocks, system.states["channel"]]
        noise = q * (1 + system.states["share"] * (scales - 1))[..., None]
        if size.driving:
            learned = linearise(system, belief, slice(size.driving))
            moved += (b @ learned.values[..., None])[..., 0]
            jacobian += b @ learned.jacobian
            if size.knows_transition:  # f itself may pass on none of it or all, and no reading could tell
                halves = b[:, :c, :c].diagonal(0, 1, 2) * learned.values[:, :c] / 2
                np.copyto(status["doubt"], halves**2, where=system.channels["has_sensor"] == 0)
            noise += b @ learned.residual @ b.swapaxes(1, 2)
        kalman.predict(belief, moved, jacobian, noise)
        belief.variances[self._blocks, system.channels["first"]] += UNSETTLED_VARIANCE * (
            status["unsettled"] > 0
        )
        status["unsettled"] = np.maximum(status["unsettled"] - 1, 0)

    def _let_weights_drift(self, length: float) -> None:
        """The faster, the worse the model fits; but never beyond their prior."""
        system, belief, size = self._system, self._belief, self._belief.size
        count = min(size.driving, size.channels)
        status = belief.channels
        prior = system.prior[:, :count]
        variances = belief.variances[:, size.states :][:, : count * size.features].reshape(prior.shape)
        rates = (status["noise_scale"] * (status["age"] <= system.channels["patience"]))[:, :count]
        variances += (prior - variances).clip(0.0, (length * rates * system.drift[:, :count])[..., None])

    def _values(self) -> Floats:
        size = self._belief.size
        return (self._system.output[:, : size.channels] @ self._belief.mean[:, : size.states, None])[..., 0]

    def _distance_from(self, point: Floats) -> Floats:
        channels = self._system.channels
        value = channels["offset"] + channels["scale"] * self._belief.mean[self._blocks, channels["first"]]
        return wrap(value - point, channels["turn"] * channels["scale"])

    @np.errstate(all="ignore")
    def update(self, rows: Floats, outcomes: Floats, t: int, learning: bool) -> int:
        """For a lone candidate. Returns the number of readings used, and reports; or else why it cannot."""
        used = self._update(rows, outcomes, t, learning, False)
        if used >= 0:
            report(self._system, self._belief, outcomes[t, 0, INNOVATION], self._period)
        return used

    @np.errstate(all="ignore")
    def replay(
        self,
        rows: Floats,
        outcomes: Floats,
        timings: Floats,
        first: int,
        last: int,
        learning: bool,
        is_blind: bool,
    ) -> tuple[int, int]:
        """Take the rows from `first` and before `last`. If it `is_blind`, state sensors are only scored.

        A lone candidate stops at an update that fails. Returns the row at which it stopped, and why.
        """
        for t in range(first, last):
            self.predict(rows, t, timings[t], learning)
            used = self._update(rows, outcomes, t, learning, is_blind)
            if used < 0 and self._belief.size.candidates == 1:
                return t, used
        return last, 0

    def _update(self, rows: Floats, outcomes: Floats, t: int, learning: bool, is_blind: bool) -> int:
        system, belief, size = self._system, self._belief, self._belief.size
        sensors = system.sensors
        row = rows[t]
        outcomes[t] = math.nan
        is_sound: Any = np.hypot(belief.mean, belief.variances**0.5)[:, : size.states] < FARTHEST
        is_sound = is_sound.reshape(size.candidates, -1).all(1)[self._blocks // size.blocks]
        if not is_sound.any():
            return BROKEN
        columns = sensors["column"]
        gates = self._gates[sensors["column"]]
        readings = row[1 + columns]
        stated = row[1 + size.readings + size.inputs + columns]
        levels = (readings - sensors["offset"]) / sensors["scale"]
        stated = stated / sensors["scale"] ** 2
        is_given = (np.abs(levels) < FARTHEST) & (columns >= 0) & (gates >= 0) & is_sound
        if not is_given.any():
            return 0
        is_direct = sensors["channel"] >= 0
        levels = np.where(is_given, levels, 0.0)
        is_used = is_given & ~(is_direct & is_blind)
        expected, jacobian, residual = self._measurement_model(row, bool((is_given & ~is_direct).any()))
        noise = np.where((stated > 0) & (stated < FARTHEST), stated, sensors["variance"]) + residual
        below = np.where(readings <= sensors["floor"], sensors["headroom"], sensors["cell"])
        above = np.where(readings >= sensors["ceiling"], sensors["headroom"], sensors["cell"])
        errors = wrap(levels - expected, sensors["turn"]) + (above - below) / 2
        halves = (above + below) / 2
        likelihood = functools.partial(self._likelihood, noise, halves, is_used)
        innovations = kalman.innovate(belief, errors, jacobian, likelihood)

        evidence = innovations.evidence
        deviation = np.sqrt(evidence.variance)
        found = [
            evidence.loss + sensors["log_scale"],
            evidence.error / deviation,
            deviation * sensors["scale"],
        ]
        candidates = np.broadcast_to(self._blocks // size.blocks, columns.shape)
        outcomes[t, candidates[is_given], :, columns[is_given]] = np.stack(found, -1)[is_given]
        is_unknown = is_direct & (belief.channels["age"][self._blocks, sensors["channel"]] == math.inf)
        is_held_up = is_given & (gates < math.inf) & (is_unknown | (found[INNOVATION] ** 2 > gates))
        if is_held_up.any():
            return BROKEN - 1 - int(columns[is_held_up][0])

        # A reading teaches only if the states that its prediction rests on were measured of late.
        is_fresh = belief.channels["age"] <= system.channels["patience"]
        teaches = np.where(is_direct, is_fresh[self._blocks, sensors["channel"]], is_fresh.all(1)[:, None])
        before = belief.variances[self._blocks, system.channels["first"]]
        kalman.update(belief, innovations, size.states, learning & (teaches | ~is_used).all(1))
        self._keep_status(innovations, before, readings, halves, is_used)
        return int(is_used.sum())

    def _measurement_model(self, row: Floats, is_observed: bool) -> tuple[Floats, Floats, Floats]:
        """H s + Θᵀψ, its Jacobian, and the variance that the Gaussian process adds."""
        system, belief, size = self._system, self._belief, self._belief.size
        expected = (system.measurement @ belief.mean[:, : size.states, None])[..., 0]
        jacobian = np.zeros((*expected.shape, size.joint))
        residual = np.zeros(expected.shape)
        jacobian[..., : size.states] = system.measurement
        own = slice(size.sensors - size.observations, None)
        if is_observed and size.knows_observation:
            tangent = row[self._tangents[1]].reshape(-1, size.channels)
            scale = system.sensors["scale"][:, own]
            expected[:, own] += self._distance_from(tangent[0]) @ tangent[1:].T / scale
            slopes = tangent[1:] * system.channels["scale"][:, None] / scale[..., None]
            jacobian[:, own, system.channels["first"][0]] = slopes
        if is_observed and size.observed:
            learned = linearise(system, belief, slice(size.driving, None))
            expected[:, own] += learned.values
            jacobian[:, own] += learned.jacobian
            residual[:, own] = learned.residual.diagonal(0, 1, 2)
        return expected, jacobian, residual

    def _likelihood(
        self, noises: Floats, halves: Floats, is_used: Mask, r: int, error: Floats, variance: Floats
    ) -> Evidence:
        noise = noises[:, r]
        half = halves[:, r]
        has_tails = self._system.sensors["has_tails"][:, r]
        found: Any = np.array(gaussian(error, variance, noise + half**2 / 3))
        if has_tails.any():
            heavy = mixture(error, variance, noise + half**2 / 3, self._system.tails[:, r])
            found = np.where(has_tails, heavy, found)
        if (is_wide := half**2 > WIDE_CELL**2 * (variance + noise)).any():
            found = np.where(is_wide, interval(error, variance, noise, half), found)
        found[:2, ~is_used[:, r]] = 0.0
        return Evidence(*found)

    def _keep_status(
        self, innovations: kalman.Innovations, before: Floats, readings: Floats, halves: Floats, is_used: Mask
    ) -> None:
        system, belief, size = self._system, self._belief, self._belief.size
        (cross, evidence), status = innovations, belief.sensors
        is_repeat = readings == status["last"]
        nis = 1 + (evidence.score**2 - evidence.information) * evidence.variance
        usual = status["consistency"] + CONSISTENCY_RATE * (nis.clip(0.0, MOST_NIS) - status["consistency"])
        for name, value in {"consistency": usual, "last": readings, "age": 0.0, "strikes": 0.0}.items():
            np.copyto(status[name], value, where=is_used)

        # An exact repeat is expected to correct nothing, or it would lull the filter while the robot rests.
        shared = np.take_along_axis(cross, system.channels["first"][:, None], 2) * is_used[..., None]
        information = evidence.information * ~(is_repeat & (halves == 0))
        explained = (shared**2 / evidence.variance[..., None]).sum(1)
        correction = (shared * evidence.score[..., None]).sum(1) / np.sqrt(explained)
        information = (shared**2 * information[..., None]).sum(1) / explained
        new = adapted(system.channels, belief.channels, correction, information, explained / before)
        measures = (system.sensors["channel"][..., None] == np.arange(size.channels)) & is_used[..., None]
        is_informed = measures.any(1) | size.knows_transition | size.knows_observation
        np.copyto(belief.channels, new, where=is_informed & (explained > 0) & (before > 0))

        # Hearing one interval again and again narrows a Gaussian, although the signal may be anywhere in it.
        doubt = belief.channels["doubt"][self._blocks, system.sensors["channel"]]
        doubt += DOUBT_RATE * (halves**2 / 3 - doubt)
        doubt *= (is_repeat & (halves > 0)) | system.sensors["is_unproven"]
        least = np.where(measures, doubt[..., None], math.inf).min(1)
        np.copyto(belief.channels["doubt"], least, where=measures.any(1))
        is_measured = np.where(
            system.channels["has_sensor"], measures.any(1), np.any(is_used, 1, keepdims=True)
        )
        np.copyto(belief.channels["age"], 0.0, where=is_measured)
        is_new = (belief.channels["age"] == 0) & np.any(is_used, 1, keepdims=True)
        np.copyto(belief.channels["last"], self._values(), where=is_new)
