from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import load_filter

QUICK = "filter log.csv --no-self-tuning --max-centres 4 -o out.csv"
ROW = np.arange(600)
TRUTH = 3 + np.sin(ROW / 25)
IS_FAULTY = ROW % 100 >= 90


@pytest.fixture
def write(fbf):
    """Writes log.csv, whose sensor `b` gives `false` while it is faulty. `a` is sound."""

    def write(false):
        a, b = TRUTH + np.random.default_rng(0).normal(0, 0.01, (2, len(ROW)))
        table = np.column_stack([ROW / 50, a, np.where(IS_FAULTY, false(b), b)])
        np.savetxt("log.csv", table, delimiter=",", header="t,a,b", comments="")

    return write


@pytest.mark.parametrize(
    ("false", "option", "reason"),
    [
        (lambda b: 0.0, "--invalid-value 0", "invalid"),
        (lambda b: b[ROW // 100 * 100 + 89], "--freezes", "frozen"),
    ],
)
def test_a_sensor_is_believed_and_hinted_at_until_its_flaw_is_declared(
    fbf, read, write, false, option, reason
):
    write(false)
    said = fbf(f"{QUICK} --state b").err
    assert said.count("give --") == said.count(f"give {option}") == 1
    believed = np.abs(read("out.csv")["b"] - TRUTH)[IS_FAULTY].mean()
    said = fbf(f"{QUICK} --state b {option}").err
    assert "give --" not in said and f" {reason}" in said
    assert np.abs(read("out.csv")["b"] - TRUTH)[IS_FAULTY].mean() < 0.5 * believed


def test_a_loaded_model_counts_only_this_runs_readings(fbf, write):
    write(lambda b: 0.0)
    assert "60 invalid" in fbf(f"{QUICK} --invalid-value nan 0 --save-model m.fbf").err
    said = fbf(f"{QUICK} --invalid-value nan 0 --model m.fbf").err
    assert "60 invalid" in said and "ignoring" not in said


@pytest.mark.parametrize(
    ("options", "yaml", "name", "expected"),
    [
        ("--freezes", "freezes: true", "freezes", [True]),
        ("--freezes false True", "freezes: [false, true]", "freezes", [False, True]),
        ("--invalid-value 0", "invalid_value: 0", "invalid_value", [0]),
        ("--invalid-value nan -1", "invalid_value: [.nan, -1.0]", "invalid_value", [np.nan, -1]),
        ("--floor -3", "floor: -3", "floor", [-3]),
        ("--floor -1e3 -.5", "floor: [-1e3, -0.5]", "floor", [-1000, -0.5]),
        ("--ceiling 9 NaN", "ceiling: [9.0, nan]", "ceiling", [9, np.nan]),
        ("--outlier-run 2 6", "outlier_run: [2, 6]", "outlier_run", [2, 6]),
    ],
)
def test_an_option_and_its_yaml_declare_the_same(fbf, write, options, yaml, name, expected):
    write(lambda b: b)
    Path("robot.yaml").write_text(f"filter:\n  {yaml}\n")
    for given in (options, "--config robot.yaml"):
        fbf(f"{QUICK} --save-model m.fbf {given}")
        np.testing.assert_array_equal(getattr(load_filter("m.fbf").settings, name), expected)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [("--freezes often", 2, "'often'"), ("--floor 1 2 3", 1, "floor"), ("--outlier-run nan", 2, "'nan'")],
)
def test_a_wrong_declaration_is_named(fbf, write, options, status, words):
    write(lambda b: b)
    assert words in fbf(f"{QUICK} {options}", status=status).err
