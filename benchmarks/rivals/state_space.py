"""A linear state-space model that is identified from the log, commands included, and its Kalman filter.

The model is in innovation form,

    x' = A x + B u + K e,    y = C x + D u + c + e,

so that K is its steady Kalman gain. The state is the past of y and u in a Laguerre basis: A - K C is a
chain of all-pass filters with one pole. That leaves the error e linear in C, D and c, and least squares
finds the best predictor outright. At pole 0 this is an ARX model; a pole near 1 remembers hundreds of rows.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular
from scipy.signal import lfilter

from fbf_ros.fbf.arrays import Floats

POLES = (0.0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995)
ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24)  # states for each channel and each command
# The fit acts as if the channels and the commands had this much more noise, in shares of their variances.
# That steadies a large model, and favours one that runs well by itself in a gap.
RIDGES = ((0, 0), (1e-8, 0), (1e-6, 0), (1e-4, 0), (1e-2, 0), (1e-4, 1e-4), (1e-2, 1e-2), (1e-1, 1e-1))
# How much of the innovation's variance is the sensor's noise. The model leaves that open.
SENSOR_SHARES = 1 - np.logspace(0, -2.5, 21)
FITS = 40  # over a log, besides one as each gap begins

_DEPTH = max(ORDERS)
_LEAST_RIDGE = 1e-16
_FORGOTTEN = 1e-6  # what may be left of a gap in the state, for a row to be fitted
_LARGEST = 1e6  # An unstable model runs away in a gap.


def identified_kalman(measurements: Floats, inputs: Floats) -> Iterator[Floats]:
    """Like the rivals in `kinematic`, and told the commands, of shape (rows, commands).

    The models are fitted again and again to the rows so far. One that was fitted to the whole log would
    be no filter: if it is large, it remembers the path that is to come.
    """
    channels, is_measured = measurements.shape[1], np.isfinite(measurements.sum(1))
    signals = np.column_stack([measurements, inputs])
    origin, spread = signals[0], np.nanstd(signals, 0)
    spread[spread == 0] = 1
    signals = (signals - origin) / spread  # So the state starts at rest.
    fitters = [_Fitter(signals, channels, pole) for pole in POLES]
    chains = np.array([_chain(pole) for pole in POLES])
    gap_starts = np.flatnonzero(is_measured[:-1] & ~is_measured[1:]) + 1
    refits = {*gap_starts, *(len(signals) * np.arange(FITS) // FITS)}
    # For each pole, model and signal: the states, and then the signal's present value.
    memory = np.zeros((len(POLES), len(ORDERS) * len(RIDGES), signals.shape[1], _DEPTH + 1))
    present = memory[..., -1]
    for index, row in enumerate(signals):
        if index in refits:
            fits = [fitter.fit(index) for fitter in fitters]
            weights, noise_gains = map(np.array, zip(*fits, strict=True))
        present[..., channels:] = row[channels:]
        predicted = (weights[..., :-1] @ memory.reshape(*memory.shape[:2], -1, 1))[..., 0] + weights[..., -1]
        if is_measured[index]:
            present[..., :channels] = row[:channels]
            noise = (noise_gains @ (row[:channels] - predicted)[..., None])[..., 0]
        else:
            present[..., :channels] = predicted.clip(-_LARGEST, _LARGEST)
            noise = np.zeros_like(predicted)
        estimates = present[..., :channels] - np.multiply.outer(SENSOR_SHARES, noise)
        yield origin[:channels] + spread[:channels] * estimates.reshape(-1, channels)
        memory[..., :-1] = memory @ chains[:, None]


class _Fitter:
    """The least-squares fits of every order and ridge at one pole. It keeps the rows as QR triangles."""

    def __init__(self, signals: Floats, channels: int, pole: float) -> None:
        is_missing = np.isnan(signals.sum(1))
        known = np.nan_to_num(signals)
        table = np.dstack([_states(known, pole), known]).reshape(len(signals), -1)
        self._table = np.column_stack([table, np.ones(len(signals))])
        traces = np.abs(_states(is_missing[:, None].astype(float), pole)[:, 0])
        # A row is of use to an order if no gap lingers in its states, and if they have had time to fill.
        is_early = np.arange(len(signals))[:, None] <= np.arange(_DEPTH)
        self._usable = ~is_missing[:, None] & ~is_early & (np.maximum.accumulate(traces, 1) < _FORGOTTEN)
        self._places = np.arange(table.shape[1]).reshape(-1, _DEPTH + 1)
        self._channels, self._end = channels, 0
        self._triangles: dict[int, Floats] = {}

    def fit(self, end: int) -> tuple[Floats, Floats]:
        """For each model, from the rows before `end`: [C D c], and the gain from e to the sensor's noise."""
        rows, self._end = slice(self._end, end), end
        fits = itertools.chain.from_iterable(self._fit_order(order, rows) for order in ORDERS)
        weights, noise_gains = map(np.array, zip(*fits, strict=True))
        return weights, noise_gains

    def _fit_order(self, order: int, rows: slice) -> Iterator[tuple[Floats, Floats]]:
        m, places = self._channels, self._places
        causes = np.r_[places[:, :order].ravel(), places[m:, -1], -1]
        n, count = len(causes), max(self._usable[: rows.stop, order - 1].sum(), 1)
        new = self._table[rows][self._usable[rows, order - 1]][:, np.r_[causes, places[:m, -1]]]
        old = self._triangles.get(order, np.zeros((n + m, n + m)))
        self._triangles[order] = _triangle(old, new)
        triangle = self._triangles[order] / np.sqrt(count)
        for ridges in RIDGES:
            ridge = np.repeat([*ridges, 0], [m * order, n - m * order - 1, 1]) + _LEAST_RIDGE
            steadied = _triangle(triangle, np.sqrt(ridge)[:, None] * np.eye(n, n + m))
            solution = solve_triangular(steadied[:n, :n], steadied[:n, n:])
            errors = triangle[:, n:] - triangle[:, :n] @ solution
            precision = np.linalg.inv(errors.T @ errors + _LEAST_RIDGE * np.eye(m))
            weights = np.zeros((m, self._table.shape[1]))
            weights[:, causes] = solution.T
            # Given e, white noise of variance r is expected to be r S⁻¹ e, and r is at most 1 / S⁻¹ᵢᵢ.
            yield weights, precision / precision.diagonal()[:, None]


def _triangle(*blocks: Floats) -> Floats:
    """R of the QR decomposition of these rows."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), "r"))


def _states(signals: Floats, pole: float) -> Floats:
    """The Laguerre states at each row, of shape (rows, signals, depth). They hold only earlier rows."""
    stages = [lfilter([0, np.sqrt(1 - pole**2)], [1, -pole], signals, axis=0)]
    for _ in range(_DEPTH - 1):
        stages.append(lfilter([-pole, 1], [1, -pole], stages[-1], axis=0))
    return np.dstack(stages)


def _chain(pole: float) -> Floats:
    """One step of `_states`, as the matrix from a signal's states and value to its next states."""
    chain = np.zeros((_DEPTH + 1, _DEPTH))
    chain[0, 0], chain[-1, 0] = pole, np.sqrt(1 - pole**2)
    for stage in range(1, _DEPTH):
        chain[:, stage] = -pole * chain[:, stage - 1]
        chain[stage - 1 : stage + 1, stage] += 1, pole
    return chain
