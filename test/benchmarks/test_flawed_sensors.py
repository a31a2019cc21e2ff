import pytest

from benchmarks import flawed_sensors as sensors
from benchmarks.sensor_cases import simulated_cases
from fbf_ros.fbf import FbfError


@pytest.mark.parametrize("name", ["coarse_encoder", "low_passed", "republished", "flips", "second_offset"])
def test_behind_a_flawed_sensor_value_and_rate_match_an_expert_and_are_honest(name):
    value, rate = sensors.judge(simulated_cases(0)[name], 2)
    assert value.ratio < 1.15 and rate.ratio < 1.5
    assert min(value.coverage, rate.coverage) > 0.88 and max(value.width, rate.width) < 3


def test_with_correlated_noise_the_interval_holds_along_the_sum_and_the_differences():
    held = sensors.coverage_across_channels(0)
    assert ((held >= 0.9) & (held <= 0.99)).all()


def test_a_missing_log_and_an_unknown_case_are_named(tmp_path, capsys):
    with pytest.raises(FbfError, match=r"wifibot\.csv"):
        sensors.main(["wifibot", "--data", str(tmp_path)])
    with pytest.raises(SystemExit):
        sensors.main(["purple"])
    assert "no case purple" in capsys.readouterr().err
