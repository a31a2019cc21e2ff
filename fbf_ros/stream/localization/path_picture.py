"""The picture of a ground robot's run, from above: fixes, raw odometry, the estimate and its ellipses."""

import cmath
import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from ...fbf.arrays import Floats

PERIOD = 0.1  # s between the points that are kept
ELLIPSES = 40
RADIUS_95 = math.sqrt(-2 * math.log(0.05))
KNOWN_YAW = 0.1  # rad
OUTAGE = 5  # usual intervals without a fix


class PathPicture:
    def __init__(self) -> None:
        self._fixes: list[tuple[float, float, float]] = []
        self._wheels: list[tuple[float, complex, float]] = []
        self._wheels_now: tuple[float, complex, float] | None = None
        self._estimates: list[tuple[float, Floats, Floats]] = []
        self._truth: list[tuple[float, float]] = []

    def add_fix(self, time: float, x: float, y: float) -> None:
        self._fixes.append((time, x, y))

    def add_truth(self, x: float, y: float) -> None:
        self._truth.append((x, y))

    def add_wheels(self, time: float, speed: float, turn_rate: float, lateral_speed: float) -> None:
        if not math.isfinite(speed):
            return
        before, place, yaw = self._wheels_now or (time, 0j, 0.0)
        turn = turn_rate * (time - before) if math.isfinite(turn_rate) else 0.0
        velocity = complex(speed, lateral_speed if math.isfinite(lateral_speed) else 0.0)
        place += velocity * (time - before) * cmath.exp(1j * (yaw + turn / 2))
        self._wheels_now = time, place, yaw + turn
        if not self._wheels or time >= self._wheels[-1][0] + PERIOD:
            self._wheels.append(self._wheels_now)

    def add_estimates(self, times: Floats, poses: Floats, covariances: Floats) -> None:
        for time, pose, covariance in zip(times.tolist(), poses, covariances, strict=True):
            if not self._estimates or time >= self._estimates[-1][0] + PERIOD:
                self._estimates.append((time, pose.copy(), covariance.copy()))

    def draw(self, path: Path, title: str, caption: str) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(10, 8.5), layout="constrained")
        axes = figure.subplots()
        if self._truth:
            axes.plot(*np.transpose(self._truth), color="black", linewidth=0.8, label="truth", zorder=5)
        if self._fixes:
            axes.plot(*np.transpose(self._fixes)[1:], ".", color="tab:green", markersize=3, label="fixes")
        wheels = self._raw_odometry()
        axes.plot(wheels.real, wheels.imag, "--", color="0.55", linewidth=1, label="raw odometry")
        if self._estimates:
            self._draw_estimates(axes, wheels)
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
        axes.set_title(textwrap.fill(caption, 120), fontsize=9)
        axes.grid(alpha=0.3)
        figure.suptitle(title, parse_math=False)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncol=4, frameon=False)
        figure.savefig(path, dpi=110)

    def _draw_estimates(self, axes: Any, wheels: np.ndarray) -> None:
        times, poses, covariances = map(np.array, zip(*self._estimates, strict=True))
        axes.plot(poses[:, 0], poses[:, 1], color="tab:blue", label="estimate")
        if len(self._fixes) > 1:
            fix_times = np.sort([fix[0] for fix in self._fixes])
            age = times - fix_times[np.maximum(np.searchsorted(fix_times, times) - 1, 0)]
            is_lost = age > OUTAGE * np.median(np.diff(fix_times))
            if is_lost.any():
                lost = np.where(is_lost[:, None], poses, np.nan)
                axes.plot(lost[:, 0], lost[:, 1], color="tab:orange", label="estimate with no fix")
        circle = np.exp(1j * np.linspace(0, math.tau, 60))
        for count, index in enumerate(
            np.unique(np.linspace(0, len(times) - 1, ELLIPSES + 1).astype(int)[1:])
        ):
            variances, directions = np.linalg.eigh(covariances[index, :2, :2])
            outline = directions * RADIUS_95 * np.sqrt(np.abs(variances)) @ [circle.real, circle.imag]
            label = None if count else "95% ellipses"
            axes.plot(*(outline + poses[index, :2, None]), color="tab:blue", alpha=0.4, lw=0.8, label=label)
        axes.plot(*poses[0, :2], "o", color="black", label="start")

        # A wild fix must not shrink the rest to a dot.
        shown = np.concatenate(
            [poses[:, :2], np.column_stack([wheels.real, wheels.imag]), np.reshape(self._truth, (-1, 2))]
        )
        margin = 0.1 * np.ptp(shown, axis=0).max() + 3 * np.sqrt(np.median(covariances[:, 0, 0])) + 0.01
        low = shown.min(0) - margin
        high = shown.max(0) + margin
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))

    def _raw_odometry(self) -> np.ndarray:
        """Laid onto the estimate at the moment when that first knows its heading."""
        times, places, yaws = map(np.array, zip(*self._wheels, strict=True))
        if not self._estimates:
            return places
        known = (each for each in self._estimates if each[2][2, 2] < KNOWN_YAW**2)
        time, pose, _ = next(known, self._estimates[0])
        index = np.abs(times - time).argmin()
        return complex(*pose[:2]) + (places - places[index]) * np.exp(1j * (pose[2] - yaws[index]))
