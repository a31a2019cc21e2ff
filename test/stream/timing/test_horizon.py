import dataclasses
import math

import numpy as np
import pytest

from fbf_ros.stream.health.notices import Level

TIMES = np.arange(120) / 20


def absent_times(rig, state):
    return rig.times()[[state in output.absent for output in rig.on()]]


@pytest.mark.parametrize("output_rate", [0, 20])
def test_a_dead_joint_is_withheld_and_named_while_the_other_goes_on(quick_rig, output_rate):
    rig = quick_rig(
        state="j:position", input="u:point.x", filtered="j", output_rate=output_rate, forecast=0.1
    )
    for time in TIMES:
        rig.point("u", time, 1.0), rig.joints(time, shoulder=math.sin(time))
        if time <= 2:
            rig.joints(time + 0.01, gripper=time)
        rig.tick(time + 0.02)
    filtered, times = rig.messages("~/filtered/j"), rig.times("~/filtered/j")
    assert 3.9 < times[["gripper" in m.name for m in filtered]].max() <= 4.01
    assert "shoulder" in filtered[-1].name and times[-1] >= TIMES[-1] and (np.diff(times) > 0).all()
    for topic in ("~/estimate", "~/forecast"):
        mean, std, covariance, prior, rate, _ = rig.on(topic)[-1].arrays
        assert np.isnan([mean[0], prior[0], rate[0]]).all() and std[0] == 1e30 and covariance[0, 1] == 0
        assert mean[1] == pytest.approx(math.sin(6), abs=0.15) and std[1] < 1
    report = rig.reports(6)["filter"]
    assert report.level == Level.WARN and report.values["withheld"] == "j:position[gripper]"
    assert ["j:position[gripper]" in text for text in rig.notices()] == [True]
    rig.joints(6.0, gripper=9.0, shoulder=0.0)
    assert rig.reports(6)["filter"].values["withheld"] == ""


@pytest.mark.parametrize("observe", [[], ["tip:point.x"]])
def test_a_channel_that_was_never_measured_is_never_zero(quick_rig, observe, tmp_path):
    rig = quick_rig(state="j:position", observe=observe, filtered="j")
    for time in TIMES:
        rig.joints(time, elbow=math.nan, shoulder=math.sin(time))
        if observe:
            rig.point("tip", time, 2 * math.sin(time))
    for message in rig.messages("~/filtered/j"):
        assert np.isnan(message.position).tolist() == np.isnan(message.velocity).tolist() == [True, False]
    assert len(absent_times(rig, 0)) == len(TIMES)

    rig.pipeline.filter.save(tmp_path / "model.fbf")
    loaded = quick_rig(state="j:position", observe=observe, model=str(tmp_path / "model.fbf"))
    output, *_ = loaded.point("tip", 0.0, 1.0) if observe else loaded.joints(0.0, shoulder=0.5)
    assert output.absent == (0,)


@pytest.mark.parametrize("helper", [{"state": ["x=a:point.x", "x=b:point.x"]}, {"observe": "b:point.x"}])
def test_another_sensor_or_an_observation_keeps_a_channel_alive(quick_rig, helper):
    rig = quick_rig(**{"state": "x=a:point.x", "prediction_horizon": 0.5} | helper)
    for time in TIMES:
        if time < 3:
            rig.point("a", time, math.sin(3 * time))
        rig.point("b", time, math.sin(3 * time) if time < 5 else math.nan)
    assert not len(absent_times(rig, 0)) and rig.times()[-1] == pytest.approx(5.45)


def test_a_slow_or_late_sensor_is_not_dead(quick_rig):
    rig = quick_rig(state=["a:point.x", "slow:point.x", "late:point.x"], prediction_horizon=0)
    for step, time in enumerate(TIMES):
        rig.point("a", time, 1.0), rig.point("late", time - 0.41, 1.0, receipt=time)
        if step % 20 == 0:
            rig.point("slow", time + 0.01, 1.0, receipt=time)
    assert absent_times(rig, 1).max() <= 1 and absent_times(rig, 2).max() == 0


def test_a_reset_empties_each_channel_until_it_is_measured_or_set(quick_rig):
    rig = quick_rig(state=["x=a:point.x", "y=b:point.x"])
    rig.point("b", 0.0, 2.0), rig.point("a", 0.1, 1.0)
    rig.pipeline.reset_state()
    assert rig.point("a", 0.2, 1.0)[0].absent == (1,)
    rig.pipeline.set_state(["y"], [5.0])
    assert rig.point("a", 9.0, 1.0)[0].absent == ()
    rig.pipeline.reconfigure(dataclasses.replace(rig.pipeline.config, prediction_horizon=0.5))
    assert rig.point("a", 10.0, 1.0)[0].absent == (1,)
