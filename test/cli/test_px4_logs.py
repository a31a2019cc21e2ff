"""ULog files, written here byte by byte."""

import struct
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("pyulog")
pytest.importorskip("rosbags")

TIME = 60 + np.arange(200) / 50
QUICK = "--terms none --order 2 -o out.csv"
FORMATS = (
    "sensor_gyro:uint64_t timestamp;uint64_t timestamp_sample;float[3] xyz;bool valid;uint8_t[3] _padding0;",
    "esc_report:int32_t rpm;char[2] tag;uint8_t[2] _padding0;",
    "esc_status:uint64_t timestamp;esc_report[2] esc;double volts;",
    "vehicle_attitude:uint64_t timestamp;float[4] q;",
)
TOPICS = ((0, "sensor_gyro"), (1, "sensor_gyro"), (0, "esc_status"), (0, "vehicle_attitude"))


def record(kind, payload):
    return struct.pack("<HB", len(payload), ord(kind)) + payload


def flight():
    random = np.random.default_rng(0)
    yield b"ULog\x01\x12\x35\x01" + struct.pack("<Q", 0) + record("B", bytes(40))
    yield from (record("F", text.encode()) for text in FORMATS)
    for number, (instance, name) in enumerate(TOPICS):
        yield record("A", struct.pack("<BH", instance, number) + name.encode())
    for time in TIME:
        now = round(time * 1e6)
        for instance in (0, 1):
            rates = np.array([np.sin(time), instance, 0]) + random.normal(0, 0.01, 3)
            yield record("D", struct.pack("<HQQ3f?", instance, now, now - 500, *rates, True))
        yield record("D", struct.pack("<HQi2s2xi2s2xd", 2, now, 1000, b"ab", 2000, b"cd", 15.5))
        yield record("D", struct.pack("<HQ4f", 3, now, np.cos(time / 4), 0, 0, np.sin(time / 4)))


@pytest.fixture(autouse=True)
def log(tmp_path):
    (tmp_path / "flight.ulg").write_bytes(b"".join(flight()))


def test_arrays_instances_and_nested_fields_are_channels(fbf, read):
    channels = "a=sensor_gyro:xyz b=sensor_gyro/1:xyz[1] rpm=esc_status:esc[1].rpm volts=esc_status:volts"
    assert "warning" not in fbf(f"filter flight.ulg --state {channels} --no-self-tuning {QUICK}").err
    out = read("out.csv")
    assert out["t"] == pytest.approx(TIME) and out["a[0]"][1:] == pytest.approx(np.sin(TIME[1:]), abs=0.05)
    assert [out[name][-1] for name in ("a[1]", "b", "rpm", "volts")] == pytest.approx(
        [0, 1, 2000, 15.5], abs=0.05
    )


def test_the_time_of_the_sample_can_be_named(fbf, read):
    fbf(f"filter flight.ulg --state sensor_gyro:xyz[0] --time-field timestamp_sample {QUICK}")
    assert read("out.csv")["t"] == pytest.approx(TIME - 0.0005, abs=1e-7)


def test_a_filtered_topic_is_written_to_a_bag(fbf, read):
    fbf("filter flight.ulg --state sensor_gyro:xyz --filtered sensor_gyro --no-self-tuning -o out.mcap")
    fbf(f"filter out.mcap --state x=/fbf/filtered/sensor_gyro:xyz[0] {QUICK}")
    assert read("out.csv")["x"] == pytest.approx(np.sin(TIME), abs=0.05)


def test_a_damaged_log_gives_what_it_holds_and_keeps_standard_output_clean(fbf):
    records = list(flight())
    records[50:50] = [record("D", struct.pack("<HQ", 77, 1)), record("O", struct.pack("<H", 250))]
    records.append(record("D", struct.pack("<HQ4f", 3, 2**63, 1, 0, 0, 0)))
    Path("flight.ulg").write_bytes(b"".join(records) + records[-1][:9])
    result = fbf("filter flight.ulg --state w=vehicle_attitude:q[0] --no-self-tuning -o -")
    assert "parts of it are corrupt; its logger dropped 0.25 s" in result.err
    assert result.out.startswith("t,w,") and result.out.count("\n") == 201


@pytest.mark.parametrize("length", [0, 10, 16, 100, 400])
def test_a_log_with_no_message_is_refused(fbf, length):
    Path("flight.ulg").write_bytes(Path("flight.ulg").read_bytes()[:length])
    assert "flight.ulg" in fbf(f"filter flight.ulg --state sensor_gyro:xyz {QUICK}", status=1).err


def test_without_pyulog_the_error_names_it(fbf, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    assert "pip install pyulog" in fbf(f"filter flight.ulg --state sensor_gyro:xyz {QUICK}", status=1).err


def test_it_can_be_inspected(fbf):
    listing, command = fbf("inspect flight.ulg").out.split("To start with:")
    assert "/sensor_gyro/1: ulog/msg/SensorGyro, 200 messages, 50 Hz" in listing
    assert "esc[0..1].rpm" in listing and "_padding" not in listing
    assert "200 rows" in fbf(command.replace("fbf ", "") + " --no-self-tuning").err


def test_the_attitude_is_a_rotation_with_w_first(fbf, read):
    command = f"filter flight.ulg --state q=vehicle_attitude:q --no-self-tuning {QUICK} --rotation"
    advice = fbf(f"{command} q[0] q[1] q[2] q[3]").err.split("ArduPilot, give ")[1].splitlines()[0]
    assert "warning" not in fbf(f"{command} {advice}").err
    rates = [read("out.csv")[f"q[{axis}]_angular_velocity"][-1] for axis in (1, 2, 3)]
    assert rates == pytest.approx([0, 0, 0.5], abs=0.01)
