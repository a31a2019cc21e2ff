"""The noises and prior deviations that are found by likelihood."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from . import planar
from .planar import BIAS, COS, DRIFT_X, EXPOSURES, SPEED_SCALE, STATES, TURN_SCALE, X, Y

TURN, EXCESS = COS, DRIFT_X  # places that `Noises.rates` borrows, as they have no noise of their own there
UNSEEN = 1.0  # m or rad per √s, that a robot may move while no sensor says how
PerCandidate = Any  # one value, or an array of one for each candidate


class Levels(NamedTuple):
    """Deviations, each given as the centre of its prior. Those of a process are per √s."""

    slip_along: PerCandidate = 0.02  # per m/s
    slip_across: PerCandidate = 0.02
    slip_turning: PerCandidate = 0.005  # m per rad/s
    veer: PerCandidate = 0.02  # rad per m/s
    skid: PerCandidate = 0.03  # per rad/s
    gyro: PerCandidate = 0.001
    gyro_turning: PerCandidate = 0.005
    bias_drift: PerCandidate = 5e-5
    speed_scale_drift: PerCandidate = 5e-4
    turn_scale_drift: PerCandidate = 1e-3
    fix: PerCandidate = 0.3  # m
    fix_yaw: PerCandidate = 0.03
    fix_drift: PerCandidate = 1.0  # in deviations of `fix`
    fix_drift_time: PerCandidate = 5.0  # s
    stated_drift: PerCandidate = 0.3  # in deviations that the receiver states
    stated_white: PerCandidate = 0.1
    # The rest are the priors of weights.
    bias: PerCandidate = 0.003  # rad/s
    lag: PerCandidate = 0.25  # s
    offset: PerCandidate = 0.3  # m
    unequal_wheels: PerCandidate = 1.0  # a factor on the prior of `VEER`
    minor_terms: PerCandidate = 1.0  # and on those of the linear terms after it
    speed_kernels: PerCandidate = 0.03  # in root mean squares of the speed
    turn_kernels: PerCandidate = 0.01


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
