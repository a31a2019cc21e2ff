"""Signs and factors, variances, and warnings about a configuration."""

from pathlib import Path

import numpy as np
import pytest

QUICK = "--no-self-tuning -o out.csv"
TIME = np.arange(200) / 50
TRUTH = np.sin(2 * TIME)


@pytest.fixture(autouse=True)
def log(fbf):
    table = np.column_stack([TIME, TRUTH, -1000 * TRUTH, 3 * TRUTH, 2 * np.cos(2 * TIME)])
    np.savetxt("log.csv", table, delimiter=",", header="t,metres,depth_mm,-x,u", comments="")


@pytest.mark.parametrize(
    ("channels", "factor"),
    [("z=-0.001*depth_mm", 1), ("z=metres,z=-1e-3*depth_mm", 1), ("z=-metres", -1), ("z=-x", 3)],
)
def test_a_column_takes_a_sign_and_a_factor_unless_it_is_called_so(fbf, read, channels, factor):
    fbf(f"filter log.csv --state {channels} {QUICK}")
    assert read("out.csv")["z"] == pytest.approx(factor * TRUTH, abs=0.03)


def test_a_model_remembers_the_factors(fbf):
    fbf("fit log.csv --state z=-0.001*depth_mm --input v=-u --no-self-tuning -o m.fbf")
    remembered = fbf("filter log.csv --model m.fbf -o -").out
    assert remembered == fbf("filter log.csv --model m.fbf --state z=-0.001*depth_mm --input v=-u -o -").out
    assert remembered != fbf("filter log.csv --model m.fbf --input v=u -o -").out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--state 2*metres", "needs a name"),
        ("--state z=0*metres", "factor"),
        ("--state z=2*feet", "no column 'feet'"),
    ],
)
def test_mistakes_are_named(fbf, options, words):
    assert words in fbf(f"filter log.csv {options} {QUICK}", status=1).err


def test_a_field_of_a_bag_takes_them_from_a_yaml_file(fbf, read, write_bag):
    from benchmarks.messages import message

    stamps = [10**18 + round(time * 1e9) for time in TIME]
    points = (
        message("geometry_msgs/PointStamped", s, {"point.z": -100 * z})
        for s, z in zip(stamps, TRUTH, strict=True)
    )
    write_bag("run", zip(["/depth"] * len(stamps), points, stamps, strict=True))
    Path("robot.yaml").write_text("/**:\n  ros__parameters:\n    state:\n      - z=-0.01*depth:point.z\n")
    assert "warning" not in fbf(f"filter run --config robot.yaml {QUICK}").err
    assert read("out.csv")["z"] == pytest.approx(TRUTH, abs=0.03)
    assert fbf(f"filter run --config robot.yaml --input-lags 2 {QUICK}").err.count("does nothing") == 1


@pytest.mark.parametrize("command", ["filter", "fit"])
def test_what_the_node_would_refuse_and_what_does_nothing_are_said_once(fbf, command):
    Path("robot.yaml").write_text(
        "/**:\n  ros__parameters:\n    state: [metres]\n    input: []\n    history: 1\n"
    )
    said = fbf(f"{command} log.csv --config robot.yaml {QUICK}").err
    assert said.count("the node would refuse robot.yaml: line 4") == 1
    assert said.count("history does nothing for a table") == 1


def test_the_variance_of_a_recorded_rtk_fix_is_used(fbf, read, repository):
    bag = repository.parent / "shared" / "cases" / "field" / "rtk_variance.mcap"
    if not bag.exists():
        pytest.skip(f"there is no bag at {bag}")
    pytest.importorskip("rosbags")
    from rosbags.highlevel import AnyReader

    with AnyReader([bag]) as reader:
        fixes = [reader.deserialize(data, topic.msgtype) for topic, _, data in reader.messages()]
    is_poor = [fix.position_covariance[4] > 0.01 for fix in fixes]
    fbf("filter", bag, "--state", "lat=fix:latitude", "--message-variance", "fix", "-o", "out.csv")
    out = read("out.csv")
    errors = out["lat"] - 48 - 30 * np.sin(0.08 * (out["t"] - 1.7e9)) / 111_200
    assert (np.abs(errors) < 1.96 * out["lat_std"])[is_poor].mean() > 0.85
