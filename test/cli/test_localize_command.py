import csv
import shlex
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

from benchmarks.localize import DATUM, START, messages_of, write_table
from fbf_ros.logs.bag_reader import BagLog
from fbf_ros.stream.channels.fields import stamp_of
from fbf_ros.stream.localization.geodesy import LocalFrame
from fbf_ros.systems.rover import Rover

COLUMNS = "localize log.csv --speed vx --turn-rate wz --gyro gyro --fix fix_x fix_y"


@pytest.fixture
def drive(tmp_path):
    drive = Rover(rate=10, fix_rate=2, fix_delay=0.0, fix_noise=0.05, outages=((30, 35),)).drive(40, 0)
    write_table(tmp_path / "log.csv", drive)
    return drive


def distance(table, places, start=150):
    return np.sqrt(np.mean(np.abs(table["x"] + 1j * table["y"] - places)[start:] ** 2))


def test_a_table_follows_the_fix_or_the_base(fbf, read, drive):
    base = drive.pose[:, :2] @ [1, 1j]
    report = fbf(f"{COLUMNS} -o fix.csv --plot path.png --save-model rover.fbf").out
    assert "turn rate reads 2" in report and "70 used" in report
    assert Path("path.png").stat().st_size > 20_000
    assert read("fix.csv")["t"] == pytest.approx(drive.time)
    assert distance(read("fix.csv"), base + 0.4 * np.exp(1j * drive.pose[:, 2])) < 0.12
    fbf(f"{COLUMNS} -o base.csv --antenna 0.4 0 --model rover.fbf")
    fbf(f"{COLUMNS} -o smooth.csv --antenna 0.4 0 --smooth")
    assert distance(read("smooth.csv"), base) < distance(read("base.csv"), base) < 0.12


def test_a_bag_with_gnss(fbf, drive, write_bag):
    write_bag("bag", (each for each in messages_of(drive) if each[0] != "/fix" or each[2] > START))
    fbf("localize bag --odom /odom --imu /imu --fix /fix -o out.csv --antenna 0.4 0 --datum", *DATUM)
    with open("out.csv") as file:
        first = next(csv.DictReader(file))
    assert (first["t"], first["latitude"], float(first["x_std"])) == ("1700000000", "", 1e6)
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert distance(table, drive.pose[:, :2] @ [1, 1j]) < 0.25
    place = LocalFrame(*DATUM).to_local(table["latitude"][-1], table["longitude"][-1], DATUM[2])
    assert place[:2] == pytest.approx([table["x"][-1], table["y"][-1]], abs=1e-3)
    assert "must be one of" in fbf("localize bag --odom /imu -o out.csv", status=1).err
    assert "its topics are /fix" in fbf("localize bag --odom /wheels -o out.csv", status=1).err


def test_the_husky_stays_near_its_gps_with_it_and_without(fbf, recordings):
    bag = recordings / "husky.bag"
    proposed = shlex.split(fbf("inspect", bag).out.split("path:\n")[1].splitlines()[0])
    fbf("", *proposed[1:])
    fbf("localize --odom /husky_velocity_controller/odom --imu /imu/data -o out.csv", bag)
    log = BagLog(str(bag))
    fixes = [each for _, each, _ in log.messages(["/fix"])]
    log.close()
    frame = LocalFrame(fixes[0].latitude, fixes[0].longitude)
    gps = np.array([complex(*frame.to_local(each.latitude, each.longitude, 0.0)[:2]) for each in fixes])
    fused, ours = (
        np.interp([stamp_of(each) / 1e9 for each in fixes], table["t"], table["x"] + 1j * table["y"])
        for table in (np.genfromtxt(name, delimiter=",", names=True) for name in ("path.csv", "out.csv"))
    )
    assert np.sqrt(np.mean(np.abs(fused - gps) ** 2)) < 2
    ours -= ours.mean()
    gps -= gps.mean()
    assert np.std(ours * np.exp(1j * np.angle(np.vdot(ours, gps))) - gps) < 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--gyro gyro", "--speed must name"),
        ("--speed vx", "--turn-rate or --gyro"),
        ("--speed v --gyro gyro", "no column 'v'"),
        ("--speed vx --gyro gyro --fix fix_x", "x, y and perhaps yaw"),
        ("--speed vx --gyro gyro --fix-drifts", "needs --fix"),
        ("--odom /odom", "only to bags"),
        ("--speed vx --gyro gyro --plot path.txt", "ends in .png"),
        ("--speed vx --gyro gyro --save-model log.csv", "would overwrite"),
        ("--speed vx --gyro gyro --model none.fbf", "cannot read the model file"),
    ],
)
def test_mistakes_are_named(fbf, drive, options, cause):
    assert cause in fbf(f"localize log.csv -o out.csv {options}", status=1).err
    assert not Path("out.csv").exists()
