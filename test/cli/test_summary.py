from decimal import Decimal

import numpy as np
import pytest

from fbf_ros.cli.log_notes import LogNotes
from fbf_ros.cli.summary import Extent


def test_it_ends_with_rows_rate_findings_and_what_was_skipped(fbf, swing, tmp_path):
    measured = swing["measured"].copy()
    measured[[150, 200]] = 999
    table = np.column_stack([swing["t"], measured])
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="time_s,q", comments="")
    command = "filter log.csv --invalid-value 999 --terms none -o -"
    result = fbf(command)
    rows, found, skipped = result.err.splitlines()
    assert rows == "fbf: 400 rows over 7.98 s, at 50 Hz; timed by the column time_s"
    assert float(found.split("found in q: noise of ")[1].split(",")[0]) == pytest.approx(0.05, rel=0.3)
    assert "skipped readings: 2 invalid" in skipped and "rows only predicted" in skipped
    quiet = fbf(f"{command} --quiet")
    assert quiet.out == result.out and quiet.err == "fbf: warning: skipped readings: 2 invalid\n"


def test_many_sensors_take_few_lines(fbf, tmp_path):
    table = np.column_stack([np.arange(100) / 10, np.random.default_rng(0).normal(size=(100, 6))])
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="t,a,b,c,d,e,f", comments="")
    said = fbf("filter log.csv --no-self-tuning -o out.csv").err
    assert said.count("\n") == 6 and "for 3 more sensors" in said


@pytest.mark.parametrize(
    ("times", "unit", "text"),
    [
        ([7], "s", "1 row;"),
        ([0, 1, 2], "rows", "3 rows;"),
        ([0, 2, 4, 6, 50], "", "5 rows over 50, in steps of 2 (0.5 Hz if in seconds);"),
        ([0, 1, 2, 4, 3, 5, 6], "s", "7 rows over 6 s, at 1 Hz;"),
        ([*range(20), *range(20)], "s", "40 rows over 38 s, at 1 Hz;"),
    ],
)
def test_gaps_swapped_rows_and_new_runs_leave_the_rate_alone(times, unit, text):
    extent = Extent()
    for time in times:
        extent.add(Decimal(time))
    assert extent.text(LogNotes("it", unit, ())).startswith(text)
