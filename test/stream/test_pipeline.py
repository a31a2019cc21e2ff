import dataclasses
import math

import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, PaperFilter, Status
from fbf_ros.fbf.errors import DataError, ModelFileError, SettingError
from fbf_ros.stream.health.notices import Level
from fbf_ros.stream.timing.timeline import MAX_SAMPLES

TIMES = np.arange(150) / 50
JOINT_STATE = "sensor_msgs/JointState"


def twin_of(rig):
    f = rig.pipeline.filter
    return FunctionalBayesianFilter(f.n_states, f.n_inputs, f.n_observations, f.settings, sensors=f.sensors)


def test_steps_follow_the_stamps(quick_rig):
    rig = quick_rig(state="a:point.x")
    twin = twin_of(rig)
    times = np.cumsum(np.random.default_rng(0).choice([0.01, 0.02, 0.07], 100))
    for time, dt in zip(times, [None, *np.diff(times)], strict=True):
        (output,) = rig.point("a", time, math.sin(time), receipt=time + 0.003)
        assert output.estimate.mean == pytest.approx(twin.step([math.sin(time)], dt=dt).mean, abs=1e-9)
    assert rig.times() == pytest.approx(times)


@pytest.mark.parametrize("seed", [0, 1])
def test_topics_that_share_their_stamps_make_one_step_in_any_order(quick_rig, seed):
    rig = quick_rig(state="a:point.x", observe="b:point.x", input="u:point.x")
    twin, expected = twin_of(rig), []
    for time in TIMES:
        values = {"a": math.sin(time), "b": math.sin(time) ** 3, "u": math.cos(time)}
        for topic in np.random.default_rng([seed, round(50 * time)]).permutation(list(values)):
            rig.point(topic, time, values[topic])
        expected.append(
            twin.step([values["a"]], [values["u"]], [values["b"]], dt=(time and 0.02) or None).mean
        )
    assert rig.times() == pytest.approx(TIMES)
    assert rig.means()[1:] == pytest.approx(np.array(expected[1:]), abs=1e-9)


def test_a_slow_topic_does_not_hold_up_a_fast_one(quick_rig):
    rig = quick_rig(state=["a:point.x", "b:point.x"])
    answered = []
    for index, time in enumerate(TIMES):
        answered.append([output.stamp for output in rig.point("a", time, math.sin(time))])
        if index % 5 == 0:
            rig.point("b", time, math.cos(time))
    assert all(len(stamps) == 1 for stamps in answered[3:])
    assert rig.last.mean == pytest.approx([math.sin(TIMES[-1]), math.cos(TIMES[-1])], abs=0.02)


def test_a_companion_that_never_comes_is_not_waited_for_long(quick_rig):
    rig = quick_rig(state=["a:point.x", "b:point.x"])
    for time in TIMES[:10]:
        rig.point("a", time, 1.0), rig.point("b", time, 2.0)
    assert not rig.point("a", 0.2, 1.0)
    assert len(rig.tick(0.26)) == 1 and rig.times()[-1] == pytest.approx(0.2)


def test_two_sensors_of_one_channel_beat_either(quick_rig):
    errors = []
    for topics in ("a", "ab"):
        rig = quick_rig(state=[f"x={t}:point.x" for t in topics], filter={"noise_std": 0.1, "terms": "none"})
        random = np.random.default_rng(0)
        for time in np.arange(600) / 50:
            for topic, noise in zip(topics, random.normal(0, 0.1, 2), strict=False):
                rig.point(topic, time, math.sin(time) + noise)
        errors.append(np.std((rig.means()[:, 0] - np.sin(rig.times()))[100:]))
        assert rig.pipeline.names == ("x",)
    assert errors[1] < 0.9 * errors[0]


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize(("timeout", "expected"), [(0.5, [0, 2, 2, 0]), (0, [0, 2, 2, 2])])
def test_a_command_is_held_until_it_times_out(quick_rig, monkeypatch, stamped, timeout, expected):
    rig = quick_rig(state="a:point.x", input="u:point.x", input_timeout=timeout)
    step, seen = rig.pipeline.filter.step, []
    monkeypatch.setattr(rig.pipeline.filter, "step", lambda *a, **k: seen.append(a[1][0]) or step(*a, **k))
    rig.point("a", 0.0, 0.0)
    rig.point("u", 0.1 if stamped else None, 2.0, receipt=0.1)
    rig.point("u", 0.15 if stamped else None, math.nan, receipt=0.15)
    for time in (0.2, 0.55, 0.65):
        rig.point("a", time, 0.0)
    assert seen == expected


def test_a_variance_in_the_message_is_used_on_request(quick_rig):
    stds = []
    for listed in ([], ["t"]):
        rig = quick_rig(state="t:temperature", message_variance=listed, filter={"noise_std": 1.0})
        for time in TIMES:
            rig.send("t", "sensor_msgs/Temperature", time, {"temperature": math.sin(time), "variance": 1e-4})
        stds.append(rig.last.std[0])
    assert stds[1] <= 0.01 < stds[0]


def test_fixed_rate_output_is_predicted_to_the_present(quick_rig):
    rig = quick_rig(state="a:point.x", output_rate=100, filtered="a")
    for step in range(600):
        if step % 10 == 5:  # 50 ms late
            assert not rig.point("a", step / 100 - 0.05, 2 * (step / 100 - 0.05), receipt=step / 100)
        rig.tick(step / 100)
    assert rig.pipeline.tick_period == 0.01
    is_predicted = [output.estimate.status == Status.PREDICTING_ONLY for output in rig.on()]
    assert is_predicted == [step % 10 != 5 for step in range(5, 600)]
    assert rig.times() == pytest.approx(np.arange(5, 600) / 100)
    assert rig.means()[-100:, 0] == pytest.approx(2 * rig.times()[-100:], abs=0.01)
    assert [output.message.point.x for output in rig.on("~/filtered/a")] == rig.means()[:, 0].tolist()


def test_a_fixed_rate_stays_even_when_the_sensors_clock_is_ahead_and_delivery_jitters(quick_rig):
    rig = quick_rig(state="a:point.x", output_rate=100)
    for step in range(300):
        if step % 5 == 0:
            rig.point("a", step / 100 + 0.8 - 0.03 * (step % 15 > 0), 1.0, receipt=step / 100)
        rig.tick(step / 100)
    assert np.diff(rig.times()) == pytest.approx([0.01] * 299, abs=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_no_mixture_of_faults_and_requests_stops_the_stream(quick_rig, seed):
    random, now = np.random.default_rng(seed), 0.0
    topics = {"state": ["j:position", "a:point.x"], "input": "u:point.x", "filtered": ["j", "a"]}
    rig = quick_rig(**topics, history=[0, 0.1, 0.5, 30][seed])
    pipeline = rig.pipeline
    changes = [
        {"learning": False},
        {"learning": True},
        {"output_rate": 50},
        {"output_rate": 0, "forecast": 0.1},
    ]
    for _ in range(1500):
        now += random.choice([0, 0.01, 3, -2], p=[0.3, 0.69, 0.005, 0.005])
        stamp = random.choice([now, now - 0.05, now - 2, now + 9, None], p=[0.7, 0.15, 0.05, 0.05, 0.05])
        value, action = random.choice([math.sin(now), math.nan], p=[0.9, 0.1]), random.random()
        if action < 0.4:
            names = list(random.permutation(["p", "q"])[: random.integers(3)])
            rig.send("j", JOINT_STATE, stamp, {"name": names, "position": [value] * random.integers(3)}, now)
        elif action < 0.8:
            rig.point("a" if action < 0.6 else "u", stamp, value, now)
        elif action < 0.97:
            rig.tick(now), rig.reports(now)
        elif action < 0.99:
            pipeline.reconfigure(dataclasses.replace(pipeline.config, **random.choice(changes)))
        else:
            random.choice([pipeline.reset_state, pipeline.forget])()
    for time in now + 20 + TIMES[:20]:
        rig.point("a", time, 5.0), rig.tick(time)
    assert rig.last.mean[-1] == pytest.approx(5, abs=0.1) and not pipeline.failure


def test_a_forecast_lies_ahead_and_changes_nothing(quick_rig):
    plain, ahead = quick_rig(state="a:point.x"), quick_rig(state="a:point.x", forecast=0.1)
    for rig in (plain, ahead):
        rig.wave("a", TIMES, noise=1e-4)
    assert (plain.means() == ahead.means()).all()
    assert ahead.times("~/forecast") == pytest.approx(TIMES + 0.1)
    forecast = ahead.on("~/forecast")[-1].estimate
    assert forecast.mean[0] == pytest.approx(math.sin(TIMES[-1] + 0.1), abs=0.02)
    assert forecast.std[0] > ahead.last.std[0]


def test_a_filtered_topic_goes_on_when_its_sensor_falls_silent(quick_rig):
    rig = quick_rig(state="/j:position", observe="tip:point.x", filtered="/j")
    for time in TIMES:
        if time < 2:
            rig.send("/j", JOINT_STATE, time, {"name": ["q"], "position": [time], "header.frame_id": "base"})
        rig.point("tip", time, 2 * time)
    filtered = rig.on("~/filtered/j")
    assert len(filtered) >= len(TIMES) - 1 and (np.diff(rig.times("~/filtered/j")) > 0).all()
    assert all(output.message.position[0] == output.estimate.mean[0] for output in filtered)
    assert filtered[-1].message.velocity[0] == pytest.approx(1, abs=0.2)
    assert filtered[-1].message.header.frame_id == filtered[-1].frame_id == "base"


def test_a_topic_that_is_always_late_is_still_answered_under_its_own_stamps(quick_rig):
    rig = quick_rig(state=["a:point.x", "b:point.x"], filtered="b")
    for time in TIMES[10:]:
        rig.point("a", time, 1.0)
        rig.point("b", time - 0.11, time, receipt=time)
    assert rig.times("~/filtered/b") == pytest.approx(TIMES[10:] - 0.11)


def test_memory_is_bounded_at_any_rate(quick_rig):
    rig = quick_rig(state="a:point.x", history=60)
    rig.wave("a", np.arange(3 * MAX_SAMPLES) / 1000)
    assert len(rig.pipeline.intake.timeline.samples) <= MAX_SAMPLES + 32
    rig.point("a", 0.1005, 0.1, receipt=1.6), rig.point("a", 1.6, 1.0)
    assert rig.reports(1.6)["a"].values["dropped"] == "1"


def test_an_unknown_joint_or_field_is_reported_with_those_that_exist(quick_rig):
    rig = quick_rig(state=["j:position[elbow]", "a:point.q"])
    rig.send("j", JOINT_STATE, 0.0, {"name": ["hip", "knee"], "position": [0, 0]})
    assert not rig.point("a", 0.0, 1.0)
    reports = rig.reports(0.0)
    assert reports["j"].level == reports["a"].level == Level.ERROR
    assert "no position[elbow]; its names are hip, knee" in reports["j"].message
    assert "its fields are x, y, z" in reports["a"].message


def test_a_vast_array_is_refused(quick_rig):
    rig = quick_rig(state="a:data")
    assert not rig.send("a", "std_msgs/Float64MultiArray", 0.0, {"data": np.zeros(10**6)})
    assert "limit of 128 channels" in rig.reports(0.0)["a"].message


def test_settings_that_do_not_fit_the_discovered_channels_are_reported(quick_rig):
    rig = quick_rig(state="j:position", filter={"noise_std": [1, 2, 3]})
    assert not rig.send("j", JOINT_STATE, 0.0, {"name": ["hip", "knee"], "position": [0, 0]})
    assert (
        rig.reports(0.0)["filter"].level == Level.ERROR and "noise_std" in rig.reports(0.0)["filter"].message
    )


def test_a_joint_that_turns_up_late_leaves_the_model_alone(quick_rig):
    rig = quick_rig(state="j:position")
    for time in TIMES:
        rig.send("j", JOINT_STATE, time, {"name": ["a"], "position": [time]})
    rig.point("j", 2.99, 0.0)  # A message of the wrong type must not open the choice of channels again.
    rig.send("j", JOINT_STATE, 3.0, {"name": ["b", "a"], "position": [9, 3]})
    assert rig.pipeline.names == ("j:position[a]",) and rig.pipeline.filter.health.steps == len(TIMES) + 1
    assert rig.last.mean[0] == pytest.approx(3, abs=0.01)


def test_a_model_supplies_the_channels_and_refuses_others(quick_rig, tmp_path):
    first, path = quick_rig(state="j:position"), str(tmp_path / "arm.fbf")
    for time in TIMES:
        first.send("j", JOINT_STATE, time, {"name": ["b", "a"], "position": [time, -time]})
    first.pipeline.filter.save(path)
    second = quick_rig(state="j:position", model=path, filter={"tail_dof": 3})
    assert second.pipeline.names == ("j:position[a]", "j:position[b]")
    assert second.pipeline.filter.health.steps >= len(TIMES)
    assert "ignoring tail_dof" in second.notices()[0]
    for other in (
        {"state": "j:position[a]"},
        {"state": "k:position"},
        {"input": "u:x"},
        {"angles": "j:position"},
    ):
        with pytest.raises(ModelFileError, match=r"arm\.fbf"):
            quick_rig(**{"state": "j:position", "model": path, **other})


def test_reset_keeps_the_model_and_forget_does_not(quick_rig):
    rig = quick_rig(state="a:point.x")
    rig.wave("a", TIMES)
    rig.pipeline.reset_state()
    assert not rig.point("a", 2.97, 0.0, receipt=3.0)  # A replay would undo the reset.
    assert rig.point("a", 3.0, 50.0)[0].estimate.mean[0] == pytest.approx(50, abs=0.1)
    assert rig.pipeline.filter.health.steps > len(TIMES)
    rig.pipeline.forget()
    rig.point("a", 3.02, 7.0)
    assert rig.pipeline.filter.health.steps == 1 and rig.last.status == Status.WARMING_UP


def test_the_state_can_be_set_by_name(quick_rig):
    rig = quick_rig(state=["x=a:point.x", "y=a:point.y"])
    rig.wave("a", TIMES)
    rig.pipeline.set_state(["y"], [5.0], [0.01])
    rig.point("a", 3.0, 1.0, y=math.nan)
    assert rig.last.mean == pytest.approx([1, 5], abs=0.05)
    with pytest.raises(SettingError, match="'z' is none of the state channels x, y"):
        rig.pipeline.set_state(["z"], [1.0])
    for mean, covariance in (([1.0], None), ([1.0, math.nan], None), ([1.0, 2.0], [1, 2, 2, 1])):
        with pytest.raises(DataError):
            rig.pipeline.set_state([], mean, covariance)


def test_only_live_settings_can_change(quick_rig):
    rig = quick_rig(state="a:point.x")
    rig.pipeline.reconfigure(dataclasses.replace(rig.pipeline.config, learning=False, forecast=1))
    assert rig.pipeline.filter.learning is False and len(rig.point("a", 0.0, 1.0)) == 2
    with pytest.raises(SettingError, match="history cannot change"):
        rig.pipeline.reconfigure(dataclasses.replace(rig.pipeline.config, history=1))


def test_algorithm_1_runs_and_reports_its_cap(rig):
    paper = rig(state="a:point.x", algorithm="paper", filter={"max_centres": 20})
    paper.wave("a", TIMES[:30])
    assert isinstance(paper.pipeline.filter, PaperFilter) and 15 < len(paper.on()) <= 20
    assert paper.reports(0.6)["filter"].level == Level.ERROR and "20" in paper.notices()[0]
    paper.pipeline.reconfigure(dataclasses.replace(paper.pipeline.config, learning=False))
    assert paper.point("a", 0.6, 0.5)


def test_diagnostics_give_rates_ages_and_standing_problems(quick_rig):
    rig = quick_rig(state="a:point.x")
    assert rig.reports(0.0)["filter"].level == Level.WARN
    rig.wave("a", TIMES)
    reports = rig.reports(3.0)
    assert [report.level for report in reports.values()] == [Level.OK, Level.OK]
    assert (reports["a"].values["rate (Hz)"], reports["a"].values["age (s)"]) == ("50", "0.020")
    assert (
        reports["filter"].values["steps"] == "150" and float(reports["filter"].values["step time (ms)"]) > 0
    )
    rig.pipeline.report_problem("filter", "the disk is full")
    assert rig.reports(3.0)["filter"].message == "the disk is full"
    rig.pipeline.report_problem("filter", None)
    assert rig.reports(3.0)["filter"].level == Level.OK
