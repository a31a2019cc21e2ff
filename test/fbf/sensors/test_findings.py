"""Each flaw is found, named in the sensor's units, and not found where it is absent."""

import re

import numpy as np
import pytest

from benchmarks.sensor_cases import RATE, ROWS, simulated_cases
from fbf_ros.fbf import FunctionalBayesianFilter, Settings
from fbf_ros.fbf.fitting import inner_rows
from fbf_ros.fbf.layout import Recording
from fbf_ros.fbf.learning.priors import first_guess
from fbf_ros.fbf.learning.survey import examine
from fbf_ros.fbf.models.design import Structure
from fbf_ros.fbf.models.model import Model
from fbf_ros.fbf.sensors.findings import in_words

NUMBER = r"([-+]?[0-9.]+(?:e[-+]?[0-9]+)?)"
# For each case: what is said, with # for a number; that number; and whether it has the sensor's unit.
SAID = {
    "white": ("a: noise of #$", 0.015, True),
    "encoder": ("steps of #", 0.04, True),
    "coarse_encoder": ("steps of #", 0.12, True),
    "low_passed": ("noise of # that lasts", 0.0147, True),
    "differenced": ("noise of # that the next reading takes back", 0.02, True),
    "vibration": ("vibration of .* at # Hz", 11, False),
    "republished": ("a new value every # messages", 3, False),
    "frozen": ("a: noise of #$", 0.015, True),
    "zeros": ("a: noise of #$", 0.015, True),
    "saturated": ("saturates at #", 2.2, True),
    "flips": ("a: lone wild values; noise of #$", 0.015, True),
    "bunched_stamps": ("readings that are # ms apart", 20, False),
    "second_offset": ("b: # from a", -0.15, True),
    "second_scale": ("reads # times as much", 1.1, False),
    "second_late": ("# ms behind a", 80, False),
    "second_drifts": ("drifts by # a second", 0.003, True),
}


def told_of(case, unit):
    count = case.readings.shape[1]
    declared = {name: unit * x if isinstance(x, float) else x for name, x in case.declared.items()}
    settings, names = Settings(bandwidth=case.bandwidth, **declared), {"sensor": list("ab"[:count])}
    fbf = FunctionalBayesianFilter(1, settings=settings, sensors=[0] * count, names=names)
    rows, _ = inner_rows(fbf, Recording(unit * case.readings, dts=np.diff(case.stamps, prepend=np.nan)))
    layout = fbf._supervisor.layout
    survey = examine(rows, layout, settings)
    design = first_guess(layout, survey, settings, Structure("integrator", 2, "none", "gaussian"))
    said = in_words(Model(layout, survey.scales, design))
    return " | ".join(f"{name}: {words}" for name, words in said.items())


@pytest.mark.parametrize(("seed", "unit"), [(0, 1.0), (1, 1e3), (2, 1e-3)])
def test_each_flaw_is_told_with_its_size_in_any_unit(seed, unit):
    cases = simulated_cases(seed)
    for name, (words, size, has_unit) in SAID.items():
        said = told_of(cases[name], unit)
        match = re.search(words.replace("#", NUMBER), said)
        assert match, f"{name}: {said}"
        assert float(match[1]) == pytest.approx(size * unit**has_unit, rel=0.3), f"{name}: {said}"


@pytest.mark.parametrize("seed", range(3))
def test_one_flaw_does_not_hide_another(seed):
    cases, rows = simulated_cases(seed), np.arange(ROWS)[:, None]
    coarse, is_lost = cases["coarse_encoder"], np.random.default_rng(seed).random((ROWS, 1)) < 0.1
    mixtures = [
        (coarse.readings[rows[:, 0] // 3 * 3], "a new value every 3 messages; steps of 0.12"),
        (np.where(rows % 300 >= 285, 0.0, coarse.readings), "steps of 0.12"),
        (np.where(is_lost, np.nan, cases["low_passed"].readings), "noise of 0.01.? that lasts"),
        (np.where(is_lost, np.nan, cases["white"].readings), "noise of 0.01.$"),
        (coarse.readings - coarse.readings[2500], "steps of 0.12"),
    ]
    for k, (readings, words) in enumerate(mixtures):
        declared = {"invalid_value": 0.0} if k == 1 else {}
        said = told_of(coarse._replace(readings=readings, declared=declared), 1.0)
        assert re.match(f"a: {words}", said), said


def follow_two(fbf, truth, first, second):
    estimates = [fbf.step(pair, dt=1 / RATE) for pair in zip(first, second, strict=True)]
    return np.array([e.mean[0] for e in estimates]) - truth, np.array([e.std[0] for e in estimates])


@pytest.mark.parametrize("offset", [0.0, 0.4])
def test_a_spare_sensor_that_was_never_heard_takes_over_at_once(offset):
    rng, rows = np.random.default_rng(0), np.arange(330)
    truth = np.sin(rows / 15) + 0.5 * np.sin(rows / 6.3)
    noisy = truth + rng.normal(0, 0.01, len(rows))
    fbf = FunctionalBayesianFilter(1, sensors=[0, 0], settings=Settings(terms="none"))
    first, second = np.where(rows < 300, noisy, np.nan), np.where(rows < 300, np.nan, noisy + offset)
    errors, stds = (x[300:] for x in follow_two(fbf, truth, first, second))
    assert np.abs(errors).max() < 0.1 and (np.abs(errors) < 3 * stds).all()


def test_an_offset_outlives_a_change_while_the_first_sensor_is_silent():
    rng, rows = np.random.default_rng(0), np.arange(1020)
    truth = np.sin(rows / 30) + np.where(rows > 820, 0.5 * np.sin((rows - 820) / 3), 0.0)
    first, second = truth + rng.normal(0, 0.01, (2, len(rows)))
    fbf = FunctionalBayesianFilter(1, sensors=[0, 0], settings=Settings(terms="none"))
    errors, stds = follow_two(fbf, truth, np.where(rows < 780, first, np.nan), second + 0.4)
    assert abs(errors[-100:].mean()) < 0.02 and stds[-100:].max() < 0.1
