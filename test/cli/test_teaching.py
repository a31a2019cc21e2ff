"""Fit in the lab, start in the field."""

import math
from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import load_filter

PLAIN = "--terms none --no-self-tuning"


def joint(rows, phase):
    """Times, an angle that never repeats, and a sensor of it that flattens."""
    times = np.arange(rows) / 50
    angle = 0.5 * np.sin(2.3 * times + phase) + 0.4 * np.sin(math.pi * times + 2 * phase)
    return times, angle, np.tanh(angle) + np.random.default_rng(rows).normal(0, 0.005, rows)


def save(name, **columns):
    np.savetxt(
        name, np.column_stack([*columns.values()]), delimiter=",", header=",".join(columns), comments=""
    )


def test_a_model_from_a_table_needs_no_reference_column(fbf, read):
    pytest.importorskip("matplotlib")
    times, angle, flex = joint(600, 0)
    save("lab.csv", t=times, encoder=angle, flex=flex, idle=np.random.default_rng(0).normal(size=600))
    report = fbf(f"fit lab.csv --state q=encoder --observe flex idle -o m.fbf --plot m.png {PLAIN}").out
    rmse, spread, covered, first = report.split("held back:")[1].split("\n  q ")[1].split()[:4]
    assert float(rmse) < 0.01 < 0.2 < float(spread) and int(covered[:-1]) >= 85 and first == "flex"
    assert "is enough" in report and "Hardly used: idle." in report and Path("m.png").stat().st_size > 10_000

    times, angle, flex = joint(200, 1)
    flex[150:] += 2
    save("field.csv", t=times, flex=flex, idle=0 * times)
    for channels in ("", "--observe flex idle", "--state q=encoder --observe flex idle"):
        warning = fbf(f"filter field.csv --model m.fbf -o out.csv --quiet {channels}").err
        assert "no column 'encoder'" in warning if "encoder" in channels else not warning
        out = read("out.csv")
        assert np.abs(out["q"] - angle)[25:150].max() < 0.04 and set(out["status"][:150]) == {1}
        assert not out["outside"][:150].any() and out["outside"][155:].all()
    assert "no column 'typo'" in fbf("filter field.csv --model m.fbf --state typo -o o.csv", status=1).err
    assert (
        "no column 'encoder'" in fbf("filter field.csv --state encoder --observe flex -o o.csv", status=1).err
    )
    save("poorer.csv", t=times, idle=0 * times)
    assert "no column 'flex'" in fbf("filter poorer.csv --model m.fbf -o o.csv", status=1).err


def test_fit_says_when_the_sensors_tell_nothing(fbf):
    times, angle, _ = joint(400, 0)
    save("lab.csv", t=times, q=angle, idle=np.random.default_rng(0).normal(size=400))
    report = fbf(f"fit lab.csv --state q --observe idle -o m.fbf {PLAIN}").out
    assert "say little of q" in report and "is enough" not in report
    assert "needs --observe or --input" in fbf("fit lab.csv --state q -o m.fbf --plot m.png", status=1).err


@pytest.mark.parametrize("state", ["/encoder:point.x", "q=/encoder:point.x"])
def test_a_model_from_a_bag_needs_no_reference_topic(state, fbf, read, write_bag):
    from benchmarks.messages import message

    def points(topic, times, values):
        stamps = [10**18 + round(time * 1e9) for time in times]
        kind = "geometry_msgs/PointStamped"
        return [(topic, message(kind, s, {"point.x": v}), s) for s, v in zip(stamps, values, strict=True)]

    times, angle, flex = joint(600, 0)
    between = times[::2] + 0.007
    lab = points("/flex", times, flex) + points("/encoder", between, np.interp(between, times, angle))
    write_bag("lab", sorted(lab, key=lambda entry: entry[2]))
    fbf(f"fit lab --state {state} --observe /flex:point.x -o m.fbf {PLAIN}")
    times, angle, flex = joint(100, 1)
    write_bag("field", points("/flex", times, flex))
    for options in ("", "--smooth", f"--state {state} --observe /flex:point.x"):
        assert fbf(f"filter field --model m.fbf -o out.csv --quiet {options}").err == ""
        assert np.abs(read("out.csv")[state.split("=")[0]] - angle)[25:].max() < 0.04


def test_several_logs_teach_one_model_and_more_can_be_taught_later(fbf, read):
    for name, shift in (("low", -1.2), ("middle", 0.0), ("high", 1.2)):
        times, angle, _ = joint(400, shift)
        angle += shift
        save(
            f"{name}.csv",
            t=times,
            q=angle,
            cheap=np.random.default_rng(0).normal(angle + 0.1 * angle**2, 0.005),
        )
    fbf(f"fit low.csv middle.csv --state q --observe cheap -o m.fbf {PLAIN}")
    report = fbf("fit high.csv --model m.fbf -o m.fbf").out
    assert report.startswith("The teaching ") and load_filter("m.fbf").health.steps >= 1200
    for name in ("low", "high"):
        log = read(f"{name}.csv")
        save("field.csv", t=log["t"], cheap=log["cheap"])
        fbf("filter field.csv --model m.fbf -o out.csv")
        assert np.std((read("out.csv")["q"] - log["q"])[25:]) < 0.02
    save("other.csv", t=times, p=angle, cheap=angle)
    assert "other channels" in fbf("fit low.csv other.csv -o m.fbf", status=1).err
    assert "no model file" in fbf("fit low.csv --model none.fbf -o m.fbf", status=1).err
    assert "state measurement" in fbf("fit field.csv --model m.fbf -o m.fbf", status=1).err


def test_a_model_remembers_its_columns_and_is_shown_beside_the_raw_sensor(fbf, read):
    times, angle, _ = joint(500, 0)
    raw = np.random.default_rng(0).normal(angle + 0.08, 0.02)
    save("lab.csv", t=times, vx=raw, ref_vx=angle)
    report = fbf(f"fit lab.csv --state vx=ref_vx --observe wheel=vx -o m.fbf {PLAIN}").out
    name, sensor, its, ours = report.split("Beside the raw sensors:")[1].split()[5:9]
    assert (
        (name, sensor) == ("vx", "wheel")
        and float(its) == pytest.approx(0.082, rel=0.1)
        and float(ours) < 0.02
    )
    save("wheel.csv", t=times, vx=raw)
    save("renamed.csv", t=times, wheel=raw)
    for log, least, most in (("lab", 0, 0.002), ("wheel", 0.002, 0.02), ("renamed", 0.002, 0.02)):
        assert not fbf(f"filter {log}.csv --model m.fbf -o out.csv --quiet").err
        assert least <= np.sqrt(np.mean((read("out.csv")["vx"] - angle)[25:] ** 2)) < most


def test_fit_says_when_only_the_changes_can_be_followed(fbf):
    times, speed, _ = joint(900, 0)
    save(
        "lab.csv", t=times, q=np.cumsum(speed + 0.4) / 50, speed=np.random.default_rng(0).normal(speed, 0.005)
    )
    report = fbf(f"fit lab.csv --state q --observe speed -o m.fbf {PLAIN}").out
    assert (
        report.startswith("The teaching falls short.") and "cannot find the value from a cold start" in report
    )


@pytest.mark.parametrize("command", ["fit", "filter"])
def test_too_many_states_for_teaching_are_warned_of(command, fbf):
    times, angle, flex = joint(80, 0)
    save("wide.csv", t=times, flex=flex, **{f"q{i}": angle + i for i in range(13)})
    assert "at most 12 states" in fbf(f"{command} wide.csv --observe flex -o out {PLAIN}").err
