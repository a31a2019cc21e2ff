import math
from decimal import Decimal

import numpy as np
import pytest

from fbf_ros.cli import plot
from fbf_ros.fbf import Estimate, Status
from fbf_ros.stream.channels.roster import NamedLayout


def test_a_gap_is_judged_by_the_channels_own_rate():
    time = np.arange(100.0)
    is_measured = (time % 5 == 0) & ~((time > 40) & (time < 70))
    assert plot.gaps(time, is_measured) == [(40, 30)]
    assert plot.gaps(time, time < 0) == [(0, 99)]


def test_a_long_run_is_thinned_and_drawn_whole(monkeypatch, tmp_path):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(plot, "MAX_ROWS", 100)
    trace = plot.Trace(NamedLayout(("$x^$", "$x^$", "never")))
    for step in range(1000):
        mean, innovation = np.array([2.0 * step, 0.0]), np.array([1.0, -1.0, math.nan])
        estimate = Estimate(mean, np.eye(2), mean, Status.TRACKING, innovation)
        trace.add(Decimal(step), [2.0 * step, 2.0 * step, math.nan], estimate)
    channel, _, innovations = trace.figure("log").axes
    time, mean = channel.lines[1].get_data()
    assert time.tolist() == list(range(0, 1000, 16)) and (mean == 2 * time).all()
    assert set(channel.get_legend_handles_labels()[1]) == {"gap", "measurement", "95% band", "estimate"}
    assert set(innovations.lines[0].get_ydata()) == {1, -1}
    trace.draw(tmp_path / "run.svg", "log")
    assert "<svg" in (tmp_path / "run.svg").read_text()
