from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from fbf_ros.fbf.paper import recursion
from fbf_ros.fbf.paper.paper_settings import PaperSettings

SIZE, N_INPUTS = 3, 2
OUTPUTS = np.array([1, 2])
NOISE = np.array([0.5, 0.8])
SEEDS = st.integers(0, 10_000)
KAARMA = PaperSettings(state_gain=0, weight_variance=1, weight_update="gradient", weight_gain=0.05)

quick = settings(max_examples=15, deadline=None, derandomize=True)


def gram(a, b, state_kernel, input_kernel):
    squares = (a[:, None] - b[None]) ** 2
    return np.exp(-state_kernel * squares[..., :SIZE].sum(2) - input_kernel * squares[..., SIZE:].sum(2))


def learn(chosen, inputs, outputs, belief=None):
    belief = belief or recursion.first_belief(SIZE, N_INPUTS, chosen)
    for u, d in zip(inputs, outputs, strict=True):
        belief = recursion.predict_jointly(belief, u, chosen)
        if d is not None:
            belief = recursion.update(belief, OUTPUTS, d, NOISE, chosen)
    return belief


def trained(rng, steps=10):
    """A model with some structure in it, at the start of a new sequence."""
    belief = learn(PaperSettings(), rng.normal(size=(steps, N_INPUTS)), rng.normal(size=(steps, 2)))
    return recursion.restart(belief, rng.normal(size=SIZE) / 2, np.eye(SIZE))


@quick
@given(seed=SEEDS)
def test_the_jacobian_matches_finite_differences(finite_difference, seed):
    rng = np.random.default_rng(seed)
    belief, u = trained(rng), rng.normal(size=N_INPUTS)
    chosen = PaperSettings(state_kernel=0.3, input_kernel=0.1)
    numeric = finite_difference(
        lambda s: recursion.transition(replace(belief, state=s), u, chosen)[0], belief.state
    )
    assert_allclose(recursion.transition(belief, u, chosen)[1], numeric, atol=1e-8)


@quick
@given(seed=SEEDS, state_gain=st.sampled_from([1, 0.5]), weight_gain=st.sampled_from([1, 0.1]))
def test_the_kernel_trick_equals_the_block_equations_on_explicit_features(
    finite_difference, seed, state_gain, weight_gain
):
    rng = np.random.default_rng(seed)
    chosen = PaperSettings(
        state_kernel=0.4, input_kernel=0.7, state_variance=0.6, weight_variance=0.3,
        state_gain=state_gain, weight_gain=weight_gain, seed=seed,
    )  # fmt: skip
    inputs, outputs = rng.normal(size=(8, N_INPUTS)), list(rng.normal(size=(8, 2)))
    outputs[3] = None
    result = learn(chosen, inputs, outputs)

    # Every feature that the run meets lies in the span of the final dictionary.
    root = np.linalg.cholesky(gram(result.centres, result.centres, 0.4, 0.7))
    n = len(root)

    def advance(joint, u):
        point = np.r_[joint[:SIZE], u][None]
        feature = np.linalg.solve(root, gram(result.centres, point, 0.4, 0.7)[:, 0])
        return np.r_[joint[SIZE:].reshape(SIZE, n) @ feature, joint[SIZE:]]

    first = recursion.first_belief(SIZE, N_INPUTS, chosen)
    x = np.r_[first.state, np.outer(first.coefficients[0], root[0]).ravel()]
    p = q = np.diag(np.r_[np.full(SIZE, 0.6), np.full(SIZE * n, 0.3)])
    h = np.eye(len(x))[OUTPUTS]
    scale = np.r_[np.full(SIZE, state_gain), np.full(SIZE * n, weight_gain)][:, None]
    for u, d in zip(inputs, outputs, strict=True):
        f = finite_difference(lambda joint, u=u: advance(joint, u), x)
        x, p = advance(x, u), f @ p @ f.T + q
        if d is not None:
            gain = scale * (p @ h.T @ np.linalg.inv(h @ p @ h.T + np.diag(NOISE)))
            x, removed = x + gain @ (d - h @ x), gain @ h @ p
            traces = removed.diagonal()[SIZE:].reshape(SIZE, n).sum(1)
            p4 = np.diag(np.maximum(p.diagonal()[SIZE:] - traces.repeat(n), 0))
            p2 = (p - removed)[:SIZE, SIZE:]
            p = block_diag((p - removed)[:SIZE, :SIZE], p4)
            p[:SIZE, SIZE:], p[SIZE:, :SIZE] = p2, p2.T

    assert_allclose(result.state, x[:SIZE], atol=1e-6)
    assert_allclose((result.coefficients.T @ root).ravel(), x[SIZE:], atol=1e-6)
    assert_allclose(result.covariance, p[:SIZE, :SIZE], atol=1e-6)
    assert_allclose(result.weight_variance, p.diagonal()[SIZE::n], atol=1e-6)
    assert_allclose(np.hstack(result.cross @ root[-result.cross.shape[2] :]), p[:SIZE, SIZE:], atol=1e-6)


def test_the_weight_variance_falls_by_the_papers_double_sum_under_its_own_kernel():
    rng = np.random.default_rng(0)
    chosen = PaperSettings(weight_covariance_kernel=0.2, weight_gain=0.3)
    prior = learn(chosen, rng.normal(size=(7, N_INPUTS)), [*rng.normal(size=(6, 2)), None])
    posterior = recursion.update(prior, OUTPUTS, np.zeros(2), NOISE, chosen)
    n = np.linalg.inv(prior.covariance[1:, 1:] + np.diag(NOISE))
    kernels = gram(prior.centres[1:], prior.centres[1:], 0.2, chosen.input_kernel)
    varsigma = [(v[OUTPUTS].T @ n @ v[OUTPUTS] * kernels).sum() for v in prior.cross]
    assert_allclose(prior.weight_variance - posterior.weight_variance, 0.3 * np.array(varsigma))


def test_the_state_covariance_takes_its_own_kernel():
    rng = np.random.default_rng(1)
    chosen = PaperSettings(state_covariance_kernel=0.1)
    belief = learn(chosen, rng.normal(size=(6, N_INPUTS)), rng.normal(size=(6, 2)))
    u = rng.normal(size=N_INPUTS)
    jacobian = recursion.transition(belief, u, chosen)[1]
    k = gram(belief.centres[1:], np.r_[belief.state, u][None], 0.1, chosen.input_kernel)[:, 0]
    mixed = jacobian @ (belief.cross @ k).T
    expected = (
        jacobian @ belief.covariance @ jacobian.T + mixed + mixed.T + np.diag(belief.weight_variance + 1)
    )
    assert_allclose(recursion.predict_jointly(belief, u, chosen).covariance, expected, atol=1e-12)


@quick
@given(seed=SEEDS, length=st.integers(1, 6), kalman=st.booleans())
def test_with_no_state_gain_and_unit_weight_covariance_the_update_is_the_gradient(
    finite_difference, seed, length, kalman
):
    """KAARMA, with its desired output at the end of the sequence. The Kalman form weights the error by N."""
    rng = np.random.default_rng(seed)
    chosen = replace(KAARMA, weight_update="kalman", weight_drift=0) if kalman else KAARMA
    start = replace(trained(rng), weight_variance=np.ones(SIZE))
    inputs, desired = rng.normal(size=(length, N_INPUTS)) / 2, rng.normal(size=2)
    before = learn(chosen, inputs, [None] * length, start)
    after = recursion.update(before, OUTPUTS, desired, NOISE, chosen)
    metric = np.linalg.inv(before.covariance[1:, 1:] + np.diag(NOISE)) if kalman else np.eye(2)

    def loss(coefficients):
        belief = replace(before, state=start.state, coefficients=coefficients)
        for u in inputs:
            belief = recursion.predict_state(belief, u, chosen)
        error = desired - belief.state[OUTPUTS]
        return error @ metric @ error / 2

    # The gradient over A is Ψᵀ times the gradient over Ω = Ψ A.
    kernels = gram(before.centres, before.centres, chosen.state_kernel, chosen.input_kernel)
    change = kernels @ (after.coefficients - before.coefficients)
    assert np.abs(change).max() > 1e-5
    assert_allclose(change, -chosen.weight_gain * finite_difference(loss, before.coefficients), atol=1e-9)
    assert_array_equal(after.state, before.state)


def test_kaarma_keeps_its_unit_weight_covariance():
    rng = np.random.default_rng(2)
    belief = learn(KAARMA, rng.normal(size=(9, N_INPUTS)), rng.normal(size=(9, 2)))
    assert_array_equal(belief.weight_variance, 1)


def test_fixed_weights_leave_an_extended_kalman_filter(finite_difference):
    rng = np.random.default_rng(3)
    chosen, belief = PaperSettings(state_variance=0.2), trained(rng)
    u, d = rng.normal(size=(2, 2))
    result = recursion.update(recursion.predict_state(belief, u, chosen), OUTPUTS, d, NOISE, chosen)

    def model(s):
        return gram(np.r_[s, u][None], belief.centres, 0.8, 0.8)[0] @ belief.coefficients

    f, h = finite_difference(model, belief.state), np.eye(SIZE)[OUTPUTS]
    information = np.linalg.inv(f @ belief.covariance @ f.T + 0.2 * np.eye(SIZE))
    covariance = np.linalg.inv(information + h.T / NOISE @ h)
    assert_allclose(result.covariance, covariance, atol=1e-8)
    assert_allclose(
        result.state, covariance @ (information @ model(belief.state) + h.T / NOISE @ d), atol=1e-8
    )
    assert_array_equal(result.coefficients, belief.coefficients)
    assert_array_equal(result.weight_variance, belief.weight_variance)


def test_dropping_faded_columns_changes_no_result(monkeypatch):
    rng = np.random.default_rng(4)
    inputs, outputs = rng.normal(size=(2, 80, 2))
    short = learn(PaperSettings(), inputs, outputs)
    monkeypatch.setattr(recursion, "NEGLIGIBLE", 0)
    whole = learn(PaperSettings(), inputs, outputs)
    assert short.cross.shape[2] < whole.cross.shape[2] == 80
    assert_allclose(short.coefficients, whole.coefficients, atol=1e-10)


@pytest.mark.parametrize("drift", [0, None])
def test_variances_stay_valid_where_the_scalar_weight_variance_is_inconsistent(drift):
    rng = np.random.default_rng(5)
    chosen = PaperSettings(
        state_variance=1e-6, weight_variance=30, weight_drift=drift, state_covariance_kernel=0.01,
        weight_covariance_kernel=0.01,
    )  # fmt: skip
    belief = None
    for u, d in rng.normal(size=(100, 2, 2)):
        belief = learn(chosen, [u / 5], [d], belief)
        assert np.linalg.eigvalsh(belief.covariance)[0] > 0
        assert belief.weight_variance.min() >= 0
