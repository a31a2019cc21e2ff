"""The recorded faults of ../shared/cases/bags, through `fbf filter` with its default settings."""

from pathlib import Path

import numpy as np
import pytest

AnyReader = pytest.importorskip("rosbags.highlevel").AnyReader

from fbf_ros.cli.main import main as fbf  # noqa: E402

ROOT = Path(__file__).parents[2]
BAGS = ROOT.parent / "shared" / "cases" / "bags"
JOINTS = "/joint_states:position"

pytestmark = pytest.mark.skipif(not BAGS.is_dir(), reason=f"the bags are not in {BAGS}")


def read(path, topic):
    with AnyReader([path]) as reader:
        return [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages() if c.topic == topic]


def times(messages):
    return np.array([m.header.stamp.sec - 1_750_000_000 + m.header.stamp.nanosec / 1e9 for m in messages])


@pytest.fixture
def run(tmp_path):
    def run(name, channel):
        """The recorded messages, the filtered ones, and the estimates."""
        bag, out, topic = BAGS / f"{name}.mcap", tmp_path / "out.mcap", channel.split(":")[0]
        assert fbf(["filter", "-q", str(bag), "--state", channel, "--filtered", topic, "-o", str(out)]) == 0
        return read(bag, topic), read(out, f"/fbf/filtered{topic}"), read(out, "/fbf/estimate")

    return run


def test_no_fix(run):
    recorded, filtered, estimates = run("no_fix", "/fix:latitude")
    assert [m.status.status for m in filtered] == [m.status.status for m in recorded]
    assert max(abs(m.mean[0] - 48.2) for m in estimates) < 1e-3


def test_range_limits(run):
    recorded, filtered, estimates = run("range_limits", "/range:range")
    assert [0.2 <= m.range <= 4 for m in filtered] == [0.2 <= m.range <= 4 for m in recorded]
    assert len(estimates) == len(recorded) - 3 * 32  # half of each fault lies past the horizon


def test_zero_quaternion(run):
    recorded, filtered, _ = run("zero_quaternion", "/pose:pose.orientation.yaw")
    assert [m.pose.orientation.w > 0 for m in filtered] == [m.pose.orientation.w > 0 for m in recorded]


def test_dead_joint(run, capsys, tmp_path):
    _, filtered, _ = run("dead_joint", JOINTS)
    assert times(filtered)[["gripper" in m.name for m in filtered]].max() < 10 < 17.9 < times(filtered)[-1]
    assert "gripper" in capsys.readouterr().err
    table = tmp_path / "out.csv"
    assert (
        fbf(
            ["filter", str(BAGS / "dead_joint.mcap"), "--state", JOINTS, "--no-self-tuning", "-o", str(table)]
        )
        == 0
    )
    rows = np.loadtxt(table, delimiter=",", skiprows=1)
    assert np.isfinite(rows).all() and rows[-1, 2] == 1e30 and rows[-1, 4] < 0.1


def test_nan_joint(run):
    _, filtered, _ = run("nan_joint", JOINTS)
    assert {(*np.isnan(m.position), *np.isnan(m.velocity)) for m in filtered} == {(False, True, False, True)}


def test_late_joint(run):
    recorded, filtered, _ = run("late_joint", JOINTS)
    assert (times(filtered) == times(recorded)).all()
    assert [m.velocity[0] for m in filtered[20:]] == pytest.approx(np.cos(times(filtered)[20:]), abs=0.2)


def test_frame_change(run, capsys):
    recorded, _, estimates = run("frame_change", "/pose:pose.position.x")
    assert [m.header.frame_id for m in estimates] == [m.header.frame_id for m in recorded]
    assert [m.mean[0] for m in estimates] == pytest.approx([m.pose.position.x for m in recorded], abs=0.1)
    assert ["map" in line for line in capsys.readouterr().err.splitlines()] == [True]


def test_tf_frames(run):
    recorded, _, estimates = run("tf_frames", "/tf:transforms[base_link].transform.translation.x")
    chosen = [each for m in recorded for each in m.transforms if each.child_frame_id == "base_link"]
    assert (times(estimates) == times(chosen)).all()
    assert [m.mean[0] for m in estimates] == pytest.approx(
        [t.transform.translation.x for t in chosen], abs=0.1
    )


def test_the_shipped_pose_configuration_writes_tf_and_odometry(tmp_path):
    out, config = tmp_path / "out.mcap", ROOT / "config" / "steady_pose.yaml"
    command = ["filter", str(BAGS / "frame_change.mcap"), "--config", str(config), "--no-self-tuning"]
    assert fbf([*command, "-o", str(out)]) == 0
    moved, odometry = read(out, "/tf")[-1].transforms[0], read(out, "/fbf/odometry")[-1]
    assert moved.header.frame_id == "map" and moved.transform.translation.x == odometry.pose.pose.position.x
    assert odometry.twist.twist.linear.x == pytest.approx(0.2, abs=0.1)
