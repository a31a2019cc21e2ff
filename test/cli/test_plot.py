import math
from decimal import Decimal

import numpy as np
import pytest

from fbf_ros.cli import plot
from fbf_ros.cli.log_notes import LogNotes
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
    trace = plot.Trace(NamedLayout(("$x^$", "$x^$", "never")), LogNotes("the column t", "", [""] * 3))
    for step in range(1000):
        mean, innovation = np.array([2.0 * step, 0.0]), np.array([1.0, -1.0, math.nan])
        estimate = Estimate(mean, np.eye(2), mean, Status.TRACKING, innovation)
        trace.add(Decimal(step), [2.0 * step, 2.0 * step, math.nan], None, estimate)
    channel, _, innovations = trace.figure("log").axes
    time, mean = channel.lines[-1].get_data()
    assert time.tolist() == list(range(0, 1000, 16)) and (mean == 2 * time).all()
    assert set(channel.get_legend_handles_labels()[1]) == {"gap", "measurement", "95% band", "estimate"}
    assert [set(line.get_ydata()) for line in innovations.lines[:2]] == [{1}, {-1}]
    trace.draw(tmp_path / "run.svg", "log")
    assert "<svg" in (tmp_path / "run.svg").read_text()


@pytest.fixture
def drawn(fbf, monkeypatch):
    """Runs `fbf filter` and returns the panels of its picture, by their titles."""
    pytest.importorskip("matplotlib")
    figures = []
    monkeypatch.setattr(
        plot.Trace, "draw", lambda trace, path, title: (figures.append(trace.figure(title)), path.touch())
    )

    def drawn(options):
        fbf(f"filter {options} --no-self-tuning -o out.csv --plot out.png")
        return {axes.get_title("left").split(":")[0]: axes for axes in figures[-1].axes}

    return drawn


@pytest.mark.parametrize("options", ["", "--smooth"])
def test_a_tables_picture_has_units_colours_and_observations(drawn, tmp_path, options):
    time = np.arange(100) / 50
    table = np.column_stack([5000 + 1000 * time, np.sin(time), np.sin(time) + 0.01, time**2, time])
    header = "time_ms,gps (m),odom (m),hall [mV],tilt (left)"
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header=header, comments="")
    panels = drawn(f"log.csv --state x=gps x=odom tilt --observe hall {options}")
    assert [axes.get_ylabel() for axes in panels.values()][:3] == ["m", "", "mV"]
    innovations = list(panels.values())[-1]
    assert innovations.get_xlabel() == "time (s) from the start, which is t = 5"
    gps, odom, _ = panels["x"].lines
    assert gps.get_xdata() == pytest.approx(time) and (gps.get_label(), odom.get_label()) == (
        "gps (m)",
        "odom (m)",
    )
    (hall,) = panels["hall (observed)"].lines
    assert hall.get_ydata() == pytest.approx(time**2)
    assert len({line.get_color() for line in (gps, odom, hall, panels["tilt"].lines[0])}) == 4
    if not options:
        assert [line.get_color() for line in innovations.lines[:2]] == [gps.get_color(), odom.get_color()]


def test_a_bags_picture_has_the_units_of_its_fields(drawn, write_bag):
    from benchmarks.messages import message

    def sent():
        for step in range(1, 50):
            values = {"angular_velocity.z": step / 10, "linear_acceleration.x": step / 5}
            yield "/imu", message("sensor_msgs/Imu", step * 10**7, values), step * 10**7

    write_bag("run", sent())
    panels = drawn("run --state turn=imu:angular_velocity.z --observe push=imu:linear_acceleration.x")
    assert (panels["turn"].get_ylabel(), panels["push (observed)"].get_ylabel()) == ("rad/s", "m/s²")
    assert panels["push (observed)"].lines[0].get_ydata() == pytest.approx(np.arange(1, 50) / 5)
