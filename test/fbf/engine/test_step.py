"""The engine against independent, dense implementations."""

import copy

import numpy as np
import pytest
from fbf_ros.fbf.engine.core import FAILURES
from fbf_ros.fbf.model import NO_HISTORY
from scipy.linalg import expm

from fbf_ros.fbf.engine import compiler, step


def learned(model, joint, context):
    """Ωᵀψ and the variance that the dictionary leaves out, straight from the kernel's definition."""
    core = model.cores[0]
    features, n = core.features, core.first_weight
    z = features.from_context @ np.r_[context[:-n], joint[:n]]
    kernels = np.exp(-0.5 * features.sharpness @ (features.centres - z[:, None]) ** 2)
    psi = features.whitener @ np.r_[1, z, kernels]
    weights = joint[n : n + core.weights.size].reshape(core.weights.shape)
    return weights @ psi, features.prior[:, -1] * (1 - np.sum(psi[1 + len(z) :] ** 2))


def kalman_update(mean, covariance, innovation, jacobian, noise):
    gain = np.linalg.solve(jacobian @ covariance @ jacobian.T + np.diag(noise), jacobian @ covariance).T
    return mean + gain @ innovation, covariance - gain @ jacobian @ covariance


@pytest.mark.parametrize(("form", "order"), [("map", 1), ("delay", 3), ("integrator", 2)])
@pytest.mark.parametrize("missing", [[], [1], [2, 3], [1, 2, 3]])
def test_block_equations_equal_a_dense_joint_ekf(form, order, missing, trained, advance, finite_difference):
    model, rows = trained(form, order)
    core, row = model.cores[0], rows[0].copy()
    row[missing] = np.nan
    mean, covariance, n = core.mean.copy(), core.covariance.copy(), core.first_weight
    advance(model, row)
    context, drive, sensors = model.shared.context, core.transition.drive, core.sensors

    def transition(joint):
        return np.r_[drive @ np.r_[joint[:n], learned(model, joint, context)[0][:2]], joint[n:]]

    jacobian, left_out = finite_difference(transition, mean), learned(model, mean, context)[1][:2]
    mean, covariance = transition(mean), jacobian @ covariance @ jacobian.T
    covariance[:n, :n] += core.transition.noise + drive[:, n:] * left_out @ drive[:, n:].T

    values = (row[1:4] - sensors.offset) / sensors.scale
    present = np.flatnonzero(np.isfinite(values[:2]))
    selector = np.eye(len(mean))[core.channels.first_state[present]]
    innovation = values[present] - selector @ mean
    mean, covariance = kalman_update(mean, covariance, innovation, selector, sensors.variance[present])
    if np.isfinite(values[2]):
        expected, left_out = learned(model, mean, context)
        jacobian = finite_difference(lambda joint: learned(model, joint, context)[0][2:], mean)
        noise = sensors.variance[2:] + left_out[2:]
        mean, covariance = kalman_update(mean, covariance, values[2:] - expected[2:], jacobian, noise)

    np.testing.assert_allclose(core.mean, mean, atol=1e-7)
    np.testing.assert_allclose(core.covariance, covariance, atol=1e-7)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_without_learning_it_is_a_kalman_filter_at_any_step_length(order, trained, advance):
    model, rows = trained(order=order, terms="none", n_observations=0)
    core, scale = model.cores[0], model.scales.signals[0].scale
    mean, covariance = core.mean[:order].copy(), core.covariance[:order, :order].copy()
    intensity = np.zeros((order, order))
    intensity[-1, -1] = (model.design.process_noise_std[0] / scale) ** 2
    chain = np.eye(order, k=1)
    for row, dt in zip(rows, np.random.default_rng(0).uniform(0.1, 4.0, len(rows)), strict=True):
        row[0] = dt
        advance(model, row)
        blocks = expm(
            dt * np.block([[-chain, intensity], [np.zeros_like(chain), chain.T]])
        )  # Van Loan's method
        transition = blocks[order:, order:].T
        mean, covariance = (
            transition @ mean,
            transition @ (covariance @ transition.T + blocks[:order, order:]),
        )
        innovation = (row[1:2] - core.sensors.offset[0]) / scale - mean[:1]
        mean, covariance = kalman_update(
            mean, covariance, innovation, np.eye(order)[:1], core.sensors.variance[:1]
        )
        np.testing.assert_allclose(core.mean[:order], mean, atol=1e-9)
        np.testing.assert_allclose(core.covariance[:order, :order], covariance, atol=1e-9)


def test_frozen_weights_do_not_move_and_the_state_still_does(trained, advance):
    model, rows = trained()
    core, before = model.cores[0], copy.copy(model).cores[0]
    for row in rows:
        advance(model, row, learning=False)
    n = core.first_weight
    np.testing.assert_array_equal(core.weights, before.weights)
    np.testing.assert_array_equal(core.covariance[n:, n:], before.covariance[n:, n:])
    np.testing.assert_array_equal(core.features.centres, before.features.centres)
    assert np.linalg.eigvalsh(core.covariance).min() > -1e-12
    assert np.abs(model.estimate(2, True).mean - rows[-1, 1:3]).max() < 0.3


def test_a_numerical_failure_is_counted_and_restarts_the_state_alone(trained, advance):
    model, rows = trained()
    core = model.cores[0]
    weights = core.weights.copy()
    core.covariance[0, 0] = np.nan
    advance(model, rows[0], learning=False)
    assert model.shared.memory[FAILURES] == 1
    assert np.isfinite(model.memory[~np.isinf(model.memory)]).all()
    np.testing.assert_array_equal(core.weights, weights)
    np.testing.assert_allclose(model.estimate(2, True).mean, rows[0, 1:3], atol=0.2)


@pytest.mark.skipif(not compiler.COMPILED, reason="Numba is not in use, so there is only one path")
@pytest.mark.parametrize(
    "case",
    [
        {"form": "map", "order": 1, "propagation": "cubature", "tail_dof": 3.0, "hidden_states": 1},
        {"form": "delay", "order": 4, "max_centres": 4, "kernel_width": 0.4, "outlier_gate": 2.0},
        {"angles": (0,), "adaptation": (0.2, 0.2), "forgetting": (0.05, 0.05), "disturbance": (0.1, 0.1)},
        {"n_observations": 0, "weight_covariance": "blocks", "ripple": (0.1, 0.1)},
        {"n_observations": 0, "terms": "linear", "propagation": "cubature"},
        {"n_observations": 0, "terms": "none"},
    ],
    ids=str,
)
def test_compiled_and_numpy_steps_agree(case, trained, advance):
    model, rows = trained(**case)
    twin = copy.copy(model)
    uncompiled = [compiler.with_plain_numbers(record) for record in (*twin.cores, twin.shared)]
    rng = np.random.default_rng(0)
    for row in np.tile(rows, (4, 1)):
        row[0] = rng.uniform(0.3, 2.5)
        row[1:][rng.random(len(row) - 1) < 0.2] = np.nan
        assert advance(model, row) == step.record_step(uncompiled, row.copy(), True, NO_HISTORY, 0)
        np.testing.assert_allclose(twin.report, model.report, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(twin.memory, model.memory, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("periods", [3, 700, 60_000])
def test_a_ripple_and_a_disturbance_stay_bounded_over_any_gap(periods, trained, advance):
    model, rows = trained(terms="none", n_observations=0, ripple=(0.1, 0.1), disturbance=(0.1, 0.1))
    advance(model, np.r_[periods, np.full(rows.shape[1] - 1, np.nan)])
    core = model.cores[0]
    ripple = core.channels.first_state[1] - 1
    assert model.shared.memory[FAILURES] == 0
    assert 0.5 < core.covariance[ripple, ripple] * (core.channels.scale[0] / 0.1) ** 2 < 2
    assert np.linalg.eigvalsh(core.covariance).min() > -1e-9 * core.covariance.max()
