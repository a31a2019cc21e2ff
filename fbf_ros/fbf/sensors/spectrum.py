"""A sensor's spectrum, and the kinds of noise that make it up.

The spectrum of a motion falls steeply. What lies on top of that slope is noise: flat if it is white, gently
falling if it is coloured, rising if it is differenced. They are fitted by Whittle's likelihood.
"""

import importlib
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..models.signal import quantile

WINDOWS = (1024, 512, 256, 128, 64, 32)  # readings
LEAST_WINDOWS, LEAST_COVERED = 4, 0.5  # that fit into the readings; the share that lies in unbroken windows
GAP, EVEN = 1.75, 1e-3  # of the usual interval
LONGEST_PATCH = 4  # intervals; over more, a straight line misses the motion by more than the noise
OFF_THE_GRID = 0.15  # intervals
FIRST_BIN, BANDS = 3, 32  # the window smears the lowest frequencies
STEEP = (2, 3, 4)  # a motion's spectrum falls like that of so many integrators
MEMORIES = np.geomspace(0.7, 32.0, 14)  # readings; a slower error cannot be told from the signal
FAST, FLOOR = 0.1, 0.3  # white noise is added, of that share of the power above these cycles, to fill nulls
LEAST_GAIN, LEAST_GAIN_EACH = 8.0, 0.004  # in log-likelihood: in all, and for each reading
LEAST_EXPLAINED = 0.5  # of what the fit without it had left
TIE = 0.5  # in log-likelihood
HUMP, LEAST_BANDS = 10.0, 6
SLOW = 0.25  # radians that the lowest frequency turns within a noise's memory
CLEAR = 3.0  # the motion over a slow noise at the lowest frequency; else that noise is a rough signal
FIRM = 2.0  # the tuner's toll on these numbers: its forecasts say less about them than the spectrum does
MOST_NOISE = (0.5, 0.25, 0.2)  # of the signal's spread, by order; the smoother, the more it is like a signal


class Spectrum(NamedTuple):
    """Cycles per reading; the variance of a white noise of that power; and the readings that it rests on."""

    cycles: Floats
    power: Floats
    readings: int


class NoiseShape(NamedTuple):
    """Standard deviations, and the coloured noise's time constant in readings and the order of its filter."""

    white: float
    coloured: float = 0.0
    differenced: float = 0.0
    memory: float = 0.0
    order: int = 0


def patched_spectrum(times: Floats, values: Floats, interval: float) -> Spectrum | None:
    """With lost readings filled in by straight lines, and the colour that this gives a white noise undone."""
    steps = np.diff(times) / max(quantile(np.diff(times), 0.5), 1e-9)
    spans = np.round(steps).astype(int)
    if quantile(np.abs(steps - spans), 0.75) > OFF_THE_GRID:  # the sensor is irregular, and has lost nothing
        return spectrum_of(times, values, interval)
    spans[(spans < 1) | (spans > LONGEST_PATCH)] = 1
    known = np.r_[0, np.cumsum(spans)]
    filled = [np.interp(np.arange(known[-1] + 1), known, each) for each in (times, values)]
    if (spectrum := spectrum_of(filled[0], filled[1], interval)) is None:
        return None
    # Each reading is spread over a tent, whose sides reach to its neighbours.
    lags = np.arange(1, LONGEST_PATCH)
    widths = np.arange(1, LONGEST_PATCH + 1)[:, None]
    sides = np.maximum(1 - lags / widths, 0.0) @ np.exp(1j * math.tau * np.outer(lags, spectrum.cycles))
    pairs, counts = np.unique([spans[:-1] - 1, spans[1:] - 1], axis=1, return_counts=True)
    colour = counts @ np.abs(1 + sides[pairs[0]].conj() + sides[pairs[1]]) ** 2 / spans[1:].sum()
    return spectrum._replace(power=spectrum.power / colour)


def spectrum_of(times: Floats, values: Floats, interval: float) -> Spectrum | None:
    """By Welch's method on stretches without a gap. Differencing keeps a slow signal from leaking up."""
    changes = _evened(np.diff(values), np.diff(times)) if len(values) > WINDOWS[-1] else values
    breaks = np.r_[0, np.cumsum(np.diff(times) > GAP * interval)]
    for size in (size for size in WINDOWS if LEAST_WINDOWS * size <= len(values)):
        starts = np.arange(len(values) - size - 1, -1, -size // 2)
        whole = starts[breaks[starts + size] == breaks[starts]]
        if len(whole) >= LEAST_COVERED * len(starts):
            window = np.hanning(size)
            cycles = np.arange(1.0, size // 2 + 1) / size
            pieces = changes[whole[:, None] + np.arange(size)]
            power = np.mean(np.abs(np.fft.rfft(pieces * window)[:, 1:]) ** 2, 0) / (window @ window)
            return Spectrum(cycles, power / _differencing(cycles), len(whole) * size // 2)
    return None


def _evened(changes: Floats, intervals: Floats) -> Floats:
    """Without the motion that uneven intervals explain. If only the stamps jitter, that is none."""
    window = np.hanning(WINDOWS[-1] // 2 + 1)
    usual = np.convolve(intervals, window, "same")
    rates = np.convolve(changes, window, "same") / np.maximum(usual, 1e-9)
    cause = rates * (intervals - usual / window.sum())
    effect = changes - rates * usual / window.sum()
    is_uneven = quantile(np.abs(np.diff(intervals)), 0.5) > EVEN * quantile(intervals, 0.5) and cause.any()
    return changes - cause * np.clip(cause @ effect / (cause @ cause), 0.0, 1.0) if is_uneven else changes


def _differencing(cycles: Floats) -> Floats:
    return (2 * np.sin(np.pi * cycles)) ** 2


def noise_shape(spectrum: Spectrum, scale: float) -> NoiseShape | None:
    """None if a smooth motion and white noise explain the spectrum, or if no other noise does."""
    cycles = spectrum.cycles
    gain = _differencing(spectrum.cycles)
    floor = FLOOR * spectrum.power[cycles > FAST].mean()
    edges = np.unique(np.geomspace(FIRST_BIN, len(cycles), BANDS).astype(int))[:-1] - 1
    # The motion's own lines and humps are left out. No noise here falls more steeply than a random walk.
    changes = _banded((spectrum.power + floor) * gain, edges)
    humps = [k for k in range(len(edges)) if changes[k] > HUMP * quantile(changes[k:], 0.3)]
    edges = edges[max(humps, default=-1) + 1 :]
    if len(edges) < LEAST_BANDS or not floor > 0:
        return None
    power = _banded(spectrum.power / floor + 1, edges)
    counts = np.diff(edges, append=len(cycles)) * spectrum.readings / (2 * len(cycles))
    plain = [_banded(gain**-order, edges) for order in (0.0, *STEEP)]
    needed = LEAST_GAIN + LEAST_GAIN_EACH * spectrum.readings
    before = _fit(plain, power, counts)[0]
    chance = len(edges) / 2
    if before < needed:
        return None
    kinds = [(0.0, 0), *((float(memory), order) for order in (1, 2) for memory in MEMORIES)]
    others = [_banded(_shape(cycles, *kind), edges) for kind in kinds]
    misfits, weights = zip(*(_fit([other, *plain], power, counts) for other in others), strict=True)
    best = int(np.argmax(np.array(misfits) <= min(misfits) + TIE))  # the plainest of those that fit
    variance, white, *motion = weights[best]
    memory, order = kinds[best]
    is_slow = math.tau * memory * cycles[edges[0]] > SLOW
    is_rough = is_slow and not humps and np.array(plain)[1:, 0] @ motion < CLEAR * variance * others[best][0]
    is_explained = before - misfits[best] > max(needed, LEAST_EXPLAINED * (before - chance))
    std = math.sqrt(floor * variance)
    white = math.sqrt(floor * max(white - 1, 0.0))
    if is_rough or not is_explained or std > MOST_NOISE[order] * scale:
        return None
    return NoiseShape(white, std * (order > 0), std * (order == 0), memory, order)


def _banded(power: Floats, edges: Integers) -> Floats:
    return np.add.reduceat(power, edges) / np.diff(edges, append=len(power))


def _shape(cycles: Floats, memory: float, order: int) -> Floats:
    """Of unit variance: noise that is differenced (order 0), or has passed a Butterworth low-pass filter."""
    if order == 0:
        return _differencing(cycles) / 2
    power = 1 / (1 + (memory**2 * _differencing(cycles)) ** order)
    return power / ((power.sum() + 0.5 * (1 - power[-1])) / len(power))


def _fit(shapes: list[Floats], power: Floats, counts: Floats) -> tuple[float, Floats]:
    """The log-likelihood by which the best sum of these shapes misses a perfect fit, and their weights."""
    basis, fitted, solve = np.array(shapes).T, power, importlib.import_module("scipy.optimize").nnls
    for _ in range(6):
        weighted = basis * (np.sqrt(counts) / fitted)[:, None]
        norms = np.linalg.norm(weighted, axis=0)
        weights = solve(weighted / norms, np.sqrt(counts) * power / fitted, maxiter=1000)[0] / norms
        fitted = np.sqrt(fitted * (basis @ weights))
    ratio = power / (basis @ weights)
    return float(counts @ (ratio - 1 - np.log(ratio))), weights
