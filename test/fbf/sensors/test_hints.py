"""Each sign of a flaw gets its hint, and the healthy signal that looks most like it gets none."""

import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, Settings

ROWS = np.arange(700)
WAVE = np.sin(0.03 * ROWS)
NOISE = np.random.default_rng(0).normal(0, 0.01, len(ROWS))
SPELLS = ROWS % 90 >= 80
TURNING = np.angle(np.exp(1j * (0.05 * ROWS + NOISE)))

SUSPECT = {
    "exactly 0 at times; if that means no reading, give --invalid-value 0": (3 + WAVE + NOISE) * ~SPELLS,
    "if the sensor saturates there, give --ceiling 0.75": (WAVE + NOISE).clip(max=0.75),
    "if the sensor saturates there, give --floor -0.75": (WAVE + NOISE).clip(min=-0.75),
    "if its driver freezes, give --freezes": (WAVE + NOISE)[np.maximum.accumulate(ROWS * ~SPELLS)],
    "if those are false, give --outlier-run 10": WAVE + NOISE + SPELLS,
    "2π apart; if it is an angle, give --angles fz": TURNING,
    "360 apart; if it is an angle, give --degrees fz": np.degrees(TURNING) % 360,
}
HEALTHY = {
    "a coarse sensor that passes through 0 and lingers at its peaks": np.round(WAVE, 1),
    "a speed that slows to exactly 0": np.maximum(WAVE + NOISE, 0),
    "a noisy sensor at a hard stop": WAVE.clip(max=0.75) + NOISE,
    "a pause, after which it goes on from where it was": (WAVE + NOISE)[np.cumsum(~SPELLS)],
    "a driver that sends each value three times": (WAVE + NOISE)[ROWS // 3 * 3],
    "steps that last": ROWS // 60 % 2 + NOISE,
    "lone outliers": WAVE + NOISE + 3 * (ROWS % 90 == 50),
    "a switch": 1 + ROWS // 40 % 2 * 5.0,
    "a sawtooth that is no turn high": 0.05 * ROWS % 4 + NOISE,
    "a ramp that drops by a turn, but spans more": 0.05 * ROWS - 2 * np.pi * (ROWS > 400) + NOISE,
    "noise as wide as a turn": np.random.default_rng(0).uniform(-3.1, 3.1, len(ROWS)),
    "a constant": 0.0 * ROWS,
}


def hints_of(readings, **arguments):
    settings = Settings(self_tuning=False, terms="none")
    fbf = FunctionalBayesianFilter(1, settings=settings, names={"state": ["fz"]}, **arguments)
    for value in readings:
        fbf.step(value)
    return [str(hint) for hint in fbf.hints]


@pytest.mark.parametrize("ending", SUSPECT)
def test_one_hint_names_the_sensor_and_the_option(ending):
    (hint,) = hints_of(SUSPECT[ending])
    assert hint.startswith("fz ") and hint.endswith(ending)


@pytest.mark.parametrize("case", HEALTHY)
def test_a_healthy_signal_gets_none(case):
    assert hints_of(HEALTHY[case]) == []


def test_neither_does_a_declared_angle_nor_a_new_filter():
    assert hints_of(TURNING, angles=[0]) == hints_of([]) == []
