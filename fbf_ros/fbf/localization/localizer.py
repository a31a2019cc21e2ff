"""The public class: stamped odometry, gyro and fixes in, a planar pose out."""

import bisect
import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np

from ..arrays import Floats, as_vector
from ..errors import DataError, SettingError
from . import learned
from .backward_pass import smoothed
from .noises import Levels, Noises
from .odometer import DT, MOVING, SETTLING, TIME, TIMEOUT, Odometer
from .planar import BIAS, Path, integrate
from .poses import PlanarEstimate, estimates, motions
from .refit import Journey, Knowledge, Refitted, Stretch, refit
from .remainder import Remainder
from .tracking import GATE, Fix, Leg

HORIZON = 2.0  # s by which a fix may arrive late
LEG = 1.0  # s between the filter's steps while no fix comes
FIX_PERIOD = 0.19  # s; fixes that come faster on average are thinned, and twice as much if they drift
RUN = 3  # outliers that agree, and are then believed if they have also lasted `RUN_TIME`
RUN_TIME = 1.5  # s
RESTING_RATE = 0.01  # rad/s that a gyro at rest may read, beyond its noise and the doubt in its bias


class Localizer:
    """Estimates a ground robot's pose, and learns the errors of its sensors.

    Give it each sample as it arrives, with its time in seconds on one clock. Units are SI, and axes are
    x forward, y left and yaw anticlockwise. A sample that is NaN, or older than that sensor's last, is
    left out.

    Args:
        has_fix: Whether fixes are to come. If so, the pose is unknown until the first. If not, it is
            relative to the start.
        fix_drifts: Whether a fix's error lasts, as with GNSS and UWB.
        n_inputs: How many commands `add_inputs` gives.
        model: A file from `save`, to start from.
        on_estimates: Gets the estimates at the times of the odometry, each once, in blocks. That is much
            quicker than a call of `estimate` after each sample, and the figures are the same.
        executor: Runs the fits of the noises. Without one they run within the `add_` calls, and each
            result is repeatable.
        keeps_past: Keep every sample, for `smoothed`.
    """

    def __init__(
        self,
        *,
        has_fix: bool = True,
        fix_drifts: bool = False,
        n_inputs: int = 0,
        model: str | os.PathLike[str] | None = None,
        on_estimates: Callable[[PlanarEstimate], object] | None = None,
        executor: Executor | None = None,
        keeps_past: bool = False,
    ) -> None:
        self._tally = dict.fromkeys(("used", "rejected", "too late", "restarts"), 0)
        self._has_fix = has_fix
        self._on_estimates = on_estimates
        self._executor = executor
        self._known = Knowledge(
            steps=np.zeros(len(Levels._fields)),
            remainder=Remainder.empty(n_inputs),
            weights=np.zeros(0),
            covariance=np.zeros((0, 0)),
            drifts=fix_drifts,
            offset=None,
        )
        if model is not None:
            self._known = learned.read(model, self._known)
        self._remainder = self._known.remainder
        self._noises = Noises(self._known.steps[None])
        self._track = self._known.start(self._noises)
        self._journey = Journey()
        self._past: list[Stretch] | None = [] if keeps_past else None
        self._fit: Future[Refitted] | None = None
        self._since_fit: list[Stretch] = []
        self._odometer = Odometer()
        self._odometer.inputs = [0.0] * n_inputs
        self._expect_rest()

        self._rows: list[list[float]] = []  # the filter stands at the first, whose DT is 0
        self._reported = 0  # of those rows
        self._motions = np.zeros((1, 9))  # for each of those rows that has been integrated
        self._waiting: deque[tuple[float, Fix]] = deque()  # fixes that are ahead of the odometry
        self._last_fix = (-math.inf, complex(math.nan))
        self._fix_due = -math.inf
        self._run: list[tuple[float, Floats]] = []  # the times and errors of the latest outliers
        self._has_gyro = False

    def add_odometry(
        self, time: float, speed: float, turn_rate: float = math.nan, lateral_speed: float = 0.0
    ) -> None:
        """The wheels' twist since their last sample. Without a `turn_rate`, only a gyro tells of turns."""
        if math.isfinite(time + speed) and time > self._odometer.wheels_time:
            self._odometer.take_wheels(time, speed, lateral_speed, turn_rate)
            self._move_on(time)

    def add_gyro(self, time: float, rate: float) -> None:
        """The rate about the vertical. Give it before the odometry of the same time."""
        if math.isfinite(time + rate):
            self._has_gyro = True
            self._odometer.take_gyro(time, rate)
            self._outlast_odometry(time)

    def add_inputs(self, inputs: Sequence[float]) -> None:
        """Commands that the slip may depend on. Each holds until the next."""
        held = self._odometer.inputs
        given = as_vector(inputs, len(held), "inputs").tolist()
        self._odometer.inputs = [
            new if math.isfinite(new) else old for new, old in zip(given, held, strict=True)
        ]

    def add_fix(
        self, time: float, x: float, y: float, yaw: float = math.nan, std: float = 0.0, yaw_std: float = 0.0
    ) -> None:
        """The antenna's position, and perhaps the robot's heading. The deviations are only floors."""
        _check_deviations(std, yaw_std)
        last_time, last_position = self._last_fix
        position = complex(x, y)
        if not math.isfinite(time + x + y) or time <= last_time or time < self._fix_due:
            return
        # A held value is no news, unless it goes on contradicting a robot that stands.
        is_resting = bool(self._rows) and not self._rows[-1][MOVING]
        if position == last_position and math.isnan(yaw) and not (self._run and is_resting):
            return
        self._last_fix = time, position
        period = FIX_PERIOD * (1 + self.fix_drifts)
        self._fix_due = max(self._fix_due + period, time - period)
        self._waiting.append((time, Fix(position, yaw if math.isfinite(yaw) else math.nan, std, yaw_std)))
        if not self._rows:
            self._waiting = deque([self._waiting[-1]])
        self._outlast_odometry(time)
        self._use_fixes(is_late=time < self._odometer.time)

    def set_pose(self, x: float, y: float, yaw: float, std: float = 0.5, yaw_std: float = 0.25) -> None:
        """Say where the base is now. A run of fixes that contradicts it wins."""
        _check_deviations(std, yaw_std)
        if not math.isfinite(x + y + yaw):
            raise DataError(f"a pose must be finite, not {x}, {y}, {yaw}")
        self._waiting = deque([(self._odometer.time, Fix(complex(x, y), yaw, std, yaw_std, is_given=True))])
        self._use_fixes(is_late=True)

    def set_antenna(self, x: float, y: float) -> None:
        """Say where on the base the point is that the fix measures. Otherwise that is learned."""
        if not math.isfinite(x + y):
            raise DataError(f"the antenna's offset must be finite, not {x}, {y}")
        if self._known.offset != complex(x, y):
            self._known = replace(self._known, offset=complex(x, y))
            self._fit = None
            self._track.place_antenna(complex(x, y))

    def estimate(self) -> PlanarEstimate | None:
        """At the time of the newest odometry. None before the first."""
        if not self._rows:
            return None
        path = self._path()
        block = self._report(path, len(self._rows)) or self._estimates(path, slice(-1, None))
        return PlanarEstimate(*[field[-1] for field in block])

    def smoothed(self) -> PlanarEstimate:
        """The estimates at all times of the odometry so far, each from the later samples too."""
        if self._past is None:
            raise SettingError("smoothing needs keeps_past=True")
        if not self._rows:
            raise DataError("smoothing needs some odometry")
        stretches = [*self._past, Stretch(np.array(self._rows), None)]
        known = replace(self._known, remainder=self._remainder)
        return smoothed(stretches, known, self._noises, self._track, self._has_fix)

    @property
    def is_located(self) -> bool:
        """Whether a fix or `set_pose` has placed the robot in the map."""
        return self._track.is_located

    @property
    def time(self) -> float:
        """That of the newest estimate; minus infinity before the first."""
        return self._odometer.time

    @property
    def fix_drifts(self) -> bool:
        """It can be set until the first fix."""
        return self._known.drifts

    @fix_drifts.setter
    def fix_drifts(self, drifts: bool) -> None:
        if self._track.has_fixes and drifts != self.fix_drifts:
            raise SettingError("fix_drifts cannot change after the first fix")
        self._known = replace(self._known, drifts=drifts)
        self._track.drifts = drifts
        self._fit = None

    def tally(self) -> dict[str, int]:
        """Counts of fixes `used`, `rejected` and `too late`, and of `restarts` after runs of outliers."""
        return dict(self._tally)

    def describe(self) -> str:
        """What has been learned, in words."""
        learns_offset = self._known.offset is None
        return learned.describe(self._track, self._noises, self._remainder, self._has_gyro, learns_offset)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write what has been learned, for `model`. The pose is not part of it."""
        learned.write(path, self._track, self._noises, self._remainder, self.describe())

    def _outlast_odometry(self, time: float) -> None:
        """While the wheels are silent, the other sensors move the time on."""
        if self._rows and time > self._odometer.wheels_time + TIMEOUT:
            for moment in [*(moment for moment, _ in self._waiting), time]:
                self._move_on(moment, is_blind=True)

    def _move_on(self, time: float, is_blind: bool = False) -> None:
        if time <= self._odometer.time:
            return
        self._rows.append(self._odometer.row_until(time, is_blind))
        self._use_fixes(is_late=False)
        while time - self._rows[0][TIME] > HORIZON * self._has_fix + LEG and len(self._rows) > 2:
            end = min(self._row_at(self._rows[0][TIME] + LEG), len(self._rows) - 2)
            self._step(end, None, len(self._rows) - 1)

    def _use_fixes(self, is_late: bool) -> None:
        while self._rows and self._waiting and self._waiting[0][0] <= self._odometer.time:
            time, fix = self._waiting.popleft()
            end = self._row_at(time)
            age = 0.0 if fix.is_given else self._rows[end][TIME] - time
            if end > 0 or age < LEG:
                self._step(end, fix._replace(age=age), len(self._rows) - (not is_late))
            else:
                self._tally["too late"] += 1

    def _row_at(self, time: float) -> int:
        return bisect.bisect_left(self._rows, time, key=lambda row: row[TIME])

    def _path(self) -> Path:
        path = integrate(np.array(self._rows), self._track.mean[0], self._remainder)
        if len(self._motions) < len(self._rows):
            news = path.at(slice(len(self._motions) - 1, None))
            added = motions(self._track, self._noises, news, self._motions[-1, -3:])
            self._motions = np.concatenate([self._motions, added])
        return path

    def _estimates(self, path: Path, rows: slice) -> PlanarEstimate:
        is_known = self.is_located or not self._has_fix
        return estimates(self._track, self._noises, path.at(rows), self._motions[rows], is_known)

    def _report(self, path: Path, count: int) -> PlanarEstimate | None:
        rows = slice(self._reported, count)
        self._reported = max(self._reported, count)
        if self._on_estimates is None or rows.start >= count:
            return None
        block = self._estimates(path, rows)
        self._on_estimates(block)
        return block

    def _step(self, end: int, fix: Fix | None, past: int) -> None:
        """Move the filter to the row `end`. The first `past` rows are older than this step's news."""
        path = self._path()
        self._report(path, past)
        is_measured = fix is not None and not fix.is_given
        if is_measured and not self._track.has_fixes:
            self._journey.begin_again()
        leg = Leg(path.at(end), self._track.mean[0].copy(), fix)
        outcomes, errors = self._track.advance(leg, self._noises)
        stretch = Stretch(np.array(self._rows[: end + 1]), fix)
        del self._rows[:end]
        self._rows[0][DT] = 0.0
        self._motions = self._motions[end:]
        self._reported -= end
        self._learn_noises(stretch)
        self._expect_rest()

        if fix is None:
            return
        is_outlier = sum(each * each for each in outcomes[0, 1, 1:].tolist() if not math.isnan(each)) > GATE
        self._journey.note_fix(is_outlier)
        if is_outlier:
            self._tally["rejected"] += 1
            # A lone first fix has no better claim than the one that contradicts it.
            if self._completes_run(errors[0]) or self._tally["used"] == 1:
                self._tally["restarts"] += 1
                self._step(0, fix._replace(restarts=True), 0)
        else:
            self._tally["used"] += is_measured and not fix.restarts
            self._run = []

    def _completes_run(self, error: Floats) -> bool:
        """Outliers agree if each one's error is like the one before."""
        time = self._rows[0][TIME]
        if self._run and np.linalg.norm(error - self._run[-1][1]) > np.linalg.norm(error) / 2:
            self._run = []
        self._run.append((time, error))
        return len(self._run) >= RUN and time - self._run[0][0] >= RUN_TIME

    def _learn_noises(self, stretch: Stretch) -> None:
        self._journey.add(stretch)
        if self._past is not None:
            self._past.append(stretch)
        if self._fit is not None:
            self._since_fit.append(stretch)
            if self._fit.done():
                self._adopt(self._fit.result())
        elif self._journey.take_turn():
            self._since_fit = []
            running = Refitted(self._noises, self._remainder, None)
            journey = self._journey
            job = (
                list(journey.stretches),
                journey.is_whole,
                self._known,
                running,
                self._track.mean[0].copy(),
            )
            if self._executor is None:
                self._adopt(refit(*job))
            else:
                self._fit = self._executor.submit(refit, *job)

    def _adopt(self, result: Refitted) -> None:
        self._fit = None
        self._noises, self._remainder, track = result
        if track is not None:
            for rows, fix in self._since_fit:
                mean = track.mean[0].copy()
                track.advance(Leg(integrate(rows, mean, self._remainder).at(-1), mean, fix), self._noises)
            self._track = track

    def _expect_rest(self) -> None:
        bias = self._track.mean[0, BIAS]
        doubt = math.sqrt(abs(self._track.covariance[0, BIAS, BIAS]))
        margin = RESTING_RATE + 20 * doubt + 5 * self._noises.level.gyro[0] / math.sqrt(SETTLING)
        self._odometer.resting_rates = bias - margin, bias + margin


def _check_deviations(*deviations: float) -> None:
    if not all(0 <= deviation < math.inf for deviation in deviations):
        raise DataError(f"a standard deviation must be finite and not negative; these are {deviations}")
