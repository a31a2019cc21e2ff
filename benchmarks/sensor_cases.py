"""Flawed sensors, simulated and recorded, each beside the truth and what an expert would make of it."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import butter, lfilter

from fbf_ros.fbf.arrays import Floats, Mask
from fbf_ros.fbf.errors import DataError
from fbf_ros.systems.reach import JointLimits, reach

RATE, ROWS, NOISE = 50, 5000, 0.015  # Hz; radians
# By name: the file, the sensors' columns and the reference's.
RECORDINGS = {
    "uwb": ("uwb_trolley.csv", "x y", "ref_x ref_y"),
    "racecar": ("dart_racecar.csv", "speed yaw_rate", "ref_vx ref_yaw_rate"),
    "wifibot": ("wifibot.csv", "speed yaw_rate", "ref_speed ref_yaw_rate"),
    "camera": ("camera_target.csv", "x y z", "ref_x ref_y ref_z"),
}


class SensorCase(NamedTuple):
    """Attributes:
    readings: What the filter gets. If it has more columns than `truth`, they all read one channel.
    cleaned: What the rival gets: the better sensor, evenly stamped, with NaN for each false reading.
    flawed: The rows in which a flaw that comes and goes is there.
    declared: The settings that tell the filter of a flaw which a healthy signal could imitate.
    """

    stamps: Floats
    truth: Floats
    readings: Floats
    cleaned: Floats
    flawed: Mask | None = None
    commands: Floats | None = None
    bandwidth: float | None = None
    declared: Mapping[str, Any] = {}


def joints(count: int, rng: np.random.Generator) -> Floats:
    limits = JointLimits(np.full(count, 1.0), np.full(count, 2.5))
    return np.array(list(itertools.islice(reach(limits, rng), ROWS)))


def simulated_cases(seed: int) -> dict[str, SensorCase]:
    rng, rows = np.random.default_rng(seed), np.arange(ROWS)
    times, truth = rows / RATE, joints(1, rng)
    noise, other = rng.normal(0, NOISE, (2, ROWS, 1))
    white = truth + noise

    def alone(readings: Floats) -> SensorCase:
        return SensorCase(times, truth, readings, readings)

    def false_in(flawed: Mask, values: Floats | float, **declared: Any) -> SensorCase:
        readings, cleaned = (np.where(flawed[:, None], x, white) for x in (values, np.nan))
        return SensorCase(times, truth, readings, cleaned, flawed, declared=declared)

    def stale_in(flawed: Mask, **declared: Any) -> SensorCase:
        return false_in(flawed, white[np.maximum.accumulate(rows * ~flawed)], **declared)

    def beside(second: Floats) -> SensorCase:
        return SensorCase(times, truth, np.hstack([white, second + other]), white)

    def late(values: Floats, count: int) -> Floats:
        return values[np.maximum(rows - count, 0)]

    pedal = rng.uniform(-1, 1, (ROWS // 50, 1)).repeat(50, 0)
    driven = lfilter(*butter(2, 0.04), late(pedal, 15), axis=0)
    fix = np.where(rows[:, None] % RATE, np.nan, truth + other / 3)
    return {
        "white": alone(white),
        "encoder": alone(0.04 * np.round(truth / 0.04)),
        "coarse_encoder": alone(0.12 * np.round(truth / 0.12)),
        "low_passed": alone(truth + lfilter([0.7], [1, -0.7], noise, axis=0)),
        "differenced": alone(truth + noise - late(noise, 1)),
        "vibration": alone(white + 0.04 * np.sin(2 * np.pi * 11 * times)[:, None])._replace(bandwidth=4.0),
        "republished": stale_in(rows % 3 > 0),
        "frozen": stale_in(rows % 300 >= 265, freezes=True),
        "zeros": false_in(rows % 300 >= 285, 0.0, invalid_value=0.0),
        "saturated": false_in(white[:, 0] > 2.2, 2.2, ceiling=2.2),
        "flips": false_in(rows % 150 >= 146, white - 0.8, outlier_run=5),
        "bunched_stamps": alone(white)._replace(stamps=(rows // 5 * 5 + 4) / RATE + 1e-5 * (rows % 5)),
        "second_offset": beside(truth - 0.15),
        "second_scale": beside(1.1 * truth),
        "second_late": beside(late(truth, 4)),
        "second_drifts": beside(truth + 0.003 * times[:, None]),
        "slow_and_fast": SensorCase(times, truth, np.hstack([fix, white + 0.1]), white),
        "late_command": SensorCase(times, driven, driven + 3 * noise, driven + 3 * noise, commands=pedal),
    }


def recorded_case(name: str, folder: Path) -> SensorCase:
    file, *columns = RECORDINGS[name]
    try:
        data = np.genfromtxt(folder / file, delimiter=",", names=True)
        readings, truth = (np.column_stack([data[each] for each in names.split()]) for names in columns)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {folder / file}: {error}") from error
    return SensorCase(data["t"], truth, readings, readings)
