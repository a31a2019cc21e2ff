"""Stamps in two columns, times that state no unit, and dates whose order the data settle."""

import datetime
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fbf_ros.fbf.errors import DataError

quick = settings(derandomize=True, max_examples=40, deadline=None, suppress_health_check=list(HealthCheck))
STAMPS = [17 * 10**17 + 900_000_001 + index * 20_000_003 for index in range(12)]


def stamped(header, form="{0},{1},0.5", stamps=STAMPS):
    return [*filter(None, [header]), *(form.format(*divmod(s, 10**9), i) for i, s in enumerate(stamps))]


def seconds(stamps):
    return [Decimal(stamp).scaleb(-9) for stamp in stamps]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("sec,nanosec,x", "{0},{1},0.5"),
        ("x,nanosec,sec", "0.5,{1},{0}"),
        ("seq,secs,nsecs,x", "{2},{0},{1},0.5"),
        ("header.stamp.sec,header.stamp.nanosec,header.frame_id,x", "{0},{1},map,0.5"),
        ("header_stamp_sec,header_stamp_nanosec,x", "{0},{1},0.5"),
        ("/imu/header/stamp/sec,/imu/header/stamp/nanosec,x", "{0},{1},0.5"),
        ("Time (s);Time (ns);x", "{0};{1};0,5"),
        ("tv_sec,tv_nsec,x", "{0},{1:09},0.5"),
        ("", "{0},{1},map,0.5"),
        ("", "{0},{1},,0.5"),
        ("", "{0},{1},0.5"),
    ],
)
def test_a_split_stamp_is_the_time_and_no_signal(load, header, form):
    table = load(stamped(header, form))
    assert table.times == seconds(STAMPS) and table.values == [[0.5]] * 12
    assert "does not advance" not in table.warnings


@quick
@given(st.sampled_from([0, 12, 17 * 10**8]), st.integers(0, 10**9 - 1), st.integers(10**6, 3 * 10**9))
def test_ros2_topic_echo_at_any_rate_on_any_clock(load, start, offset, step):
    stamps = [start * 10**9 + offset + index * step for index in range(400)]
    if 0 < max(stamp % 10**9 for stamp in stamps[:300]) < 10**6:
        stamps = [stamp + 10**6 for stamp in stamps]
    table = load(stamped("", "{0},{1},map,0.5", stamps))
    assert table.times == seconds(stamps) and table.names == ["column4"]


@pytest.mark.parametrize("time", ["a.stamp", "a.stamp.sec"])
def test_either_name_of_a_split_stamp_chooses_it(load, time):
    table = load(stamped("t,a.stamp.sec,a.stamp.nanosec,x", "{2},{0},{1},0.5"), time=time)
    assert table.times == seconds(STAMPS)


def test_a_sequence_number_may_stand_before_a_nameless_stamp(load):
    assert load(stamped("", "{2},{0},{1},0.5")).times == seconds(STAMPS)


def test_the_fraction_may_be_microseconds(load):
    assert load(["sec,usec,x", "5,999999,1", "6,1,2"]).times == [Decimal("5.999999"), Decimal("6.000001")]


@pytest.mark.parametrize(
    ("lines", "wanted", "times", "first"),
    [
        (["0,512,3", "1,514,3", "1,515,3", "2,513,3"], (), [0, 1, 1, 2], [512, 3]),
        (["0,5000000", "1,5000007", "2,5000003"], (), [0, 1, 2], [5e6]),
        (["time_s,time_ms,x", "1,1000,7", "2,2000,8"], (), [1, 2], [7]),
        (["t,sec,nanosec,x", "3,5,0,7", "4,5,9,8"], (), [3, 4], [7]),
        (["sec,nanosec", "5,7", "6,8"], ("nanosec",), [5, 6], [7]),
        (["wait.sec,wait.nanosec", "5,7", "5,7"], (), [0, 1], [5, 7]),
    ],
)
def test_two_columns_of_whole_numbers_need_not_be_a_stamp(load, lines, wanted, times, first):
    table = load(lines, wanted)
    assert table.times == times and table.values[0] == first


def test_a_fraction_that_outgrows_a_second_is_refused(load):
    with pytest.raises(DataError, match=r"line 1002: '1000' .* --time-unit ms"):
        load(["t_s,t_ms,x", *(f"{ms // 1000},{ms},1" for ms in range(1005))])


@pytest.mark.parametrize("start", [84_213_538, 2 * 10**9, 2 * 10**12])
@pytest.mark.parametrize(
    "header", ["timestamp,timestamp_sample", "Timestamp,Timestamp Sample", "TimeUS,seq", "time_usec,seq"]
)
def test_microseconds_since_boot_where_the_form_shows_them(load, header, start):
    table = load([f"{header},xyz[0]", *(f"{start + 4000 * i},{start + 4000 * i - 9},0.5" for i in range(5))])
    assert table.times[1] == Decimal(start + 4000).scaleb(-6) and table.names == ["xyz[0]"]


@pytest.mark.parametrize(
    ("name", "start", "step", "is_doubted"),
    [
        ("timestamp", 84_213_538, 4000, True),
        ("timestamp", 2 * 10**9, 4000, True),
        ("timestamp", 500, 1, True),
        ("time", 120, 10, True),
        ("timestamp", 17 * 10**8, 1, False),
        ("t", 0, 1, False),
        ("t", 0, 0.02, False),
        ("time_s", 0, 60, False),
    ],
)
def test_a_time_that_may_not_be_in_seconds_is_copied_with_a_warning(load, name, start, step, is_doubted):
    lines = [f"{name},x", *(f"{start + step * i},0.5" for i in range(5))]
    table = load(lines)
    assert table.times[0] == start and ("--time-unit" in table.warnings) == is_doubted
    assert not load(lines, time_unit="s").warnings


@pytest.mark.parametrize("form", ["%m/%d/%Y %H:%M:%S.%f", "%d/%m/%Y %H:%M:%S.%f", "%m-%d-%y %I:%M:%S.%f %p"])
@quick
@given(start=st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2060, 1, 1)))
def test_a_day_above_twelve_settles_the_order(load, form, start):
    moments = [start + datetime.timedelta(days=index) for index in range(14)]
    table = load(["Time,x", *(f"{moment:{form}},1.5" for moment in moments)])
    since = [(m - datetime.datetime(1970, 1, 1)) // datetime.timedelta(microseconds=1) for m in moments]
    assert [time * 10**6 for time in table.times] == since


def test_the_order_may_be_settled_far_down_the_file(load):
    lines = ["date x", *["1/11/2021 23:59:59 1"] * 400, *["1/12/2021 0:00:00 1"] * 400, "1/13/2021 0:00:00 1"]
    times = load(lines).times
    assert (times[400] - times[0], times[-1] - times[400]) == (1, 86400)


def test_the_order_of_a_single_day_does_not_matter(load):
    table = load(["Time,x", "01/02/2021 13:05:01.25,1", "01/02/2021 13:05:01.5,2"])
    assert table.times[1] - table.times[0] == 0.25 and "both orders give the same steps" in table.warnings


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        (["01/02/2021", "01/03/2021"], "line 3: .* day or the month first, .* different steps"),
        (["01/20/2021", "21/01/2021"], "line 3: .* calendar"),
    ],
)
def test_dates_that_settle_nothing_or_disagree_are_refused(load, dates, words):
    with pytest.raises(DataError, match=words):
        load(["Time,x", *(f"{date} 10:00,1" for date in dates)])


def of_columns(**columns):
    return [",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]


CLOCK = [row / 4 for row in range(40)]
NOISE = np.random.default_rng(0).normal(0, 1, 40)
TEMPERATURES = {
    "noisy": 45 + NOISE,
    "noisy and warming": 45 + NOISE + np.arange(40) / 2,
    "warming in steps": 45 + np.arange(40) // 15 / 10,
    "constant": [45] * 40,
}


@pytest.mark.parametrize("kind", TEMPERATURES)
@pytest.mark.parametrize("name", ["T", "t"])
def test_a_temperature_is_not_taken_for_the_time(load, name, kind):
    table = load(of_columns(**{name: TEMPERATURES[kind]}, timestamp=CLOCK, x=NOISE))
    assert table.times == CLOCK and table.log.times.source == "the column timestamp"
    assert ("t does not advance as a time does; taking timestamp" in table.warnings) == (name == "t")


@pytest.mark.parametrize("kind", TEMPERATURES)
def test_a_lone_temperature_is_a_signal(load, kind):
    table = load(of_columns(T=TEMPERATURES[kind], x=NOISE))
    assert table.times == list(range(40)) and table.names == ["T", "x"]
    assert "T does not advance" in table.warnings


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("T", CLOCK),
        ("t", [time - row % 2 for row, time in enumerate(CLOCK)]),  # every other row is late
        ("t", CLOCK[:10] * 4),
        ("t", [time // 5 for time in CLOCK]),
        ("t", CLOCK[::-1]),
    ],
)
def test_an_untidy_time_is_still_the_time(load, name, times):
    table = load(of_columns(**{name: times}, x=NOISE))
    assert table.times == times and table.names == ["x"] and not table.warnings


def test_a_finer_clock_goes_before_a_better_name(load):
    clock = [f"12:00:{time:05.2f}" for time in CLOCK]
    assert load(of_columns(time=[0] * 20 + [5] * 20, when=clock, x=NOISE)).times[1] == Decimal("43200.25")


@quick
@given(st.permutations(["T", "time", "elapsed", "x"]), st.sampled_from(["T", "time", "elapsed"]))
def test_of_several_names_the_one_that_advances_is_the_time(load, names, true):
    assert load(of_columns(**{name: CLOCK if name == true else NOISE for name in names})).times == CLOCK


@pytest.mark.parametrize("name", ["", "Unnamed: 0"])
def test_a_nameless_index_is_the_time_unless_it_counts_rows(load, name):
    assert load([f"{name},x", "0.25,1", "0.75,2", "1.0,3"]).times == [0.25, 0.75, 1]
    counted = [f"{name},x", "3,1", "4,2", "7,3"]
    table = load(counted)
    assert table.times == [0, 1, 2] and table.names == ["x"]
    assert f"if {name or 'column1'} is the time" in table.warnings
    assert load(counted, time=name or "column1").times == [3, 4, 7]


@pytest.mark.parametrize(
    ("title", "step", "seconds", "words"),
    [
        ("OutputRate:,60Hz", 16667, "0.016667", "1,000,000 of SampleTimeFine for a second"),
        ("// Update Rate: 100.0Hz", 100, "0.01", "10,000 of SampleTimeFine for a second"),
        ("Update Rate: 100Hz", 400, "400", "states no unit"),
        ("Shank", 16667, "16667", "states no unit"),
    ],
)
def test_a_name_that_mentions_time_will_do_and_a_stated_rate_shows_its_unit(
    load, title, step, seconds, words
):
    ticks = [21 * 10**8 + step * row for row in range(40)]
    table = load([title, *of_columns(PacketCounter=range(40), SampleTimeFine=ticks, x=NOISE)])
    assert table.times[1] - table.times[0] == Decimal(seconds)
    assert "taking SampleTimeFine, which rises" in table.warnings and words in table.warnings


def test_a_duration_is_no_time(load):
    assert load(of_columns(x=NOISE, cycle_time=2 + NOISE / 9)).names == ["x", "cycle_time"]


def test_a_bad_cell_in_a_nameless_time_is_refused_and_does_not_hide_the_time(load):
    with pytest.raises(DataError, match="line 4: 'NaN' in column column1 is not a time"):
        load([",x", "0.25,1", "0.5,2", "NaN,3", "1.0,4"])


def test_a_name_in_capitals_mentions_time_too(load):
    assert load(of_columns(x=NOISE, HOSTTIME=CLOCK)).times == CLOCK
