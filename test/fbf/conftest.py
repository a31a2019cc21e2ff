import os

import numpy as np
import pytest

from fbf_ros.fbf.core.routines import routines_in_use
from fbf_ros.fbf.learning.objective import Objective

MOST_ROWS_ON_THE_TWINS = 24  # enough for a filter's first tuning


@pytest.fixture(scope="module", autouse=True)
def no_long_search_on_the_twins():
    """On the NumPy twins, a test is skipped when it comes to a long search, unless FBF_TEST_LONG is set."""
    score = Objective.__call__

    def score_few_rows(objective, *arguments, **keywords):
        if len(objective.rows) > MOST_ROWS_ON_THE_TWINS:
            pytest.skip("tuning on many rows takes minutes on the NumPy twins; set FBF_TEST_LONG=1")
        return score(objective, *arguments, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        if routines_in_use() != "native" and not os.environ.get("FBF_TEST_LONG"):
            patch.setattr(Objective, "__call__", score_few_rows)
        yield


@pytest.fixture(scope="session")
def finite_difference():
    """`finite_difference(function, point)`: the Jacobian, of shape value.shape + point.shape."""

    def jacobian(function, point, step=1e-6):
        point = np.asarray(point, dtype=float)
        nudges = step * np.eye(point.size).reshape(point.size, *point.shape)
        slopes = [np.subtract(function(point + d), function(point - d)) / (2 * step) for d in nudges]
        return np.stack(slopes, -1).reshape(np.shape(slopes[0]) + point.shape)

    return jacobian


@pytest.fixture(scope="session")
def pendulum():
    """`pendulum(rows, seed)`: true angles, noisy angles and torques of a driven pendulum, each (rows, 1)."""

    def record(rows, seed=0, noise=0.05):
        rng = np.random.default_rng(seed)
        torques = np.repeat(rng.uniform(-6, 6, rows // 15 + 1), 15)[:rows, None]
        angle, rate, angles = 0.3, 0.0, []
        for torque in torques[:, 0]:
            rate += 0.05 * (torque - 9 * np.sin(angle) - 1.5 * rate)
            angle += 0.05 * rate
            angles.append([angle])
        return np.array(angles), angles + noise * rng.normal(size=(rows, 1)), torques

    return record


@pytest.fixture(scope="session")
def follow():
    """`follow(fbf, measurements, ...)`: means and standard deviations from stepping through the rows."""

    def run(fbf, measurements, inputs=None, observations=None, dts=None):
        columns = [[None] * len(measurements) if c is None else c for c in (inputs, observations, dts)]
        estimates = [fbf.step(y, u, o, dt=dt) for y, u, o, dt in zip(measurements, *columns, strict=True)]
        return np.array([e.mean for e in estimates]), np.array([e.std for e in estimates])

    return run
