"""A second sensor of a channel, with an offset, a drift, a scale or a delay of its own."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..models.part import number
from .flaw import Flaw, Response, Wander, duration
from .readings import Readings

LEAST_PAIRS = 8
SURE = 4.0  # standard errors
CLEAR = 5.0  # a sensor's spread over its noise, from which a scale and a delay can be told
LONGEST_DELAY = 64.0  # intervals of the slower sensor
DELAYS = 33  # that are tried in each of two rounds
SMOOTHED = 0.75  # of a noise's variance: the half that interpolation takes, and a margin
WIDE = 3.0  # the prior of the offset and the drift, over what was found
USUAL_WANDER = 0.01  # of the noise, in an interval


@dataclass(frozen=True, kw_only=True)
class Misalignment(Flaw):
    """It reads gain · (what the first sensor read `delay` periods ago) + an offset, which is a state.

    Attributes:
        offset, drift: As last found, at the signal's mean and per period. The states go on learning them.
        scatter: Of its difference from the first sensor. Neither has more noise than that.
        wander: The offset's random change in a period.
    """

    name = "misalignment"

    offset: float = 0.0
    drift: float = 0.0
    gain: float = 1.0
    delay: float = 0.0
    scatter: float | None = None
    wander: float = number(1.0, step=4.0, toll=0.5)

    @classmethod
    def find(cls, readings: Readings) -> "Misalignment | None":
        primary = readings.primary
        if primary is None or not len(primary.values):
            return None
        wander = USUAL_WANDER * readings.signal.noise / math.sqrt(readings.signal.interval)
        if not len(readings.values):
            return cls(wander=wander)
        # The slower sensor's instants are the pairs, since the faster one can be interpolated.
        times = max(readings, primary, key=lambda each: each.signal.interval).times
        times = times[_is_covered(times, primary) & _is_covered(times, readings)]
        if len(times) < LEAST_PAIRS:
            nearest = np.interp(readings.times[0], primary.times, primary.values)
            return cls(offset=float(readings.values[0] - nearest), wander=wander)
        is_clear = any(each.signal.scale > CLEAR * each.signal.noise for each in (primary, readings))
        slower = max(primary.signal.interval, readings.signal.interval)
        delay = 0.0
        span = min(LONGEST_DELAY * slower, np.ptp(times) / 4)
        errors = [_fit(readings, primary, times, 0.0, is_clear)[1]]
        for width in (span, 2 * span / (DELAYS - 1)) if is_clear else ():
            delays = delay + np.linspace(-width, width, DELAYS)
            errors[1:] = [_fit(readings, primary, times, d, is_clear)[1] for d in delays]
            delay = float(delays[np.argmin(errors[1:])])
        # Interpolation alone takes some of the faster sensor's noise away, which is no sign of a delay.
        faster = min(readings, primary, key=lambda each: each.signal.interval).signal
        delay *= errors[0] - min(errors) > SMOOTHED * faster.noise**2 + SURE**2 * min(errors) / len(times)
        (offset, drift, gain), left = _fit(readings, primary, times, delay, is_clear)
        scatter = math.sqrt(left * len(times) / (len(times) - 4))
        return cls(offset=offset, drift=drift, gain=gain, delay=delay, scatter=scatter, wander=wander)

    def apply(self, response: Response) -> None:
        response.delay(self.delay)
        response.sight = self.gain * response.sight
        scale = response.signal.scale
        is_aligned = not (self.offset or self.drift) and self.gain == 1
        doubt = self.scatter if is_aligned and self.scatter is not None else scale
        widths = np.array([math.hypot(WIDE * self.offset, doubt), WIDE * self.drift]) / scale
        noise = np.array([self.wander, 1e-3 * self.drift]) / scale
        response.offset = Wander(["offset", "drift"], [[0.0, 1.0], [0.0, 0.0]], noise**2, widths**2)
        response.wanders.append(response.offset)

    def words(self, period: float) -> str:
        if self.scatter is None:
            return "not yet compared with {primary}"
        late = (
            f"{duration(abs(self.delay) * period)} {'behind' if self.delay > 0 else 'ahead of'} {{primary}}"
        )
        facts = {
            f"{self.offset:+.3g} from {{primary}}": self.offset,
            f"drifts by {self.drift / period:+.2g} a second": self.drift,
            f"reads {self.gain:.4g} times as much": self.gain != 1,
            late: self.delay,
        }
        return "; ".join(fact for fact, holds in facts.items() if holds)


def _is_covered(times: Floats, readings: Readings) -> Mask:
    after = np.searchsorted(readings.times, times).clip(0, len(readings.times) - 1)
    nearest = np.minimum(np.abs(readings.times[after] - times), np.abs(readings.times[after - 1] - times))
    return nearest <= readings.signal.interval


def _fit(
    own: Readings, primary: Readings, times: Floats, delay: float, is_clear: bool
) -> tuple[list[float], float]:
    """The last offset, the drift and the gain, each only if it is sure; and the variance left."""
    own_is_slower = own.signal.interval > primary.signal.interval
    mine = np.interp(times + delay * (not own_is_slower), own.times, own.values)
    theirs = np.interp(times - delay * own_is_slower, primary.times, primary.values)
    difference = mine - theirs
    if own.is_angle:
        difference = np.unwrap(difference) - math.tau * round(difference[0] / math.tau)
    # The gain comes from the cleaner sensor's level. The other's noise would pass for a gain of its own.
    is_cleaner = own.signal.noise < primary.signal.noise
    level = mine if is_cleaner else theirs
    level = (level - level.mean()) * (is_clear and not own.is_angle)
    terms = np.column_stack([np.ones(len(times)), times - times.mean(), level])
    norms = np.maximum(np.linalg.norm(terms, axis=0), 1e-100)
    inverse = np.linalg.inv((terms / norms).T @ (terms / norms) + 1e-9 * np.eye(3)) / np.outer(norms, norms)
    fitted = inverse @ (terms.T @ difference)
    left = float(np.var(difference - terms @ fitted))
    errors = SURE * np.sqrt(left * inverse.diagonal())
    noise = min(own.signal.noise, primary.signal.noise)
    errors[2] += 2 * min(noise**2, float(np.var(difference))) * len(times) * inverse[2, 2]
    if level.any() and abs(fitted[2]) <= errors[2]:  # or the drift would still make up for that gain
        return _fit(own, primary, times, delay, False)
    offset, drift, excess = np.where(np.abs(fitted) > errors, fitted, 0.0).tolist()
    gain = 1 / (1 - excess) if is_cleaner and excess < 1 else 1 + excess
    return [offset + drift * float(times[-1] - times.mean()), drift * gain**is_cleaner, gain], left
