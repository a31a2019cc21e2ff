"""Faults in the field, each beside the healthy input that looks most like it."""

import re
from dataclasses import replace

import numpy as np
import pytest

from fbf_ros.fbf import Localizer
from fbf_ros.systems.rover import Rover

ROVER = Rover(rate=10, fix_rate=2, antenna=(0.0, 0.0), fix_delay=0.0)
SEEDS = pytest.mark.parametrize("seed", range(2))


def during(drive, start, end=np.inf):
    return (start <= drive.time) & (drive.time < end)


@SEEDS
def test_wild_fixes_are_rejected(localize, seed):
    drive = ROVER.drive(45, seed)
    drive.fix[200] += 1e4
    drive.fix[during(drive, 25, 26)] += 8.0
    drive.fix[during(drive, 30, 35)] += np.random.default_rng(seed).normal(0, 20, (50, 2))
    run = localize(drive)
    assert run.errors(18).max() < 0.6
    assert run.localizer.tally()["rejected"] == 13
    assert run.localizer.tally()["restarts"] == 0


@SEEDS
@pytest.mark.parametrize("moment", [0.0, 20.0])
def test_a_run_of_fixes_that_agree_is_followed(localize, seed, moment):
    """The robot is carried off and turned. At the moment 0, the first fix is a wild one."""
    drive = ROVER.drive(45, seed)
    later = drive.time > moment
    for table in (drive.fix, drive.pose):
        table[later, :2] = 30 - table[later, :2]
    run = localize(drive)
    assert run.rmse(moment + 8) < 0.3


@SEEDS
def test_fixes_are_not_blamed_for_wheels_that_spin(localize, seed):
    """For 3 s the wheels read a speed that is 1.5 m/s too high."""
    drive = replace(ROVER, fix_noise=0.03).drive(45, seed)
    drive.wheels[during(drive, 35, 38), 0] += 1.5
    run = localize(drive)
    assert run.errors(35).max() < 1.6
    assert run.localizer.tally()["restarts"] == 0


def test_fixes_that_become_noisier_are_used_again(localize):
    drive = ROVER.drive(80, 0)
    drive.fix[300:] += np.random.default_rng(0).normal(0, 2, (500, 2))
    run = localize(drive)
    assert run.rmse(60) < 2  # the fixes are 2.8 m off
    assert run.localizer.tally()["rejected"] < 40


@pytest.mark.parametrize("turns_unseen", [0.0, 1.0])
def test_it_recovers_from_an_outage_of_ten_minutes(localize, turns_unseen):
    drive = replace(ROVER, rate=2, outages=((30, 630),)).drive(650, 0)
    drive.gyro[:] = np.nan
    drive.wheels[during(drive, 300, 303), 1] += turns_unseen
    run = localize(drive)
    assert run.rmse(625, 630) > 2
    assert run.rmse(638) < 0.3


def test_an_hour_at_rest_teaches_the_bias_and_moves_nothing(localize):
    drive = replace(ROVER, rate=0.8, fix_rate=0.8, gyro_bias=0.03, stops=((0, 3600),)).drive(3600, 0)
    drive.gyro[:] += np.linspace(0, 0.003, len(drive.gyro))  # it warms up
    run = localize(drive._replace(fix=drive.fix * np.nan), has_fix=False)
    assert np.abs(run.estimate.pose).max() < 1e-3
    assert np.abs(run.estimate.odom).max() < 1e-3
    assert "gyro bias 0.03" in run.localizer.describe()


@pytest.mark.parametrize("crawl", [0.0, 0.03])
def test_wheels_that_dither_still_stand_unless_they_crawl(crawl):
    noise = np.random.default_rng(0).normal(0, 0.005, (1200, 3))
    localizer = Localizer(has_fix=False)
    for step, (speed, turn_rate, gyro) in enumerate(noise.tolist()):
        rate = crawl / 2 * (step > 400)
        localizer.add_gyro(step / 20, 0.01 + rate + gyro)
        localizer.add_odometry(step / 20, crawl * (step > 400) + speed, rate + turn_rate)
    x, y, yaw = localizer.estimate().odom
    assert (np.hypot(x, y), yaw) == pytest.approx((40 * crawl, 20 * crawl), abs=0.06)


def test_noisy_fixes_do_not_move_a_robot_at_rest(localize):
    run = localize(replace(ROVER, rate=2, stops=((20, 200),)).drive(200, 0))
    assert np.ptp(run.estimate.pose[run.estimate.time > 100], axis=0).max() < 0.04


@pytest.mark.parametrize(("speed", "gyro", "moved"), [(0.002, 0.0, [0.04, 0, 0]), (0.0, 0.05, [0, 0, 1.0])])
def test_a_crawl_and_a_turntable_are_no_standstill(speed, gyro, moved):
    localizer = Localizer(has_fix=False)
    for step in range(301):
        localizer.add_gyro(step / 10, gyro * (step > 100))
        localizer.add_odometry(step / 10, speed * (step > 100), 0.0)
    assert localizer.estimate().pose == pytest.approx(moved, rel=0.05, abs=1e-3)


@SEEDS
def test_reversing(localize, seed):
    run = localize(replace(ROVER, lowest_speed=-1.5, top_speed=0.8).drive(40, seed))
    assert run.rmse(15) < 0.2
    assert np.abs(np.angle(np.exp(1j * (run.estimate.pose - run.truth)[250:, 2]))).max() < 0.2


def test_a_spike_in_the_odometry_is_left_out_but_a_fast_start_is_not():
    def distance(speeds):
        localizer = Localizer(has_fix=False)
        for step, speed in enumerate(speeds):
            localizer.add_odometry(step / 10, speed, 0.0)
        return localizer.estimate().pose[0]

    assert distance([1.0] * 5 + [-500.0] + [1.0] * 5) == pytest.approx(1.0)
    assert distance([30.0] * 11) == pytest.approx(30.0)


def test_fixes_that_arrive_late_count_at_their_stamps(localize):
    drive = ROVER.drive(40, 0)
    assert localize(drive, late=12).rmse(15) < 1.5 * localize(drive).rmse(15)
    assert localize(drive, late=50).localizer.tally()["too late"] > 60


def test_a_frozen_fix_is_not_followed(localize):
    drive = ROVER.drive(45, 0)
    drive.fix[300:] = drive.fix[300]
    assert localize(drive).errors(30).max() < 0.8


@pytest.mark.parametrize("sensor", ["gyro", "fix"])
@pytest.mark.parametrize("silence", [(0, 20), (35, 50)])
def test_a_sensor_may_start_late_or_die(localize, sensor, silence):
    drive = ROVER.drive(50, 1)
    getattr(drive, sensor)[during(drive, *silence)] = np.nan
    run = localize(drive)
    assert run.rmse(30) < 0.4
    assert run.coverage() > 0.85


def test_the_wheels_learn_from_the_gyro_before_it_dies(localize):
    drive = ROVER.drive(60, 0)
    drive.gyro[400:] = np.nan
    estimate = localize(drive._replace(fix=drive.fix * np.nan), has_fix=False).estimate
    assert estimate.twist[400:, 2] == pytest.approx(drive.twist[400:, 2], rel=0.1, abs=0.01)


def test_erratic_skid_does_not_pass_for_a_scale(localize):
    """The wheels' turn rate is right on average, but each second it is off by a large factor."""
    drive = replace(ROVER, turn_scale=1.0).drive(120, 0)
    drive.gyro[:] *= np.tile([0.4, 0.4, 2.2], 40).repeat(10)
    run = localize(drive._replace(fix=drive.fix * np.nan), has_fix=False)
    assert float(re.search(r"turn rate reads ([\d.]+)%", run.localizer.describe())[1]) < 12


def test_fixes_carry_it_while_the_odometry_is_silent():
    drive = ROVER.drive(40, 0)
    drive.wheels[during(drive, 20, 30)] = np.nan
    localizer = Localizer()
    errors = []
    for time, wheels, gyro, fix, pose in zip(*(drive[i] for i in (0, 3, 4, 5, 1)), strict=True):
        localizer.add_gyro(time, gyro)
        localizer.add_odometry(time, *wheels)
        localizer.add_fix(time, *fix)
        errors.append(np.hypot(*(localizer.estimate().pose - pose)[:2]))
    assert max(errors[200:]) < 2.5
    assert max(errors[220:]) < 1.0
    assert max(errors[340:]) < 0.4
