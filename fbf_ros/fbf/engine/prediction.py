"""The time update in NumPy, by the paper's block equations, for all lanes at once."""

from typing import Any

import numpy as np

from ..arrays import Floats
from .dictionary import REVIEW_INTERVAL
from .events import UNSETTLED_VARIANCE
from .features import Features
from .lanes import POWERS, Arrays, Sizes
from .sharing import Fields, anywhere, as_numbers

EXPONENTS = np.arange(POWERS)


class Predictor:
    """The arrays that a step changes may have one more leading axis, so that many forecasts run at once."""

    def __init__(self, m: Arrays, size: Sizes, kernel: Any) -> None:
        self.m, self.size, n, c = m, size, size.states, size.chains
        self.features, self.channels = Features(m, size, kernel), Fields(m.channels)
        self.state, self.spread = m.mean[..., :n, None], m.top[..., :n]
        self.inputs = m.context[..., 1 : 1 + size.inputs * size.depth].reshape(
            *m.context.shape[:-1], size.inputs, size.depth
        )
        self._fixed, self._drive, self._noise = np.split(m.transition, [n, n + c], -1)
        self._learns, self._stride = m.prior[:, :c].any(), int(m.clock[0]["stride"])
        self._clock, self._blocks = as_numbers(m.clock), Fields(m.blocks)
        # A chain takes its channel's boost, and a sensor's state as far as it belongs to the signal.
        self._shares = np.zeros((len(m.readout), n, c))
        self._shares[..., : size.visible] = m.readout[:, : size.visible].swapaxes(1, 2)
        self._shares[:, : c * self._stride] = np.repeat(np.eye(c), self._stride, 0)
        self._unboosted = 1.0 - self._shares.sum(2, keepdims=True)
        self._settles = m.channels["settling"].any()
        lead, used = m.top.shape[:-2], m.prior[0].size
        by_function = m.prior.shape[1:]
        self._with_weights, self._jacobian = (
            m.top[..., n:].swapaxes(-1, -2),
            np.zeros((*lead, by_function[0], m.top.shape[-1])),
        )
        weights = self._jacobian[..., n : n + used].reshape(*lead, by_function[0], *by_function)
        self._by_own_weights = np.einsum("...ffk->...fk", weights)
        self._fixed_back, self._drive_back = self._fixed.swapaxes(-1, -2), self._drive.swapaxes(-1, -2)
        spread = m.weight_covariance
        self._among_weights = spread[..., :used, :].reshape(
            *spread.shape[:-2], *by_function, spread.shape[-1]
        )

    def set_length(self, length: float) -> None:
        """Make A, B and Q stand for a step of so many periods."""
        self.m.transition[...] = (length**EXPONENTS @ self.m.series).reshape(self.m.transition.shape)

    def shift_inputs(self, ticks: int) -> None:
        if ticks and self.size.depth > 1:
            self.inputs[..., ticks:] = self.inputs[..., :-ticks]
            if ticks > 1:
                self.inputs[..., 1:ticks] = self.inputs[..., :1]

    def with_joint(self, functions: slice, slope: Floats) -> tuple[Floats, Floats]:
        """The Jacobian of some learned functions by [s; weights], and their covariance with that vector."""
        n, psi, jacobian = self.size.states, self.features.psi, self._jacobian[..., functions, :]
        jacobian[..., :n], self._by_own_weights[...] = slope, psi
        cross = slope @ self.m.top
        cross[..., :n] += jacobian[..., n:] @ self._with_weights
        cross[..., n:] += (psi[..., None, :, :] @ self._among_weights[..., functions, :, :])[..., 0, :]
        return jacobian, cross

    def predict(self, learning: bool, length: float) -> None:
        """[P1 P2] ← F P and then P1 ← F P Fᵀ + Q, with F = [F1 F2] = [A + B ∂f/∂s, B ψᵀ]."""
        a, b, top, own = self._fixed, self._drive, self.m.top, slice(self.size.chains)
        if self._learns or (learning and self.size.centres):
            self.features.show_states()
            self.features.evaluate()
            if learning:
                self._learn(length)
        noise = self._noise * (self._shares @ self.channels.boost[..., None] + self._unboosted)
        if self._learns:
            values, slope, residual = self.features.linearise(own)
            jacobian, cross = self.with_joint(own, slope)
            np.add(a @ self.state, b @ values, out=self.state)
            np.add(a @ top, b @ cross, out=top)
            noise += (top @ jacobian.swapaxes(-1, -2) + b @ residual) @ self._drive_back
        else:
            self.state[...] = a @ self.state
            top[...] = a @ top
        noise += self.spread @ self._fixed_back
        noise *= 0.5
        np.add(noise, noise.swapaxes(-1, -2), out=self.spread)
        if self._settles and anywhere(self.channels.unsettled > 0.0):
            firsts = self._stride * np.arange(self.size.chains)
            top[..., firsts, firsts] += UNSETTLED_VARIANCE * (self.channels.unsettled > 0)
            self.channels.unsettled = np.maximum(self.channels.unsettled - 1.0, 0.0)

    def predict_mean(self) -> None:
        """A cheaper step for forecasts that need no covariance."""
        moved = self._fixed @ self.state
        if self._learns:
            self.features.show_states()
            self.features.evaluate(at_mean_only=True)
            weights = self.features.weights[..., : self.size.chains, :]
            moved += self._drive @ (weights @ self.features.psi.swapaxes(-1, -2))
        self.state[...] = moved

    def _learn(self, length: float) -> None:
        """Tend the dictionary, and let the weights drift: the faster the worse the model fits."""
        m, channels, is_review = self.m, self.channels, self._clock.steps % REVIEW_INTERVAL == 0
        if not (is_review or anywhere(self._blocks.centres < self._blocks.capacity)):
            return
        is_measured = (channels.age <= channels.patience).any(1)
        if self.size.centres and self.features.consider_centres(is_measured, is_review):
            self.features.evaluate()
        if is_review:
            prior = m.prior[:, : self.size.chains]
            variances = np.einsum("lii->li", m.weight_covariance)[:, : prior[0].size].reshape(prior.shape)
            amount = REVIEW_INTERVAL * length * channels.drift * channels.boost * is_measured[:, None]
            variances += np.minimum(np.maximum(prior - variances, 0.0), amount[..., None])
