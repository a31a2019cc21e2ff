"""A mode's labels, from messages to the filter."""

import pytest

from fbf_ros.fbf.errors import DataError, SettingError
from fbf_ros.stream.health.notices import Level


def labels_in_rows(rig):
    timeline = rig.pipeline.intake.timeline
    return [timeline.row(position).mode[0] for position in range(timeline.start, timeline.end)]


@pytest.mark.parametrize(
    ("kind", "values", "labels"),
    [
        ("String", ["low", " R "], ["low", "R"]),
        ("String", ["2.0", ""], ["2", "2"]),
        ("Bool", [True, False], ["true", "false"]),
        ("Int8", [-1, 2], ["-1", "2"]),
    ],
)
def test_a_label_holds_from_the_next_measurement_and_never_times_out(quick_rig, kind, values, labels):
    rig = quick_rig(state="x=a:point.x", mode="gear:data", history=60)
    rig.point("a", 0.0, 0.0)
    for start, value in zip((0.0, 5.0), values, strict=True):
        rig.send("gear", f"std_msgs/{kind}", None, {"data": value}, receipt=start + 0.5)
        rig.wave("a", [start + 1, start + 4])
    assert labels_in_rows(rig) == [None, labels[0], labels[0], labels[1], labels[1]]
    assert rig.pipeline.filter.labels == [list(dict.fromkeys(labels))] and len(rig.on()) == 5
    assert rig.reports(9)["gear"].level == Level.OK and not rig.notices()


def test_a_late_label_is_put_in_its_place_and_one_that_is_too_late_still_counts(quick_rig):
    rig = quick_rig(state="x=a:point.x", mode="gear:child_frame_id", history=0.25)
    rig.wave("a", [0.0, 0.1, 0.2, 0.3])
    rig.send("gear", "nav_msgs/Odometry", 0.0, {"child_frame_id": "walk"}, receipt=0.31)
    rig.send("gear", "nav_msgs/Odometry", 0.2, {"child_frame_id": "trot"}, receipt=0.32)
    assert labels_in_rows(rig)[-3:] == ["walk", "trot", "trot"]  # from 0.1 s on
    rig.wave("a", [0.4])
    assert rig.pipeline.filter.labels == [["walk", "trot"]]


def test_a_label_outlasts_a_jump_in_time(quick_rig):
    rig = quick_rig(state="x=a:point.x", mode="gear:data")
    rig.send("gear", "std_msgs/String", None, {"data": "low"}, receipt=10.0)
    rig.wave("a", [10.0, 10.1, 1.0])
    assert rig.pipeline.intake.restarts == 1 and labels_in_rows(rig) == ["low"]


def test_what_cannot_be_a_mode_is_refused(rig, message):
    with pytest.raises(SettingError, match="Algorithm 1 cannot take a mode"):
        rig(state="a:point.x", mode="gear:data", algorithm="paper")
    with pytest.raises(DataError, match="point is no label"):
        rig(state="a:point.x", mode="a:point").pipeline.describe("a", message("geometry_msgs/PointStamped"))
