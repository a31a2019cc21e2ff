"""The planar model on the filter: one prediction and one update for each leg of the way."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..core.kalman import innovate, predict, update
from ..core.likelihoods import TEMPER, Evidence, gaussian
from .noises import EXCESS, TURN, Noises
from .planar import (
    COMPARED,
    COS,
    DRIFT_X,
    LAG,
    OFFSET_X,
    OFFSET_Y,
    SIN,
    SLOW_X,
    SLOW_Y,
    STATES,
    Complexes,
    Path,
    X,
    Y,
)  # fmt: skip

GATE = 25.0  # the NIS beyond which a reading is an outlier, and its weight fades
ALIGNED = 0.1  # rad², the variance below which the heading is known well enough to have length 1
ALIGNING = 1.0  # s of travel that the heading's length is taken to have acted on until then
LOST = 1e4  # m², the variance of a position that is not known
SLOW_TIME = 300.0  # s for which the slow part of a drifting fix's error lasts
PERSISTENCE = 4.0  # on the slip's variance in an outage: slip lasts, so it adds up faster than between fixes
READINGS = 4  # the gyro against the wheels, and the fix's x, y and yaw
PLANE = np.array([1, 1j])  # the derivative of a point by its two coordinates
_DRIFTS = np.arange(DRIFT_X, SLOW_Y + 1)
_IDENTITY = np.eye(STATES)


class Fix(NamedTuple):
    """A measured or given pose.

    Attributes:
        std, yaw_std: As the sensor states them; 0 if it does not.
        age: Seconds by which it is older than the end of its leg.
        restarts: The pose so far is forgotten.
        is_given: It is the base's pose as the user gave it, and no measurement.
    """

    position: complex
    yaw: float
    std: float
    yaw_std: float
    age: float = 0.0
    restarts: bool = False
    is_given: bool = False


class Leg(NamedTuple):
    """The end of a `path` that was linearised at `mean`, and the fix there if any."""

    path: Path
    mean: Floats
    fix: Fix | None


@dataclass
class Track:
    """K beliefs: means of shape (K, N), and covariances of shape (K, N, N).

    Attributes:
        drifts: Whether the fix's error lasts. Its states then have the variance 1.
        stated: The highest deviation that a drifting fix has lately stated.
    """

    mean: Floats
    covariance: Floats
    drifts: bool
    is_located: bool = False
    has_fixes: bool = False
    stated: float = 0.0

    def advance(self, leg: Leg, noises: Noises) -> tuple[Floats, Floats]:
        """Returns each reading's loss, normalised innovation and deviation, and the fix's plain errors.

        Their shapes are (K, 3, READINGS) and (K, 3). They are NaN where nothing was foreseen.
        """
        path, _, fix = leg
        variances = path.exposure @ noises.rates
        if fix is None:
            variances[:, : TURN + 1] *= PERSISTENCE
        self._predict(leg, noises, variances)
        restarts = fix is not None and (fix.restarts or fix.is_given or not self.is_located)
        if fix is not None and restarts:
            self._restart(fix)

        errors = np.zeros((len(self.mean), READINGS))
        jacobian = np.zeros((*errors.shape, self.mean.shape[1]))
        noise = np.zeros_like(errors)
        used = []
        if path.exposure[COMPARED] > 0:
            errors[:, 0] = path.excess - (self.mean - leg.mean) @ path.excess_slope
            jacobian[:, 0] = path.excess_slope
            noise[:, 0] = variances[:, EXCESS]
            used += [0]
        if fix is not None and not fix.is_given:
            self._expect(path, fix, noises, errors[:, 1:], jacobian[:, 1:], noise[:, 1:])
            self.has_fixes = True
            used += [1, 2] if np.isnan(fix.yaw) else [1, 2, 3]

        outcomes = np.full((len(errors), 3, READINGS), np.nan)
        if used:
            outcomes[..., used] = self._update(errors[:, used], jacobian[:, used], noise[:, used], used)
        if restarts:
            outcomes[..., 1:] = np.nan
        elif fix is not None:
            self._doubt_wheels(
                path, np.nansum(outcomes[:, 1, 1:] ** 2, 1), np.hypot(errors[:, 1], errors[:, 2])
            )
        return outcomes, errors[:, 1:]

    def heading_variance(self) -> Floats:
        return self.covariance[:, COS, COS] + self.covariance[:, SIN, SIN]

    def place_antenna(self, offset: complex) -> None:
        """Take its offset as known. If fixes have placed it, it stays in the map; if not, the base does."""
        if not self.has_fixes:
            self.move_to_antenna(-1.0)
        self.mean[:, OFFSET_X : OFFSET_Y + 1] = offset.real, offset.imag
        self.covariance[:, OFFSET_X : OFFSET_Y + 1] = 0.0
        self.covariance[:, :, OFFSET_X : OFFSET_Y + 1] = 0.0
        if not self.has_fixes:
            self.move_to_antenna()

    def move_to_antenna(self, sign: float = 1.0) -> None:
        """From a position that is the base's; or with a `sign` of −1, back."""
        place, heading, *_, offset = points(self.mean)
        slope = np.zeros(self.mean.shape, complex)
        slope[:, X : Y + 1] = PLANE
        slope[:, COS : SIN + 1] = sign * offset[:, None] * PLANE
        slope[:, OFFSET_X : OFFSET_Y + 1] = sign * heading[:, None] * PLANE
        moved = (place + sign * heading * offset)[:, None].view(float)
        predict(self, moved, np.stack([slope.real, slope.imag], 1), np.zeros((2, 2)))

    def _predict(self, leg: Leg, noises: Noises, variances: Floats) -> None:
        path = leg.path
        change = self.mean - leg.mean
        place, heading, *_, offset = points(self.mean)
        rotation = np.exp(1j * (path.turn + change @ path.turn_slope))
        shift = path.shift + change @ path.shift_slope + (rotation - 1) * offset
        turned = heading * rotation
        length = np.abs(heading)
        slopes = np.empty((len(heading), 2, change.shape[1]), complex)
        slopes[:, 0] = heading[:, None] * path.shift_slope + (1j * turned * offset)[:, None] * path.turn_slope
        slopes[:, 0, OFFSET_X : OFFSET_Y + 1] = (turned - heading)[:, None] * PLANE
        slopes[:, 0, X : Y + 1] = PLANE
        slopes[:, 0, COS : SIN + 1] = shift[:, None] * PLANE
        # All candidates are aligned together, which keeps the likelihood smooth among them.
        is_aligned = (self.heading_variance() < ALIGNED * length**2).all()
        if is_aligned:
            turned /= length
            by_heading = 1j * turned[:, None] * (PLANE / heading[:, None]).imag
        else:
            by_heading = rotation[:, None] * PLANE
        slopes[:, 1] = 1j * turned[:, None] * path.turn_slope
        slopes[:, 1, COS : SIN + 1] = by_heading
        jacobian = np.zeros((len(heading), STATES, change.shape[1]))
        jacobian[:, :, :STATES] = _IDENTITY
        jacobian[:, X : COS + 1 : 2] = slopes.real
        jacobian[:, Y : SIN + 1 : 2] = slopes.imag

        moved = self.mean[:, :STATES].copy()
        moved[:, : SIN + 1] = np.array([place + heading * shift, turned]).T.copy().view(float)
        noise = variances[:, :, None] * _IDENTITY
        effects = np.zeros((len(heading), 3, 2), complex)  # of slip along, slip across and turning
        effects[:, :, 0] = slip_effects(heading, shift, path.turn)
        effects[:, TURN, 1] = 1j * turned
        spread = effects.view(float)
        noise[:, : SIN + 1, : SIN + 1] = spread.swapaxes(1, 2) @ (variances[:, :3, None] * spread)
        if is_aligned:
            # The length that is dropped has stretched the way so far. That must not pass for a lag.
            noise[:, (X, Y), (X, Y)] += (np.abs((length - 1) * path.velocity * ALIGNING) ** 2)[:, None]

        if self.drifts:
            kept = np.full((len(heading), len(_DRIFTS)), SLOW_TIME)
            kept[:, :2] = noises.level.fix_drift_time[:, None]
            kept = np.exp(-path.duration / kept) * self._drift_kept(leg.fix)
            moved[:, _DRIFTS] *= kept
            jacobian[:, _DRIFTS, _DRIFTS] = kept
            noise[:, _DRIFTS, _DRIFTS] = 1 - kept**2
        predict(self, moved, jacobian, noise)

    def _doubt_wheels(self, path: Path, squares: Floats, miss: Floats) -> None:
        """An outlier may be the fault of the wheels, which can have slipped by all that they read.

        So if that explains its `miss`, the pose becomes uncertain enough for the next fix to be taken.
        """
        if squares.max() <= GATE:
            return
        travel = np.abs(path.shift)
        doubt = (1 - _weight(squares)) * _weight(GATE * (miss / np.maximum(2 * travel, 1e-9)) ** 2)
        across = 1j * points(self.mean)[1] * path.turn * np.sqrt(doubt)
        spread = across[:, None].view(float)
        self.covariance[:, (X, Y), (X, Y)] += doubt[:, None] * travel**2
        self.covariance[:, COS : SIN + 1, COS : SIN + 1] += spread[:, :, None] * spread[:, None]

    def _drift_kept(self, fix: Fix | None) -> float:
        """A receiver whose stated deviation changes, as from RTK to none, has in part a new error.

        A small fall is not heeded: an error that scaled with each flicker would seem easy to measure.
        """
        if fix is None or fix.is_given or self.stated / 3 <= fix.std <= self.stated:
            return 1.0
        low, high = sorted((self.stated, fix.std))
        self.stated = fix.std
        return low / high

    def _restart(self, fix: Fix) -> None:
        """The heading's old mean stays as a guess, unless the fix has one."""
        self.covariance[:, : SIN + 1] = 0.0
        self.covariance[:, :, : SIN + 1] = 0.0
        self.mean[:, X : Y + 1] = fix.position.real, fix.position.imag
        self.covariance[:, (X, Y), (X, Y)] = fix.std**2 if fix.is_given else LOST
        if np.isnan(fix.yaw):
            self.mean[:, COS : SIN + 1] *= 1.0 if self.is_located else 1e-6
            self.covariance[:, (COS, SIN), (COS, SIN)] = 0.5
        else:
            across = np.array([-np.sin(fix.yaw), np.cos(fix.yaw)])
            variance = fix.yaw_std**2 if fix.is_given else 1.0
            self.mean[:, COS : SIN + 1] = np.cos(fix.yaw), np.sin(fix.yaw)
            self.covariance[:, COS : SIN + 1, COS : SIN + 1] = variance * np.outer(across, across)
        if fix.is_given:
            self.move_to_antenna()
        self.is_located = True

    def _expect(
        self, path: Path, fix: Fix, noises: Noises, errors: Floats, jacobian: Floats, noise: Floats
    ) -> None:
        """Fill in the fix's x, y and yaw. It sees the antenna, as it is `LAG` seconds after the odometry."""
        place, heading, drift, slow, _, _, offset = points(self.mean)
        arm, swing, velocity = path.ahead(offset, self.mean[:, LAG] - fix.age)
        arm -= offset
        white, drift_std, slow_std = noises.fix_deviations(
            self.stated if self.drifts else fix.std, self.drifts
        )
        error = fix.position - place - heading * arm - drift_std * drift - slow_std * slow

        slope = np.zeros(self.mean.shape, complex)
        slope[:, X] = 1.0
        slope[:, COS] = arm
        slope[:, DRIFT_X] = drift_std
        slope[:, SLOW_X] = slow_std
        slope[:, OFFSET_X] = heading * (swing - 1)
        slope[:, Y : OFFSET_Y + 1 : 2] = 1j * slope[:, X:OFFSET_Y:2]
        slope[:, LAG] = heading * velocity
        errors[:, 0] = error.real
        errors[:, 1] = error.imag
        jacobian[:, 0] = slope.real
        jacobian[:, 1] = slope.imag
        # Heading times lag is a product of two unknowns, whose variance no Jacobian shows.
        product = self.heading_variance() / 2 * self.covariance[:, LAG, LAG] * np.abs(velocity) ** 2
        noise[:, 0] = noise[:, 1] = white**2 + product
        if not np.isnan(fix.yaw):
            errors[:, 2] = np.angle(np.exp(1j * fix.yaw) / (heading * swing))
            jacobian[:, 2, COS : SIN + 1] = (PLANE / heading[:, None]).imag
            jacobian[:, 2, LAG] = path.rate
            noise[:, 2] = noises.level.fix_yaw**2 + fix.yaw_std**2

    def _update(self, errors: Floats, jacobian: Floats, noise: Floats, used: list[int]) -> Floats:
        def likelihood(reading: int, error: Floats, variance: Floats) -> Evidence:
            evidence = gaussian(error, variance, noise[:, reading])
            if used[reading]:
                return evidence
            return _faded(evidence, error * evidence.score)

        innovations = innovate(self, errors, jacobian, likelihood)
        evidence = innovations.evidence
        deviations = np.sqrt(evidence.variance)
        normalised = evidence.error / deviations
        squares = normalised**2
        losses = evidence.loss
        if squares.sum(1).max() > GATE:
            # With the usual loss, one wild fix in six would inflate the noise. Now it takes one in three.
            losses = losses - TEMPER / 4 * np.log(np.maximum(squares / (4 * GATE), 1.0))
            is_fix = np.array(used) > 0
            squares = (squares @ is_fix)[:, None] * is_fix  # a fix is an outlier as a whole
            innovations = innovations._replace(evidence=_faded(evidence, squares))
        update(self, innovations)
        return np.array([losses, normalised, deviations]).swapaxes(0, 1)


def points(mean: Floats) -> Complexes:
    """The joint vector's start in pairs: position, heading, drift, slow drift, two others, offset."""
    return mean[..., : OFFSET_Y + 1].copy().view(complex).T


def slip_effects(heading: Complexes, shift: Complexes, turn: Floats) -> Complexes:
    """How the position moves with slip along, slip across and a turn, all halfway. Shape (K, 3)."""
    direction = heading / np.abs(heading)
    halfway = direction * np.exp(0.5j * turn)
    return np.array([halfway, 1j * halfway, 0.5j * direction * shift]).T


def _weight(squares: Floats) -> Floats:
    """A gate with a soft edge, so that the likelihood stays continuous in the noises."""
    return (GATE / np.maximum(squares, GATE)) ** 2


def _faded(evidence: Evidence, squares: Floats) -> Evidence:
    weight = _weight(squares)
    return evidence._replace(score=evidence.score * weight, information=evidence.information * weight)
