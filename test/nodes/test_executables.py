"""Stopping the executables. FBF_TEST_LONG=1 makes it 50 stops under load."""

import os
import signal
import time

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from fbf_ros.msg import StateEstimate

from fbf_ros.fbf import load_filter

STOPS = 50 if os.environ.get("FBF_TEST_LONG") else 4


def start_under_load(robot, session_members, **parameters):
    """An estimator that is fed at 1 kHz, with its tuning process running."""
    estimates = robot.collect(StateEstimate, "fbf/estimate")
    simulator = robot.start("simulator", system="ikeda", rate=1000)
    estimator = robot.start("estimator", state=["measurement:point.x", "measurement:point.y"], **parameters)
    robot.wait(lambda: len(estimates) > 200)
    assert len(session_members(estimator.pid)) == 2
    return simulator, estimator


@pytest.mark.parametrize("stop", range(STOPS))
def test_a_signal_under_load_ends_everything_cleanly(robot, session_members, tmp_path, monkeypatch, stop):
    if stop % 4 in (1, 2):  # each signal, and each way of sending it, on both paths through rclpy
        monkeypatch.setenv("FBF_PUBLIC_RCLPY", "1")
    model = tmp_path / "model.fbf"
    processes = start_under_load(robot, session_members, model=str(model), autosave_period=0.05)
    time.sleep(np.random.default_rng(stop).uniform(0, 0.5))
    number = (signal.SIGINT, signal.SIGTERM)[stop % 2]
    for process in reversed(processes):
        if stop % 4 < 2:  # a terminal signals the whole group, and ros2 launch the node once more
            os.killpg(process.pid, number)
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait(30) == 0
        assert session_members(process.pid) == []
    assert not any(word in robot.log() for word in ("ERROR", "FATAL", "Exception", "Warning"))
    assert load_filter(model).health.steps > 0
    assert not list(tmp_path.glob(".*partial*"))


def test_the_tuning_process_does_not_outlive_a_killed_node(robot, session_members):
    _, estimator = start_under_load(robot, session_members)
    estimator.kill()
    robot.wait(lambda: session_members(estimator.pid) == [], "the tuning process to end")


@pytest.mark.parametrize("delay", [0.0, 0.3, 0.8])
def test_ctrl_c_during_start_up_is_clean_too(robot, delay):
    estimator = robot.start("estimator", state=["point:point.x"])
    time.sleep(delay)
    estimator.send_signal(signal.SIGINT)
    assert estimator.wait(30) == 0
    assert all(line.startswith("[INFO]") for line in robot.log().splitlines())


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("filter: {noise_std: [1, 0.5]}", "write 1 as 1.0"),
        ("observe: []", "leave it out"),
        ("tip: y", "in quotes"),
    ],
)
def test_a_parameter_file_that_ros_cannot_read_is_named_with_the_remedy(robot, tmp_path, line, remedy):
    config = tmp_path / "mixed.yaml"
    config.write_text(f"/**:\n  ros__parameters:\n    {line}\n")
    assert robot.start("estimator", config).wait(60) == 1
    assert "mixed.yaml: line 3" in robot.log() and remedy in robot.log()
