import math

import numpy as np

from fbf_ros.fbf import Recording
from fbf_ros.stream.channels.roster import NamedLayout
from fbf_ros.stream.config import Config
from fbf_ros.stream.timing.hindsight import absent_in_hindsight

ROWS, TENTH = 100, 10**8


def rows_without(state, gaps, restart=None):
    """The rows in which `state` is absent, at 10 Hz and a horizon of 1 s. `gaps` are those of state 0."""
    measurements, dts = np.ones((ROWS, 2)), np.full(ROWS, 0.1)
    for gap in gaps:
        measurements[gap, 0] = math.nan
    if restart is not None:
        dts[restart] = math.inf
    recording = Recording(measurements, dts=dts)
    stamps = [10**18 + row * TENTH for row in range(ROWS)]
    layout, config = NamedLayout(("a", "b")), Config(prediction_horizon=1.0)
    absent = absent_in_hindsight(config, layout, False, stamps, recording, [None] * ROWS)
    return [row for row in range(ROWS) if state in absent[row]]


def test_a_gap_is_bridged_from_both_sides():
    assert rows_without(0, [slice(30, 50)]) == []
    assert rows_without(0, [slice(30, 55)]) == list(range(40, 45))


def test_the_ends_are_reached_from_one_side_only():
    gaps = [slice(15), slice(80, None)]
    assert rows_without(0, gaps) == [*range(5), *range(90, ROWS)]
    assert rows_without(1, gaps) == []


def test_nothing_reaches_across_a_restart():
    assert rows_without(0, [slice(50, 65)], restart=50) == list(range(50, 55))
