"""A message's whole quaternion, through the pipeline."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.fbf.errors import DataError

NAMES = ("q.roll", "q.pitch", "q.yaw")
TIMES = np.arange(300) / 50


def send(rig, time, quaternion, topic="imu", **more):
    fields = {f"orientation.{axis}": float(value) for axis, value in zip("xyzw", quaternion, strict=True)}
    return rig.send(topic, "sensor_msgs/Imu", time, fields | more)


def rotation_in(message):
    return Rotation.from_quat([getattr(message.orientation, axis) for axis in "xyzw"])


def somersault(rig, noise=0.02):
    """Turns at 1 rad/s about the body's y, and so through both poles of pitch. Returns the truth."""
    random = np.random.default_rng(0)
    truth = Rotation.from_euler("z", 0.7) * Rotation.from_rotvec(np.outer(TIMES, [0, 1, 0]))
    seen = (truth * Rotation.from_rotvec(random.normal(0, noise, (len(TIMES), 3)))).as_quat()
    for time, quaternion in zip(TIMES, seen * random.choice([-1, 1], (len(TIMES), 1)), strict=True):
        send(rig, time, quaternion)
    return truth


def test_a_somersault_with_random_signs_is_followed_under_the_names_of_the_angles(rig):
    rig = rig(state="q=imu:orientation", filtered="imu", filter={"terms": "none"})
    truth = somersault(rig)
    assert rig.pipeline.names == NAMES and rig.pipeline.filter.rotations == ((0, 1, 2, 3),)
    messages = rig.messages("~/filtered/imu")
    given = Rotation.concatenate([rotation_in(message) for message in messages])
    assert (Rotation.from_euler("xyz", rig.means()) * given.inv()).magnitude().max() < 1e-9
    errors = (given * truth.inv()).as_rotvec()[70:]
    assert np.sqrt(np.mean(errors**2)) < 0.01 and np.abs(errors).max() < 0.04
    for message, output in zip(messages, rig.on(), strict=True):
        expected = output.estimate.rotations[0].covariance
        assert message.orientation_covariance == pytest.approx(expected.ravel(), abs=1e-6 * expected.max())
    assert rig.last.rate == pytest.approx([0, 1, 0], abs=0.05)
    assert rig.last.rotations[0].angular_velocity == pytest.approx([0, 1, 0], abs=0.05)


@pytest.mark.parametrize("pitch", [0.9, np.pi / 2])
def test_a_messages_covariance_is_about_the_fixed_axes_in_and_out(quick_rig, pitch):
    rig = quick_rig(state="q=imu:orientation", filtered="imu", message_variance="imu")
    # The body's axes lie along fixed ones at the pole, and its y does at any pitch.
    stated = np.diag([1e-2, 1e-4, 1e-2 if pitch < 1 else 1e-3]).ravel()
    send(rig, 0.0, Rotation.from_euler("y", pitch).as_quat(), orientation_covariance=stated)
    assert rig.messages("~/filtered/imu")[0].orientation_covariance == pytest.approx(
        stated, rel=0.05, abs=1e-6
    )


@pytest.mark.parametrize(
    "state",
    [
        [f"q.{angle}=imu:orientation.{angle}" for angle in ("roll", "pitch", "yaw")],
        ["q=imu:orientation", "q.yaw=compass:data"],
    ],
)
def test_angles_that_are_named_one_by_one_stay_separate_channels(quick_rig, state):
    rig = quick_rig(state=state)
    send(rig, 0.0, Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).as_quat())
    assert rig.pipeline.names == NAMES and rig.pipeline.filter.rotations == ()
    assert rig.pipeline.filter.angles == (0, 2) and rig.last.mean == pytest.approx([0.1, 0.2, 0.3])


def test_a_taught_orientation_tumbles_on_without_its_reference(quick_rig, tmp_path):
    observed = ["imu:angular_velocity", "imu:linear_acceleration"]
    lab = quick_rig(state="q=mocap:orientation", observe=observed, filter={"terms": "none"})
    rng, times = np.random.default_rng(0), np.arange(1200) / 50
    rates = 2 * np.sin(np.outer(times, [0.9, 0.37, 1.3]) + np.array([0, 1, 2]))
    truth = [Rotation.identity()]
    for turn in Rotation.from_rotvec((rates[1:] + rates[:-1]) / 100):
        truth.append(truth[-1] * turn)
    truth = Rotation.concatenate(truth)
    readings = rng.normal(np.c_[rates, truth.inv().apply([0, 0, 9.8])], [0.01] * 3 + [0.5] * 3)
    names = [f"{field.partition(':')[2]}.{axis}" for field in observed for axis in "xyz"]

    def tilt_errors(rig, rows, has_reference):
        for row in rows:
            rig.send("imu", "sensor_msgs/Imu", times[row], dict(zip(names, readings[row], strict=True)))
            if has_reference:
                send(rig, times[row], truth[row].as_quat(), topic="mocap")
        up = Rotation.from_euler("xyz", rig.means()[-200:]).inv().apply([0, 0, 1])
        return up - truth[np.rint(50 * rig.times()[-200:]).astype(int)].inv().apply([0, 0, 1])

    tilt_errors(lab, range(900), True)
    lab.pipeline.filter.save(tmp_path / "model.fbf")
    field = quick_rig(state=[], observe=observed, model=str(tmp_path / "model.fbf"))
    assert np.ptp(truth[1000:].inv().apply([0, 0, 1])[:, 2]) > 1.5  # it turns upside down
    for rig in (lab, field):
        assert np.abs(tilt_errors(rig, range(900, 1200), False)).max() < 0.05
        assert rig.pipeline.names == NAMES and rig.pipeline.filter.rotations == ((0, 1, 2, 3),)


def test_two_sensors_of_one_orientation_go_by_their_fields(quick_rig):
    rig = quick_rig(state=["q=imu:orientation", "w=imu:angular_velocity.z", "q=spare:orientation"])
    send(rig, 0.0, Rotation.from_euler("z", 1.0).as_quat(), topic="spare")
    assert rig.last.mean[:3] == pytest.approx([0, 0, 1]) and len(rig.last.innovation) == 7
    assert list(rig.pipeline.filter.findings)[2:5] == [
        "imu:orientation.z (turn)", "w", "spare:orientation.x (turn)",
    ]  # fmt: skip


@pytest.mark.parametrize(("first", "later"), [("q=imu:orientation",) * 2, ("imu:orientation", [])])
def test_a_saved_model_goes_on_under_the_same_names(quick_rig, tmp_path, first, later):
    trained = quick_rig(state=first)
    somersault(trained)
    trained.pipeline.filter.save(tmp_path / "model.fbf")
    loaded = quick_rig(state=later, model=str(tmp_path / "model.fbf"))
    truth = somersault(loaded)
    assert loaded.pipeline.names == trained.pipeline.names
    assert (Rotation.from_euler("xyz", loaded.last.mean) * truth[-1].inv()).magnitude() < 0.05


def test_a_model_that_has_the_angles_as_channels_keeps_them(quick_rig, tmp_path):
    FunctionalBayesianFilter(3, angles=[0, 2], names={"state": NAMES}).save(tmp_path / "model.fbf")
    rig = quick_rig(state="q=imu:orientation", model=str(tmp_path / "model.fbf"))
    send(rig, 0.0, Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).as_quat())
    assert rig.pipeline.names == NAMES and rig.last.mean == pytest.approx([0.1, 0.2, 0.3])


def test_an_orientation_is_set_whole_by_its_angles(quick_rig):
    rig = quick_rig(state="q=imu:orientation")
    rig.pipeline.set_state([], [0.1, 0.8, 3.0], np.diag([0.01, 0.02, 0.03]))
    send(rig, 0.0, [0, 0, 0, 0])
    assert rig.last.mean == pytest.approx([0.1, 0.8, 3.0])
    with pytest.raises(DataError, match="only whole"):
        rig.pipeline.set_state(["q.yaw"], [1.0])


def test_a_rotation_is_withheld_whole(quick_rig):
    state = [f"{axis}=a:data[{i}]" for i, axis in enumerate("vxyzw")]
    rig = quick_rig(state=state, rotation=list("xyzw"))
    rig.send("a", "std_msgs/Float64MultiArray", None, {"data": [1.0, 0.0, 0.0, 1.0, np.nan]}, receipt=0.0)
    assert rig.on()[-1].absent == (1, 2, 3, 4)


def test_any_four_numbers_can_be_named_as_a_rotation(quick_rig):
    rig = quick_rig(state=[f"{axis}=a:data[{i}]" for i, axis in enumerate("wxyz")], rotation=list("xyzw"))
    rig.send("a", "std_msgs/Float64MultiArray", None, {"data": [4.0, 0.0, 3.0, 0.0]}, receipt=0.0)
    assert rig.pipeline.names == tuple("wxyz") and rig.last.mean == pytest.approx([0.8, 0, 0.6, 0])
