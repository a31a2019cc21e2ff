"""Make the covariance honest where the equations are not: in dropouts, and between channels."""

import math

import numpy as np

from ..arrays import Floats
from ..engine.lanes import HORIZONS, INNOVATION, LOSS
from ..estimate import Z_95
from ..modelling.model import Model
from .correlation import error_correlations
from .dropouts import Dropouts, plan_dropouts
from .score import Judge

# The factor never goes below 1. The winner of a search has been lucky on these rehearsals, and on later data
# a variance that they had narrowed proved too small.
LEAST_EVIDENCE = 0.5  # the smallest factor that one horizon can argue for
LEANING = 0.25  # the weight of the next octave's evidence
DOUBT = 0.5  # the weight of a factor of 1
THOROUGHNESS, THOROUGH_ROWS = 3, 2048  # a short recording is rehearsed on longer dropouts
MOST_BYTES = 2**26  # of the copies that the dropouts start from
GAINS = 0.05, 1 - 1e-9  # a smaller one drowns in the error of the noise's estimate
MEDIAN_SQUARE = 0.455  # of a standard Gaussian


def calibrate(model: Model, judge: Judge, rows: Floats) -> Floats:
    """Let `model` learn from `rows`, and set its factors and correlations from that. Returns the outcomes."""
    layout, findings = judge.layout, judge.findings
    lengths = plan_dropouts(judge.measured, findings.times, THOROUGHNESS if len(rows) < THOROUGH_ROWS else 1)
    longest = sorted(lengths, key=lambda start: -lengths[start])[
        : max(MOST_BYTES // model.lanes.changing.nbytes, 4)
    ]
    dropouts = Dropouts(layout, rows, findings, {start: lengths[start] for start in longest})
    outcomes, errors, variances = dropouts.rehearse(model, rows, with_variances=True)
    noises = model.reading_variances()
    for c, inflation in enumerate(model.arrays.inflation.reshape(-1, HORIZONS)):
        logs, weights = np.zeros((2, HORIZONS))
        for octave in range(HORIZONS):
            chosen = (
                dropouts.usable[:, c]
                & (dropouts.octaves[:, c] == octave)
                & np.isfinite(errors + variances)[:, 0, c]
            )
            if chosen.sum() > 2:
                logs[octave], clarity = _needed(errors[chosen, 0, c] ** 2, variances[chosen, 0, c], noises[c])
                weights[octave] = dropouts.attempts[octave, c] * clarity**2
        # Each horizon leans on its neighbours, and on a factor of 1 where the rehearsals show nothing.
        leaning = LEANING ** np.abs(np.arange(HORIZONS) - np.arange(HORIZONS)[:, None]) * weights
        doubt = DOUBT * LEANING ** np.maximum(
            np.arange(HORIZONS) - np.flatnonzero(np.r_[1, weights])[-1] + 1, 0
        )
        inflation[:] = np.maximum(np.exp(leaning @ logs / (leaning.sum(1) + doubt)), 1.0)
    if layout.n_states > 1 and not layout.n_observations:  # with those, the joint covariance knows better
        _correlate(
            model,
            outcomes[judge.scored, 0][..., [layout.sensors.index(c) for c in range(layout.n_states)]],
            noises,
        )
    return outcomes


def _correlate(model: Model, outcomes: Floats, noises: list[float]) -> None:
    """`outcomes` are those of each channel's first sensor."""
    log_totals = 2 * outcomes[:, LOSS] - outcomes[:, INNOVATION] ** 2  # of the innovations' variances
    usual = [np.median(each[np.isfinite(each)]) if np.isfinite(each).any() else 0.0 for each in log_totals.T]
    gains = np.clip(1 - np.exp(np.minimum(np.log(noises) - usual, 0.0)), *GAINS)
    model.arrays.correlation[:] = error_correlations(outcomes[:, INNOVATION], gains)
    model.channels["noise"] = noises / model.channels["scale"] ** 2
    model.note_correlation()


def _needed(squares: Floats, variances: Floats, noise: float) -> tuple[float, float]:
    """The logarithm of the factor at which the 95% interval holds, and the error's share beyond noise."""
    variances = np.maximum(variances, 1e-12 * noise)
    covering = np.quantile((squares / Z_95**2 - noise) / variances, 0.95)
    unexplained = max(np.median(variances), np.median(squares) / MEDIAN_SQUARE - noise)
    return 0.5 * math.log(max(covering, LEAST_EVIDENCE**2)), float(unexplained / (unexplained + noise))
