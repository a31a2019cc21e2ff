import os
from pathlib import Path

import pytest

from benchmarks import flawed_sensors as sensors
from benchmarks.sensor_cases import recorded_case, simulated_cases
from fbf_ros.fbf import FbfError

DATA = Path(__file__).parents[3] / "shared" / "data"


@pytest.mark.parametrize("name", ["coarse_encoder", "low_passed", "republished", "flips", "second_offset"])
def test_behind_a_flawed_sensor_value_and_rate_match_an_expert_and_are_honest(name):
    value, rate = sensors.judge(simulated_cases(0)[name], 2)
    assert value.ratio < 1.15 and rate.ratio < 1.5
    assert min(value.coverage, rate.coverage) > 0.88 and max(value.width, rate.width) < 3


def test_a_command_that_acts_late_is_found():
    assert sensors.judge(simulated_cases(0)["late_command"], 1)[0].ratio < 0.25


@pytest.mark.skipif(not DATA.exists(), reason="the real recordings are not beside the repository")
@pytest.mark.skipif(not os.environ.get("FBF_TEST_LONG"), reason="is slow; set FBF_TEST_LONG=1")
@pytest.mark.parametrize(("name", "most"), [("camera", 1.2), ("racecar", 1.05)])
def test_on_a_real_sensor_no_delay_line_wins_by_mimicking_its_errors(name, most):
    """It needs the natural motion's margin, and that the challengers take turns."""
    assert sensors.judge(recorded_case(name, DATA), 1)[0].ratio < most


def test_with_correlated_noise_the_interval_holds_along_the_sum_and_the_differences():
    held = sensors.coverage_across_channels(0)
    assert ((held >= 0.9) & (held <= 0.99)).all()


def test_a_missing_log_and_an_unknown_case_are_named(tmp_path, capsys):
    with pytest.raises(FbfError, match=r"wifibot\.csv"):
        sensors.main(["wifibot", "--data", str(tmp_path)])
    with pytest.raises(SystemExit):
        sensors.main(["purple"])
    assert "no case purple" in capsys.readouterr().err
