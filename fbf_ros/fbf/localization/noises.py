"""The noises and prior deviations that are found by likelihood."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from . import planar
from .planar import BIAS, COS, DRIFT_X, EXPOSURES, SPEED_SCALE, STATES, TURN_SCALE, X, Y

TURN, EXCESS = COS, DRIFT_X  # places that `Noises.rates` borrows, as they have no noise of their own there
UNSEEN = 1.0  # m or rad per √s, that a robot may move while no sensor says how


class Levels(NamedTuple):
    """Deviations, each given as the centre of its prior. Those of a process are per √s."""

    slip_along: float = 0.02  # per m/s
    slip_across: float = 0.02
    slip_turning: float = 0.005  # m per rad/s
    veer: float = 0.02  # rad per m/s
    skid: float = 0.03  # per rad/s
    gyro: float = 0.001
    gyro_turning: float = 0.005
    bias_drift: float = 5e-5
    speed_scale_drift: float = 5e-4
    turn_scale_drift: float = 1e-3
    fix: float = 0.3  # m
    fix_yaw: float = 0.03
    fix_drift: float = 1.0  # in deviations of `fix`
    fix_drift_time: float = 5.0  # s
    stated_drift: float = 0.3  # in deviations that the receiver states
    stated_white: float = 0.1
    bias: float = 0.003  # rad/s, the prior deviation of the gyro's
    offset: float = 0.3  # m, the prior deviation of the antenna's place
    unequal_wheels: float = 1.0  # a factor on the prior of `VEER`
    minor_terms: float = 1.0  # and on those of the linear terms after it
    speed_kernels: float = 0.03  # in root mean squares of the speed
    turn_kernels: float = 0.01


class Noises:
    """K candidates.

    Attributes:
        steps: The logarithms of the levels over their priors' centres, shape (K, levels).
        level: Its fields have the shape (K,).
        rates: Turns a path's exposure into variances, shape (K, EXPOSURES, STATES). X and Y stand for
            along and across the path.
    """

    def __init__(self, steps: Floats) -> None:
        self.steps = steps
        self.level = level = Levels(*(np.exp(steps) * Levels()).T)
        deviations = np.zeros((len(steps), EXPOSURES, STATES))
        for exposure, place, deviation in (
            (planar.TRAVEL, X, level.slip_along),
            (planar.TRAVEL, Y, level.slip_across),
            (planar.TURNING, X, level.slip_turning),
            (planar.TURNING, Y, level.slip_turning),
            (planar.NO_SPEED, X, UNSEEN),
            (planar.NO_SPEED, Y, UNSEEN),
            (planar.NO_TURN, TURN, UNSEEN),
            (planar.UNAIDED_TRAVEL, TURN, level.veer),
            (planar.UNAIDED_TURNING, TURN, level.skid),
            (planar.AIDED, TURN, level.gyro),
            (planar.AIDED_TURNING, TURN, level.gyro_turning),
            (planar.COMPARED, EXCESS, level.gyro),
            (planar.COMPARED_TRAVEL, EXCESS, level.veer),
            (planar.COMPARED_TURNING, EXCESS, level.skid),
            (planar.MOVED, SPEED_SCALE, level.speed_scale_drift),
            (planar.MOVED, TURN_SCALE, level.turn_scale_drift),
            (planar.ELAPSED, BIAS, level.bias_drift),
        ):
            deviations[:, exposure, place] = deviation
        self.rates = deviations**2

    def fix_deviations(self, stated: float, drifts: bool) -> tuple[Floats, Floats, Floats]:
        """Of a fix's white noise, drift and slow drift. They never sum to less than the sensor states.

        No short recording can show the slow drift, so it is taken to be as large as the rest.
        """
        level = self.level
        if not drifts:
            return np.hypot(level.fix, stated), 0 * level.fix, 0 * level.fix
        white = np.hypot(level.fix, level.stated_white * stated)
        drift = np.hypot(level.fix * level.fix_drift, level.stated_drift * stated)
        return white, drift, np.maximum(np.hypot(white, drift), stated)
