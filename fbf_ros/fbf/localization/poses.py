"""From the filter's belief and the path since, to what a caller sees."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .noises import TURN, Noises
from .planar import COS, LAG, OFFSET_X, OFFSET_Y, SIN, Path, X, Y
from .tracking import PLANE, Track, points, slip_effects

UNKNOWN_YAW = math.pi**2 / 3  # the variance of an angle that may be anything
UNAVERAGED = 0.3  # of a fix's noise. No real sensor's error averages down to nothing.
LEAST_VARIANCE = 1e-12
UNLOCATED = 1e12  # m², the variance of the position before the first fix


class PlanarEstimate(NamedTuple):
    """The estimate at one time, or at several, with a leading dimension on each field.

    Attributes:
        time: In seconds.
        pose: x, y and yaw of the base in the map, which is the fixes' frame.
        covariance: Of `pose`, shape (3, 3).
        antenna, antenna_covariance: The same for the point on the robot that the fix measures.
        twist: The corrected forward speed, lateral speed and turn rate.
        twist_std: Their standard deviations.
        odom: x, y and yaw from `twist` alone. It drifts, but it never jumps.
    """

    time: Floats
    pose: Floats
    covariance: Floats
    antenna: Floats
    antenna_covariance: Floats
    twist: Floats
    twist_std: Floats
    odom: Floats


def motions(track: Track, noises: Noises, path: Path, odom: Floats) -> Floats:
    """`twist`, `twist_std` and `odom` side by side, for each point of `path` after the first, at `odom`."""
    dt = path.duration[1:] - path.duration[:-1]
    shifts = (path.shift_slope[1:] - path.shift_slope[:-1]) * np.exp(-1j * path.turn[1:, None])
    slopes = np.array([shifts.real, shifts.imag, path.turn_slope[1:] - path.turn_slope[:-1]])
    variances = ((slopes @ track.covariance[0]) * slopes).sum(-1)
    variances += ((path.exposure[1:] - path.exposure[:-1]) @ noises.rates[0, :, : TURN + 1]).T
    deviations = np.sqrt(np.maximum(variances / dt**2, LEAST_VARIANCE))
    onwards = np.exp(1j * (odom[2] - path.turn[0]))
    place = odom[0] + 1j * odom[1] + onwards * (path.shift[1:] - path.shift[0])
    yaw = np.angle(onwards * np.exp(1j * path.turn[1:]))
    velocity = path.velocity[1:]
    return np.array([velocity.real, velocity.imag, path.rate[1:], *deviations, place.real, place.imag, yaw]).T


def estimates(track: Track, noises: Noises, path: Path, motion: Floats, is_located: bool) -> PlanarEstimate:
    """For each point of `path`, with its row of `motions`."""
    mean = track.mean[0]
    covariance = track.covariance[0]
    place, heading, *_, offset = points(mean)
    variances = path.exposure @ noises.rates[0, :, : TURN + 1]

    # A sensor is never early, so the base is on the clock of whichever is the more prompt.
    is_shifted = np.array([[mean[LAG] > 0], [mean[LAG] > 0 or not track.drifts]])
    facing = np.exp(1j * path.turn)
    arms, swings, velocities = path.ahead(np.array([[0], [offset]]), mean[LAG] * is_shifted)
    arms = arms * facing
    reaches = path.shift + arms - offset
    places = place + heading * reaches
    yaws = np.angle(heading * facing * swings)

    slopes = heading * (path.shift_slope + 1j * arms[..., None] * path.turn_slope)
    slopes[..., X : Y + 1] = PLANE
    slopes[..., COS : SIN + 1] = reaches[..., None] * PLANE
    slopes[..., OFFSET_X : OFFSET_Y + 1] = heading * (facing * swings * [[0], [1]] - 1)[..., None] * PLANE
    slopes[..., LAG] = heading * facing * velocities * is_shifted
    jacobian = np.empty((*places.shape, 3, len(mean)))
    jacobian[..., 0, :] = slopes.real
    jacobian[..., 1, :] = slopes.imag
    jacobian[..., 2, :] = path.turn_slope
    jacobian[..., 2, COS : SIN + 1] = (PLANE / heading).imag
    effects = slip_effects(heading, path.shift, path.turn)
    spread = np.zeros((len(facing), 3, 3))
    spread[:, 0] = effects.real
    spread[:, 1] = effects.imag
    spread[:, 2, TURN] = 1.0
    covariances = jacobian @ covariance @ jacobian.swapaxes(-1, -2)
    covariances += (spread * variances[:, None]) @ spread.swapaxes(-1, -2) + LEAST_VARIANCE * np.eye(3)
    covariances += (UNAVERAGED * noises.level.fix[0] * track.has_fixes) ** 2 * np.diag([1.0, 1.0, 0.0])
    # While the heading is unknown its mean is near 0, and the Jacobian misses the doubt in the offset.
    product = track.heading_variance()[0] * covariance.diagonal()[OFFSET_X : OFFSET_Y + 1].mean()
    covariances[0] += product * np.diag([1.0, 1.0, 0.0])
    if not is_located:
        covariances += UNLOCATED * np.eye(3)
    shrinking = np.sqrt(np.minimum(UNKNOWN_YAW / covariances[..., 2, 2:], 1.0))
    covariances[..., 2, :] *= shrinking
    covariances[..., :, 2] *= shrinking

    poses = np.array([places.real, places.imag, yaws]).T
    return PlanarEstimate(
        time=path.time,
        pose=poses[:, 0],
        covariance=covariances[0],
        antenna=poses[:, 1],
        antenna_covariance=covariances[1],
        twist=motion[:, :3],
        twist_std=motion[:, 3:6],
        odom=motion[:, 6:],
    )
