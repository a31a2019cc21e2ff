"""The learned model as a function, against the systems that it was learned from."""

import numpy as np
import pytest
from scipy.linalg import expm

from fbf_ros.fbf import FbfError, FunctionalBayesianFilter, Settings

DT = 0.02
FIXED = {"self_tuning": False, "max_centres": 24, "noise_std": 0.002}


def heater(x, u, dt=DT):
    return x + dt * (20 * np.tanh(u) - 5 * (x - 40))


def learned(system, start, rows=700, **arguments):
    """A filter that has seen the first state of `system`, and the last true state."""
    rng, x = np.random.default_rng(0), np.array(start)
    fbf = FunctionalBayesianFilter(1, 1, names={"state": ["q"], "input": ["drive"]}, **arguments)
    for u in rng.uniform(-1.5, 1.5, (rows // 5, 1)).repeat(5, 0):
        fbf.step(rng.normal(x[:1], 0.002), u, dt=DT)
        last, x = x, system(x, u)
    return fbf, last


@pytest.fixture(scope="module")
def heated():
    return learned(heater, [40.0], settings=Settings(**FIXED, form="map", input_kernel_width=1.0))[0]


@pytest.mark.parametrize(("x", "u"), [(40.0, 0.0), (41.0, 0.8), (39.2, -0.5)])
@pytest.mark.parametrize("is_known", [False, True])
def test_values_and_jacobians_are_the_systems(x, u, is_known, heated, finite_difference):
    if is_known:
        settings = Settings(**FIXED, input_lags=1, input_kernel_width=1.0, process_noise_std=0.02)
        heated = learned(heater, [40.0], 300, settings=settings, transition=lambda x, u, dt: x + 9 * dt * u)[
            0
        ]
    model = heated.learned_model()
    assert model.names == ["q: value"] and model.period == pytest.approx(DT)
    assert model([x], [u]) == pytest.approx(heater(x, u), abs=0.02)
    true = finite_difference(lambda both: heater(*both), [x, u])
    own = finite_difference(lambda both: model(both[:1], both[1:]), [x, u], 1e-4)
    found = np.hstack(model.jacobians([x], [u]))
    assert found == pytest.approx(own, abs=1e-4) and found[0] == pytest.approx(true, abs=0.06)


def test_a_mechanical_system_has_its_rate_as_a_state_per_unit_of_dt():
    a, b = np.split(expm(DT * np.array([[0, 1, 0], [-30, -2, 10], [0, 0, 0]]))[:2], [2], 1)
    settings = Settings(**FIXED, form="integrator", order=2, terms="linear")
    fbf, last = learned(lambda x, u: a @ x + b @ u, [0.0, 0.0], settings=settings)
    model = fbf.learned_model()
    assert model.names == ["q: value", "q: rate"] and model.state == pytest.approx(last, abs=0.1)
    for found, true in zip(model.jacobians([0.1, 0.0], [0.0]), (a, b), strict=True):
        np.testing.assert_allclose(found[1], true[1], rtol=0.15)
        np.testing.assert_allclose(found[0], true[0], atol=0.002)


def test_a_long_dt_is_as_many_periods_and_zero_is_none(heated):
    model, x = heated.learned_model(), np.array([40.5])
    assert model(x, [0.3], 0.0) == pytest.approx(x)
    assert model(x, [0.3], 2 * DT) == pytest.approx(model(model(x, [0.3]), [0.3]))


def test_it_agrees_with_a_forecast_and_neither_it_nor_the_filter_changes_the_other(heated):
    fbf = heated.copy()
    fbf.step(None, [0.4], dt=DT)
    model, (expected,) = fbf.learned_model(), fbf.forecast(1)
    before = model(model.state, [0.4])
    assert before == pytest.approx(expected.mean, abs=1e-3) and fbf.forecast(1)[0].mean == expected.mean
    for _ in range(20):
        fbf.step([41.0], [0.0], dt=DT)
    assert model(model.state, [0.4]) == before


def test_older_commands_that_still_act_are_states():
    def delayed(x, u):
        return np.array([0.8 * x[0] + x[1], u[0]])

    settings = Settings(**FIXED, form="map", terms="linear", input_lags=3)
    model = learned(delayed, [0.0, 0.0], settings=settings)[0].learned_model()
    assert model.names == ["q: value", "drive: 1 back"]
    np.testing.assert_allclose(np.hstack(model.jacobians([0, 0], [0])), [[0.8, 1, 0], [0, 0, 1]], atol=0.03)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1.0, 2.0], [0.0]), "x must hold 1 values"),
        (([np.nan], [0.0]), "must be finite"),
        (([1.0],), "must be finite"),
        (([1.0], [0.0], -1.0), "dt must be finite"),
        (([1.0], [0.0], 1e6), "too many periods"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause, heated):
    with pytest.raises(FbfError, match=cause):
        heated.learned_model()(*arguments)
