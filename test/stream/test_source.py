"""Transforms as channels."""

import numpy as np
import pytest

from fbf_ros.fbf.errors import SettingError
from fbf_ros.stream.health.notices import Level

START = 1_700_000_000 * 10**9
X = "/tf:transforms[{}].transform.translation.x"


@pytest.fixture
def broadcast(message):
    def send(rig, receipt, **times):
        """Each child frame's x is the time of its own stamp."""
        transforms = [
            message(
                "geometry_msgs/TransformStamped",
                START + round(time * 1e9),
                {"header.frame_id": f"above_{child}", "child_frame_id": child, "transform.rotation.w": 1.0}
                | {"transform.translation.x": time},
            )
            for child, time in times.items()
        ]
        return rig.send("/tf", "tf2_msgs/TFMessage", None, {"transforms": transforms}, receipt)

    return send


def test_each_chosen_frame_is_measured_at_its_own_stamps(quick_rig, broadcast):
    rig = quick_rig(state=[X.format("base"), X.format("wheel")], filtered="/tf")
    times = np.arange(30) / 10
    for time in times:
        broadcast(rig, time + 0.04, other=time + 7, base=time, wheel=time + 0.02)
        broadcast(rig, time + 0.05, other=time + 7.01)
    assert rig.times() == pytest.approx(np.sort([*times, *(times + 0.02)]))
    assert rig.last.mean == pytest.approx([2.92, 2.92], abs=0.01) and rig.on()[-1].frame_id == "above_base"
    (last,) = rig.messages("~/filtered/tf")[-1].transforms
    assert (last.child_frame_id, last.transform.translation.x) == ("wheel", rig.last.mean[1])
    assert rig.reports(3)["/tf"].values["rate (Hz)"] == "10" and rig.notices() == []


def test_a_whole_transform_may_turn_up_late(quick_rig, broadcast):
    rig = quick_rig(state="m=/tf:transforms[marker].transform")
    for time in np.arange(50) / 10:
        broadcast(rig, time, base=time, **({"marker": time} if time > 3 else {}))
    axes = [
        "translation.x",
        "translation.y",
        "translation.z",
        "rotation.roll",
        "rotation.pitch",
        "rotation.yaw",
    ]
    assert list(rig.pipeline.names) == [f"m.{axis}" for axis in axes]
    assert rig.last.mean[0] == pytest.approx(4.9, abs=0.01)


def test_an_unknown_frame_is_refused_with_those_that_exist(quick_rig, broadcast):
    rig = quick_rig(state=X.format("bse"))
    assert not broadcast(rig, 0.0, base=0.0, wheel=0.0)
    report = rig.reports(0)["/tf"]
    assert report.level == Level.ERROR and "[bse]" in report.message and "are base, wheel" in report.message


def test_an_index_still_picks_by_position(quick_rig, broadcast):
    rig = quick_rig(state=X.format(1))
    assert broadcast(rig, 5.0, base=1.0, wheel=2.0)[0].estimate.mean[0] == pytest.approx(2)
    with pytest.raises(SettingError, match="by child frame or by index"):
        quick_rig(state=[X.format(1), X.format("base")])
