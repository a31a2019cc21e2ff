"""A skid-steered rover that slips, with flawed wheels, a biased gyro and a late fix."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..fbf.arrays import Floats

MOVE_TIME = 4.0  # s between the random speeds that the rover heads for
SLIP_TIME = 1.0  # s for which random slip lasts
FIELD = 15.0  # m from the start, beyond which it steers back


class Drive(NamedTuple):
    """A row for each step.

    Attributes:
        pose, twist: The truth: x, y and yaw of the base; its forward speed, lateral speed and turn rate.
        wheels: The forward speed and turn rate that they read.
        fix: x and y of the antenna; NaN where there is none.
    """

    time: Floats
    pose: Floats
    twist: Floats
    wheels: Floats
    gyro: Floats
    fix: Floats


@dataclass(frozen=True, kw_only=True)
class Rover:
    """In SI units. `outages` and `stops` are pairs of a start and an end."""

    rate: float = 50.0
    fix_rate: float = 5.0
    top_speed: float = 1.5
    lowest_speed: float = 0.4  # below zero, it also reverses
    speed_scale: float = 1.03
    turn_scale: float = 1.25
    slip: float = 0.02  # random, as a share of the speed
    slide: float = 0.08  # s; sideways speed over the acceleration in a bend
    gyro_bias: float = 0.002
    gyro_noise: float = 0.003
    fix_noise: float = 0.1
    fix_drift: float = 0.0
    fix_drift_time: float = 60.0
    fix_delay: float = 0.12
    antenna: tuple[float, float] = (0.4, 0.0)
    outages: tuple[tuple[float, float], ...] = ()
    stops: tuple[tuple[float, float], ...] = ((0.0, 3.0),)

    def drive(self, duration: float, seed: int) -> Drive:
        random = np.random.default_rng(seed)
        dt = 1 / self.rate
        time = np.arange(round(duration * self.rate), dtype=np.float64) / self.rate
        knots = np.arange(0, duration + MOVE_TIME, MOVE_TIME)
        throttle = np.ones_like(time)
        for start, end in self.stops:
            throttle *= np.clip(np.maximum(start - time, time - end), 0.0, 1.0)
        speed = throttle * np.interp(
            time, knots, random.uniform(self.lowest_speed, self.top_speed, len(knots))
        )
        wander = np.interp(time, knots, random.uniform(-0.6, 0.6, len(knots)))
        slips = self.slip * _coloured(random, len(time), dt / SLIP_TIME)

        place = 0j
        yaw = random.uniform(-np.pi, np.pi)
        rows = []
        for v, steering, share, slip in zip(speed, wander, throttle, slips, strict=True):
            homeward = np.angle(-place * np.exp(-1j * yaw)) * np.clip(abs(place) / FIELD - 1, 0.0, 0.3)
            turn = share * (steering + homeward)
            velocity = v * (1 + slip - 1j * self.slide * turn)
            place += velocity * dt * np.exp(1j * (yaw + turn * dt / 2))
            yaw += turn * dt
            rows.append((place.real, place.imag, yaw, velocity.real, velocity.imag, turn))
        pose, twist = np.hsplit(np.array(rows), 2)

        wheels = np.column_stack([speed * self.speed_scale, twist[:, 2] * self.turn_scale])
        wheels *= 1 + 0.02 * random.normal(size=wheels.shape)
        gyro = twist[:, 2] + self.gyro_bias + self.gyro_noise * random.normal(size=len(time))
        return Drive(time, pose, twist, wheels, gyro, self._fixes(time, pose, random))

    def _fixes(self, time: Floats, pose: Floats, random: np.random.Generator) -> Floats:
        antenna = pose[:, 0] + 1j * pose[:, 1] + complex(*self.antenna) * np.exp(1j * pose[:, 2])
        fix = np.interp(time - self.fix_delay, time, antenna)
        fix += self.fix_noise * (random.normal(size=(len(time), 2)) @ [1, 1j])
        fix += self.fix_drift * _coloured(random, len(time), 1 / self.rate / self.fix_drift_time)
        is_given = np.arange(len(time)) % round(self.rate / self.fix_rate) == 0
        for start, end in self.outages:
            is_given &= (time < start) | (time >= end)
        return np.where(is_given[:, None], np.column_stack([fix.real, fix.imag]), np.nan)


def _coloured(random: np.random.Generator, count: int, forgetting: float) -> np.ndarray:
    """A complex Gauss-Markov process, with the variance 1 in each part."""
    kept = np.exp(-forgetting)
    values = random.normal(size=(count, 2)) @ [1, 1j]
    values[1:] *= np.sqrt(1 - kept**2)
    for index in range(1, count):
        values[index] += kept * values[index - 1]
    return values
