"""What the localizer learns, and what it says of itself, on a simulated rover."""

import math
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import FbfError, FunctionalBayesianFilter, Localizer
from fbf_ros.systems.rover import Rover

ROVER = Rover(rate=10, fix_rate=2, fix_noise=0.07)


@pytest.fixture(scope="module")
def runs(localize):
    return [localize(replace(ROVER, outages=((100, 130),)).drive(130, seed)) for seed in range(3)]


def number(words, pattern):
    return float(re.search(pattern.replace("N", r"(-?[\d.]+)"), words)[1])


def test_it_is_accurate_and_honest(runs):
    assert max(run.rmse(40, 100) for run in runs) < 0.15
    assert max(run.rmse(100) for run in runs) < 0.5
    assert 0.85 < np.mean([run.coverage(5) for run in runs]) < 0.999


def test_it_says_what_it_learned(runs):
    said = [run.localizer.describe() for run in runs]
    for words in said:
        assert number(words, "wheels read N% high") == pytest.approx(3, abs=2)
        assert number(words, "turn rate reads N% high") == pytest.approx(25, abs=2)
        assert number(words, "gyro bias N rad/s") == pytest.approx(0.002, abs=0.001)
        assert 0.2 < number(words, "antenna N m ahead") < 0.5
    assert Localizer().describe() == "nothing learned yet"


@pytest.mark.parametrize(("delay", "late"), [(0.3, "fix"), (-0.3, "odometry")])
def test_it_says_which_sensor_is_late(localize, delay, late):
    words = localize(replace(ROVER, fix_delay=delay, fix_noise=0.03).drive(80, 1)).localizer.describe()
    assert number(words, f"{late} N ms late") == pytest.approx(300, abs=80)


def test_the_heading_is_unknown_until_motion_shows_it(runs):
    for _, estimate, truth in runs:
        deviations = np.sqrt(estimate.covariance[:, 2, 2])
        errors = np.abs(np.angle(np.exp(1j * (estimate.pose[:, 2] - truth[:, 2]))))
        assert deviations[estimate.time < 3].min() > 1.5
        assert deviations[estimate.time > 12].max() < 0.15
        assert np.mean(errors < 2.5 * deviations) > 0.95


def test_the_base_is_not_taken_to_be_at_the_antenna_before_the_first_motion(runs):
    assert min(run.coverage(0, 3) for run in runs) > 0.9


def test_odom_is_the_integral_of_the_corrected_twist(runs):
    estimate = runs[0].estimate
    steps = np.diff(estimate.odom[:, 0] + 1j * estimate.odom[:, 1])
    assert np.abs(steps) == pytest.approx(np.hypot(*estimate.twist[1:, :2].T) / ROVER.rate, abs=1e-9)
    assert np.diff(np.unwrap(estimate.odom[:, 2])) == pytest.approx(
        estimate.twist[1:, 2] / ROVER.rate, abs=1e-9
    )
    truth = ROVER.drive(130, 0).twist
    assert estimate.twist[600:, 0].sum() / truth[600:, 0].sum() == pytest.approx(1, abs=0.015)


def test_no_estimate_depends_on_a_later_sample_or_on_being_asked(localize):
    drive = ROVER.drive(20, 0)
    asked = []
    whole = localize(drive).estimate
    localize(
        type(drive)(*(field[:150] for field in drive)), each=lambda each, _: asked.append(each.estimate())
    )
    for field, expected in zip(zip(*asked, strict=True), whole, strict=True):
        assert np.array(field) == pytest.approx(expected[:150], abs=1e-6)


def test_fits_in_the_background_do_as_well(localize):
    with ThreadPoolExecutor(1) as executor:

        def keep_pace(_, time):
            if time % 2 == 0:
                executor.submit(int).result()

        assert localize(ROVER.drive(60, 1), each=keep_pace, executor=executor).rmse(30) < 0.2


def test_a_heading_in_the_fix_is_known_at_once():
    localizer = Localizer()
    localizer.add_odometry(0.0, 0.0, 0.0)
    assert localizer.estimate().covariance[0, 0] > 1e6
    localizer.add_fix(0.0, 3.0, 4.0, yaw=2.0)
    assert localizer.estimate().pose == pytest.approx([3, 4, 2], abs=0.01)
    assert localizer.estimate().covariance[2, 2] < 0.1**2


def test_a_given_pose_moves_the_map_but_not_odom():
    localizer = Localizer(has_fix=False)
    localizer.set_antenna(1.0, 0.0)
    for step in range(21):
        localizer.add_odometry(step / 10, 1.0, 0.0)
        if step == 10:
            localizer.set_pose(5.0, 6.0, math.pi / 2, std=0.1, yaw_std=0.01)
    estimate = localizer.estimate()
    assert estimate.pose == pytest.approx([5, 7, math.pi / 2])
    assert estimate.antenna == pytest.approx([5, 8, math.pi / 2])
    assert estimate.odom == pytest.approx([2, 0, 0])
    assert 0.1 < math.sqrt(estimate.covariance[0, 0]) < 0.2


@pytest.mark.parametrize("stated", [0.01, 2.0])
def test_a_stated_deviation_is_only_a_floor(stated):
    drive = replace(ROVER, fix_noise=0.5).drive(40, 0)
    localizer = Localizer(fix_drifts=True)
    for time, wheels, fix in zip(drive.time, drive.wheels, drive.fix, strict=True):
        localizer.add_odometry(time, *wheels)
        localizer.add_fix(time, *fix, std=stated)
    assert 0.7 < math.sqrt(localizer.estimate().covariance[0, 0]) / max(stated, 0.5) < 2.5
    assert localizer.tally()["restarts"] == 0


def test_kernels_learn_what_a_command_does_to_the_speed(localize):
    """Wheels that spin under a hard throttle of either sign, which no linear term can express."""
    drive = replace(ROVER, slip=0.005, fix_noise=0.03).drive(90, 0)
    throttle = np.sin(drive.time / 2)
    drive.wheels[:, 0] *= 1 + 0.4 * throttle**2
    told = localize(drive, n_inputs=1, each=lambda each, time: each.add_inputs([math.sin(time / 2 + 0.05)]))
    errors = [np.std((run.estimate.twist - drive.twist)[600:, 0]) for run in (told, localize(drive))]
    assert errors[0] < 0.85 * errors[1]


def test_the_next_start_uses_what_was_saved(runs, localize, tmp_path):
    runs[0].localizer.save(tmp_path / "rover.fbf")
    drives = [replace(ROVER, outages=((10, 40),)).drive(40, seed) for seed in (5, 6, 7)]
    drives = [drive._replace(gyro=drive.gyro * np.nan) for drive in drives]
    taught = [localize(drive, model=tmp_path / "rover.fbf").rmse(10) for drive in drives]
    assert np.mean(taught) < 0.5 * np.mean([localize(drive).rmse(10) for drive in drives])


def test_a_file_of_the_first_layout_opens():
    words = Localizer(model=Path(__file__).with_name("layout_1.fbf")).describe()
    assert number(words, "turn rate reads N% high") == pytest.approx(25, abs=2)


def test_a_file_that_does_not_fit_is_named(tmp_path):
    Localizer(n_inputs=2).save(tmp_path / "inputs.fbf")
    FunctionalBayesianFilter(1).save(tmp_path / "filter.fbf")
    (tmp_path / "cut.fbf").write_bytes((tmp_path / "inputs.fbf").read_bytes()[:500])
    for name, cause in (("inputs", "2 inputs, but 0"), ("filter", "not a localizer's"), ("cut", "damaged")):
        with pytest.raises(FbfError, match=f"{name}.fbf.*{cause}"):
            Localizer(model=tmp_path / f"{name}.fbf")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda each: each.add_inputs([1.0]), "inputs must hold 0 values"),
        (lambda each: each.add_fix(0, 0, 0, std=-1), "not negative"),
        (lambda each: each.set_pose(0, math.nan, 0), "must be finite"),
        (lambda each: each.set_antenna(math.inf, 0), "must be finite"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(FbfError, match=cause):
        call(Localizer())


@pytest.mark.parametrize("seed", range(2))
def test_smoothing_bridges_an_outage_and_knows_the_first_heading(localize, seed):
    drive = replace(ROVER, outages=((40, 65),)).drive(75, seed)
    run = localize(drive._replace(gyro=drive.gyro * np.nan), keeps_past=True)
    smoothed = run._replace(estimate=run.localizer.smoothed())
    assert smoothed.estimate.time == pytest.approx(drive.time)
    assert smoothed.rmse(40, 65) < 0.8 * run.rmse(40, 65)
    assert smoothed.coverage() > 0.85
    assert np.cos(smoothed.estimate.pose[0, 2] - drive.pose[0, 2]) > 0.99


def test_the_manuals_example_runs(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs/localization.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert number(capsys.readouterr().out, "wheels read N% high") == pytest.approx(3, abs=0.5)
