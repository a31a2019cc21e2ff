"""The backward pass of Rauch, Tung and Striebel."""

import numpy as np

from ..arrays import Floats


def backward(means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Smoothed moments of each state, from the filtered joint moments of [that state; the one before]."""
    n = means.shape[1] // 2
    now = covariances[:, :n, :n]
    cross = covariances[:, n:, :n]
    before = covariances[:, n:, n:]
    spread = np.sqrt(np.maximum(np.diagonal(now, axis1=1, axis2=2), 1e-200))[:, None, :]
    correlation = now / spread / spread.swapaxes(1, 2) + 1e-10 * np.eye(n)
    gains = np.linalg.solve(correlation, (cross / spread).swapaxes(1, 2)).swapaxes(1, 2) / spread
    mean = means[:, :n].copy()
    covariance = now.copy()
    for t in range(len(means) - 1, 0, -1):
        mean[t - 1] = means[t, n:] + gains[t] @ (mean[t] - means[t, :n])
        covariance[t - 1] = before[t] + gains[t] @ (covariance[t] - now[t]) @ gains[t].T
    return mean, (covariance + covariance.swapaxes(1, 2)) / 2
