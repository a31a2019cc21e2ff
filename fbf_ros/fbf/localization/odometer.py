"""Join the wheels, the gyro and the commands, each at its own rate, into rows of one table."""

import math
from collections.abc import Sequence

# The columns of a row. Its rates held for the DT seconds up to its TIME. The commands follow the last.
TIME, DT, SPEED, LATERAL, WHEELS, GYRO, HAS_WHEELS, HAS_GYRO, MOVING, RESTED, BLIND = range(11)
SURGE, SWAY, INPUTS = range(11, 14)  # the first two are the wheels' smoothed accelerations

TIMEOUT = 1.5  # s for which the wheels' last value holds
GYRO_TIMEOUT = 0.25
LEAP = 10.0  # m/s or rad/s. No robot gains as much from one sample to the next.
AT_REST = 1e-4  # m/s or rad/s, below which the wheels stand
DITHER = 0.02  # m/s or rad/s, the most noise that standing wheels are taken to have
ROCKING = 2.0  # s after a stop before the gyro reads only its bias
SETTLING = 0.2  # s over which the gyro is averaged, to see whether the robot stands too


class SpikeGuard:
    """Replaces a lone leap by the value before it. A leap that lasts is believed."""

    def __init__(self) -> None:
        self.value = 0.0
        self._previous = 0.0

    def take(self, value: float) -> None:
        if min(abs(value - self.value), abs(value - self._previous)) < LEAP:
            self.value = value
        self._previous = value


class Dither:
    """Some wheels never read zero. They stand while their mean is no more than their noise explains."""

    def __init__(self) -> None:
        self._last = [0.0, 0.0, 0.0]
        self._means = [0.0, 0.0, 0.0]
        self._variances = [DITHER**2] * 3

    def explains(self, twist: Sequence[float], dt: float) -> bool:
        share = dt / (ROCKING / 2 + dt)
        is_explained = True
        for axis, value in enumerate(twist):
            limit = 4 * math.sqrt(self._variances[axis]) + AT_REST
            self._means[axis] += share * (value - self._means[axis])
            if abs(value) > limit or abs(self._means[axis]) > limit * math.sqrt(share / 2):
                is_explained = False
            variance = self._variances[axis]
            variance += share * ((value - self._last[axis]) ** 2 / 2 - variance)
            self._variances[axis] = min(variance, DITHER**2)
            self._last[axis] = value
        return is_explained


class Odometer:
    """Makes a row whenever it is asked, from the newest samples.

    Attributes:
        time: That of the newest row.
        wheels_time: That of their newest sample.
        resting_rates: The range in which a gyro at rest may read.
    """

    def __init__(self) -> None:
        self.time = -math.inf
        self.resting_rates = (0.0, 0.0)
        self.inputs: Sequence[float] = ()
        self._speed, self._lateral, self._wheels, self._gyro = (SpikeGuard() for _ in range(4))
        self.wheels_time = self._turn_time = self._gyro_time = self._moved = -math.inf
        self._gyro_angle = 0.0  # from the newest row to `_counted`
        self._counted = -math.inf  # the time up to which turns are accounted for, by the gyro or the wheels
        self._gyro_mean = 0.0
        self._dither = Dither()
        self._settled = [0.0, 0.0, 0.0]  # the wheels' twist, smoothed

    def take_wheels(self, time: float, speed: float, lateral_speed: float, turn_rate: float) -> None:
        self.wheels_time = time
        self._speed.take(speed)
        if math.isfinite(lateral_speed):
            self._lateral.take(lateral_speed)
        if math.isfinite(turn_rate):
            self._turn_time = time
            self._wheels.take(turn_rate)

    def take_gyro(self, time: float, rate: float) -> None:
        dt = time - self._gyro_time
        if dt <= 0:
            return
        self._gyro.take(rate)
        rate = self._gyro.value
        self._gyro_angle += rate * min(max(time - self._counted, 0.0), TIMEOUT)
        self._counted = max(self._counted, time)
        self._gyro_mean += (rate - self._gyro_mean) * min(dt / SETTLING, 1.0)
        self._gyro_time = time

    def row_until(self, time: float, is_blind: bool = False) -> list[float]:
        """`is_blind` says that the wheels have been silent since the last row."""
        dt = time - self.time if math.isfinite(self.time) else 0.0
        self.time = time
        is_blind = is_blind or dt > TIMEOUT
        has_wheels = time - self._turn_time <= TIMEOUT and not is_blind
        has_gyro = time - self._gyro_time <= GYRO_TIMEOUT
        speed = 0.0 if is_blind else self._speed.value
        lateral = 0.0 if is_blind else self._lateral.value
        wheels = self._wheels.value * has_wheels
        gyro = self._gyro_over(dt) if has_gyro else 0.0
        if not has_gyro:
            self._gyro_angle = 0.0
            self._counted = time

        low, high = self.resting_rates
        is_turned = has_gyro and not low <= self._gyro_mean <= high
        twist = speed, lateral, wheels
        changes = [0.0, 0.0, 0.0]
        for axis, value in enumerate(twist):
            changes[axis] = (value - self._settled[axis]) / (SETTLING + dt)
            self._settled[axis] += changes[axis] * dt
        fastest = max(map(abs, twist))
        is_dither = has_gyro and fastest < 4 * DITHER and self._dither.explains(twist, dt)
        is_rolling = fastest > AT_REST or max(map(abs, changes)) * SETTLING > DITHER / 2
        is_moving = is_blind or is_turned or (is_rolling and not is_dither)
        self._moved = time if is_moving else self._moved
        flags = [has_wheels, has_gyro, is_moving, time - self._moved > ROCKING, is_blind]
        return [time, dt, speed, lateral, wheels * is_moving, gyro, *flags, *changes[:2], *self.inputs]

    def _gyro_over(self, dt: float) -> float:
        """The mean rate. What is extrapolated beyond the gyro's last sample is taken off the next row."""
        ahead = self._gyro.value * (self.time - self._counted)
        angle = self._gyro_angle + ahead
        self._gyro_angle = -ahead
        return angle / dt if dt else self._gyro.value
