from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("filterpy")

from benchmarks.reproduction import arm_experiment, command, ours, parameter_search


def test_one_pass_learns_a_constant_and_random_batches_follow_the_walk(capsys):
    assert command.main(["--arm-training", "--quick", "--first-seed", "0", "--workers", "1"]) == 0
    lines = [line.strip("|").split("|") for line in capsys.readouterr().out.splitlines() if "|" in line]
    rows = {name.strip(): [cell.strip() for cell in cells] for name, *cells in lines}
    assert rows["CKF"][:2] == ["1.00", "1.00"]
    *_, moved, slope, _ = map(float, rows["One pass"])
    assert moved < 0.3 and slope < 0.2
    for name in ("Random batches", "Least squares, tip in s"):
        *_, moved, slope, _ = map(float, rows[name])
        assert moved > 0.5 and slope > 0.5, name


def test_algorithm_1_sees_neither_the_true_angles_nor_later_tips():
    (method,) = (method for method in arm_experiment.METHODS if method.name == ours.TUNED)
    parameters = parameter_search.tuned_parameters(arm_experiment.EXPERIMENT, arm_experiment.CASE, method)
    trial = arm_experiment.simulate(arm_experiment.CASE, 0)
    tips = np.r_[trial.observations[:-550], -trial.observations[-550:]]
    blind = replace(trial, truth=None, training_truth=None, observations=tips)
    assert_allclose(method.run(blind, **parameters).mean[:50], method.run(trial, **parameters).mean[:50])
