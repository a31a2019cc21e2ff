import math

import numpy as np
import pytest

from fbf_ros.stream.health.notices import Level
from fbf_ros.stream.intake import Intake
from fbf_ros.stream.playback import final_rows

POINT = "geometry_msgs/PointStamped"
TIMES = np.arange(60) / 20


def send(rig, topic, time, frame, receipt=None):
    """The frame `map` lies so near that no outlier guard would notice."""
    fields = {"header.frame_id": frame, "point.x": 1 + 0.1 * ("map" in frame)}
    return rig.send(topic, POINT, time, fields, receipt)


def assert_unblended(rig):
    expected = [1 + 0.1 * (output.frame_id == "map") for output in rig.on()]
    assert rig.means()[:, 0] == pytest.approx(expected, abs=1e-6)


def test_a_change_of_frame_is_named_once_and_the_state_starts_again(quick_rig):
    rig = quick_rig(state="a:point.x", filter={"noise_std": 0.1})
    for time in TIMES:
        send(rig, "a", time, "odom" if time < 2 else "map")
        if time == 2.1:
            send(rig, "a", 1.97, "odom", receipt=time)  # late, and put in its place before the change
    assert [output.frame_id for output in rig.on()] == ["odom"] * 40 + ["map"] * 20
    assert_unblended(rig)
    (notice,) = rig.notices()
    assert "from odom to map" in notice and rig.pipeline.filter.health.steps >= 61
    assert "from odom to map" in rig.reports(3)["a"].message


def test_a_second_sensor_that_stays_behind_is_left_out_until_it_follows(quick_rig):
    rig = quick_rig(state=["x=a:point.x", "x=b:point.x"], filtered="b", filter={"noise_std": 0.1})
    for time in TIMES:
        send(rig, "a", time, "odom" if time < 1 else "map")
        send(rig, "b", time + 0.01, "odom" if time < 2 else "map")
    assert_unblended(rig)
    assert (
        rig.reports(3)["b"].values["dropped"] == "20" and rig.reports(3)["filter"].values["restarts"] == "1"
    )
    for message in rig.messages("~/filtered/b"):
        assert message.point.x == pytest.approx(1 + 0.1 * (message.header.frame_id == "map"))


def test_frames_that_alternate_are_never_blended(quick_rig):
    rig = quick_rig(state="a:point.x", filter={"noise_std": 0.1})
    for step, time in enumerate(TIMES):
        send(rig, "a", time, ("odom", "map")[step % 2])
    assert len(rig.on()) == len(TIMES)
    assert_unblended(rig)


def test_what_is_no_change(quick_rig):
    rig = quick_rig(state=["x=a:point.x", "x=b:point.x", "j:position"])
    for step, time in enumerate(TIMES):
        send(rig, "a", time, ("odom", "/odom", "")[step % 3]), send(rig, "b", time + 0.01, "imu")
        rig.joints(time + 0.02, "arm", elbow=1.0), rig.joints(time + 0.03, "hand", finger=1.0)
    assert rig.notices() == [] and {report.level for report in rig.reports(3).values()} == {Level.OK}


def test_fitting_and_smoothing_see_the_break(quick_rig, message):
    frames = ["odom", "odom", "map", "map"]
    stamped = [(10**9 + step * 10**8, frame) for step, frame in enumerate(frames)]
    messages = [("a", message(POINT, stamp, {"header.frame_id": frame}), stamp) for stamp, frame in stamped]
    rows = final_rows(Intake(quick_rig(state="a:point.x").pipeline.config), messages)
    assert [row.dt for _, row in rows] == [None, 0.1, math.inf, 0.1]
