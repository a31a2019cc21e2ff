"""Whole steps against independent, dense implementations, and the two paths against each other."""

import copy

import numpy as np
import pytest
from fbf_ros.fbf.engine.batch import Batch
from fbf_ros.fbf.engine.lanes import STALE
from fbf_ros.fbf.engine.paths import path_in_use
from fbf_ros.fbf.modelling.model import Candidates, Model
from fbf_ros.fbf.modelling.plan import plan_blocks
from fbf_ros.fbf.modelling.quantities import learned
from fbf_ros.fbf.parts.sensors.coloured_noise import ColouredNoise
from fbf_ros.fbf.parts.sensors.limits import Limits
from fbf_ros.fbf.parts.sensors.misalignment import Misalignment
from fbf_ros.fbf.parts.sensors.repeats import Repeats
from fbf_ros.fbf.parts.sensors.steps import Steps
from fbf_ros.fbf.parts.sensors.zeros import Zeros
from scipy.linalg import expm

COLOURED = ColouredNoise(std=0.1, memory=2.0)


def functions(model, joint):
    """Ωᵀψ and the variance that the dictionary leaves out, straight from the kernel's definition."""
    m, n = model.arrays, model.lanes.size.states
    context, regressors = np.r_[m.context[0, :-n], joint[:n]], m.regressors[0]
    plus, minus = (context[regressors[name].astype(int)] for name in ("plus", "minus"))
    z = regressors["gain"] * (plus - minus) + regressors["bias"]
    whitened = m.whitener[0] @ np.exp(-0.5 * regressors["sharpness"] @ (m.centres[0] - z[:, None]) ** 2)
    weights = joint[n : n + m.prior[0].size].reshape(m.prior[0].shape)
    return weights @ np.r_[1, z, whitened], m.prior[0, :, -1] * (1 - whitened @ whitened)


def kalman_update(mean, covariance, innovation, jacobian, noise):
    gain = np.linalg.solve(jacobian @ covariance @ jacobian.T + np.diag(noise), jacobian @ covariance).T
    return mean + gain @ innovation, covariance - gain @ jacobian @ covariance


def rough(rows):
    """Four laps of the rows at uneven steps, with holes, repeats, zeros, an outlier, a jump and a restart."""
    rng, rows = np.random.default_rng(0), np.tile(rows, (4, 1))
    rows[:, 0] = rng.uniform(0.3, 2.5, len(rows))
    rows[:, 1:][rng.random(rows[:, 1:].shape) < 0.2] = np.nan
    rows[30:34, 1], rows[45, 2], rows[70, 0] = 0.25, 40.0, np.inf
    rows[60:, 1] += 8.0
    rows[12:20, 2] = 0.0
    return rows


@pytest.mark.parametrize(("form", "order"), [("map", 1), ("delay", 3), ("integrator", 2)])
@pytest.mark.parametrize("missing", [[], [1], [2, 3], [1, 2, 3]])
def test_block_equations_equal_a_dense_joint_ekf(
    form, order, missing, trained, joint_covariance, finite_difference
):
    model, rows = trained(form, order)
    m, n, row = model.arrays, model.lanes.size.states, rows[0]
    row[missing] = np.nan
    mean, covariance, sensors = m.mean[0].copy(), joint_covariance(model), m.sensors[0]
    model.step(row, True)
    fixed, drive, noise = np.split(m.transition[0], [n, n + 2], 1)

    def transition(joint):
        return np.r_[fixed @ joint[:n] + drive @ functions(model, joint)[0][:2], joint[n:]]

    jacobian, left_out = finite_difference(transition, mean), functions(model, mean)[1][:2]
    mean, covariance = transition(mean), jacobian @ covariance @ jacobian.T
    covariance[:n, :n] += noise + drive * left_out @ drive.T

    values = (row[1:4] - sensors["offset"]) / sensors["scale"]
    present = np.flatnonzero(np.isfinite(values[:2]))
    selector = np.eye(len(mean))[order * present]
    innovation = values[present] - selector @ mean
    mean, covariance = kalman_update(mean, covariance, innovation, selector, sensors["variance"][present])
    if np.isfinite(values[2]):
        expected, left_out = functions(model, mean)
        jacobian = finite_difference(lambda joint: functions(model, joint)[0][2:], mean)
        noise = sensors["variance"][2:] + left_out[2:]
        mean, covariance = kalman_update(mean, covariance, values[2:] - expected[2:], jacobian, noise)

    np.testing.assert_allclose(m.mean[0], mean, atol=1e-7)
    np.testing.assert_allclose(joint_covariance(model), covariance, atol=1e-7)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_without_learning_it_is_a_kalman_filter_at_any_step_length(order, trained):
    model, rows = trained(order=order, terms="none", n_observations=0)
    m, signal, chain = model.arrays, model.scales.signals[0], np.eye(order, k=1)
    mean, covariance = m.mean[0, :order].copy(), m.top[0, :order, :order].copy()
    intensity = np.diag(np.eye(order)[-1]) * (model.design.motions[0].process_noise_std / signal.scale) ** 2
    for row, dt in zip(rows, np.random.default_rng(0).uniform(0.1, 4.0, len(rows)), strict=True):
        row[0] = dt
        model.step(row, True)
        van_loan = expm(dt * np.block([[-chain, intensity], [np.zeros_like(chain), chain.T]]))
        transition = van_loan[order:, order:].T
        mean = transition @ mean
        covariance = transition @ (covariance @ transition.T + van_loan[:order, order:])
        innovation = (row[1:2] - signal.offset) / signal.scale - mean[:1]
        noise = [(model.design.noises[0].std / signal.scale) ** 2]
        mean, covariance = kalman_update(mean, covariance, innovation, np.eye(order)[:1], noise)
        np.testing.assert_allclose(m.mean[0, :order], mean, atol=1e-9)
        np.testing.assert_allclose(m.top[0, :order, :order], covariance, atol=1e-9)


def test_frozen_weights_do_not_move_and_the_state_still_does(trained, joint_covariance):
    model, rows = trained()
    before, n = learned(model), model.lanes.size.states
    for row in rows:
        model.step(row, False)
    after = learned(model)
    for name in ("block0/weights", "block0/centres"):
        np.testing.assert_array_equal(after[name], before[name])
    np.testing.assert_array_equal(*(each["block0/covariance"][n:, n:] for each in (after, before)))
    assert np.linalg.eigvalsh(joint_covariance(model)).min() > -1e-12
    assert np.abs(model.estimate(2, True).mean - rows[-1, 1:3]).max() < 0.3


def test_a_numerical_failure_is_counted_and_restarts_the_state_alone(trained):
    model, rows = trained()
    weights = learned(model)["block0/weights"]
    model.arrays.top[0, 0, 0] = rows[0, 1:] = np.nan
    model.step(rows[0], False)
    after = learned(model)
    assert after["block0/failures"] == 1
    assert not any(np.isnan(values).any() for values in after.values())
    np.testing.assert_array_equal(after["block0/weights"], weights)
    model.step(rows[1], False)
    np.testing.assert_allclose(model.estimate(2, True).mean, rows[1, 1:3], atol=0.2)


@pytest.mark.parametrize("periods", [3, 700, 60_000])
def test_coloured_noise_and_a_disturbance_stay_bounded_over_any_gap(periods, trained):
    model, rows = trained(terms="none", n_observations=0, motion={"disturbance": 0.1}, flaws=[COLOURED])
    model.step(np.r_[periods, np.full(rows.shape[1] - 1, np.nan)], True)
    covariance = model.arrays.top[0]
    assert not model.arrays.blocks["failures"].any()
    assert 0.5 < covariance[-1, -1] * (model.scales.signals[0].scale / COLOURED.std) ** 2 < 2
    assert np.linalg.eigvalsh(covariance).min() > -1e-9 * covariance.max()


CASES = [
    {"form": "map", "order": 1, "propagation": "cubature", "tail_dof": 3.0, "hidden_states": 1},
    {"form": "delay", "order": 4, "max_centres": 4, "kernel_width": 0.4, "outlier_gate": 2.0},
    {"angles": (0,), "motion": {"adaptation": 0.2, "disturbance": 0.1, "leak": 0.1}, "forgetting": 0.05},
    {"n_observations": 0, "weight_covariance": "blocks", "flaws": [COLOURED], "outlier_gate": 6.0},
    {"n_observations": 0, "terms": "linear", "propagation": "cubature", "input_lags": 3},
    {"n_observations": 0, "terms": "none", "flaws": [Steps(step=0.3), Limits(ceiling=0.8)]},
    {"n_observations": 0, "terms": "none", "flaws": [Zeros(longest=3), Steps(step=0.3)]},
    {"n_modes": 1, "flaws": [Repeats(hold=1, verdict=STALE), Misalignment(gain=1.1, delay=0.5, wander=0.01)]},
]


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_compiled_and_numpy_steps_agree(case, trained):
    if not path_in_use().is_compiled:
        pytest.skip("Numba is not in use, so there is only one path")
    model, rows = trained(**case)
    twin = copy.copy(model)
    twin.run = Batch(twin.lanes, twin.kernel).run
    for t, row in enumerate(rough(rows)):
        assert model.step(row, t % 10 > 0) == twin.step(row, t % 10 > 0)
        for name in ("summary", "covariance", "innovation"):
            mine, theirs = getattr(twin.arrays, name), getattr(model.arrays, name)
            np.testing.assert_allclose(mine, theirs, rtol=1e-4, atol=1e-5, err_msg=f"{name} at row {t}")
    for (name, mine), theirs in zip(learned(twin).items(), learned(model).values(), strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-4, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("is_numpy", [False, True])
@pytest.mark.parametrize("shared", [{}, {"n_observations": 0, "weight_covariance": "blocks"}], ids=str)
def test_each_candidate_of_a_batch_gets_what_it_would_alone(shared, is_numpy, trained):
    cases = [
        {"form": "map", "order": 1, "tail_dof": 3.0, "propagation": "cubature"},
        {"form": "delay", "order": 4, "kernel_width": 0.5, "outlier_gate": 3.0},
        {"terms": "linear", "input_lags": 4, "motion": {"adaptation": 0.2}, "flaws": [Steps(step=0.3)]},
        {"terms": "none", "order": 3, "flaws": [COLOURED]},
    ]
    models, rows = zip(*(trained(**case, **shared) for case in cases), strict=True)
    layout, scales, rows = models[0].layout, models[0].scales, rough(rows[0])
    rows[:70, 0] = rows[71:, 0] = 1.0
    together = Candidates(layout, scales, [plan_blocks(layout, scales, m.design) for m in models], True)
    if is_numpy:
        together.run = Batch(together.lanes, together.kernel).run
    alone = np.hstack([Model(layout, scales, m.design).replay(rows) for m in models])
    np.testing.assert_allclose(together.replay(rows), alone, rtol=1e-5, atol=1e-5)
