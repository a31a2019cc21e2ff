import datetime
import math
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbf_ros.logs.tables.cells import decimal_mark, is_number, parse_moment, parse_number, parse_time

quick = settings(derandomize=True, max_examples=100, deadline=None)


@quick
@given(st.floats(allow_nan=False), st.sampled_from(".,"))
def test_every_float_survives_either_decimal_mark(value, mark):
    text = repr(value).replace(".", mark)
    assert is_number(text) and parse_number(f" {text} ", mark) == value


@quick
@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", "'.", " ,", "\u00a0,"]))
def test_grouped_thousands_show_their_own_decimal_mark(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert decimal_mark([text], None) == marks[1]
    assert parse_number(text, None) == cents / 100


@pytest.mark.parametrize(("text", "point", "comma"), [("1,234", 1234, 1.234), ("-12.500", -12.5, -12500)])
def test_three_digits_after_a_mark_need_the_files_word(text, point, comma):
    assert (parse_number(text, "."), parse_number(text, ",")) == (point, comma)
    with pytest.raises(ValueError, match="--decimal"):
        parse_number(text, None)


@pytest.mark.parametrize("text", ["1_0", "12 mm", "5%", "1,2,3", "1.2.3", "0x10", "#DIV/0!", "1e"])
@pytest.mark.parametrize("mark", [".", ",", None])
def test_what_is_not_a_number_is_never_read_as_one(text, mark):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text, mark)


@pytest.mark.parametrize("text", ["", " ", "NaN", "-nan", "NA", "n/a", "#N/A", "null", "None", "-"])
def test_missing_values(text):
    assert math.isnan(parse_number(text, ".")) and math.isnan(parse_number(text, ","))


@quick
@given(st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2200, 1, 1)), st.integers(-720, 840))
def test_iso_dates_agree_with_the_standard_library(naive, minutes):
    moment = naive.replace(tzinfo=datetime.timezone(datetime.timedelta(minutes=minutes)))
    since = moment - datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
    assert parse_moment(moment.isoformat()) * 10**6 == since // datetime.timedelta(microseconds=1)


def test_times_keep_their_nanoseconds():
    assert parse_time("1700000000123456789", ".", "ns") == Decimal("1700000000.123456789")
    assert parse_moment("1:00:01.000000001 PM") == Decimal("46801.000000001")


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e300"])
def test_what_cannot_be_a_time(text):
    with pytest.raises(ValueError, match="time"):
        parse_time(text, ".", "s")
