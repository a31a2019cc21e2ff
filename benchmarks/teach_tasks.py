"""The tasks of `./run bench teach`: simulated arms and flawed sensors, and public recordings."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.errors import DataError
from fbf_ros.systems import arm
from fbf_ros.systems.reach import JointLimits, reach
from fbf_ros.systems.reaching_arms import ARMS

RATE, SCORED_ROWS, TAUGHT_ROWS = 50, 2400, 3600
TAUGHT_SHARE = 0.6


class Task(NamedTuple):
    """A row for each step. From row `taught` on the `reference` is NaN, and the estimate is scored."""

    times: Floats
    truth: Floats
    reference: Floats
    observations: Floats
    inputs: Floats
    taught: int


class TaughtLog(NamedTuple):
    """The columns of a CSV file by role, each as names with spaces between."""

    file: str
    states: str
    observations: str = ""
    inputs: str = ""


PUBLIC_LOGS = {
    "uwb": TaughtLog("uwb_trolley.csv", "ref_x ref_y", "r1 r2 r3 r4 r5 r6 r7 r8"),
    "racecar": TaughtLog(
        "dart_racecar.csv", "ref_vx ref_vy ref_yaw_rate", "speed yaw_rate", "u_throttle u_steering"
    ),
    "foot": TaughtLog("foot_walk.csv", "ref_pitch ref_height", "ax ay az gx gy gz"),
    "kuka": TaughtLog("kuka_kr300.csv", "ref_q1 ref_q2 ref_q3", "q1 q2 q3", "tau1 tau2 tau3"),
    "tilt": TaughtLog("broad_01.csv", "ref_up_x ref_up_y ref_up_z", "gx gy gz ax ay az"),
    "wifibot": TaughtLog("wifibot.csv", "ref_speed ref_yaw_rate", "speed yaw_rate"),
    "ballbeam": TaughtLog("ballbeam.csv", "position", inputs="angle"),
    "actuator": TaughtLog("actuator.csv", "pressure", inputs="valve"),
}
SIMULATED = (*ARMS, "flex", "inclinometer", "repeated")


def simulated(name: str, seed: int) -> Task:
    rng = np.random.default_rng(seed)
    if name in ARMS:
        truth, reference, seen = ARMS[name].record(SCORED_ROWS, rng)
    elif name == "repeated":
        truth, reference, seen = arm.record("task", 600, rng)
    else:
        moves = reach(JointLimits(np.array([-0.4]), np.array([1.4])), rng)
        truth = np.array(list(itertools.islice(moves, TAUGHT_ROWS + SCORED_ROWS)))
        reference = rng.normal(truth, arm.ENCODER_NOISE_STD)
        reference[TAUGHT_ROWS:] = np.nan
        seen = _flex(truth, rng) if name == "flex" else _inclinometer(truth, rng)
    taught = int(np.isfinite(reference[:, 0]).sum())
    return Task(np.arange(len(truth)) / RATE, truth, reference, seen, truth[:, :0], taught)


def _flex(angles: Floats, rng: np.random.Generator) -> Floats:
    """A strip along a joint: it has 0.04 rad of play, flattens at large angles, and lags by 0.1 s."""
    bent = itertools.accumulate(angles, lambda held, angle: np.clip(held, angle - 0.04, angle + 0.04))
    return rng.normal(lfilter([1], [6, -5], np.arctan(1.5 * np.array(list(bent))), axis=0), 0.005)


def _inclinometer(angles: Floats, rng: np.random.Generator) -> Floats:
    """A gyroscope with a bias, and one axis of a shaken accelerometer."""
    rates = RATE * np.gradient(angles, axis=0)
    return np.hstack([rng.normal(rates + 0.03, 0.02), rng.normal(9.81 * np.sin(angles), 0.8)])


def recorded(log: TaughtLog, folder: Path, taught_share: float = TAUGHT_SHARE) -> Task:
    try:
        data = np.genfromtxt(folder / log.file, delimiter=",", names=True)
        times, truth, observations, inputs = (
            np.reshape([data[name] for name in names.split()], (-1, len(data))).T for names in ("t", *log[1:])
        )
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {folder / log.file}: {error}") from error
    taught, reference = int(np.ceil(taught_share * len(data))), truth.copy()
    reference[taught:] = np.nan
    return Task(times[:, 0], truth, reference, observations, inputs, taught)
