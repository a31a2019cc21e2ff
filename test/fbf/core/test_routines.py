"""The native routines against their NumPy twins, and the choice between them."""

import copy
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf.core import numpy_routines
from fbf_ros.fbf.core.routines import routines_in_use
from fbf_ros.fbf.core.system import INNOVATION, Belief, System
from fbf_ros.fbf.models.model import timings_of
from fbf_ros.fbf.sensors.coloured_noise import ColouredNoise
from fbf_ros.fbf.sensors.declarations import Limits
from fbf_ros.fbf.sensors.differenced_noise import DifferencedNoise
from fbf_ros.fbf.sensors.misalignment import Misalignment
from fbf_ros.fbf.sensors.repeats import Repeats
from fbf_ros.fbf.sensors.steps import Steps
from fbf_ros.fbf.storage.beliefs import describe_belief

needs_native = pytest.mark.skipif(routines_in_use() != "native", reason="only the NumPy twins are in use")


def swing(x, u, dt):
    return [x[0] + 0.2 * dt * x[1], 0.9 * x[1] + dt * (0.1 * u[0] - 0.2 * np.sin(x[0]))]


def tip(x):
    return [np.sin(x[0]) + 0.3 * x[1], 0.5 * x[0] * x[1]]


ALONE, BLOCKS = {"n_observations": 0}, {"n_observations": 0, "weight_covariance": "blocks"}
ADAPTING = {"adaptation": 0.2}
CASES = {
    "exact, with two observations": {"n_observations": 2, "motion": ADAPTING, "outlier_gate": 6.0},
    "hidden": {"form": "map", "order": 1, "propagation": "cubature", "tail_dof": 3.0, "hidden_states": 1},
    "delay": {"form": "delay", "order": 4, "max_centres": 4, "kernel_width": 0.4, "outlier_gate": 2.0},
    "angle": {
        "arguments": {"angles": [0]}, "motion": ADAPTING | {"disturbance": 0.1, "leak": 0.1},
        "forgetting": 0.05,
    },
    "blocks": BLOCKS | {"flaws": [ColouredNoise(std=0.1, memory=2.0)], "outlier_gate": 6.0},
    "cubature in blocks": BLOCKS | {"propagation": "cubature", "tail_dof": 5.0, "motion": ADAPTING},
    "lags": ALONE | {"terms": "linear", "propagation": "cubature", "input_lags": 3},
    "cells": ALONE | {"terms": "none", "flaws": [Steps(step=0.5)], "noise_std": 0.05, "motion": ADAPTING},
    "limits": ALONE | {"terms": "none", "order": 3, "flaws": [Limits(floor=-0.7, ceiling=0.8)]},
    "modes": {"arguments": {"n_modes": 1}, "flaws": [Repeats(hold=1), DifferencedNoise(std=0.05)]},
    "second sensor": {"arguments": {"sensors": [0, 1, 0]}, "outlier_gate": 6.0, "motion": ADAPTING},
    "misaligned, in blocks": BLOCKS | {
        "arguments": {"sensors": [0, 1, 0]}, "flaws": [Misalignment(gain=1.1, delay=0.5, wander=0.01)],
    },
    "known f": ALONE | {"arguments": {"transition": swing, "sensors": [0]}, "motion": ADAPTING},
    "known h": {"n_observations": 2, "terms": "none", "arguments": {"observation": tip, "angles": [1]}},
    "known f and h": {
        "n_observations": 2, "arguments": {"transition": swing, "observation": tip, "sensors": [1]},
    },
}  # fmt: skip


def rough(rows, layout, rng):
    """Four laps of the rows at uneven steps, with holes, repeats, an outlier, a jump and a restart."""
    rows = np.tile(rows, (4, 1))
    rows[:, 0] = rng.uniform(0.3, 2.5, len(rows))
    given, variances = rows[:, 1 : layout.mode_columns.stop], rows[:, layout.variance_columns]
    given[rng.random(given.shape) < 0.2] = np.nan
    variances[::7] = rng.uniform(0.001, 0.1, variances[::7].shape)
    rows[12:24, 2], rows[30:34, 1], rows[45, 1], rows[70, 0], rows[50, 0] = np.nan, 0.25, 40.0, np.inf, 0.0
    rows[60:, 1] += 8.0
    return rows


def twin_of(model):
    twin = copy.copy(model)
    twin.routines = numpy_routines.Routines(twin.system, twin.belief, twin.gates, twin.scales.period)
    return twin


def assert_same(model, twin, where=""):
    for (name, native), plain in zip(*(describe_belief(x).items() for x in (model, twin)), strict=True):
        np.testing.assert_allclose(native, plain[1], rtol=1e-5, atol=1e-6, err_msg=f"{name} {where}")
    assert (model.outliers, model.republished, model.failures) == (twin.outliers, twin.republished, 0)


@needs_native
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)), ids=list(CASES))
def test_steps_and_their_reports_agree(seed, case, trained):
    (model, rows), rng = trained(**CASES[case], seed=seed), np.random.default_rng(seed)
    model.system.inflation[:] = rng.uniform(1, 2, model.system.inflation.shape)
    model.belief.channels["lag"] = rng.normal(0, 0.1, model.belief.channels.shape)
    if seed % 2:
        model.system.channels["noise"] = 0.02
        model.system.correlation[model.system.correlation == 0] = 0.4
    twin, rows = twin_of(model), rough(rows, model.layout, rng)
    for t in range(len(rows)):
        outcomes = [each.replay(rows[t : t + 1], t % 10 > 0) for each in (model, twin)]
        np.testing.assert_allclose(*outcomes, rtol=1e-5, atol=1e-6, err_msg=f"row {t}")
        np.testing.assert_allclose(model.belief.report, twin.belief.report, 1e-5, 1e-6, err_msg=f"row {t}")
        if t % 20 == 19:
            assert_same(model, twin, f"at row {t}")


@needs_native
@pytest.mark.parametrize(("learning", "is_blind"), [(True, False), (False, False), (False, True)])
@pytest.mark.parametrize("case", CASES)
def test_replays_agree(case, learning, is_blind, trained):
    model, rows = trained(**CASES[case], seed=100)
    rows = rough(rows, model.layout, np.random.default_rng(100))[:25]
    twin, timings = twin_of(model), timings_of(copy.copy(model.clock), rows, model.layout, model.scales)
    outcomes = [model.blank_outcomes(len(rows)) for _ in range(2)]
    for each, own in zip((model, twin), outcomes, strict=True):
        each.gates[:] = np.inf
        assert each.routines.replay(rows, own, timings, 2, 24, learning, is_blind) == (24, 0)
    assert np.isfinite(outcomes[0][2:24, 0, INNOVATION, 0]).sum() > 10 and np.isnan(outcomes[0][24]).all()
    np.testing.assert_allclose(*outcomes, rtol=1e-5, atol=1e-6)
    assert_same(model, twin)


@pytest.mark.parametrize("case", ["blocks", "second sensor", "modes"])
def test_a_replay_is_what_single_steps_give(case, trained):
    model, rows = trained(**CASES[case])
    stepped, rows = copy.copy(model), rough(rows, model.layout, np.random.default_rng(0))
    outcomes = stepped.blank_outcomes(len(rows))
    for t in range(len(rows)):
        stepped.step(rows, outcomes, t, True)
    np.testing.assert_allclose(model.replay(rows), outcomes, rtol=1e-9)
    np.testing.assert_allclose(model.belief.report, stepped.belief.report, rtol=1e-9)


@pytest.mark.parametrize("is_numpy", [False, True])
@pytest.mark.parametrize("case", ["exact, with two observations", "blocks", "known f and h"])
def test_each_of_some_stacked_candidates_gets_what_it_would_alone(case, is_numpy, trained):
    variants = [{}, {"tail_dof": 3.0, "noise_std": 0.2}, {"kernel_width": 0.7, "forgetting": 0.02}, {}]
    models, rows = zip(*(trained(**CASES[case] | variant) for variant in variants), strict=True)
    first, layout = models[0], models[0].layout
    models[-1].belief.mean[0, 0] = np.nan  # one that has broken must not disturb the others
    rows = rough(rows[0], layout, np.random.default_rng(0))[:40]
    timings = timings_of(first.clock, rows, layout, first.scales)
    gates, together = np.full(layout.n_measured, np.inf), Belief(first.belief.size._replace(candidates=4))
    for name in set(Belief.__annotations__) - {"report"}:
        getattr(together, name)[:] = np.concatenate([getattr(model.belief, name) for model in models])
    kind = numpy_routines.Routines if is_numpy else type(first.routines)
    outcomes = np.empty((len(rows), 4, 3, layout.n_measured))
    system = System(*map(np.concatenate, zip(*(model.system for model in models), strict=True)))
    routines = kind(system, together, gates, first.scales.period)
    assert routines.replay(rows, outcomes, timings, 0, len(rows), True, False) == (len(rows), 0)
    for k, model in enumerate(models[:-1]):
        model.gates[:], alone = np.inf, model.blank_outcomes(len(rows))
        model.routines.replay(rows, alone, timings, 0, len(rows), True, False)
        np.testing.assert_allclose(outcomes[:, k], alone[:, 0], rtol=1e-5, atol=1e-6)
    assert np.isnan(outcomes[:, -1]).all()


PROGRAM = """
from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.fbf.core.routines import routines_in_use

for _ in range(2):
    fbf = FunctionalBayesianFilter(1)
    estimates = [fbf.step([2.0]) for _ in range(3)]
print(routines_in_use(), estimates[-1].mean.round(6))
"""
UNBUILT = "import sys; sys.modules['fbf_ros._native'] = None"


@pytest.mark.parametrize(
    ("start", "variable", "chosen", "warnings"),
    [
        (UNBUILT, "", "NumPy", 1),
        (UNBUILT, "1", "NumPy", 0),
        ("", "1", "NumPy", 0),
        pytest.param("", "0", "native", 0, marks=needs_native),
    ],
    ids=["unbuilt", "unbuilt and unwanted", "unwanted", "built"],
)
def test_the_twins_stand_in_and_say_so_once_unless_they_were_asked_for(start, variable, chosen, warnings):
    done = subprocess.run(
        [sys.executable, "-c", start + PROGRAM], cwd=Path(__file__).parents[3], capture_output=True,
        text=True, env=os.environ | {"FBF_NO_NUMBA": variable}, check=True,
    )  # fmt: skip
    assert done.stdout.split() == [chosen, "[2.]"]
    assert done.stderr.count("the native routines were not built") == warnings
