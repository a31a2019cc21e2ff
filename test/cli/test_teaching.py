"""Fit in the lab, start in the field."""

import math
from pathlib import Path

import numpy as np
import pytest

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
    rmse, spread, covered, first = report.split("held back:")[-1].split("\n  q ")[1].split()[:4]
    assert float(rmse) < 0.01 < 0.2 < float(spread) and int(covered[:-1]) >= 85 and first == "flex"
    assert "is enough" in report and "Hardly used: idle." in report and Path("m.png").stat().st_size > 10_000

    times, angle, flex = joint(200, 1)
    flex[150:] += 2
    save("field.csv", t=times, flex=flex, idle=0 * times)
    for channels in ("", "--observe flex idle", "--state q=encoder --observe flex idle"):
        warning = fbf(f"filter field.csv --model m.fbf -o out.csv {channels}").err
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
        assert fbf(f"filter field --model m.fbf -o out.csv {options}").err == ""
        assert np.abs(read("out.csv")[state.split("=")[0]] - angle)[25:].max() < 0.04
