"""The motion of a ground robot: its twist is the odometry plus weights times features.

Points and directions in the plane are complex numbers. The heading is one too, rather than an angle. The
model is then linear in it, so it can start unknown.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .odometer import (
    BLIND,
    DT,
    GYRO,
    HAS_GYRO,
    HAS_WHEELS,
    INPUTS,
    LATERAL,
    MOVING,
    RESTED,
    SPEED,
    SURGE,
    SWAY,
    TIME,
    WHEELS,
)  # fmt: skip
from .remainder import Remainder

Complexes = NDArray[np.complex128]

# The joint vector. The states come first, and the last three of them are weights that drift. X and Y are the
# antenna's, as then its offset shows only in turns, and no error of the heading can pass for it.
X, Y, COS, SIN, DRIFT_X, DRIFT_Y, SLOW_X, SLOW_Y, BIAS, SPEED_SCALE, TURN_SCALE = range(11)
STATES = 11
LAG, OFFSET_X, OFFSET_Y, GYRO_SCALE, VEER = range(STATES, STATES + 5)
FORWARD, SIDEWAYS, BY_WHEELS, BY_GYRO = range(4)  # what a weight adds to

# Each linear weight's place, what it adds to, and its prior deviation. `_features` has the same order.
LINEAR = (
    (BIAS, BY_GYRO, 0.02),
    (SPEED_SCALE, FORWARD, 0.05),
    (TURN_SCALE, BY_WHEELS, 0.2),
    (GYRO_SCALE, BY_GYRO, 0.03),
    (VEER, BY_WHEELS, 0.1),
    (VEER + 1, BY_WHEELS, 0.03),
    (VEER + 2, FORWARD, 0.02),
    (VEER + 3, FORWARD, 0.02),
    (VEER + 4, FORWARD, 0.02),
    (VEER + 5, SIDEWAYS, 0.02),
    (VEER + 6, SIDEWAYS, 0.05),
    (VEER + 7, SIDEWAYS, 0.03),
    (VEER + 8, SIDEWAYS, 0.04),
)
KERNELS = LINEAR[-1][0] + 1  # where the kernels' weights begin: forward, sideways, and the wheels' turn
_PLACES = [place for place, _, _ in LINEAR]
_AXES = np.full(KERNELS, -1)
_AXES[_PLACES] = [axis for _, axis, _ in LINEAR]


class Path(NamedTuple):
    """Motion from a start, in the start's axes. Each field has a row for each point on the way.

    Attributes:
        shift_slope, turn_slope: Derivatives by the joint vector.
        exposure: The integral of each of `_exposures`.
        excess: The integral of the gyro's reading, less what the wheels and the bias explain.
        excess_slope: The derivative of what they explain.
    """

    time: Floats
    duration: Floats
    shift: Complexes
    turn: Floats
    velocity: Complexes
    acceleration: Complexes
    rate: Floats
    shift_slope: Complexes
    turn_slope: Floats
    exposure: Floats
    excess: Floats
    excess_slope: Floats

    def ahead(self, offset: Complexes, lead: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """The place, rotation and velocity of the point `offset`, `lead` s on, in the base's axes now."""
        half_turn = np.exp(0.5j * self.rate * lead)
        rotation = half_turn * half_turn
        gained = self.acceleration * lead
        place = offset * rotation + (self.velocity + gained / 2) * lead * half_turn
        return place, rotation, rotation * (self.velocity + gained + 1j * self.rate * offset)

    def at(self, index: int | slice) -> "Path":
        """A single point is a copy, so that it keeps none of the others alive."""
        if isinstance(index, slice):
            return Path._make([field[index] for field in self])
        return Path._make([field[index].copy() for field in self])


# Each process noise grows with the integral of one of these.
MOVED, TRAVEL, TURNING, UNAIDED_TRAVEL, UNAIDED_TURNING, AIDED, AIDED_TURNING = range(7)
COMPARED, COMPARED_TRAVEL, COMPARED_TURNING, NO_SPEED, NO_TURN, ELAPSED = range(7, 13)
EXPOSURES = 13


def integrate(rows: Floats, mean: Floats, remainder: Remainder) -> Path:
    """Follow the odometer's `rows`, with the weights that the joint vector `mean` holds."""
    column = rows.T
    dt = column[DT]
    moving = column[MOVING]
    aided = column[HAS_GYRO] * moving
    compared = column[HAS_GYRO] * np.where(moving, column[HAS_WHEELS], column[RESTED])
    turn = np.where(column[HAS_GYRO], column[GYRO], column[WHEELS]) * moving

    features = _features(rows, turn, remainder) * moving[:, None]
    to_velocity, to_wheels, to_gyro = _destinations(len(remainder.centres))
    velocity_slope = features * to_velocity
    wheels_slope = features * to_wheels
    rate_slope = features * to_gyro + wheels_slope * (1 - column[HAS_GYRO, :, None])
    velocity = column[SPEED] + 1j * column[LATERAL] + velocity_slope @ mean
    rate = turn + rate_slope @ mean
    excess = column[GYRO] - mean[BIAS] - column[WHEELS] - wheels_slope @ mean
    wheels_slope[:, BIAS] = 1 - moving  # in motion, the wheels' own errors would pass for a bias

    turns = rate * dt
    angle = turns.cumsum()
    turn_slopes = rate_slope * dt[:, None]
    turn_slope = turn_slopes.cumsum(0)
    chord = np.exp(1j * (angle - turns / 2)) * dt
    swing = 1j * velocity[:, None] * (turn_slope - turn_slopes / 2)
    return Path(
        time=column[TIME],
        duration=dt.cumsum(),
        shift=(chord * velocity).cumsum(),
        turn=angle,
        velocity=velocity,
        acceleration=column[SURGE] + 1j * column[SWAY],
        rate=rate,
        shift_slope=(chord[:, None] * (velocity_slope + swing)).cumsum(0),
        turn_slope=turn_slope,
        exposure=(_exposures(column, turn, aided, compared) * dt).T.cumsum(0),
        excess=(excess * compared * dt).cumsum(),
        excess_slope=(wheels_slope * (compared * dt)[:, None]).cumsum(0),
    )


def overall_scales(remainder: Remainder) -> Floats:
    """Shape (2, N): from the joint vector to the relative corrections of the wheels' speed and turn rate.

    Other terms can stand in for a scale, so its weight alone misleads. This fits a line over usual motion.
    """
    usual = remainder.usual
    to_velocity, to_wheels, to_gyro = _destinations(len(remainder.centres))
    rows = np.zeros((len(usual), INPUTS + usual.shape[1] - 3))
    rows[:, [SPEED, LATERAL, WHEELS]] = usual[:, :3]
    rows[:, INPUTS:] = usual[:, 3:]
    rows[:, HAS_WHEELS] = 1.0
    features = _features(rows, rows[:, WHEELS], remainder)
    slopes = np.zeros((2, len(to_wheels)))
    slopes[0, SPEED_SCALE] = slopes[1, TURN_SCALE] = slopes[1, GYRO_SCALE] = 1.0
    for slope, read, to_axis in zip(
        slopes, (rows[:, SPEED], rows[:, WHEELS]), (to_velocity.real, to_wheels + to_gyro), strict=True
    ):
        if read.any():
            slope[:] = read @ features * to_axis / (read @ read)
    return slopes


@functools.cache
def _destinations(centres: int) -> tuple[Complexes, Floats, Floats]:
    axes = np.concatenate([_AXES, np.arange(3).repeat(centres)])
    return (axes == FORWARD) + 1j * (axes == SIDEWAYS), 1.0 * (axes == BY_WHEELS), 1.0 * (axes == BY_GYRO)


def _features(rows: Floats, turn: Floats, remainder: Remainder) -> Floats:
    """Shape (rows, N), for a robot in motion."""
    column = rows.T
    speed = column[SPEED]
    lateral = column[LATERAL]
    wheels = column[WHEELS]
    aided = column[HAS_GYRO]
    linear = np.zeros((KERNELS, len(rows)))
    linear[_PLACES] = (
        -aided,
        speed,
        wheels,
        turn,
        speed,  # unequal wheels
        lateral,
        turn,
        np.abs(turn) * np.sign(speed),
        lateral,
        speed,  # the angle between the wheels and the body
        lateral,
        turn,  # a centre of rotation that is not the body's origin
        turn * speed,  # sliding outwards in a bend
    )
    return np.concatenate([linear.T, *remainder.features(rows)], 1)


def _exposures(column: Floats, turn: Floats, aided: Floats, compared: Floats) -> Floats:
    """Slip is a share of the motion, so its variance goes with the square of the speed or the turn rate."""
    travel = (column[SPEED] ** 2 + column[LATERAL] ** 2) * column[MOVING]
    turning = turn**2
    unaided = 1 - column[HAS_GYRO]
    return np.array(
        [
            column[MOVING],
            travel,
            turning,
            unaided * travel,
            unaided * turning,
            aided,
            aided * turning,
            compared,
            compared * travel,
            # With the gyro in it, legs on which that reads low would count more.
            compared * column[WHEELS] ** 2,
            column[BLIND],
            unaided * column[MOVING] * (1 - column[HAS_WHEELS]),
            np.ones_like(turn),
        ]
    )
