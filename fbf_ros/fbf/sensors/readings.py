"""One sensor's share of a recording, in which its flaws are looked for."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..layout import UNDECLARED, Declared
from ..models.signal import Signal, describe_signal, quantile, step_of, with_range
from .spectrum import NoiseShape, noise_shape, patched_spectrum, spectrum_of

ENOUGH = 16  # different values, to tell noise from motion
ALTERNATING = 0.55  # of the bends of white noise 73% change sign, and of those of a smooth signal hardly any
BRISK = 2.5  # steps of a rounding sensor, beyond which a change is no flicker
UNHEARD = 3.0  # times the primary's noise, for a second sensor that has not yet spoken


class Runs(NamedTuple):
    """Stretches of one value: the first reading of each, its length, and the changes into and out of it."""

    first: Integers
    length: Integers
    entry: Floats
    exit: Floats


@dataclass(frozen=True)
class Readings:
    """Attributes:
    times: In periods.
    values: In the sensor's units; an angle is unwrapped.
    rows: Where each stands in the recording.
    primary: The first sensor of the same channel, if this is another.
    bandwidth: The fastest that the signal is, in cycles per period, if the user has said so.
    since: The row at which something may have changed.
    known_noise: The shape of its noise, if more is known than its differences show.
    declared: What the user says of the sensor.
    jumps: For each reading, the sum of the jumps that have been taken out of its value; or None.
    """

    times: Floats
    values: Floats
    rows: Integers
    is_angle: bool = False
    primary: "Readings | None" = None
    bandwidth: float | None = None
    since: int = 0
    known_noise: NoiseShape | None = None
    declared: Declared = UNDECLARED
    jumps: Floats | None = None

    def at(self, chosen: Any) -> "Readings":
        jumps = None if self.jumps is None else self.jumps[chosen]
        return dataclasses.replace(
            self, times=self.times[chosen], values=self.values[chosen], rows=self.rows[chosen], jumps=jumps
        )

    @cached_property
    def signal(self) -> Signal:
        """After a change, the noise is that of the new readings. The range spans both old and new."""
        if self.primary and self.primary.signal.varied and not len(self.values):
            like = self.primary.signal
            return dataclasses.replace(like, varied=False, noise=UNHEARD * like.noise)
        shape = self.known_noise
        is_new = self.rows >= self.since
        noise = math.hypot(shape.white, shape.coloured, shape.differenced) if shape else None
        signal = whole = describe_signal(self.times, self.values, self.is_angle, noise)
        if ENOUGH / 2 <= np.count_nonzero(is_new) < len(is_new):
            new = describe_signal(self.times[is_new], self.values[is_new], self.is_angle, noise)
            signal = _together(whole, new) if new.varied else whole
        if self.jumps is not None:
            signal = with_range(signal, self.values + self.jumps, self.is_angle)
        return (
            dataclasses.replace(signal, is_smooth=shape.coloured + shape.differenced > 0) if shape else signal
        )

    @cached_property
    def noise_shape(self) -> NoiseShape | None:
        """The rounding of a coarse sensor has a colour too, but is better described by its steps."""
        if self.known_noise or self.signal.is_coarse or not self.signal.varied:
            return self.known_noise
        is_new = self.rows >= self.since
        find = patched_spectrum if self.is_noisy and np.count_nonzero(is_new) > ENOUGH else spectrum_of
        spectrum = find(self.times[is_new], self.values[is_new], self.signal.interval)
        return noise_shape(spectrum, self.signal.scale) if spectrum else None

    def with_known_noise(self) -> "Readings":
        return dataclasses.replace(self, known_noise=self.noise_shape)

    @cached_property
    def runs(self) -> Runs:
        first = np.flatnonzero(np.diff(self.values, prepend=np.nan) != 0)
        changes = np.diff(self.values[first])
        return Runs(first, np.diff(first, append=len(self.values)), np.r_[0.0, changes], np.r_[changes, 0.0])

    @property
    def is_varied(self) -> bool:
        return len(self.runs.first) >= ENOUGH

    @cached_property
    def brisk(self) -> float:
        """A change that rounding cannot explain."""
        return BRISK * step_of(self.values)

    @cached_property
    def is_noisy(self) -> bool:
        """Whether its noise is so lively that it would hardly ever give one value twice."""
        bends = np.diff(self.values[self.runs.first], 2)
        alternates = self.is_varied and np.mean(bends[1:] * bends[:-1] < 0) > ALTERNATING
        return bool(alternates and quantile(np.abs(bends), 0.5) > self.brisk)


def _together(whole: Signal, new: Signal) -> Signal:
    return dataclasses.replace(
        whole,
        scale=max(whole.scale, math.hypot(new.scale, new.offset - whole.offset)),
        interval=new.interval,
        noise=max(new.noise, whole.resolution),
        leap=max(whole.leap, new.leap),
        trend=new.trend,
        spreads=tuple(map(max, whole.spreads, new.spreads)),
        walks=tuple(map(max, whole.walks, new.walks)),
    )
