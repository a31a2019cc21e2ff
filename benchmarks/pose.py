"""The untuned localizer on ground robots' logs, against robot_localization's EKF tuned with the truth.

After the first 40% of a log, outages alternate with as long a time of fixes. Three runs, with shifted outages
and their own noise, are pooled. The rival is told the first pose and the fixes' noise.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf import Localizer, PlanarEstimate
from fbf_ros.fbf.arrays import Floats, Mask
from fbf_ros.logs.bag_reader import BagLog
from fbf_ros.stream.channels.fields import stamp_of
from fbf_ros.stream.localization.fusion import NAV_SAT_FIX, Fusion
from fbf_ros.stream.localization.geodesy import LocalFrame
from fbf_ros.stream.localization.localizer_config import LocalizerConfig
from fbf_ros.stream.localization.path_picture import RADIUS_95

from .markdown import table
from .rivals.planar import planar_ekf

# The rate in Hz and the deviation in m of a fix made from the reference; None where the log has a real one.
LOGS = {
    "wifibot": (2, 0.02),
    "differential": (2, 0.01),
    "tricycle": (2, 0.005),
    "omni": (2, 0.015),
    "husky": (2, 0.05),
    "warthog": (2, 0.2),
    "racecar": (5, 0.2),
    "labyrinth": None,
    "berlin": None,
}
RUNS = 3
UNSCORED = 0.4  # of a log
OUTAGE = 30.0  # s, but no more than the share below
OUTAGE_SHARE = 0.15
RECOVERY = 2.0  # s after an outage that are not scored
Log = dict[str, Floats]


class Run(NamedTuple):
    """`parts` are the rows that are scored with fixes, and those in outages."""

    fixes: Floats
    fix_std: float
    parts: tuple[Mask, Mask]


def run_of(time: Floats, truth: Floats, fix: Floats | tuple[float, float], number: int) -> Run:
    """`fix` is the real one, or the rate and deviation of one to make."""
    is_known = np.isfinite(truth[:, 0])
    if isinstance(fix, tuple):
        rate, std = fix
        _, firsts = np.unique(np.floor(time[is_known] * rate + 1e-6), return_index=True)
        rows = np.flatnonzero(is_known)[firsts]
        fixes = np.full_like(truth, np.nan)
        fixes[rows] = np.random.default_rng(number).normal(truth[rows], std)
    else:
        fixes = fix.copy()
        filled = np.column_stack([np.interp(time, time[is_known], axis) for axis in truth[is_known].T])
        std = float(np.sqrt(np.nanmean((fixes - filled) ** 2)))
    length = min(OUTAGE, OUTAGE_SHARE * time[-1])
    since = time - UNSCORED * time[-1] - 2 * length * number / RUNS
    phase = np.where(since < 0, np.inf, since % (2 * length))
    fixes[phase < length] = np.nan
    is_scored = is_known & (time >= UNSCORED * time[-1])
    return Run(fixes, std, (is_scored & (phase >= length + RECOVERY), is_scored & (phase < length)))


def _joined(blocks: list[PlanarEstimate]) -> PlanarEstimate:
    return PlanarEstimate(*map(np.concatenate, zip(*blocks, strict=True)))


def _ours(log: Log, fixes: Floats, drifts: bool) -> tuple[Floats, Floats]:
    """For each row, the newest estimate of what the fix measures, and its covariance."""
    commands = [name for name in log if name.startswith("cmd_")]
    blocks: list[PlanarEstimate] = []
    localizer = Localizer(fix_drifts=drifts, n_inputs=len(commands), on_estimates=blocks.append)
    columns = [log.get(name, log["t"] * np.nan) for name in ("t", "gyro_z", "vx", "wz", "vy", *commands)]
    for x, y, time, gyro, speed, turn_rate, lateral, *inputs in np.column_stack([fixes, *columns]).tolist():
        localizer.add_inputs(inputs)
        localizer.add_gyro(time, gyro)
        localizer.add_odometry(time, speed, turn_rate, lateral)
        localizer.add_fix(time, x, y)
    localizer.estimate()
    estimate = _joined(blocks)
    rows = np.maximum(np.searchsorted(estimate.time, log["t"], "right") - 1, 0)
    return estimate.antenna[rows, :2], estimate.antenna_covariance[rows, :2, :2]


def _rival(log: Log, truth: Floats, run: Run, settings: Sequence[float]) -> Floats:
    first = np.isfinite(truth[:, 0]).argmax()
    moved = (truth - truth[first]) @ [1, 1j]
    course = np.angle(moved[np.argmax(np.abs(moved) > 0.02 * np.nanmax(np.abs(moved)))])
    start = np.r_[truth[first], log["ref_yaw"][first] if "ref_yaw" in log else course]
    rates = [*(log[name] for name in ("gyro_z", "wz") if name in log), log["t"] * np.nan]
    readings = np.column_stack([log["vx"], log.get("vy", 0 * log["vx"]), *rates[:2], run.fixes])
    return planar_ekf(log["t"], readings, start, run.fix_std, settings)


def score(log: Log, made_fix: tuple[float, float] | None, settings: Sequence[float]) -> Floats:
    """Our RMSE, its ratio to the rival's, and our coverage; each with fixes, and in outages. Shape (3, 2)."""
    truth = np.column_stack([log["ref_x"], log["ref_y"]])
    fix = made_fix or np.column_stack([log["fix_x"], log["fix_y"]])
    pooled: tuple[list[Floats], list[Floats]] = [], []
    for number in range(RUNS):
        run = run_of(log["t"], truth, fix, number)
        places, covariances = _ours(log, run.fixes, made_fix is None)
        errors = places - truth
        distances = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(1)
        theirs = _rival(log, truth, run, settings) - truth
        rows = np.column_stack([(errors**2).sum(1), (theirs**2).sum(1), distances <= RADIUS_95**2])
        for kept, part in zip(pooled, run.parts, strict=True):
            kept.append(rows[part])
    ours, rivals, coverage = np.transpose([np.concatenate(kept).mean(0) for kept in pooled])
    return np.array([np.sqrt(ours), np.sqrt(ours / rivals), coverage])


def _distance_from_gps(path: Path, uses_fix: bool) -> float:
    """The RMS on the Husky's bag. Without the fix, it is that after the best rigid alignment."""
    config = LocalizerConfig(odom="/husky_velocity_controller/odom", imu="/imu/data", fix="/fix" * uses_fix)
    blocks: list[PlanarEstimate] = []
    fusion = Fusion(config, on_estimates=blocks.append)
    fusion.accept_type("/fix", NAV_SAT_FIX)
    bag = BagLog(str(path))
    for letter in bag.messages(fusion.topics):
        fusion.push(*letter)
    fixes = [fix for _, fix, _ in bag.messages(["/fix"])]
    bag.close()
    fusion.localizer.estimate()
    estimate = _joined(blocks)
    places = [(fix.latitude, fix.longitude, fix.altitude) for fix in fixes]
    frame = fusion.local_frame or LocalFrame(*places[0])
    gps = np.array([complex(*frame.to_local(*place)[:2]) for place in places])
    stamps = [fusion.clock.stamp(time) for time in estimate.time.tolist()]
    ours = np.interp([stamp_of(fix) for fix in fixes], stamps, estimate.pose[:, :2] @ [1, 1j])
    if not uses_fix:
        ours -= ours.mean()
        gps -= gps.mean()
        ours *= np.exp(1j * np.angle(np.vdot(ours, gps)))
    return float(np.sqrt(np.mean(np.abs(ours - gps) ** 2)))


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="./run bench pose", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="holds ground/ and husky.bag")
    parser.add_argument("--only", nargs="+", choices=LOGS, default=list(LOGS), metavar="LOG")
    arguments = parser.parse_args(argv)
    ground = arguments.data / "ground"
    paths = [ground / f"{name}.csv" for name in arguments.only]
    for path in (ground / "rivals.json", arguments.data / "husky.bag", *paths):
        if not path.is_file():
            parser.error(f"there is no {path}")
    tuned = json.loads((ground / "rivals.json").read_text())
    scores = {}
    for path in paths:
        columns = np.genfromtxt(path, delimiter=",", names=True)
        log = {name: columns[name] for name in columns.dtype.names or ()}
        scores[path.stem] = score(log, LOGS[path.stem], tuned[path.stem]["plain"])
    each = np.array(list(scores.values()))
    scores["mean"] = np.vstack([np.exp(np.log(each[:, :2]).mean(0)), each[:, 2].mean(0)])
    rows = ([name, *(f"{a:.3f} / {b:.3f}" for a, b in pairs)] for name, pairs in scores.items())
    print("With fixes / in outages. The means of RMSEs and ratios are geometric.")
    print(table(["Log", "RMSE in m", "Ratio", "Coverage"], rows))
    alone, fused = (_distance_from_gps(arguments.data / "husky.bag", uses_fix) for uses_fix in (False, True))
    print(f"husky.bag, RMS from its GPS: {alone:.2f} m without the fix, once aligned; {fused:.2f} m with it.")
    return 0
