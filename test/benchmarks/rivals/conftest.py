import numpy as np
import pytest

from benchmarks.rivals.contract import KnownModel, Trajectory


@pytest.fixture
def linear_problem():
    """A linear model, its measurements, and the exact track from the Kalman filter in information form."""
    f, h = np.array([[0.9, 0.3], [-0.2, 0.8]]), np.array([[1.0, 0.5]])
    process_std, noise_std, start_std = np.array([0.5, 0.3]), np.array([0.7]), np.array([1.0, 2.0])
    model = KnownModel(
        lambda x: x @ f.T, lambda x: x @ h.T, process_std, noise_std, np.array([1.0, -1]), start_std
    )
    measurements = np.random.default_rng(0).normal(size=(25, 1))
    x, p, steps = model.start, np.diag(start_std**2), []
    for y in measurements:
        prior, information = f @ x, np.linalg.inv(f @ p @ f.T + np.diag(process_std**2))
        p = np.linalg.inv(information + h.T @ h / noise_std**2)
        x = p @ (information @ prior + h.T @ y / noise_std**2)
        steps.append((x, p.diagonal(), prior))
    return model, measurements, Trajectory.from_steps(steps)
