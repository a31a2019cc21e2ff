import math
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rosbags")

from benchmarks import soak
from benchmarks.soak_robot import CONFIG, LASTING, SPORADIC
from fbf_ros.fbf import Estimate, Settings, Status
from fbf_ros.stream.publishing.outputs import Output


def test_a_short_soak_meets_every_fault_and_stays_sound():
    findings = soak.soak(8000, config=replace(CONFIG, filter=Settings(self_tuning=False)))
    assert all(findings.faults[fault] for fault in SPORADIC + LASTING) and findings.steps >= 8000
    assert not +findings.violations and not findings.failed_updates
    assert findings.final_error < 1


@pytest.mark.parametrize(
    ("stamp", "mean", "covariance", "broken"),
    [
        (2, math.nan, [[1, 0], [0, 1]], "not finite"),
        (2, 0, [[1, 0], [0, math.inf]], "not finite"),
        (2, 0, [[1, 0.1], [0, 1]], "covariance not symmetric"),
        (2, 0, [[1e-20, 2e-10], [2e-10, 1]], "covariance not positive"),
        (2, 0, [[-1e-20, 0], [0, 1]], "covariance not positive"),
        (1, 0, [[1, 0], [0, 1]], "stamp does not rise"),
    ],
)
def test_the_checks_can_fail(stamp, mean, covariance, broken):
    def output(stamp, mean, covariance):
        estimate = Estimate(
            np.array([mean, 0.0]), np.array(covariance), np.zeros(2), Status.TRACKING, np.zeros(2)
        )
        return Output("", stamp, estimate, ("a", "b"), "")

    assert +soak.violations([output(1, 0, np.eye(2)), output(stamp, mean, covariance)], 0) == {broken: 1}
