"""What is faster than the bandwidth that the user has given. No likelihood could tell it from the signal."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..models.part import number
from .flaw import Flaw, Response, Wander
from .readings import Readings
from .spectrum import spectrum_of

MOST_PEAKS = 3
CLEAR, EDGE = 6.0, 2.0  # power over the floor: of a peak, and where it ends
FLOOR_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class Vibration(Flaw):
    """A resonator for each peak of the spectrum above the bandwidth. What is flat there is white noise.

    Attributes:
        frequencies, widths: In cycles per period.
        strength, breadth: Factors on the `stds` and the widths.
    """

    name = "vibration"

    frequencies: tuple[float, ...]
    widths: tuple[float, ...]
    stds: tuple[float, ...]
    strength: float = number(1.0, step=1.5, low=0.3, high=4.0)
    breadth: float = number(1.0, step=3.0, toll=0.5, low=1e-3, high=10.0)

    @classmethod
    def find(cls, readings: Readings) -> "Vibration | None":
        interval = readings.signal.interval
        if readings.bandwidth is None or not readings.signal.varied:
            return None
        if not (spectrum := spectrum_of(*_evenly(readings), interval)):
            return None
        # The variance at each frequency, from 0 up.
        frequencies = np.r_[0.0, spectrum.cycles] / interval
        power = np.r_[0.0, spectrum.power] / len(spectrum.power)
        power[frequencies <= readings.bandwidth] = 0.0
        floor = np.quantile(power[power > 0], FLOOR_SHARE) if power.any() else 0.0
        peaks: list[tuple[float, float, float]] = []
        while len(peaks) < MOST_PEAKS and power.max() > CLEAR * floor > 0:
            top = int(power.argmax())
            quiet = np.flatnonzero(np.r_[power, 0.0] < max(EDGE * floor, 1e-3 * power[top]))
            band = slice(quiet[quiet < top].max() + 1, quiet[quiet > top].min())
            middle = np.average(frequencies[band], weights=power[band])
            width = math.sqrt(np.average((frequencies[band] - middle) ** 2, weights=power[band]))
            peaks.append((float(middle), max(width, frequencies[1] / 2), math.sqrt(power[band].sum())))
            power[band] = 0.0
        if not peaks:
            return None
        middles, widths, stds = zip(*peaks, strict=True)
        return cls(frequencies=middles, widths=widths, stds=stds)

    def sift(self, readings: Readings) -> Readings:
        times, values = _evenly(readings)
        mirrored = np.r_[values, values[::-1]]
        frequencies = np.fft.rfftfreq(len(mirrored), readings.signal.interval)
        is_in_peak = (np.abs(frequencies[:, None] - self.frequencies) < 4 * np.array(self.widths)).any(1)
        shaking = np.fft.irfft(
            np.fft.rfft(mirrored) * (is_in_peak & (frequencies > (readings.bandwidth or 0)))
        )
        return dataclasses.replace(
            readings, values=readings.values - np.interp(readings.times, times, shaking[: len(times)])
        )

    def apply(self, response: Response) -> None:
        for frequency, width, std in zip(self.frequencies, self.widths, self.stds, strict=True):
            turn = math.tau * frequency
            fade = min(math.pi * self.breadth * width, 1.0)
            variance = (self.strength * std / response.signal.scale) ** 2
            dynamics = [[-fade, turn], [-turn, -fade]]
            response.wanders.append(
                Wander(["vibration", "its quadrature"], dynamics, [2 * fade * variance] * 2, [variance] * 2)
            )

    def words(self, period: float) -> str:
        peaks = zip(self.stds, self.frequencies, strict=True)
        return "vibration of " + " and ".join(
            f"{std:.2g} at {cycles / period:.3g} Hz" for std, cycles in peaks
        )


def _evenly(readings: Readings) -> tuple[Floats, Floats]:
    count = min(round(np.ptp(readings.times) / readings.signal.interval) + 1, 4 * len(readings.times))
    times = readings.times[-1] - readings.signal.interval * np.arange(count)[::-1]
    return times, np.interp(times, readings.times, readings.values)
