"""The equations of robot_localization's EKF in `two_d_mode`, less its accelerations."""

from collections.abc import Sequence

import numpy as np

from fbf_ros.fbf.arrays import Floats

X, Y, YAW, SPEED, LATERAL, TURN = range(6)
MEASURED = (SPEED, LATERAL, TURN, TURN, X, Y)


def planar_ekf(
    time: Floats, readings: Floats, start: Floats, fix_std: float, settings: Sequence[float]
) -> Floats:
    """The positions, shape (rows, 2).

    Args:
        readings: A column for each of `MEASURED`; NaN where there is none.
        start: The first x, y and yaw.
        settings: Whether the pose's process noise grows with the twist, as with
            `dynamic_process_noise_covariance`. Then log10 of the deviations: of the process in position,
            yaw and the three rates, and of the first four readings.
    """
    is_dynamic, *exponents = settings
    variances = 100.0 ** np.array(exponents)
    process = np.r_[variances[0], variances[:5]]
    noises = np.r_[variances[5:], fix_std**2, fix_std**2]
    state = np.r_[start, 0.0, 0.0, 0.0]
    covariance = np.diag([fix_std**2, fix_std**2, 0.01, 100.0, 1.0, 1.0])
    jacobian = np.eye(6)
    positions = []
    for dt, row in zip(np.diff(time, prepend=time[0]), readings, strict=True):
        forward = dt * np.exp(1j * state[YAW])
        shift = forward * complex(state[SPEED], state[LATERAL])
        slopes = np.array([1j * shift, forward, 1j * forward])
        jacobian[X, YAW:TURN] = slopes.real
        jacobian[Y, YAW:TURN] = slopes.imag
        jacobian[YAW, TURN] = dt
        state[:SPEED] += shift.real, shift.imag, dt * state[TURN]
        added = dt * process
        if is_dynamic:
            added[:SPEED] *= state[SPEED:] @ state[SPEED:]
        covariance = jacobian @ covariance @ jacobian.T + np.diag(added)
        for column in np.flatnonzero(np.isfinite(row)):
            place = MEASURED[column]
            gain = covariance[:, place] / (covariance[place, place] + noises[column])
            state += gain * (row[column] - state[place])
            covariance -= np.outer(gain, covariance[place])
        positions.append(state[:YAW].copy())
    return np.array(positions)
