"""The speed benchmarks run, at a tiny size. What they measure is not judged here."""

import pytest

pytest.importorskip("filterpy")

from benchmarks import speed, speed_command


def test_the_race_has_each_case_on_the_routines_in_use_and_on_the_twins():
    rows = list(speed.against_filterpy(tuned=8, raced=5, runs=1))
    assert ["twins" in row[0] for row in rows] == [False] * 3 + [True] * 3
    assert all(float(row[2]) > 0 and float(row[3]) > 0 for row in rows)


def test_the_covariance_of_blocks_is_smaller_than_the_exact_one():
    blocks, exact = (float(speed.growth(3, 8, structure)[3]) for structure in ("blocks", "exact"))
    assert 0 < blocks < exact


def test_the_commands_processor_time_and_memory_are_reported():
    count, seconds, megabytes = map(float, speed_command.many_channels((3,), 10).split("|")[-4:-1])
    assert count == 3 and seconds > 0 and 10 < megabytes < 1000
