import math

import numpy as np
import pytest

from fbf_ros.stream.config import Config
from fbf_ros.stream.intake import Intake
from fbf_ros.stream.playback import final_rows, replay

MS = 10**6


@pytest.fixture
def received(message):
    """From (stamp, receipt) in milliseconds; each message carries its stamp as its value."""
    return lambda pairs: [
        ("a", message("geometry_msgs/PointStamped", stamp * MS, {"point.x": float(stamp)}), receipt * MS)
        for stamp, receipt in pairs
    ]


def test_final_rows_are_in_order_and_mark_a_jump(received):
    stamps = [5000, 5200, 5100, 5300, 5400, 1000, 1100, 1200]
    messages = received(zip(stamps, range(6000, 6800, 100), strict=True))
    rows = list(final_rows(Intake(Config(state="a:point.x")), messages))
    assert [row.measurement[0] for _, row in rows] == [5000, 5100, 5200, 5300, 5400, 1000, 1100, 1200]
    assert [row.dt for _, row in rows] == [None, 0.1, 0.1, 0.1, 0.1, math.inf, 0.1, 0.1]


def test_a_fixed_rate_keeps_its_grid_and_skips_a_long_silence(quick_rig, received):
    pipeline = quick_rig(state="a:point.x", output_rate=20, prediction_horizon=1).pipeline
    times = [*range(1000, 2000, 30), *range(10**9, 10**9 + 500, 30)]
    stamps = np.array([output.stamp // MS for output, _ in replay(pipeline, received((t, t) for t in times))])
    assert stamps[stamps < 10**9].tolist() == list(range(1050, 3000, 50))
    assert stamps[stamps >= 10**9].tolist() == list(range(10**9 + 50, 10**9 + 500, 50))
