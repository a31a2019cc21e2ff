"""Model files and the running node."""

import json
import os
import resource
import signal
import zipfile

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from diagnostic_msgs.msg import DiagnosticStatus
from fbf_ros.msg import StateEstimate
from geometry_msgs.msg import PointStamped
from std_srvs.srv import Trigger

from fbf_ros.fbf import FunctionalBayesianFilter, load_filter


def teach(robot, sensor, steps):
    estimates, point = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "point")
    for value in np.sin(np.arange(steps) / 20) + 0.01 * np.random.default_rng(0).normal(size=steps):
        robot.exchange(point, sensor(value), estimates)
    return estimates


def test_a_full_disk_leaves_the_last_good_file_and_is_reported(robot, sensor, tmp_path):
    model = tmp_path / "models" / "model.fbf"
    model.parent.mkdir()
    process = robot.estimator(model=str(model), autosave_period=0.2)
    teach(robot, sensor, 300)
    assert robot.call(Trigger, "fbf/save_model").success
    assert load_filter(model).health.steps == 300

    _, hard_limit = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (model.stat().st_size // 2, hard_limit))
    failure = robot.call(Trigger, "fbf/save_model")
    assert not failure.success and str(model) in failure.message
    assert robot.diagnosis("filter", lambda s: str(model) in s.message).level == DiagnosticStatus.ERROR
    assert load_filter(model).health.steps == 300

    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (hard_limit, hard_limit))
    robot.diagnosis("filter", lambda s: str(model) not in s.message)


def stops_in_mid_save(process, folder):
    """If it was not saving, it goes on."""
    process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED)
    if not (is_saving := any(folder.glob(".*partial"))):
        process.send_signal(signal.SIGCONT)
    return is_saving


def test_a_killed_node_starts_again_from_its_autosave_and_saves_when_stopped(robot, sensor, tmp_path):
    model = tmp_path / "model.fbf"
    killed = robot.estimator(model=str(model), autosave_period=1e-3)  # so it is mostly in mid-save
    teach(robot, sensor, 300)
    robot.wait(lambda: model.exists() and load_filter(model).health.steps == 300)
    robot.wait(lambda: stops_in_mid_save(killed, tmp_path))
    killed.kill()
    killed.wait()
    assert list(tmp_path.glob(".*partial"))

    again = robot.estimator(within="/again", model=str(model), autosave_period=1000)
    estimates = robot.collect(StateEstimate, "again/fbf/estimate")
    point = robot.publisher(PointStamped, "again/point", node="again/fbf")
    assert robot.exchange(point, sensor(0.5), estimates).status == StateEstimate.TRACKING
    assert not list(tmp_path.glob(".*partial"))
    again.terminate()
    assert again.wait(60) == 0
    assert load_filter(model).health.steps > 300


def damaged(path):
    FunctionalBayesianFilter(1).save(path)
    path.write_bytes(path.read_bytes()[:-40])


def newer(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("header.json", json.dumps({"format": "fbf_ros model", "version": 99}))


def foreign(path):
    FunctionalBayesianFilter(1, names={"state": ["pressure"]}).save(path)


@pytest.mark.parametrize(("write", "cause"), [(damaged, "damaged"), (newer, "newer"), (foreign, "pressure")])
def test_an_unusable_model_is_refused_by_name_and_left_alone(robot, tmp_path, write, cause):
    model = tmp_path / "model.fbf"
    write(model)
    before = model.read_bytes()
    assert robot.estimator(model=str(model), autosave_period=0.01).wait(60) == 1
    assert str(model) in robot.log() and cause in robot.log().replace(str(model), "")
    assert model.read_bytes() == before
