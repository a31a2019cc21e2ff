"""Predict and update against independent, dense implementations."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from fbf_ros.fbf.core import kalman
from fbf_ros.fbf.core.likelihoods import gaussian
from fbf_ros.fbf.sensors.coloured_noise import ColouredNoise
from fbf_ros.fbf.storage.beliefs import describe_belief

COLOURED = ColouredNoise(std=0.1, memory=2.0)


def kalman_update(mean, covariance, innovation, jacobian, noise):
    gain = np.linalg.solve(jacobian @ covariance @ jacobian.T + np.diag(noise), jacobian @ covariance).T
    return mean + gain @ innovation, covariance - gain @ jacobian @ covariance


def random_belief(rng, batch=3, size=7):
    root = rng.normal(size=(batch, size, size))
    return SimpleNamespace(mean=rng.normal(size=(batch, size)), covariance=root @ root.swapaxes(1, 2))


def step(model, row, learning=True):
    return model.step(row[None].copy(), model.blank_outcomes(1), 0, learning)


@pytest.mark.parametrize("seed", range(3))
def test_predict_is_the_dense_equation_with_weights_that_stay(seed):
    rng = np.random.default_rng(seed)
    belief, moved, jacobian = random_belief(rng), rng.normal(size=(3, 2)), rng.normal(size=(3, 2, 7))
    whole, noise = np.tile(np.eye(7), (3, 1, 1)), np.diag([0.1, 0.2, 0, 0, 0, 0, 0])
    whole[:, :2] = jacobian
    mean, covariance = np.c_[moved, belief.mean[:, 2:]], whole @ belief.covariance @ whole.swapaxes(1, 2)
    kalman.predict(belief, moved, jacobian, noise[:2, :2])
    np.testing.assert_array_equal(belief.mean, mean)
    np.testing.assert_allclose(belief.covariance, covariance + noise, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_readings_taken_in_turn_give_the_dense_update_and_its_likelihood(seed):
    rng, noise, learns = np.random.default_rng(seed), np.array([0.5, 1.0, 2.0]), np.array([True, False, True])
    belief, errors, jacobian = random_belief(rng), rng.normal(size=(3, 3)), rng.normal(size=(3, 3, 7))
    means, covariances = belief.mean.copy(), belief.covariance.copy()
    innovations = kalman.innovate(belief, errors, jacobian, lambda r, *moments: gaussian(*moments, noise[r]))
    np.testing.assert_array_equal(belief.covariance, covariances)
    kalman.update(belief, innovations, 2, learns)
    for b, h in enumerate(jacobian):
        mean, covariance = kalman_update(means[b], covariances[b], errors[b], h, noise)
        if not learns[b]:
            mean[2:], covariance[2:, 2:] = means[b, 2:], covariances[b, 2:, 2:]
        np.testing.assert_allclose(belief.mean[b], mean, atol=1e-10)
        np.testing.assert_allclose(belief.covariance[b], covariance, atol=1e-10)
        density = multivariate_normal.logpdf(errors[b], cov=h @ covariances[b] @ h.T + np.diag(noise))
        assert innovations.evidence.loss[b].sum() + 1.5 * np.log(2 * np.pi) == pytest.approx(-density)


def functions(model, joint):
    """Ωᵀψ and the variance that the dictionary leaves out, straight from the kernel's definition."""
    belief, regressors, prior = model.belief, model.system.regressors[0], model.system.prior[0]
    n = belief.size.states
    context = np.r_[0.0, belief.inputs.ravel(), joint[:n]]
    z = regressors["gain"] * (context[regressors["plus"]] - context[regressors["minus"]]) + regressors["bias"]
    kernels = np.exp(-0.5 * regressors["sharpness"] @ (belief.centres[0] - z[:, None]) ** 2)
    whitened = belief.whitener[0] @ kernels
    weights = joint[n : n + prior.size].reshape(prior.shape)
    return weights @ np.r_[1, z, whitened], prior[:, -1] * (1 - whitened @ whitened)


@pytest.mark.parametrize(("form", "order"), [("map", 1), ("delay", 3), ("integrator", 2)])
@pytest.mark.parametrize("missing", [[], [1], [2, 3], [1, 2, 3]])
def test_block_equations_equal_a_dense_joint_ekf(form, order, missing, trained, finite_difference):
    """Every reading is linearised at the prediction."""
    model, rows = trained(form, order)
    belief, n, row, sensors = model.belief, model.belief.size.states, rows[0], model.system.sensors[0]
    row[missing] = np.nan
    mean, covariance = belief.mean[0].copy(), belief.covariance[0].copy()
    step(model, row)
    fixed, drive, noise = np.split(model.system.series[0].sum(0), [n, n + 2], 1)

    def transition(joint):
        return np.r_[fixed @ joint[:n] + drive @ functions(model, joint)[0][:2], joint[n:]]

    def readings(joint):
        return np.r_[joint[0], joint[order], functions(model, joint)[0][2]]

    jacobian, left_out = finite_difference(transition, mean), functions(model, mean)[1][:2]
    mean, covariance = transition(mean), jacobian @ covariance @ jacobian.T
    covariance[:n, :n] += noise + drive * left_out @ drive.T

    errors = (row[1:4] - sensors["offset"]) / sensors["scale"] - readings(mean)
    noise, seen = sensors["variance"] + [0, 0, functions(model, mean)[1][2]], np.isfinite(errors)
    jacobian = finite_difference(readings, mean)
    mean, covariance = kalman_update(mean, covariance, errors[seen], jacobian[seen], noise[seen])

    np.testing.assert_allclose(belief.mean[0], mean, atol=1e-7)
    np.testing.assert_allclose(belief.covariance[0], covariance, atol=1e-7)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_without_learning_it_is_a_kalman_filter_at_any_step_length(order, trained):
    model, rows = trained(order=order, terms="none", n_observations=0)
    belief, signal, chain = model.belief, model.scales.signals[0], np.eye(order, k=1)
    mean, covariance = belief.mean[0, :order].copy(), belief.covariance[0, :order, :order].copy()
    intensity = np.diag(np.eye(order)[-1]) * (model.design.motions[0].process_noise_std / signal.scale) ** 2
    for row, dt in zip(rows, np.random.default_rng(0).integers(6, 256, len(rows)) / 64, strict=True):
        row[0] = dt
        step(model, row)
        van_loan = expm(dt * np.block([[-chain, intensity], [np.zeros_like(chain), chain.T]]))
        transition = van_loan[order:, order:].T
        mean = transition @ mean
        covariance = transition @ (covariance @ transition.T + van_loan[:order, order:])
        innovation = (row[1:2] - signal.offset) / signal.scale - mean[:1]
        noise = [(model.design.noises[0].std / signal.scale) ** 2]
        mean, covariance = kalman_update(mean, covariance, innovation, np.eye(order)[:1], noise)
        np.testing.assert_allclose(belief.mean[0, :order], mean, atol=1e-9)
        np.testing.assert_allclose(belief.covariance[0, :order, :order], covariance, atol=1e-9)


def test_frozen_weights_do_not_move_and_the_state_still_does(trained):
    model, rows = trained(forgetting=0.01)
    belief, n = model.belief, model.belief.size.states
    weights, covariance = belief.weights.copy(), belief.covariance[0, n:, n:].copy()
    for row in rows:
        step(model, row, False)
    np.testing.assert_array_equal(belief.weights, weights)
    np.testing.assert_array_equal(belief.covariance[0, n:, n:], covariance)
    assert np.linalg.eigvalsh(belief.covariance[0]).min() > -1e-12
    assert np.abs(model.mean - rows[-1, 1:3]).max() < 0.3


def test_a_numerical_failure_is_counted_and_restarts_the_state_alone(trained):
    model, rows = trained()
    weights = model.belief.weights.copy()
    model.belief.covariance[0, 0, 0] = rows[0, 1:] = np.nan
    step(model, rows[0], False)
    assert model.failures == 1
    after = describe_belief(model)
    assert [name for name, values in after.items() if name != "report" and np.isnan(values).any()] == []
    np.testing.assert_array_equal(model.belief.weights, weights)
    step(model, rows[1], False)
    np.testing.assert_allclose(model.mean, rows[1, 1:3], atol=0.2)


@pytest.mark.parametrize("periods", [3, 700, 60_000])
def test_coloured_noise_and_a_disturbance_stay_bounded_over_any_gap(periods, trained):
    model, rows = trained(terms="none", n_observations=0, motion={"disturbance": 0.1}, flaws=[COLOURED])
    step(model, np.r_[periods, np.full(rows.shape[1] - 1, np.nan)])
    n = model.belief.size.states
    covariance = model.belief.covariance[0, :n, :n]
    assert not model.failures
    assert 0.5 < covariance[-1, -1] * (model.scales.signals[0].scale / COLOURED.std) ** 2 < 2
    assert np.linalg.eigvalsh(covariance).min() > -1e-9 * covariance.max()
