import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

from fbf_ros.fbf import FunctionalBayesianFilter, PaperFilter, Settings
from fbf_ros.fbf.schema import from_mapping


@pytest.mark.usefixtures("swing")
def test_it_shows_channels_and_settings_that_can_be_pasted(fbf):
    fbf("filter log.csv --state q --input u --noise-std 0.05 --no-self-tuning -o out.csv --save-model m.fbf")
    facts, settings = fbf("inspect m.fbf").out.split("Settings:")
    words = " ".join(facts.split())
    assert "state q " in words and "input u " in words and "steps 400 " in words
    assert from_mapping(Settings, yaml.safe_load(settings)).noise_std == (0.05,)
    tuned = [line.split(":")[0].strip() for line in settings.splitlines() if "# tuned" in line]
    assert "form" in tuned and "noise_std" not in tuned


@pytest.mark.parametrize(("kind", "name"), [(FunctionalBayesianFilter, "default"), (PaperFilter, "paper")])
def test_a_model_from_the_library_has_no_names(fbf, kind, name):
    kind(2).save("m.fbf")
    assert f"algorithm {name} state state 0, state 1" in " ".join(fbf("inspect m.fbf").out.split())


def test_a_damaged_file_is_refused_by_name(fbf):
    Path("m.fbf").write_text("not a model")
    assert "m.fbf is damaged" in fbf("inspect m.fbf", status=1).err


def test_a_model_may_have_any_name(fbf):
    FunctionalBayesianFilter(1).save("model.csv")
    assert "Settings:" in fbf("inspect model.csv").out
    assert "applies only to logs" in fbf("inspect model.csv --time t", status=1).err


@pytest.fixture
def inspected(fbf, read):
    """Inspects a log and runs the proposed command. Returns the listing, the command and its output."""

    def inspected(*arguments):
        listing, command = fbf("inspect", *arguments).out.split("To start with:")
        fbf("", *shlex.split(command)[1:], "--no-self-tuning")
        return " ".join(listing.split()), command.strip(), read("estimates.csv")

    return inspected


def test_a_table_is_listed_and_its_command_runs(inspected):
    header = "Zeit;PacketCounter;Force (N);cmd;qw;qx;qy;qz;gain;gear;broken\n"
    rows = (
        f"{row / 8};{row};{row % 4 or ''};{row % 3};{np.cos(row / 9)};0;0;{np.sin(row / 9)};"
        f"2;low;{row % 5 or 'ERR'}\n"
        for row in range(20)
    )
    Path("my log.csv").write_text(header + "".join(rows))
    listing, command, out = inspected("my log.csv", "--time", "Zeit", "--time-unit", "s")
    assert "20 rows over 2.375 s, at 8 Hz; timed by the column Zeit" in listing
    assert "Force (N) N 1 to 3; 5 missing" in listing and "gain always 2" in listing
    assert "gear text, such as 'low'" in listing and "4 cells of text, such as 'ERR' in line 2" in listing
    channels = "--state 'Force (N)' --rotation qx qy qz qw --input cmd"
    assert command == f"fbf filter 'my log.csv' {channels} --time Zeit --time-unit s -o estimates.csv"
    assert len(out["t"]) == 20


def test_a_table_with_no_signal_gets_no_command(fbf):
    Path("log.csv").write_text("t,x\n0,1\n1,1\n")
    assert "No signal was found" in fbf("inspect log.csv").out
    assert "cannot read none.csv" in fbf("inspect none.csv", status=1).err


def test_a_bag_is_listed_and_its_command_runs(inspected, write_bag):
    from benchmarks.messages import message

    def sent():
        for step in range(1, 22):
            stamp, joint = step * 10**8, ["elbow", "wrist"][step % 2]
            yield "/cmd_vel", message("geometry_msgs/Twist", 0, {"linear.x": 0.1}), stamp
            yield "/odom", message("nav_msgs/Odometry", stamp, {"twist.twist.linear.x": 0.1}), stamp
            yield "/joints", message("sensor_msgs/JointState", stamp, {"name": [joint], "effort": [1]}), stamp

    write_bag("run", sent())
    listing, command, out = inspected("run")
    assert "run: 3 topics over 2 s" in listing and "effort[wrist|elbow]" in listing
    assert "/cmd_vel: geometry_msgs/msg/Twist, 21 messages, 10 Hz, no stamp linear.{x,y,z}" in listing
    assert "pose.pose.orientation.{roll,pitch,yaw}" in listing and "covariance" not in listing
    assert "--input /cmd_vel:linear.x /cmd_vel:angular.z" in command
    assert out["/odom:twist.twist.linear.x"][-1] == pytest.approx(0.1)
