"""FilterPy's extended and unscented Kalman filters, run over a sequence of measurements."""

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from fbf_ros.fbf.arrays import Floats

from .contract import Function, KnownModel, Trajectory

COMPLEX_STEP = 1e-30


def jacobian(function: Function, point: Floats) -> Floats:
    """By the complex step, which is exact to rounding for a function that is analytic."""
    nudged = np.add(point, 1j * COMPLEX_STEP * np.eye(len(point)))
    return function(nudged).imag.T / COMPLEX_STEP


def extended_kalman(model: KnownModel, measurements: Floats) -> Trajectory:
    """Filter `measurements`, shape (steps, m)."""
    ekf = ExtendedKalmanFilter(len(model.start), len(model.noise_std))
    _initialise(ekf, model)
    steps = []
    for measured in measurements:
        ekf.F = jacobian(model.advance, ekf.x)
        prior = model.advance(ekf.x)
        ekf.predict()
        ekf.x = prior  # FilterPy moves the mean by F alone
        ekf.update(measured, lambda x: jacobian(model.observe, x), model.observe)
        steps.append((ekf.x, ekf.P.diagonal(), prior))
    return Trajectory.from_steps(steps)


def unscented_kalman(
    model: KnownModel, measurements: Floats, alpha: float = 1.0, beta: float = 2.0
) -> Trajectory:
    """Filter `measurements`, shape (steps, m), with scaled sigma points and κ = 3 - n."""
    n = len(model.start)
    points = MerweScaledSigmaPoints(n, alpha, beta, kappa=3 - n)
    ukf = UnscentedKalmanFilter(
        n, len(model.noise_std), dt=1, hx=model.observe, fx=lambda x, _: model.advance(x), points=points
    )
    _initialise(ukf, model)
    steps = []
    for measured in measurements:
        ukf.predict()
        ukf.update(measured)
        steps.append((ukf.x, ukf.P.diagonal(), ukf.x_prior))
    return Trajectory.from_steps(steps)


def _initialise(kalman: ExtendedKalmanFilter | UnscentedKalmanFilter, model: KnownModel) -> None:
    kalman.x, kalman.P = model.start.copy(), np.diag(model.start_std**2)
    kalman.Q, kalman.R = np.diag(model.process_std**2), np.diag(model.noise_std**2)
