"""Angles that wrap, and a topic with two publishers, as logs from the field have them."""

from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import load_filter

TIME = np.arange(900) / 10
BEARING = 6 * np.sin(0.4 * TIME) + 3 * np.sin(0.9 * TIME)


def write(time, **columns):
    table = np.column_stack([time, *columns.values()])
    np.savetxt("log.csv", table, delimiter=",", header=",".join(["t", *columns]), comments="")


def rmse(errors, turn):
    return np.sqrt(np.mean(((errors + turn / 2) % turn - turn / 2) ** 2))


@pytest.fixture
def compass(fbf):
    """Writes log.csv: a bearing about north, as 0 to 360 with noise of 3. Returns the readings."""
    readings = (BEARING + np.random.default_rng(0).normal(0, 3, len(TIME))) % 360
    write(TIME, bearing=readings)
    return readings


def test_a_joint_at_rest_at_pi_gets_a_hint_that_mends_it(fbf, read):
    time = np.arange(1000) / 100
    truth = np.pi - 1.2 * np.cos(np.minimum(time, 3) * np.pi / 6) ** 2
    write(time, wrist=(truth + np.random.default_rng(0).normal(0, 0.002, 1000) + np.pi) % (2 * np.pi) - np.pi)
    assert fbf("filter log.csv --state wrist -o out.csv").err.count("--angles wrist") == 1
    assert "--angles" not in fbf("filter log.csv --state wrist --angles wrist -o out.csv").err
    assert rmse(read("out.csv")["wrist"] - truth, 2 * np.pi) < 0.002


def test_a_bearing_about_north_gets_a_hint_that_names_both_options(fbf, compass):
    (hint,) = (line for line in fbf("filter log.csv -o out.csv").err.splitlines() if "--angles" in line)
    assert "--degrees bearing" in hint


@pytest.mark.parametrize("options", ["", "--smooth", "--forecast 0.1"])
def test_a_bearing_in_degrees_is_estimated_in_degrees(fbf, read, compass, options):
    assert "--" not in fbf(f"filter log.csv --state bearing --degrees Bearing -o out.csv {options}").err
    out = read("out.csv")
    assert rmse(out["bearing"] - BEARING, 360) < 2
    assert 0.5 < np.median(out["bearing_std"]) < 2
    assert np.std(out["bearing_rate"][200:]) == pytest.approx(np.std(np.diff(BEARING) * 10), rel=0.5)
    assert rmse(out.get("bearing_forecast", out["bearing"]) - BEARING, 360) < 2.5


def test_settings_are_in_degrees_and_the_model_remembers_the_unit(fbf, read, compass):
    printed = fbf("fit log.csv --state bearing --degrees bearing --noise-std 3 -o compass.fbf").out
    assert "[3.0]" in printed and "bearing (in radians)" in printed
    assert load_filter("compass.fbf").settings.noise_std == pytest.approx([np.radians(3)])
    assert "ignoring" not in fbf("filter log.csv --model compass.fbf --noise-std 3 -o out.csv").err
    assert rmse(read("out.csv")["bearing"] - BEARING, 360) < 2


def test_a_limit_is_hinted_in_degrees(fbf):
    write(TIME, tilt=np.minimum(BEARING + np.random.default_rng(0).normal(0, 0.1, 900), 4.7))
    assert "--ceiling 4.7\n" in fbf("filter log.csv --degrees tilt -o out.csv").err


def test_the_hint_for_one_of_two_sensors_names_their_channel(fbf, compass):
    write(TIME, compass=compass, gyro=BEARING)
    said = fbf("filter log.csv --state heading=compass heading=gyro --no-self-tuning -o out.csv").err
    assert "compass flips" in said and "--degrees heading" in said


def test_an_invalid_value_is_declared_in_degrees(fbf, read, compass):
    write(TIME, bearing=np.where(np.arange(900) % 100 >= 92, 999, compass))
    assert "72 invalid" in fbf("filter log.csv --degrees bearing --invalid-value 999 -o out.csv").err
    assert rmse(read("out.csv")["bearing"] - BEARING, 360) < 3


def test_degrees_for_a_channel_that_does_not_exist_are_refused(fbf, compass):
    assert "degrees: 'heading' is none of" in fbf("filter log.csv --degrees heading -o out.csv", status=1).err
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(("lead", "options"), [(-1, ""), (1, ""), (1, "--smooth")])
def test_a_second_publisher_with_the_same_stamps_is_gated(fbf, read, write_bag, lead, options):
    from benchmarks.messages import message

    time = np.arange(600) / 50
    truth = 1 + 0.6 * np.sin(1.3 * time)

    def sent():
        for step, value in enumerate(truth + np.random.default_rng(0).normal(0, 0.01, 600)):
            stamp = 10**18 + step * 20_000_000
            values = [value, 0.0][::lead] if step % 5 == 4 and step > 150 else [value]
            for order, each in enumerate(values):
                joints = message("sensor_msgs/JointState", stamp, {"name": ["elbow"], "position": [each]})
                yield "/joint_states", joints, stamp + order

    write_bag("run", sent())
    said = fbf(f"filter run --state q=joint_states:position[elbow] -o out.csv {options}").err
    assert said.count("messages with one stamp disagree") == 1
    assert np.sqrt(np.mean((read("out.csv")["q"] - truth)[100:] ** 2)) < 0.01
