import itertools

import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, Settings
from fbf_ros.systems.reach import JointLimits, reach
from fbf_ros.systems.reaching_arms import ARMS


@pytest.fixture(scope="session")
def kinematic():
    """Settings under which the filter's own model costs nothing to find."""
    return Settings(self_tuning=False, terms="none", weight_covariance="blocks")


@pytest.fixture(scope="session")
def moves():
    """`moves(rows, seed, lower, upper)`: point-to-point motion, by default of the two-joint arm."""

    def record(rows, seed, lower=ARMS["arm2"].limits.lower, upper=ARMS["arm2"].limits.upper):
        limits = JointLimits(np.atleast_1d(lower), np.atleast_1d(upper))
        return np.array(list(itertools.islice(reach(limits, np.random.default_rng(seed)), rows)))

    return record


@pytest.fixture(scope="session")
def tips():
    def sense(angles, noise=0.005):
        return np.random.default_rng(len(angles)).normal(ARMS["arm2"].sense(angles), noise)

    return sense


@pytest.fixture(scope="session")
def lab_model(kinematic, moves, tips, follow, tmp_path_factory):
    """The file of a two-joint arm that has been taught for 2,000 rows."""
    fbf, angles = FunctionalBayesianFilter(2, 0, 2, kinematic), moves(2000, seed=0)
    follow(fbf, np.random.default_rng(1).normal(angles, 0.002), None, tips(angles))
    fbf.prepare()
    fbf.save(path := tmp_path_factory.mktemp("lab") / "arm.fbf")
    return path


@pytest.fixture
def field(lab_model):
    """That arm, switched on somewhere else."""
    fbf = FunctionalBayesianFilter.load(lab_model)
    fbf.reset_state()
    return fbf
