"""The examples of the manual's pages on the command line, run as they stand."""

import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf.layout import MAX_CHANNELS
from fbf_ros.fbf.storage.archive import MAX_UNPACKED_BYTES
from fbf_ros.logs.tables.dialect import MAX_COLUMNS
from fbf_ros.logs.tables.lines import MAX_LINE_LENGTH
from fbf_ros.stream.config_file import MAX_BYTES


@pytest.fixture
def follow(fbf, repository):
    """Runs a page's Python, saves its YAML as robot.yaml, and runs its `fbf` commands."""
    pytest.importorskip("matplotlib")

    def follow(page):
        printed = []
        text = (repository / "docs" / page).read_text(encoding="utf-8")
        for language, block in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
            if language == "python":
                exec(block, {})
            elif language == "yaml":
                Path("robot.yaml").write_text(block)
            for line in re.findall(r"^fbf (.*)", block, re.MULTILINE):
                printed.append(fbf("", *shlex.split(line)).out)
        return printed

    return follow


def test_the_command_line_page(follow, read):
    listing, *_ = follow("command-line.md")
    assert "--state angle torque" in listing
    errors = {
        name: np.std(read(f"{name}.csv")["angle"] - np.sin(np.arange(300) / 25)) for name in ("out", "smooth")
    }
    assert errors["smooth"] < errors["out"] < 0.05
    assert read("known.csv")["rate"][150:] == pytest.approx(2 * np.cos(np.arange(150, 300) / 25), abs=0.3)
    assert len(read("paper.csv")["angle"]) == 300 and Path("out.png").exists()


def test_the_help_lists_the_forms_of_log(fbf):
    assert "comments (#, %, //)" in fbf("inspect --help").out


def test_the_page_on_your_robot(follow, read, write_bag):
    from benchmarks.messages import message

    def drive():
        for step, noise in enumerate(np.random.default_rng(0).normal(0, 0.02, 150)):
            stamp = 10**18 + step * 50_000_000
            command = {"twist.linear.x": math.sin(step / 20), "twist.angular.z": math.cos(step / 15)}
            yield "/cmd_vel", message("geometry_msgs/TwistStamped", stamp, command), stamp
            odometry = {f"twist.{field}": value + noise for field, value in command.items()}
            yield "/odom", message("nav_msgs/Odometry", stamp, odometry), stamp + 1

    write_bag("drive", drive())
    follow("your-robot.md")
    assert read("estimates.csv")["speed"] == pytest.approx(np.sin(np.arange(150) / 20), abs=0.1)
    assert b"/fbf/filtered/odom" in Path("preview.mcap").read_bytes()


def test_the_page_on_teaching(follow, recordings, repository):
    Path("husky.bag").symlink_to(recordings / "husky.bag")
    shown = (
        (repository / "docs" / "teaching.md").read_text(encoding="utf-8").split("\n  yaw_rate ")[1].split()
    )
    (printed,) = (output.split("\n  yaw_rate ")[1].split() for output in follow("teaching.md"))
    assert float(printed[0]) == pytest.approx(float(shown[0]), rel=0.05) and printed[3] == shown[3]
    assert Path("husky.png").exists()


def test_the_stated_limits_are_the_real_ones(repository):
    limits = (repository / "docs" / "command-line.md").read_text(encoding="utf-8").split("## Limits")[1]
    assert f"{MAX_LINE_LENGTH:,} characters and {MAX_COLUMNS:,} columns" in limits
    assert f"{MAX_CHANNELS} channels" in limits and f"{MAX_BYTES // 2**10} KiB" in limits
    assert f"{MAX_UNPACKED_BYTES // 2**30} GiB" in limits
