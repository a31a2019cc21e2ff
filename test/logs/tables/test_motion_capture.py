"""Two markers, `hip` and `knee`, as each motion-capture system exports them at 50 frames a second."""

import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fbf_ros.fbf.errors import DataError

VALUES = [[frame + column / 4 + 0.25 for column in range(6)] for frame in range(4)]
TIMES = [Decimal(frame) / 50 for frame in range(4)]
NAMES = [f"{marker}.{axis}" for marker in ("hip", "knee") for axis in "XYZ"]


def body(lead, values=VALUES):
    return [lead.format(i, i + 1, i / 50) + ",".join(map(str, row)) for i, row in enumerate(values)]


def qualisys(names="MARKER_NAMES,hip,knee"):
    return [
        "FILE_VERSION,2.0.0",
        "NO_OF_FRAMES,4",
        "FREQUENCY,50",
        "DESCRIPTION,--",
        "EVENT,go,2,0.02",
        names,
    ]


VICON = [
    "Trajectories",
    "50",
    ",,Ann:hip,,,Ann:knee,,,",
    "Frame,Sub Frame,X,Y,Z,X,Y,Z",
    ",,mm,mm,mm,mm,mm,mm",
]
MOTIVE = [
    "Format Version,1.23,Take Name,walk,Export Frame Rate,50",
    "",
    ",Type" + ",Marker" * 6,
    ",Name" + ",hip" * 3 + ",knee" * 3,
    ",ID" + ",1" * 3 + ",2" * 3,
    "," + ",Position" * 6,
    "Frame,Time (Seconds),X,Y,Z,X,Y,Z",
]
TRC = [
    "PathFileType,4,(X/Y/Z),walk.trc",
    "DataRate,CameraRate,NumFrames,NumMarkers,Units,OrigDataRate,OrigDataStartFrame,OrigNumFrames",
    "50,50,4,2,mm,50,1,4",
    "Frame#,Time,hip,,,knee,,",
    ",,X1,Y1,Z1,X2,Y2,Z2",
    "",
]
FORCES = ["Devices", "150", ",,Plate - Force", "Frame,Sub Frame,Fz", ",,N"]
FORCES += [f"{1 + row // 3},{row % 3},{row}" for row in range(600)]
EXPORTS = {
    "vicon": VICON + body("{1},0,"),
    "vicon below its events": [
        "Events",
        "50",
        "Subject,Context,Time (s)",
        "Ann,Left,1",
        *VICON,
        *body("{1},0,"),
    ],
    "vicon with notes": [*VICON[:3], "Left leg", VICON[3], "-,-", VICON[4], *body("{1},0,")],
    "motive without frames": [line.partition(",")[2] for line in MOTIVE + body("{0},{2},")],
    "motive": MOTIVE + body("{0},{2},"),
    "motive without labels": [line.replace(",Type", ",").replace(",Name,h", ",,h") for line in MOTIVE]
    + body("{0},{2},"),
    "motive with parents": [*MOTIVE[:5], ",Parent" + ",Root" * 6, *MOTIVE[5:], *body("{0},{2},")],
    "trc": TRC + [f"{line}," for line in body("{1},{2},")],
    "qualisys": qualisys() + body(""),
    "qualisys with bare axes": [*qualisys(), "Frame,Time,X,Y,Z,X,Y,Z", *body("{1},{2},")],
    "qualisys with times": qualisys() + body("{1},{2},"),
    "qualisys with a header": [
        *qualisys(),
        "TRAJECTORY_TYPES,Measured,Mixed",
        "Frame,Time," + ",".join(NAMES).replace(".", " ") + ",",
        *body("{1},{2},"),
    ],
}
SAVED = {
    "commas": lambda line: line,
    "tabs": lambda line: line.replace(",", "\t"),
    "padded": lambda line: line + "," * (9 - line.count(",")),
    "german": lambda line: line.replace(",", ";").replace(".", ","),
    "quoted": lambda line: '"' + line.replace(",", '","') + '"',
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_its_markers_against_seconds(load, export, saved):
    lines = list(map(SAVED[saved], EXPORTS[export]))
    table = load(lines)
    assert (table.times, table.values) == (TIMES, VALUES)
    assert [n.removeprefix("Ann:").replace(".Position", "").replace(" ", ".") for n in table.names] == NAMES
    owner = "knee.Position" if "motive" in export else "knee"
    assert load(lines, [f"{owner}.y"]).values == [[row[4]] for row in VALUES]
    assert [element for element, _ in table.log.columns.below(owner)] == ["X", "Y", "Z"]


def test_a_name_needs_only_as_much_of_its_owners_as_tells_it_apart(load):
    one = ["Objects", "50", ",,Global Angle cart:cart", "Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ", *body("{1},0,")]
    assert load(one).names == ["RX", "RY", "RZ", "TX", "TY", "TZ"]
    assert load([*one[:4], ',,"rad', 'helical",rad', *one[4:]]).values == VALUES
    assert load(one, ["TX", "cart.TY"]).values[0] == VALUES[0][3:5]
    with pytest.raises(DataError, match=r"'X' may be any of Ann:hip\.X, Ann:knee\.X"):
        load(EXPORTS["vicon"], ["X"])


@pytest.mark.parametrize(
    "heading",
    [
        ["Frame,Time,a,b"],
        ["Run 7", "Frame,Time,a,b", ",s,m,m"],
        [",,left,right", "Frame,Time,a,b"],
        ["a,b,Frame,Time"],
        ["Type,IMU", "Name,left", "Time,Frame,a,b"],
    ],
)
def test_a_plain_table_with_frames_is_no_export(load, heading):
    table = load([*heading, "1,1,1,1", "2,2,2,2"])
    assert (table.names, table.times, table.log.columns.full) == (["a", "b"], [1, 2], ())


def test_motive_names_columns_without_an_axis_and_markers_that_it_lists_twice(load):
    heading = [
        ",Type,Rigid Body Marker,Rigid Body Marker,Marker,Rigid Body",
        ",Name,cart:m1,cart:m1,cart:m1,cart",
        ",ID,1,1,7,1",
        ",,Position,Marker Quality,Position,Mean Marker Error",
        "Frame,Time,X,,X,",
    ]
    assert load([*heading, "0,0,1,2,3,4"]).names == [
        "Rigid Body Marker.cart:m1.Position.X",
        "cart:m1.Marker Quality",
        "Marker.cart:m1.Position.X",
        "cart.Mean Marker Error",
    ]


def test_of_vicons_tables_the_one_with_the_channels_is_read(load):
    lines = [*FORCES, "", *EXPORTS["vicon"]]
    forces = load(lines)
    assert [float(time) for time in forces.times] == pytest.approx(np.arange(600) / 150, abs=1e-9)
    assert "line 607: leaving out the table 'Trajectories'" in forces.warnings
    markers = load(lines, ["hip.X"])
    assert (markers.times, markers.warnings) == (TIMES, "")
    assert load([*EXPORTS["vicon"], ",,,", *FORCES]).values == VALUES
    empty = ["Joints", "", "Frame,Sub Frame", ",", ""]
    assert load([*empty, *EXPORTS["vicon"], *empty]).values == VALUES
    with pytest.raises(DataError, match="no column 'Fx'"):
        load([*lines, *empty], ["Fx"])


def test_a_marker_that_is_out_of_sight_is_missing(load):
    expected = np.array(VALUES)
    expected[1, 3:] = math.nan
    short, zeros = ([VALUES[0], VALUES[1][:3] + lost, *VALUES[2:]] for lost in ([], ["0.000"] * 3))
    for lines in (VICON + body("{1},0,", short), TRC + body("{1},{2},", short), qualisys() + body("", zeros)):
        np.testing.assert_array_equal(load(lines).values, expected)
    assert load(qualisys() + body("", [[0, 0, 1, 0, 2, 0]])).values == [[0, 0, 1, 0, 2, 0]]


@pytest.mark.parametrize("has_header", [False, True])
def test_the_rigid_bodies_of_qualisys(load, has_header):
    rest = "Y,Z,Roll,Pitch,Yaw,Residual," + ",".join(f"Rot[{index}]" for index in range(9))
    header = [f"Frame,Time,cart X,{rest},,wand X,{rest},"] * has_header
    lines = (
        qualisys("BODY_NAMES,cart,wand") + header + body("{1},{2},", [[*range(16), "", *range(20, 36)]] * 2)
    )
    assert load(lines, ["cart.Y", "wand.X", "wand.Yaw"]).values[1] == [1, 20, 25]
    assert len(load(lines).names) == 32


@settings(derandomize=True, max_examples=200, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(list(EXPORTS)), st.floats(0, 1), st.integers(0, 40), st.text(',\n"0X-', max_size=4))
def test_a_mangled_export_is_read_or_refused_but_never_crashes(load, export, place, length, inserted):
    text = "\n".join(EXPORTS[export])
    start = int(place * len(text))
    try:
        assert len(load([text[:start] + inserted + text[start + length :]]).times) <= 12
    except DataError as error:
        assert "log.csv" in str(error)


POSE = "X,Y,Z,Yaw,Pitch,Roll,Residual," + ",".join(f"Rot[{index}]" for index in range(9))
AT_THE_ORIGIN = [0] * 6 + [0.3, 1, 0, 0, 0, 1, 0, 0, 0, 1]


@pytest.mark.parametrize("header", [POSE, f"{POSE},,{POSE}"])
@pytest.mark.parametrize(("clock", "lead"), [("", ""), ("Frame,Time,", "{1},{2},")])
def test_a_header_that_names_no_body_is_that_of_each(load, header, clock, lead):
    rows = body(lead, [[*range(16), "", *range(20, 36)]] * 2)
    lines = [*qualisys("BODY_NAMES,cart,left wand"), clock + header, *rows]
    assert load(lines, ["cart.Yaw", "left wand.X", "left wand.Roll"]).values[1] == [3, 20, 25]


@pytest.mark.parametrize("lost", [[0] * 16, [0] * 6 + [-1] + [0] * 9, [5] * 6 + [-1] + AT_THE_ORIGIN[7:]])
def test_a_lost_body_is_missing_but_one_at_the_origin_is_not(load, lost):
    lines = [*qualisys("BODY_NAMES,cart"), POSE, *body("", [AT_THE_ORIGIN, lost, AT_THE_ORIGIN])]
    table = load(lines, ["X", "cart.Residual"])
    np.testing.assert_array_equal(table.values, [[0, 0.3], [math.nan] * 2, [0, 0.3]])
    assert table.names == ["X", "Residual"] and "out of sight" in table.warnings


@pytest.mark.parametrize("units", [[], ["Frames,Frames,mm,mm,mm,mm,mm,mm"]])
def test_vicons_objects_may_stand_on_the_line_of_the_frames(load, units):
    rows = body("{1},0,")
    lines = ['Frame,Sub Frame,"hip",,,"knee",,', ",,X,Y,Z,X,Y,Z", *units, *rows[:2], rows[3]]
    table = load(lines)
    assert table.names == NAMES and table.values[-1] == VALUES[3]
    assert table.times == [0, 1, 3] and "counting the time in frames" in table.warnings
    assert table.log.unit(2) == "mm" * len(units)
