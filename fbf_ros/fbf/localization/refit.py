"""Find the noises by replaying the recent past."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..learning.optimiser import Priors, improve
from . import planar
from .noises import Levels, Noises
from .odometer import DT, GYRO, HAS_GYRO, MOVING, RESTED, SPEED
from .planar import BIAS, COS, DRIFT_X, KERNELS, LAG, LINEAR, OFFSET_X, OFFSET_Y, VEER, integrate
from .remainder import Remainder
from .tracking import Fix, Leg, Track

WINDOW = 400  # legs that are kept
FIRST_FIT = 4  # legs
GROWTH = 1.5  # of the number of legs from one fit to the next, until the window is full
REVIEW = 5 * WINDOW  # legs between the later fits
RECENT = 30  # fixes
FIRST_KERNELS = 40  # legs in motion
COARSENING = 0.05  # a standstill is kept as legs of up to this share of its length so far
STRENGTH = 0.5  # the log-likelihood that a step from the centre must gain
REACH = 8.0  # steps from the priors' centres, each of which is a factor of e
# Fewer steps down than `REACH`: a prior that shrank to nothing early on would never recover.
LOWEST = {
    "fix_drift_time": -1.5,
    "unequal_wheels": -2.0,
    "minor_terms": -1.0,
    "offset": -2.0,
    "bias": 0.0,
    "lag": -1.0,
}


class Stretch(NamedTuple):
    """A leg as it was recorded: the odometer's rows, and the fix at their end."""

    rows: Floats
    fix: Fix | None


@dataclass(frozen=True)
class Knowledge:
    """What is known of the robot before it starts.

    Attributes:
        steps: The centre of the noises' prior.
        weights, covariance: Of the joint vector from `BIAS` on, or of its beginning. May be empty.
        offset: The antenna's, if it is given.
    """

    steps: Floats
    remainder: Remainder
    weights: Floats
    covariance: Floats
    drifts: bool
    offset: complex | None

    def start(self, noises: Noises) -> Track:
        """At the origin, and facing along x."""
        level = noises.level
        count = len(self.remainder.centres)
        deviations = np.zeros((len(noises.steps), KERNELS + 3 * count))
        for place, _, deviation in LINEAR:
            deviations[:, place] = deviation
        deviations[:, VEER] *= level.unequal_wheels
        deviations[:, VEER + 1 : KERNELS] *= level.minor_terms[:, None]
        deviations[:, KERNELS:] = np.repeat([level.speed_kernels] * 2 + [level.turn_kernels], count, 0).T
        deviations[:, DRIFT_X:BIAS] = 1.0
        deviations[:, BIAS] = level.bias
        deviations[:, LAG] = level.lag
        deviations[:, OFFSET_X : OFFSET_Y + 1] = level.offset[:, None]
        mean = np.zeros_like(deviations)
        covariance = deviations[:, None] ** 2 * np.eye(mean.shape[1])
        mean[:, COS] = 1.0
        known = slice(BIAS, BIAS + len(self.weights))
        mean[:, known] = self.weights
        covariance[:, known, known] = self.covariance
        track = Track(mean, covariance, self.drifts)
        track.move_to_antenna()
        if self.offset is not None:
            track.place_antenna(self.offset)
        return track


class Refitted(NamedTuple):
    """`track` is the belief after the last stretch, or None if the running one knows more."""

    noises: Noises
    remainder: Remainder
    track: Track | None


class Journey:
    """The last `WINDOW` stretches, and when to fit them.

    Attributes:
        is_whole: Nothing has been dropped, so a replay can take the running filter's place.
    """

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self.is_whole = True
        self._count = 0
        self._due = float(FIRST_FIT)
        self._rest = 0.0
        self._outliers = 0.0  # their share of the recent fixes

    def add(self, stretch: Stretch) -> None:
        rows, fix = stretch
        was_resting = self._rest > 0
        is_resting = not rows[:, MOVING].any() and not (fix and (fix.restarts or fix.is_given))
        self._rest = self._rest + rows[:, DT].sum() if is_resting else 0.0
        if is_resting and was_resting:
            last = self.stretches[-1]
            both = np.concatenate([last.rows, rows])
            duration = both[:, DT].sum()
            if 0 < duration < COARSENING * self._rest and not np.ptp(both[:, [HAS_GYRO, RESTED]], 0).any():
                merged = rows[-1:].copy()
                merged[0, SPEED : GYRO + 1] = both[:, DT] @ both[:, SPEED : GYRO + 1] / duration
                merged[0, DT] = duration
                self.stretches[-1] = Stretch(merged, fix or last.fix)
                return
        self.stretches.append(stretch)
        self._count += 1
        if len(self.stretches) > WINDOW:
            del self.stretches[0]
            self.is_whole = False

    def note_fix(self, is_outlier: bool) -> None:
        """If most fixes have lately been outliers, their noise has changed, and the past misleads."""
        self._outliers += (is_outlier - self._outliers) / RECENT
        if self._outliers > 0.5:
            self._outliers = 0.0
            self.is_whole = self.is_whole and len(self.stretches) <= RECENT
            del self.stretches[:-RECENT]
            self._count = RECENT // 4
            self._due = 0

    def begin_again(self) -> None:
        """At the first fix. All that came before says little, but for the gyro's bias."""
        del self.stretches[: -WINDOW // 6]
        self.is_whole = True
        self._count = 0
        self._due = FIRST_FIT

    def take_turn(self) -> bool:
        """Whether a fit is due. If so, the next one is scheduled."""
        if self._count < self._due:
            return False
        self._due = min(self._count * GROWTH, WINDOW) if self._count < WINDOW else self._count + REVIEW
        return True


def refit(
    stretches: list[Stretch], is_whole: bool, known: Knowledge, running: Refitted, mean: Floats
) -> Refitted:
    """One step towards the likeliest noises. Paths are linearised at the running filter's `mean`."""
    steps = running.noises.steps[0]
    if not is_whole:
        known = replace(known, steps=steps, remainder=running.remainder)
    elif not len(known.remainder.centres):
        if sum(rows[-1, MOVING] for rows, _ in stretches) >= FIRST_KERNELS:
            rows = np.concatenate([rows for rows, _ in stretches])
            known = replace(known, remainder=Remainder.covering(rows))
        mean = np.concatenate([mean[:KERNELS], np.zeros(3 * len(known.remainder.centres))])
    legs = [Leg(integrate(rows, mean, known.remainder).at(-1), mean, fix) for rows, fix in stretches]
    free = _free_levels(legs, known)
    if not free.any():
        return running
    ends: dict[bytes, Refitted] = {}

    def replay(xs: Floats) -> Floats:
        candidates = np.tile(steps, (len(xs), 1))
        candidates[:, free] = known.steps[free] + xs
        noises = Noises(candidates)
        track = known.start(noises)
        outcomes = np.array([track.advance(leg, noises)[0] for leg in legs])
        for k, x in enumerate(xs):
            own = replace(track, mean=track.mean[[k]], covariance=track.covariance[[k]])
            ends[x.tobytes()] = Refitted(Noises(candidates[[k]]), known.remainder, own if is_whole else None)
        return outcomes

    low = np.array([LOWEST.get(name, -REACH) for name in Levels._fields])
    priors = Priors(np.full(free.sum(), STRENGTH), (low - known.steps)[free], (REACH - known.steps)[free])
    best, _ = improve(replay, (steps - known.steps)[free], priors)
    if best.tobytes() not in ends:
        replay(best[None])
    return ends[best.tobytes()]


def _free_levels(legs: list[Leg], known: Knowledge) -> Mask:
    """Those that these legs can tell anything about. Each one costs a candidate."""
    exposed = np.any([leg.path.exposure for leg in legs], 0)
    fixes = [leg.fix for leg in legs if leg.fix and not leg.fix.is_given]
    is_stated = any(fix.std for fix in fixes)
    is_tracked = bool(fixes) and exposed[planar.MOVED]
    has_gyro = exposed[planar.AIDED] or exposed[planar.COMPARED]
    needs_wheels = exposed[planar.COMPARED_TURNING] or (is_tracked and exposed[planar.UNAIDED_TURNING])
    has_kernels = len(known.remainder.centres) > 0 and len(known.weights) <= KERNELS - BIAS
    return np.array(
        Levels(
            slip_along=is_tracked,
            slip_across=is_tracked,
            slip_turning=is_tracked,
            veer=needs_wheels,
            skid=needs_wheels,
            gyro=has_gyro,
            gyro_turning=is_tracked and has_gyro,
            bias_drift=has_gyro and not is_tracked,
            speed_scale_drift=is_tracked and not known.drifts,
            turn_scale_drift=needs_wheels,
            fix=bool(fixes),
            fix_yaw=any(np.isfinite(fix.yaw) for fix in fixes),
            fix_drift=bool(fixes) and known.drifts,
            fix_drift_time=bool(fixes) and known.drifts,
            stated_drift=is_stated and known.drifts,
            stated_white=is_stated and known.drifts,
            unequal_wheels=needs_wheels,
            bias=has_gyro,
            lag=is_tracked,
            offset=is_tracked and known.offset is None,
            minor_terms=is_tracked,
            speed_kernels=has_kernels and is_tracked,
            turn_kernels=has_kernels and needs_wheels,
        ),
        bool,
    )
