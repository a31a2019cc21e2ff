"""The identified filter against the Kalman filter that knows the system: a driven, disturbed spring."""

import numpy as np
import pytest

from benchmarks.rivals import state_space

A, B, C = np.array([[0.98, 0.1], [-0.1, 0.95]]), np.array([0.0, 0.1]), np.array([[1.0, 0.0], [1.0, 1.0]])
PROCESS_STD, NOISE_STD, OFFSET = 0.02, np.array([0.1, 0.2]), 5.0
ROWS = np.arange(2000)


@pytest.fixture(autouse=True)
def few_models(monkeypatch):
    monkeypatch.setattr(state_space, "POLES", (0.0, 0.6, 0.8))
    monkeypatch.setattr(state_space, "FITS", 8)


def spring():
    """The truth, the measurements and the commands."""
    random, state, states = np.random.default_rng(0), np.zeros(2), []
    commands = random.normal(size=len(ROWS))
    for command in commands:
        states.append(state)
        state = A @ state + B * command + random.normal(0, PROCESS_STD, 2)
    truth = states @ C.T + OFFSET
    return truth, truth + random.normal(0, NOISE_STD, truth.shape), commands[:, None]


def true_kalman(measured, commands):
    state, covariance = np.zeros(2), np.zeros((2, 2))
    for row, (command,) in zip(measured - OFFSET, commands, strict=True):
        if np.isfinite(row).all():
            gain = covariance @ C.T @ np.linalg.inv(C @ covariance @ C.T + np.diag(NOISE_STD**2))
            state, covariance = state + gain @ (row - C @ state), covariance - gain @ C @ covariance
        yield (C @ state + OFFSET)[None]
        state, covariance = A @ state + B * command, A @ covariance @ A.T + PROCESS_STD**2 * np.eye(2)


@pytest.mark.parametrize("has_gaps", [False, True])
def test_it_comes_close_to_the_filter_that_knows_the_system(has_gaps):
    truth, measured, commands = spring()
    judged = ROWS >= 1000
    if has_gaps:
        judged &= ROWS % 50 < 10
        measured[judged] = np.nan

    def best_rmse(rival):
        rows = zip(rival, truth, judged, strict=True)
        return np.sqrt(sum((found - true) ** 2 for found, true, counts in rows if counts).min(0))

    best = best_rmse(true_kalman(measured, commands))
    assert best_rmse(state_space.identified_kalman(measured, commands)) / best == pytest.approx(1, abs=0.1)
    assert max(best_rmse(state_space.identified_kalman(measured, commands[:, :0])) / best) > 1.5


def test_no_estimate_rests_on_the_order_of_later_rows():
    _, measured, commands = (part[:200] for part in spring())
    turned = np.r_[:150, 199:149:-1]
    first, second = (
        np.array(list(state_space.identified_kalman(measured[rows], commands[rows])))
        for rows in (ROWS[:200], turned)
    )
    np.testing.assert_allclose(first[125:150], second[125:150], atol=1e-6)
    assert np.abs(first[150:] - second[150:]).max() > 0.1
