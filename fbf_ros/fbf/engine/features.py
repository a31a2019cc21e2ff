"""The learned functions near each lane's state, in NumPy: their means, slopes and what those leave out."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .dictionary import LEAST_NOVELTY, MARGIN, RECENCY_DECAY, TIE_BREAK, add_centre
from .lanes import Arrays, Sizes
from .rules import JITTER, TINY_VARIANCE
from .sharing import Value, anywhere


class Linear(NamedTuple):
    """Some functions f: their means (…, F, 1), ∂f/∂s (…, F, n), and the covariance of the rest (…, F, F)."""

    values: Floats
    slope: Floats
    residual: Floats


class Features:
    """`evaluate` finds ψ, and the other methods then use it. The changing arrays may have a leading axis.

    `kernel` is the lanes' kernel, with a column of each of its numbers.
    """

    def __init__(self, m: Arrays, size: Sizes, kernel: Any) -> None:
        self.m, self.size, self.kernel = m, size, kernel
        lead, n, d = m.mean.shape[:-1], size.states, size.regressors
        fields = {
            name: np.ascontiguousarray(m.regressors[name][:, None]) for name in m.regressors.dtype.names
        }
        origin = np.repeat(np.arange(size.candidates), size.blocks)[:, None, None] * m.context.shape[-1]
        self._plus, self._minus = (origin + fields[name].astype(int) for name in ("plus", "minus"))
        self._gain, self._bias, self._reach = fields["gain"], fields["bias"], fields["reach"]
        self._sharpness, self._is_angle = fields["sharpness"], fields["is_angle"] > 0
        self._steepness = 2.0 * self._sharpness[:, None]
        self._has_angles, self._nearest = self._is_angle.any(), -self._reach
        self._cap = fields["cap"][..., None] if np.isfinite(fields["cap"]).any() else None
        self._from_state = (fields["state"].swapaxes(1, 2) == np.arange(n)) * self._gain.swapaxes(1, 2)
        self._widest = np.ascontiguousarray(m.states["widest"][:, None])
        self._context = m.context.reshape(*lead[:-1], -1)
        self._shown = m.context[..., m.context.shape[-1] - size.blocks * n :].reshape(
            *lead[:-1], size.candidates, size.blocks, n
        )
        self._state = m.mean[..., :n].reshape(self._shown.shape)
        self._variances = np.einsum("...ii->...i", m.top[..., :n])[..., None, :]
        self.weights = m.mean[..., n : n + m.prior[0].size].reshape(*lead, *m.prior.shape[1:])
        self._mixing, self._kernel_prior = (
            m.point_weights[:, None],
            m.prior[..., -1:].sum(-1, keepdims=True) * np.eye(m.prior.shape[1]),
        )
        self._all = np.zeros((*lead, size.points, size.features))  # ψ at each point
        self._all[..., :1] = 1.0
        self._points, self._whitened = self._all[..., 1 : 1 + d], self._all[..., 1 + d :]
        self._centres, self._back = m.centres[..., None, :, :], m.whitener.swapaxes(-1, -2)
        self.psi, self.novelty = self._all[..., :1, :], np.zeros((*lead, 1, 1))

    def show_states(self) -> None:
        """Put the blocks' states into the context."""
        self._shown[...] = self._state

    def evaluate(self, at_mean_only: bool = False) -> None:
        """ψ at the mean, or averaged over the cubature points."""
        context, is_spread = self._context, self.size.points > 1 and not at_mean_only
        z = self._gain * (context.take(self._plus, -1) - context.take(self._minus, -1)) + self._bias
        if is_spread:
            self._offsets = self._cubature_offsets()
            z = z + self._offsets @ self._from_state.swapaxes(1, 2)
        points = np.minimum(np.maximum(z, self._nearest), self._reach)
        self._bends = points == z
        if self._has_angles:
            points = np.where(self._is_angle, np.sin(z), points)
            self._bends = np.where(self._is_angle, np.cos(z), self._bends)
        self._points[...], self._bends = points, self._bends[..., None, :]
        if self.size.centres:
            self._distances = points[..., None] - self._centres
            squares = self._distances * self._distances
            squares = squares if self._cap is None else np.minimum(squares, self._cap)
            self._kernels, self._falls = self.kernel.profile((self._sharpness[:, None] @ squares)[..., 0, :])
            whitened = np.matmul(self._kernels, self._back, out=self._whitened[..., : points.shape[-2], :])
            at_mean = whitened[..., :1, :]
            self.novelty = np.maximum(1.0 - at_mean @ at_mean.swapaxes(-1, -2), 0.0)
        self.psi = self._mixing @ self._all if is_spread else self._all[..., :1, :]

    def _cubature_offsets(self) -> Floats:
        """None; then plus and minus the radius times each column of the root of the seen states' P1."""
        count, m = self.size.points // 2, self.m
        seen, unit = m.states["is_seen"][:, :count], np.eye(count)
        spread = m.top[..., :count, :count] * (seen[:, None] * seen[..., None] * (1.0 + JITTER * unit))
        spread += TINY_VARIANCE * unit
        try:
            root = np.linalg.cholesky(spread)
        except np.linalg.LinAlgError:  # such a lane falls back on its mean
            root = np.zeros_like(spread)
            for lane in np.ndindex(spread.shape[:-2]):
                with contextlib.suppress(np.linalg.LinAlgError):
                    root[lane] = np.linalg.cholesky(spread[lane])
        offsets = np.zeros((*root.shape[:-2], self.size.points, self.size.states))
        offsets[..., 1 : 1 + count, :count] = root.swapaxes(-1, -2) * m.blocks["radius"][:, None, None]
        offsets[..., 1 + count :, :] = -offsets[..., 1 : 1 + count, :]
        return offsets

    def linearise(self, functions: slice) -> Linear:
        weights, d = self.weights[..., functions, :], self.size.regressors
        values = weights @ self.psi.swapaxes(-1, -2)
        gradient = weights[..., None, :, 1 : 1 + d]  # by point, function and regressor
        if self.size.centres:
            pulls = (weights[..., 1 + d :] @ self.m.whitener)[..., None, :, :] * self._falls[..., None, :]
            gradient = gradient + self._steepness * (pulls @ self._distances.swapaxes(-1, -2))
        gradient = gradient * self._bends
        residual = self.novelty * self._kernel_prior[:, functions, functions]
        if self.size.points == 1:
            slope = gradient[..., 0, :, :] @ self._from_state
        else:
            slope = np.einsum("lp,...lpfd->...lfd", self.m.point_weights, gradient) @ self._from_state
            misses = weights @ self._all.swapaxes(-1, -2) - slope @ self._offsets.swapaxes(-1, -2) - values
            residual = residual + (misses * self._mixing) @ misses.swapaxes(-1, -2)
        # No tangent holds across the whole range of the data. Flattening it keeps long forecasts finite.
        if anywhere(self._variances > self._widest):
            slope = slope / np.sqrt(np.maximum(self._variances / self._widest, 1.0))
        return Linear(values, slope, residual)

    def consider_centres(self, may_learn: Value, is_review: bool) -> bool:
        """Make each lane's mean a centre if it deserves that. Returns whether any did."""
        m, novelty = self.m, self.novelty[:, 0, 0]
        places, capacity = m.blocks["centres"], m.blocks["capacity"]
        is_wanted = has_room = places < capacity
        if is_review:
            is_full = may_learn & ~has_room & (capacity > 0)
            recency = np.maximum(m.recency * RECENCY_DECAY, self._kernels[:, 0])
            np.copyto(m.recency, recency, where=is_full[:, None])
            usefulness = m.distinctness * recency * (1.0 + TIE_BREAK * np.arange(self.size.centres))
            is_wanted = has_room | (is_full & (novelty >= MARGIN * usefulness.min(1)))
            places = np.where(has_room, places, usefulness.argmin(1))
        lanes = (is_wanted & may_learn & (novelty >= LEAST_NOVELTY)).nonzero()[0]
        for lane in lanes:
            add_centre(m, lane, int(places[lane]), self._points[lane, 0], self._kernels[lane, 0])
        return len(lanes) > 0
