"""Faults that break estimators in the field. The rig checks that every output is finite and valid."""

import math

import numpy as np
import pytest

from fbf_ros.fbf import Status
from fbf_ros.fbf.errors import SettingError
from fbf_ros.stream.config import config_from_parameters
from fbf_ros.stream.health.notices import Level

PERIOD = 0.02
IMU = "sensor_msgs/Imu"


def span(start, end):
    return np.arange(round(start / PERIOD), round(end / PERIOD)) * PERIOD


def errors(rig, truth=np.sin, channel=0):
    return rig.means()[:, channel] - truth(rig.times())


def test_input_stops_for_a_minute(quick_rig):
    rig = quick_rig(state="a:point.x")
    rig.wave("a", span(0, 10))
    predicted = [output for time in np.arange(10, 70, 0.05) for output in rig.tick(time)]
    assert 11.9 < rig.times()[-1] <= 12 and len(predicted) > 30
    assert all(output.estimate.status == Status.PREDICTING_ONLY for output in predicted)
    assert predicted[-1].estimate.std[0] > 2 * predicted[0].estimate.std[0]
    assert rig.reports(11)["filter"].level == Level.WARN and rig.reports(69)["filter"].level == Level.ERROR
    (resumed,) = rig.point("a", 70.0, math.sin(70))
    assert resumed.estimate.mean[0] == pytest.approx(math.sin(70), abs=0.03)
    assert rig.pipeline.filter.health.steps == 501
    assert rig.reports(70)["filter"].level == Level.OK


def test_one_sensor_starts_late_and_another_dies(rig):
    rig = rig(state=["a:point.x", "gyro=imu:angular_velocity"], filter={"max_centres": 4})
    random = np.random.default_rng(0)
    for time in np.arange(0, 40, 0.05):
        if time < 30:
            rig.point("a", time, math.sin(time) + 0.01 * random.normal())
        if time >= 20:
            rig.send("imu", IMU, time + 0.01, {"angular_velocity.z": math.cos(time) + 0.01 * random.normal()})
        if time in (10, 39):
            silent = [name for name, report in rig.reports(time).items() if "silent" in report.message]
            assert silent == (["imu"] if time == 10 else ["a"])
    times = rig.times()
    assert np.abs(errors(rig)[times < 30]).max() < 0.1
    assert np.abs(errors(rig, np.cos, 3)[times > 21]).max() < 0.1
    assert rig.pipeline.filter.health.steps == len(times) == 1000


@pytest.mark.parametrize("clock_jumps_too", [False, True])
def test_a_bag_loops(quick_rig, clock_jumps_too):
    rig = quick_rig(state=["a:point.x", "b:point.x"])
    for lap in (0, 1):
        for time in span(0, 5):
            receipt = time if clock_jumps_too else 500 + 5 * lap + time
            rig.point("a", time, math.sin(time), receipt), rig.point("b", time + 0.005, 1.0, receipt + 0.005)
    (jump,) = np.flatnonzero(np.diff(rig.times()) < 0)
    assert rig.times()[jump + 1] == 0 and np.abs(errors(rig)[jump + 1 :]).max() < 0.02
    assert rig.pipeline.filter.health.steps > 990
    assert ["the model is kept" in text for text in rig.notices()] == [True]


@pytest.mark.parametrize(
    ("kind", "field"), [("geometry_msgs/PointStamped", "point.x"), ("std_msgs/Float64", "data")]
)
def test_no_stamps(quick_rig, kind, field):
    rig = quick_rig(state=f"a:{field}")
    for time in span(0, 2):
        rig.send("a", kind, None, {field: time}, receipt=time)
    assert rig.times() == pytest.approx(span(0, 2))
    assert rig.notices() == ["a has no stamp; using the time of receipt"]


def test_a_stamp_that_never_advances(quick_rig):
    rig = quick_rig(state="a:point.x")
    for time in span(0, 3):
        rig.point("a", 0.0, time, receipt=time)
    assert rig.times()[-1] == pytest.approx(2.98) and "does not advance" in rig.notices()[0]


def test_no_stamps_beside_stamps_of_another_clock(quick_rig):
    rig = quick_rig(state=["a:point.x", "b:point.x"])
    for time in span(0, 2):
        rig.point("b", None, 1.0, receipt=9000 + time)
        rig.point("a", time + 0.01, 2.0, receipt=9000 + time + 0.01)
    assert rig.times()[1:] == pytest.approx(np.arange(1, 200) / 100)


@pytest.mark.parametrize("wild", [3600, -3600])
def test_one_stamp_lies_an_hour_off(quick_rig, wild):
    clean, faulty = quick_rig(state="a:point.x"), quick_rig(state="a:point.x")
    for time in span(0, 2):
        clean.point("a", time, time), faulty.point("a", time, time)
        if time == 1:
            assert not faulty.point("a", time + wild, 9.0, receipt=time)
    assert (faulty.means() == clean.means()).all()
    assert faulty.reports(2)["a"].values["dropped"] == "1"


def test_the_very_first_stamp_lies_an_hour_ahead(quick_rig):
    rig = quick_rig(state="a:point.x")
    rig.point("a", 3600.0, 0.0, receipt=0.0)
    rig.wave("a", span(PERIOD, 1))
    assert rig.times()[1:] == pytest.approx(span(PERIOD, 1))


def test_a_clock_that_really_steps_ahead_loses_no_message(quick_rig):
    rig = quick_rig(state="a:point.x")
    for time in span(0, 2):
        rig.point("a", time + 3600 * (time >= 1), time, receipt=time)
    assert len(rig.on()) == 100


def test_the_sensor_whose_clock_leads_dies(quick_rig):
    rig = quick_rig(state=["a:point.x", "b:point.x"])
    for time in span(0, 4):
        if time < 1:
            rig.point("a", time + 3600, 1.0, receipt=time)
        rig.point("b", time, 2.0)
    assert rig.times()[-1] == pytest.approx(3.98) and rig.last.mean[1] == pytest.approx(2)


@pytest.mark.parametrize("receipt_time", [[], ["cmd"]])
def test_two_clocks_differ(quick_rig, receipt_time):
    rig = quick_rig(state="a:point.x", input="cmd:point.x", receipt_time=receipt_time)
    for time in span(0, 3):
        rig.point("cmd", time, 1.0)
        rig.point("a", time + 0.8, time, receipt=time)
    report, timeline = rig.reports(3)["cmd"], rig.pipeline.intake.timeline
    if receipt_time:
        assert report.level == Level.OK and timeline.row(timeline.end - 1).inputs == [1.0]
    else:
        assert "0.80 s behind" in report.message and "receipt_time" in report.message


@pytest.mark.parametrize("tuning", [False, True])
def test_late_and_swapped_messages_give_the_state_of_ordered_ones(rig, tuning):
    random = np.random.default_rng(0)
    messages = [
        (topic, time + shift, math.sin(time + phase) + 0.01 * random.normal())
        for time in span(0, 3)
        for topic, shift, phase in (("a", 0, 0), ("b", 0.007, 1), ("u", 0.013, 2))
    ]
    states = []
    for lateness in (0.0, 0.2):
        run = rig(state=["a:point.x", "b:point.x"], input="u:point.x", filter={"self_tuning": tuning})
        delays = lateness * random.random(len(messages)) * (random.random(len(messages)) < 0.1)
        for receipt, (topic, time, value) in sorted(
            zip(delays + [m[1] for m in messages], messages, strict=True)
        ):
            run.point(topic, time, value, receipt)
        states.append(run.point("a", 3.2, math.sin(3.2))[0].estimate)
        assert (np.diff(run.times()) > 0).all()
    assert int(run.reports(3.2)["a"].values["late, replayed"]) > 5
    assert (states[0].mean == states[1].mean).all() and (states[0].covariance == states[1].covariance).all()


def test_messages_beyond_the_history_are_dropped_and_counted(quick_rig):
    clean, faulty = quick_rig(state="a:point.x"), quick_rig(state="a:point.x")
    for rig in (clean, faulty):
        rig.wave("a", span(0, 2))
    for time in (1.21, 1.23, 1.25, 1.27):
        assert not faulty.point("a", time, 5.0, receipt=2.0)
    assert faulty.point("a", 2.0, 0.9)[0].estimate.mean == clean.point("a", 2.0, 0.9)[0].estimate.mean
    report = faulty.reports(2)["a"]
    assert report.values["dropped"] == "4" and report.level == Level.WARN


def test_a_stamp_repeats(quick_rig):
    rig = quick_rig(state="a:point.x", filtered="a")
    rig.wave("a", np.repeat(span(0, 1), 2))
    assert rig.times() == pytest.approx(span(0, 1)) and rig.times("~/filtered/a") == pytest.approx(span(0, 1))
    assert rig.reports(1)["a"].values["repeated stamps"] == "50"


def test_loose_yaml_types_are_accepted_and_mistakes_named():
    config = config_from_parameters({"output_rate": 30, "filter.noise_std": 1, "state": "/a:x"})
    assert (config.output_rate, config.filter.noise_std, config.state) == (30.0, (1.0,), ("/a:x",))
    with pytest.raises(SettingError, match=r"'noise_sd'.*'filter\.noise_std'"):
        config_from_parameters({"noise_sd": 1})
    with pytest.raises(SettingError, match="history must be at least 0, not -1"):
        config_from_parameters({"history": -1})


def test_a_message_of_another_type_is_reported_and_the_right_one_heals(quick_rig):
    rig = quick_rig(state="a:point.x")
    rig.wave("a", span(0, 3))
    assert not rig.send("a", "geometry_msgs/Vector3Stamped", 3.0, {})
    assert rig.reports(3)["a"].level == Level.ERROR and "Vector3Stamped" in rig.reports(3)["a"].message
    assert rig.point("a", 3.02, 0.1) and rig.reports(3.02)["a"].level < Level.ERROR


@pytest.mark.parametrize("form", ["permuted", "split", "padded with NaN", "unused fields"])
@pytest.mark.parametrize("state", ["j:position", ["j:position[a]", "j:position[b]"]])
def test_joints_are_matched_by_name(quick_rig, form, state):
    clean, other = quick_rig(state=state), quick_rig(state=state)
    for index, time in enumerate(span(0, 3)):
        a, b, nan = math.sin(time), math.cos(time), math.nan
        whole = {"name": ["a", "b"], "position": [a, b]}
        parts = {
            "permuted": [whole if index % 2 else {"name": ["b", "a"], "position": [b, a]}],
            "split": [{"name": ["b"], "position": [b]}, {"name": ["a"], "position": [a]}],
            "padded with NaN": [{**whole, "position": [a, nan]}, {**whole, "position": [nan, b]}],
            "unused fields": [{**whole, "effort": [nan, nan]}, {"name": ["a", "b"], "velocity": [0, 0]}],
        }
        clean.send("j", "sensor_msgs/JointState", time, whole)
        for fields in parts[form]:
            other.send("j", "sensor_msgs/JointState", time, fields)
    for rig in (clean, other):
        rig.send("j", "sensor_msgs/JointState", 3.0, whole)
    assert other.pipeline.names == clean.pipeline.names
    assert (other.last.mean == clean.last.mean).all() and (other.last.std == clean.last.std).all()


@pytest.mark.parametrize("variance", [0, -1, 1e308, math.nan])
def test_a_senseless_variance_is_unknown(quick_rig, variance):
    rigs = [quick_rig(state="imu:angular_velocity.z", message_variance=listed) for listed in ([], ["imu"])]
    for time in span(0, 1):
        for rig in rigs:
            fields = {"angular_velocity.z": time, "angular_velocity_covariance": [0] * 8 + [variance]}
            rig.send("imu", IMU, time, fields)
    assert (rigs[0].means() == rigs[1].means()).all()


def test_an_imu_marks_a_field_as_absent(quick_rig):
    rig = quick_rig(state=["imu:angular_velocity.z", "imu:orientation.yaw"])
    fields = {"angular_velocity.z": 2.0, "orientation.w": 1.0, "orientation_covariance": [-1] + [0] * 8}
    (output,) = rig.send("imu", IMU, 0.0, fields)
    assert output.measurement[0] == 2 and math.isnan(output.measurement[1])
    assert rig.reports(0)["imu"].level == Level.OK


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e308])
def test_a_value_is_not_finite(quick_rig, bad):
    rig = quick_rig(state=["a:point.x", "a:point.y"])
    for time in span(0, 2):
        rig.point("a", time, time, y=bad if time == 1.98 else -time)
    assert rig.last.mean == pytest.approx([1.98, -1.98], abs=0.01)
    assert np.isnan(rig.last.innovation).tolist() == [False, True]
    assert rig.reports(2)["a"].values["values not finite"] == "1"


def test_one_wild_value_moves_neither_state_nor_model(rig):
    wild, blank = rig(state="a:point.x"), rig(state="a:point.x")
    for run, value in ((wild, -143.6), (blank, math.nan)):
        run.wave("a", span(0, 6))
        run.point("a", 6.0, value)
        run.wave("a", span(6 + PERIOD, 14), seed=1)
    assert np.abs(wild.means() - blank.means()).max() < 0.005
    assert wild.reports(14)["filter"].values["outliers"] == "1"


@pytest.mark.parametrize("height", [0.5, 1000])
def test_a_real_step_is_followed(rig, height):
    rig = rig(state="a:point.x")
    noise = np.random.default_rng(0).normal(0, 0.01, 500)
    for time, error in zip(span(0, 10), noise, strict=True):
        rig.point("a", time, math.sin(time) + height * (time >= 6) + error)
    assert np.abs(errors(rig)[305:] - height).max() < 0.06


def test_an_angle_crosses_pi(rig):
    rig = rig(state="imu:orientation.yaw")
    noise = np.random.default_rng(0).normal(0, 0.01, 500)
    for time, error in zip(span(0, 10), noise, strict=True):
        half = (2 * time + error) / 2
        rig.send("imu", IMU, time, {"orientation.z": math.sin(half), "orientation.w": math.cos(half)})
    wrapped = np.angle(np.exp(1j * errors(rig, lambda times: 2 * times)))
    assert np.abs(rig.means()).max() <= math.pi and np.abs(wrapped).max() < 0.04
    assert wrapped[250:].std() < 0.007


def test_a_position_grows_without_bound(rig):
    rig = rig(state="a:point.x")

    def truth(times):
        return 1e7 + 50 * times + np.sin(times)

    for time, error in zip(span(0, 40), np.random.default_rng(0).normal(0, 0.01, 2000), strict=True):
        rig.point("a", time, truth(time) + error)
    assert errors(rig, truth)[-500:].std() < min(0.007, 1.3 * errors(rig, truth)[250:750].std())


@pytest.mark.parametrize("rest", [0.0, 0.3])
def test_standing_still_for_minutes_and_then_moving(rig, rest):
    rig = rig(state="a:point.x")

    def truth(times):
        return rest + (1 - np.cos(2 * (times - 120))) * (times > 120)

    for time in np.arange(0, 126, 0.05):
        rig.point("a", time, float(truth(time)))
    still = [output.estimate.std[0] for output in rig.on()[200:2400]]
    assert max(still[-200:]) <= 2 * max(still[:200])
    assert np.abs(errors(rig, truth)).max() < 0.05


def test_a_long_run_with_very_small_noise(rig):
    """The soak benchmark does this for hours."""
    rig = rig(state=["a:point.x", "a:point.y"], filter={"max_centres": 8})
    for time, error in zip(span(0, 100), np.random.default_rng(0).normal(0, 1e-10, 5000), strict=True):
        rig.point("a", time, math.sin(time) + error, y=math.sin(time) - error)
    assert len(rig.on()) == 5000 and rig.pipeline.filter.health.failures == 0
    assert np.abs(errors(rig)[-1000:]).max() < 1e-6


def test_diagnostics_never_say_ok_while_updates_fail(quick_rig, monkeypatch):
    rig = quick_rig(state="a:point.x")
    rig.wave("a", span(0, 3))
    assert rig.reports(3)["filter"].level == Level.OK
    step = rig.pipeline.filter.step

    def spoiled(*arguments, **keywords):
        estimate = step(*arguments, **keywords)
        estimate.covariance[0, 0] = math.nan
        return estimate

    with monkeypatch.context() as patch:
        patch.setattr(rig.pipeline.filter, "step", spoiled)
        for time in span(3, 4):
            assert not rig.point("a", time, math.sin(time))
            assert rig.reports(time)["filter"].level == Level.ERROR
    rig.wave("a", span(4, 5))
    assert rig.reports(5)["filter"].level == Level.ERROR
    rig.wave("a", span(5, 8))
    assert rig.reports(8)["filter"].level == Level.OK


def test_a_message_that_comes_early_after_a_gap_is_kept_when_the_next_follows_it(quick_rig):
    rig = quick_rig(state="a:point.x")
    for time, receipt in ((0.0, 0.0), (0.02, 0.02), (0.32, 0.04), (0.34, 0.2)):
        rig.point("a", time, time, receipt)
    assert rig.times() == pytest.approx([0, 0.02, 0.32, 0.34])
