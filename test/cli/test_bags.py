import math
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

from rosbags.highlevel import AnyReader
from rosbags.typesys import get_types_from_msg

from benchmarks.messages import message
from fbf_ros.logs.bag_writer import ESTIMATE_DEFINITION
from fbf_ros.stream.publishing.outputs import ESTIMATE_TYPE

QUICK = "--no-self-tuning --max-centres 4 --form integrator"
STAMPS = 10**18 + np.arange(200) * 20_000_000


def joint_states():
    """Two publishers, one of which starts half a second late."""
    for index, stamp in enumerate(STAMPS.tolist()):
        for name, position in (("b", math.sin(index / 25)), ("a", math.cos(index / 25)))[: 1 + (index >= 25)]:
            fields = {"name": [name], "position": [position], "header.frame_id": "base"}
            yield "/arm/joint_states", message("sensor_msgs/JointState", stamp, fields), stamp + 1000


@pytest.fixture
def arm(write_bag):
    write_bag("arm", joint_states())


def published(path):
    topics = {}
    with AnyReader([Path(path)]) as reader:
        for connection, _, data in reader.messages():
            topics.setdefault(connection.topic, []).append(reader.deserialize(data, connection.msgtype))
    return topics


def test_every_storage_gives_the_same_estimates(fbf, read, arm, write_bag):
    write_bag("sqlite", joint_states(), "SQLITE3")
    write_bag("humble", joint_states(), "SQLITE3")
    with closing(sqlite3.connect("humble/humble.db3")) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    logs = ("arm", "arm/arm.mcap", "arm/metadata.yaml", "sqlite", "sqlite/sqlite.db3", "humble/humble.db3")
    assert len({fbf(f"filter {log} --state q=joint_states:position -o - {QUICK}").out for log in logs}) == 1
    fbf(f"filter arm --state q=joint_states:position -o out.csv {QUICK}")
    out = read("out.csv")
    assert list(out)[:5] == ["t", "q[a]", "q[a]_std", "q[b]", "q[b]_std"]
    assert out["t"] == pytest.approx(STAMPS / 1e9, abs=1e-6)
    assert out["q[a]"][30:] == pytest.approx(np.cos(np.arange(30, 200) / 25), abs=0.02)


@pytest.mark.parametrize("output", ["filtered/", "filtered.mcap"])
def test_a_bag_holds_what_the_node_would_publish(fbf, read, arm, output):
    command = f"filter arm --state joint_states:position --forecast 0.1 {QUICK}"
    fbf(f"{command} -o out.csv"), fbf(f"{command} --filtered joint_states -o {output}")
    topics, out = published(output), read("out.csv")
    assert set(topics) == {"/fbf/estimate", "/fbf/forecast", "/fbf/filtered/joint_states"}
    assert [m.mean[1] for m in topics["/fbf/estimate"]] == out["joint_states:position[b]"].tolist()
    assert [m.mean[1] for m in topics["/fbf/forecast"]] == out["joint_states:position[b]_forecast"].tolist()
    estimate, joint = topics["/fbf/estimate"][-1], topics["/fbf/filtered/joint_states"][-1]
    assert (joint.name, joint.position[0], joint.velocity[0]) == (["a"], estimate.mean[0], estimate.rate[0])
    assert joint.header == estimate.header and estimate.header.frame_id == "base"
    assert estimate.std**2 == pytest.approx(estimate.covariance[::3])


def test_the_bags_estimate_is_the_packages_message(repository):
    shipped = (repository / "msg" / "StateEstimate.msg").read_text()
    assert get_types_from_msg(shipped, ESTIMATE_TYPE) == get_types_from_msg(
        ESTIMATE_DEFINITION, ESTIMATE_TYPE
    )


def test_a_fixed_rate_applies_offline_too(fbf, read, arm):
    fbf(f"filter arm --state joint_states:position --output-rate 10 -o out.csv {QUICK}")
    assert np.diff(read("out.csv")["t"]) == pytest.approx([0.1] * 38, abs=1e-6)


def test_fit_and_smooth_read_bags(fbf, read, arm):
    fbf("fit arm --state joint_states:position --terms none -o arm.fbf")
    fbf("filter arm --model arm.fbf --smooth -o out.csv")
    assert read("out.csv")["joint_states:position[b]"] == pytest.approx(np.sin(np.arange(200) / 25), abs=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "state is empty"),
        ("--state /joints:position", "its topics are /arm/joint_states (sensor_msgs/msg/JointState)"),
        ("--state joint_states:position --input /cmd:x", "no messages on /cmd; its topics are"),
        ("--state joint_states:postion", "its fields are header, name, position, velocity, effort"),
        ("--state joint_states:position[c]", "no position[c]; its names are b, a"),
        ("--state joint_states:effort", "no element in the chosen array"),
        ("--state joint_states:position --noise-std 1 2 3", "noise_std"),
        ("--config imu.yaml", "of type sensor_msgs/msg/JointState in arm, not sensor_msgs/msg/Imu"),
        ("--state joint_states:position --decimal ,", "only to CSV files"),
        ("--state joint_states:position --save-model arm/arm.mcap", "would overwrite the input"),
        ("--state joint_states:position --algorithm paper --max-centres 9", "9"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_bag(fbf, arm, options, words):
    Path("imu.yaml").write_text("state: joint_states:position\ntypes: joint_states=sensor_msgs/Imu")
    assert words in fbf(f"filter arm -o out/ {options}", status=1).err.splitlines()[-1]
    assert sorted(os.listdir()) == ["arm", "imu.yaml"]


@pytest.mark.parametrize("command", ["filter", "filter --smooth"])
def test_a_bag_from_a_crash_gives_what_it_holds_with_one_warning(fbf, read, arm, command):
    os.remove("arm/metadata.yaml")
    os.truncate("arm/arm.mcap", 20_000)
    (warning,) = fbf(f"{command} -q arm --state joint_states:position -o out.csv {QUICK}").err.splitlines()
    assert "no metadata.yaml" in warning and "arm.mcap is cut short" in warning
    times = read("out.csv")["t"]
    assert 90 < len(times) < 200 and times == pytest.approx(STAMPS[: len(times)] / 1e9, abs=1e-6)


def test_msg_path_defines_what_a_humble_bag_does_not(fbf, read, write_bag, swing):
    write_bag("old", joint_states(), "SQLITE3")
    with closing(sqlite3.connect("old/old.db3")) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE topics SET type = 'arm_msgs/msg/Joints'")
    os.makedirs("src/arm_msgs/msg")
    arrays = "".join(f"float64[] {name}\n" for name in ("angle", "speed", "torque"))
    Path("src/arm_msgs/msg/Joints.msg").write_text(f"std_msgs/Header header\nstring[] name\n{arrays}")
    command = f"filter old --state q=joint_states:angle[b] -o out.csv {QUICK}"
    assert "--msg-path" in fbf(command, status=1).err
    fbf(f"{command} --msg-path src")
    assert read("out.csv")["q"][30:] == pytest.approx(np.sin(np.arange(30, 200) / 25), abs=0.02)
    assert "only to bags" in fbf("filter log.csv --msg-path src -o out.csv", status=1).err


def test_a_damaged_bag_is_refused_by_name(fbf, arm):
    Path("cut.mcap").write_bytes(Path("arm/arm.mcap").read_bytes()[:300])
    assert "cannot read the bag cut.mcap" in fbf("filter cut.mcap --state a:x -o out.csv", status=1).err


@pytest.mark.parametrize(
    ("bag", "name", "count"),
    [
        ("turtlebot3", "arm_joint_states", 1256),
        ("turtlebot3", "imu", 1256),
        ("turtlebot3", "wheel_odometry", 1254),
        ("husky.bag", "imu", 11865),
        ("husky.bag", "wheel_odometry", 3952),
    ],
)
def test_real_bags_go_through_the_shipped_configurations(fbf, repository, recordings, bag, name, count):
    config = repository / "config" / f"{name}.yaml"
    said = fbf(f"filter -o out/ --quiet {QUICK} --config", config, recordings / bag).err.splitlines(True)
    warnings = "".join(line for line in said if "skipped readings" not in line)
    assert "count as zero" in warnings if (bag, name) == ("husky.bag", "wheel_odometry") else not warnings
    topics = published("out")
    estimates = topics.pop("/fbf/estimate")
    (filtered,) = topics.values()
    assert len(estimates) == len(filtered) == count
    assert all(np.isfinite(m.mean).all() and (m.std > 0).all() for m in estimates)
    if name == "wheel_odometry":
        assert max(abs(m.twist.twist.angular.z) for m in filtered) < 3  # One message says -143.6.
        assert filtered[-1].twist.covariance[35] == estimates[-1].covariance[3]


def test_the_clock_offset_of_a_real_bag_is_named(fbf, recordings):
    options = f"--state /odom:twist.twist.linear.x --input /cmd_vel:twist.linear.x -o out.csv {QUICK}"
    assert "the stamps of /cmd_vel lie 0.7" in fbf(f"filter {options}", recordings / "turtlebot3").err


def test_smoothing_withholds_a_joint_past_its_horizon(fbf, read, write_bag):
    write_bag("arm", (each for each in joint_states() if each[1].name == ["b"] or each[2] < STAMPS[80]))
    said = fbf(f"filter arm --state joint_states:position {QUICK} --smooth -o out.csv").err
    table = read("out.csv")
    assert np.flatnonzero(table["joint_states:position[a]_std"] > 1e29).tolist() == list(range(180, 200))
    assert table["joint_states:position[b]_std"].max() < 1 and "withholding joint_states:position[a]:" in said
