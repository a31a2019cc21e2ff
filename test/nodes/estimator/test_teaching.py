"""A taught model in the live node, with no reference topic."""

import math
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from diagnostic_msgs.msg import DiagnosticStatus
from fbf_ros.msg import EstimateQuality, StateEstimate
from geometry_msgs.msg import PointStamped, Vector3
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from fbf_ros.cli.main import main as fbf
from fbf_ros.fbf import FunctionalBayesianFilter, Settings
from fbf_ros.nodes.transport.conversions import to_stamp

RECORDING = Path(__file__).parents[4] / "shared" / "data" / "broad_01.csv"


def test_a_model_alone_starts_the_node_which_says_when_it_is_outside(robot, sensor, tmp_path):
    names = {"state": ["encoder:point.x"], "observation": ["flex:point.x"]}
    taught = FunctionalBayesianFilter(1, 0, 1, Settings(self_tuning=False, terms="none"), names=names)
    rng = np.random.default_rng(0)
    for angle in np.sin(0.05 * np.arange(500)) * np.cos(0.0137 * np.arange(500)):
        taught.step([angle], None, [rng.normal(math.tanh(angle), 0.005)], dt=0.01)
    taught.save(tmp_path / "model.fbf")
    robot.start("estimator", model=str(tmp_path / "model.fbf"), sensor_timeout=100)
    qualities = robot.collect(EstimateQuality, "fbf/quality")
    estimates, flex = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(PointStamped, "flex")

    readings = rng.normal(math.tanh(0.4), 0.005, 25)  # Equal ones would be those of a frozen sensor.
    usual = [robot.exchange(flex, sensor(reading), estimates) for reading in readings][-1]
    assert usual.mean[0] == pytest.approx(0.4, abs=0.02) and usual.status == StateEstimate.TRACKING
    for subject in ("filter", "encoder"):
        assert robot.diagnosis(subject, lambda status: status.level == DiagnosticStatus.OK)

    strange = [robot.exchange(flex, sensor(reading), estimates) for reading in rng.normal(3, 0.005, 10)][-1]
    assert strange.std[0] > 3 * usual.std[0] and abs(strange.mean[0]) < 2.1
    status = robot.diagnosis("filter", lambda status: "outside what was taught" in status.message)
    assert status.level == DiagnosticStatus.WARN

    returned = robot.exchange(robot.publisher(PointStamped, "encoder"), sensor(-0.25), estimates)
    assert returned.mean[0] == pytest.approx(-0.25, abs=0.01)

    robot.wait(lambda: len(qualities) == len(estimates))
    assert [quality.header for quality in qualities] == [estimate.header for estimate in estimates]
    assert (qualities[24].outside, qualities[34].outside) == (False, True)
    assert qualities[34].sensors == ["encoder:point.x"] and math.isnan(qualities[34].innovation[0])


@pytest.mark.skipif(not RECORDING.exists(), reason=f"there is no recording at {RECORDING}")
def test_a_real_imu_replayed_live_gives_its_tilt_as_offline(robot, tmp_path):
    header, *lines = RECORDING.read_text().splitlines()
    lab, field, model, out = (str(tmp_path / name) for name in ("lab.csv", "field.csv", "m.fbf", "out.csv"))
    Path(lab).write_text("\n".join([header, *lines[:5400], ""]))
    data = np.genfromtxt(RECORDING, delimiter=",", names=True)[5400:6400]
    senses, states = ["gx", "gy", "gz", "ax", "ay", "az"], ["ref_up_x", "ref_up_y", "ref_up_z"]
    table = np.column_stack([data[name] for name in ("t", *senses)])
    np.savetxt(field, table, delimiter=",", header=",".join(["t", *senses]), comments="", fmt="%.9f")
    assert fbf(["fit", lab, "--state", *states, "--observe", *senses, "--no-self-tuning", "-o", model]) == 0
    assert fbf(["filter", field, "--model", model, "-o", out]) == 0

    fields = {"g": "angular_velocity", "a": "linear_acceleration"}
    observe = [f"{name}=imu:{fields[name[0]]}.{name[1]}" for name in senses]
    robot.start("estimator", model=model, observe=observe, prediction_horizon=0)
    estimates, imu = robot.collect(StateEstimate, "fbf/estimate"), robot.publisher(Imu, "imu")
    for time, *values in table.tolist():
        rates, forces = (Vector3(**dict(zip("xyz", v, strict=True))) for v in (values[:3], values[3:]))
        stamped = Header(stamp=to_stamp(10**12 + round(time * 1e9)))
        robot.exchange(
            imu, Imu(header=stamped, angular_velocity=rates, linear_acceleration=forces), estimates
        )

    means, offline = np.array([e.mean for e in estimates]), np.genfromtxt(out, delimiter=",", names=True)
    assert list(estimates[0].names) == states
    np.testing.assert_allclose(means, np.column_stack([offline[name] for name in states]), atol=1e-6)
    errors = (means - np.column_stack([data[name] for name in states]))[36:]  # after half a second
    assert np.sqrt(np.nanmean(errors**2)) < 0.02
