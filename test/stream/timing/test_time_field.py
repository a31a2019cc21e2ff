from dataclasses import make_dataclass

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbf_ros.fbf.errors import DataError, SettingError
from fbf_ros.stream.timing.time_field import TimeField, suggested_time_field
from fbf_ros.stream.timing.time_units import NANOSECONDS

quick = settings(derandomize=True, max_examples=60, deadline=None)
NOW = 17 * 10**17
Time = make_dataclass("Time", ["sec", "nanosec"])


def custom(kind="Reading", **values):
    return make_dataclass(kind, list(values))(**values)


@pytest.mark.parametrize(
    ("entry", "message", "stamp"),
    [
        ("stamp", custom(stamp=Time(5, 7)), 5 * 10**9 + 7),
        ("time_boot_ms", custom(time_boot_ms=1500), 15 * 10**8),
        ("timestamp", custom(timestamp=NOW // 1000 + 1), NOW + 1000),
        ("timestamp", custom("px4_msgs__msg__Airspeed", timestamp=2 * 10**9), 2 * 10**12),
        ("time", custom(time=1.7e9 + 0.25), NOW + 25 * 10**7),
        ("time", custom(time=2.5), 25 * 10**8),
        ("/a: meta.tick @ us", custom(meta=custom(tick=3)), 3000),
        ("tick", custom(tick=0), 0),
        ("time", custom(time=float("nan")), 0),
    ],
)
def test_the_unit_is_found_where_the_field_shows_it(entry, message, stamp):
    assert TimeField.parse(entry).read(message) == stamp


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("tick", "states no unit; write tick@s"),
        ("label", "neither a number nor a Time"),
        ("tock", "its fields are tick, label, stamp"),
        ("stamp@us", "takes no @us"),
        ("tick@s", "too large for a time in s"),
    ],
)
def test_what_cannot_be_a_time_is_refused(entry, words):
    with pytest.raises(DataError, match=words):
        TimeField.parse(entry).read(custom(tick=10**10, label="a", stamp=Time(1, 0)))


@quick
@given(st.sampled_from(list(NANOSECONDS)), st.integers(10**9, 2 * 10**18))
def test_a_stamp_that_is_written_is_read_back_to_the_tick(unit, stamp):
    field, message = TimeField.parse(f"tick@{unit}"), custom(tick=1)
    field.write(message, stamp)
    assert 0 <= stamp - field.read(message) < NANOSECONDS[unit]


@quick
@given(st.text("a/:@.[]0 us", max_size=10))
def test_any_text_is_parsed_or_refused(text):
    try:
        assert TimeField.parse(text).path
    except SettingError as error:
        assert "[TOPIC:]FIELD[@UNIT]" in str(error)


@pytest.mark.parametrize(
    ("message", "field"),
    [
        (custom(x=1.0, timestamp=NOW), "timestamp"),
        (custom(timestamp=81), "timestamp@UNIT"),
        (custom(timeout=3.0, lifetime=Time(1, 0), stamp=Time(0, 0)), ""),
    ],
)
def test_only_a_field_that_looks_like_a_time_is_suggested(message, field):
    assert suggested_time_field(message) == field


@pytest.mark.parametrize(
    "parameters",
    [{"time_field": "b:t"}, {"time_field": ["t", "u"]}, {"time_field": "a:t", "receipt_time": "a"}],
)
def test_an_entry_that_would_do_nothing_is_refused(quick_rig, parameters):
    with pytest.raises(SettingError, match="time_field"):
        quick_rig(state="a:x", **parameters)


def test_a_message_in_silence_bears_its_own_time(quick_rig):
    rig = quick_rig(state="a:x", time_field="timestamp", filtered="a")
    for stamp in range(NOW, NOW + 10**9, 10**7):
        rig.outputs += rig.pipeline.push("a", custom(timestamp=stamp // 1000, x=1.0), stamp + 10**6)
    rig.tick(1.5)
    stamps = [message.timestamp * 1000 for message in rig.messages("~/filtered/a")]
    assert stamps == [output.stamp for output in rig.on()] and stamps[-1] > NOW + 14 * 10**8
    assert not rig.notices()
