import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbf_ros.fbf import Recording, Settings
from fbf_ros.fbf.layout import Layout, as_rows
from fbf_ros.fbf.learning.survey import examine

LAYOUT = Layout.checked(1)


def surveyed(values, dts=None):
    return examine(as_rows(Recording(values, dts=dts), LAYOUT), LAYOUT, Settings()).scales


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(1e-3, 0.1), st.floats(0, 0.9), st.integers(0, 99))
def test_noise_and_spreads_are_found_despite_uneven_steps_gaps_and_a_wild_value(noise, jitter, seed):
    rng = np.random.default_rng(seed)
    dts = 0.01 * rng.uniform(1 - jitter, 1 + jitter, 3000)
    values = 5 + np.sin(3 * np.cumsum(dts)) + rng.normal(0, noise, len(dts))
    values[700:800], values[1500] = np.nan, 1e6
    scales = surveyed(values, dts)
    signal = scales.signals[0]
    assert scales.period == pytest.approx(0.01, rel=0.05)
    assert (signal.offset, signal.scale) == pytest.approx((5, 0.707), rel=0.05)
    assert signal.noise == pytest.approx(noise, rel=0.15)
    assert signal.spreads[:2] == pytest.approx([0.707 * 0.03, 0.707 * 0.03**2], rel=0.3)


def test_the_even_steps_of_a_ramp_are_not_taken_for_rounding():
    values = np.arange(2000) + np.random.default_rng(0).normal(0, 0.003, 2000)
    assert surveyed(values).signals[0].noise == pytest.approx(0.003, rel=0.1)


def test_rounding_sets_a_floor_under_the_noise():
    signal = surveyed(np.round(np.sin(0.002 * np.arange(3000)), 1)).signals[0]
    assert signal.noise == signal.resolution == pytest.approx(0.1 / np.sqrt(12))
