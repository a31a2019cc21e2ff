"""Known models, declared flaws and degrees in the pipeline that the node runs."""

import math

import numpy as np
import pytest

from fbf_ros.stream.config import config_from_parameters
from fbf_ros.stream.health.narrator import Narrator
from fbf_ros.stream.health.notices import Level

EQUATIONS = """
def coast(x, u, dt):
    if u[0] > 0:
        raise ValueError(f"no gear for {x[0]}")
    return [x[0] + dt * x[1], x[1]]
"""


@pytest.fixture
def cart(rig, tmp_path):
    """Its position is point.x. Its transition raises after a positive point.y."""
    (tmp_path / "cart.py").write_text(EQUATIONS)
    return rig(
        state="x=a:point.x",
        unmeasured="speed",
        input="a:point.y",
        transition=f"{tmp_path}/cart.py:coast",
    )


def drive(cart, steps, jammed=()):
    for step in steps:
        noise = np.random.default_rng(step).normal(0, 0.01)
        cart.point("a", step / 50, 2 * step / 50 + noise, y=float(step in jammed))


def test_an_unmeasured_state_is_published_while_a_sensor_lives(cart):
    drive(cart, range(200))
    output = cart.on()[-1]
    assert output.names == ("x", "speed") and not output.absent
    assert output.estimate.mean[1] == pytest.approx(2, abs=0.2)
    assert cart.tick(5) and not cart.tick(7)


def test_an_unmeasured_state_can_be_set(cart):
    drive(cart, range(200))
    cart.pipeline.set_state([], [8.0, -1.0], np.diag([1e-4, 1e-6]))
    drive(cart, [200])
    assert cart.last.mean[1] == pytest.approx(-1, abs=0.1)


def test_a_function_that_fails_is_told_once_and_the_estimates_come_back(cart):
    narrator, told = Narrator(cart.pipeline), []
    for second in range(8):
        drive(cart, range(50 * second, 50 * second + 50), jammed={*range(140, 260), 280})
        reports = cart.reports(second + 1)
        told += [notice.text for notice in narrator.news(list(reports.values()))]
    assert len([text for text in told if "no gear for" in text]) <= 2
    assert "coast" in reports["filter"].values["last failure"]
    assert int(reports["filter"].values["failed updates"]) > 50 and reports["filter"].level == Level.ERROR
    assert cart.times()[-1] == pytest.approx(7.98) and cart.last.mean == pytest.approx([15.96, 2], abs=0.2)


def test_the_diagnostics_hint_once_at_zeros_and_stay_ok(quick_rig):
    rig = quick_rig(state="fz=a:point.x")
    for step in range(1500):
        rig.point("a", step / 50, (step % 50 < 30) * np.random.default_rng(step).normal(100, 1))
        if step % 50 == 25:
            report = rig.reports(step / 50)["filter"]
    assert "--invalid-value 0" in report.values["hint: fz, filter.invalid_value"]
    assert report.level == Level.OK
    assert len([text for text in rig.notices() if "--invalid-value" in text]) == 1


def test_the_diagnostics_count_declared_readings_and_warn_while_they_come(quick_rig):
    rig = quick_rig(state="x=a:point.x", filter={"invalid_value": -1})
    rig.wave("a", np.arange(100) / 50)
    assert "skipped: invalid" not in rig.reports(2)["filter"].values
    for step in range(100, 110):
        rig.point("a", step / 50, -1.0)
    report = rig.reports(2.2)["filter"]
    assert report.values["skipped: invalid"] == "10" and "invalid readings" in report.message
    rig.wave("a", np.arange(110, 150) / 50)
    assert rig.reports(3)["filter"].level == Level.OK


def test_a_blank_in_a_declaration_does_not_pass_for_a_change(rig):
    def parameters():
        return {"state": ["a:point.x", "a:point.y"], "filter.floor": np.array([math.nan, 0.0])}

    pipeline = rig(**parameters()).pipeline
    pipeline.reconfigure(config_from_parameters(parameters() | {"learning": False}))
    assert not pipeline.filter.learning


def test_a_heading_in_degrees_stays_so_but_for_the_pose(quick_rig):
    rig = quick_rig(
        state="heading=a:point.x",
        degrees="heading",
        filtered="a",
        pose="yaw=heading",
        parent_frame="map",
        child_frame="boat",
    )
    for step in range(300):  # 80 degrees a second, through 360
        rig.point("a", step / 50, (1.6 * step + np.random.default_rng(step).normal(0, 0.1)) % 360)
    assert rig.messages("~/filtered/a")[-1].point.x == pytest.approx(118.4, abs=0.3)
    assert rig.last.rate[0] == pytest.approx(80, rel=0.1)
    odometry = rig.messages("~/odometry")[-1]
    assert odometry.pose.pose.orientation.z == pytest.approx(math.sin(math.radians(118.4) / 2), abs=0.01)
    assert odometry.twist.twist.angular.z == pytest.approx(math.radians(80), rel=0.1)
    assert odometry.pose.covariance[35] == pytest.approx(math.radians(rig.last.std[0]) ** 2)
    assert float(rig.reports(6)["filter"].values["filter.noise_std"][1:-1]) == pytest.approx(0.1, rel=0.5)
    rig.pipeline.set_state([], [90.0], [[1e-6]])
    rig.point("a", 6.0, 90.05)
    assert rig.last.mean[0] == pytest.approx(90, abs=0.1)
