import numpy as np
import pytest

from benchmarks import pose
from benchmarks.rivals.planar import planar_ekf
from fbf_ros.systems.rover import Rover

SETTINGS = [0, -2, -2, 0, -1, 0, -1.5, -1.5, -2, -1]


def test_outages_have_no_fix_and_the_start_is_not_scored():
    time = np.arange(4001) / 10
    run = pose.run_of(time, np.column_stack([time, -time]), (2, 0.1), 0)
    with_fixes, in_outages = run.parts
    assert np.isnan(run.fixes[in_outages]).all()
    assert np.isfinite(run.fixes[with_fixes, 0]).mean() == pytest.approx(0.2, abs=0.01)
    assert time[with_fixes | in_outages].min() == 160
    assert np.nanstd(run.fixes[:, 0] - time) == pytest.approx(0.1, rel=0.1)


def test_the_rival_follows_a_circle_on_exact_odometry():
    time = np.arange(1000) / 100
    readings = np.tile([1.0, 0.0, 0.5, np.nan, np.nan, np.nan], (len(time), 1))
    places = planar_ekf(time, readings, np.zeros(3), 0.1, SETTINGS) @ [1, 1j]
    assert places == pytest.approx(2j * (1 - np.exp(0.5j * time)), abs=0.02)


def test_the_localizer_beats_the_rival_on_wheels_that_read_high():
    drive = Rover(rate=5, fix_rate=1, speed_scale=1.1).drive(40, 0)
    columns = np.column_stack([drive.time, drive.wheels, drive.gyro, drive.pose]).T
    log = dict(zip(("t", "vx", "wz", "gyro_z", "ref_x", "ref_y", "ref_yaw"), columns, strict=True))
    _, ratios, coverage = pose.score(log, (1, 0.05), SETTINGS)
    assert ratios.max() < 0.8
    assert coverage.min() > 0.8
