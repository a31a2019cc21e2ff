import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbf_ros.fbf.core.clock import MOST_STEPS, Clock

QUICK = settings(derandomize=True, deadline=None, max_examples=60)
PERIODS = st.sampled_from([1e-9, 0.004, 1.0, 1e6])


def timings(clock, dts, is_on_the_beat=True):
    """Ticks, steps, lengths and ages, each with a value for each row."""
    return clock.timings(np.array(dts), np.broadcast_to(is_on_the_beat, len(dts))).T


@QUICK
@given(PERIODS, st.lists(st.floats(0, 100), min_size=1, max_size=20))
def test_the_steps_add_up_to_the_time_and_none_is_much_longer_than_a_period(period, lengths):
    _, steps, parts, ages = timings(Clock(period, 0.0, False), period * np.array(lengths))
    np.testing.assert_allclose(steps * parts, lengths, atol=1e-6)
    assert parts.max() <= 1.5 and (ages == parts).all()


@QUICK
@given(PERIODS, st.lists(st.tuples(st.integers(1, 9), st.floats(-0.45, 0.45)), min_size=1, max_size=20))
def test_whole_steps_ignore_jitter_and_count_lost_samples(period, pairs):
    counts, jitter = np.transpose(pairs)
    ticks, steps, lengths, _ = timings(Clock(period, 0.0, True), period * (counts + jitter))
    assert ticks.tolist() == steps.tolist() == counts.tolist() and (lengths == 1).all()


@QUICK
@given(st.lists(st.floats(0.01, 1), min_size=1, max_size=8), st.integers(1, 5))
def test_rows_of_other_sensors_between_two_beats_add_no_time(shares, periods):
    dts = periods * np.array(shares) / sum(shares)
    _, steps, _, _ = timings(Clock(1.0, 0.0, True), dts, np.arange(len(dts)) == len(dts) - 1)
    assert steps.sum() == periods


@pytest.mark.parametrize("bunch", [2, 5])
def test_stamps_in_bunches_are_a_period_each_and_a_true_gap_still_counts(bunch):
    clock, dts = Clock(1.0, bunch - 0.75, True), [bunch - 1e-3 * (bunch - 1), *[1e-3] * (bunch - 1)]
    assert (timings(clock, dts * 50)[1] == 1).all()
    assert timings(clock, [dts[0] + 20, *dts[1:]])[1].sum() == 20 + bunch


def test_no_dt_is_one_period_and_zero_is_the_same_instant():
    assert timings(Clock(0.01, 0.0, False), [math.nan, 0.0])[:2].tolist() == [[1, 0], [1, 0]]


@pytest.mark.parametrize("whole_steps", [False, True])
def test_only_a_silence_beyond_the_limit_starts_the_state_again(whole_steps):
    steps = timings(Clock(1.0, 0.0, whole_steps), [MOST_STEPS, MOST_STEPS + 1, 1e300, math.inf, 1.0])[1]
    assert steps.tolist() == [MOST_STEPS, -1, -1, -1, 1]
