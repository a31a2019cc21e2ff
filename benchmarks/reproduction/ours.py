"""How this project's two filters are run in the experiments. Neither ever sees the truth."""

from typing import Any

import numpy as np

from fbf_ros.fbf import FunctionalBayesianFilter, Settings
from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.protocol import Filter

from ..following import follow, frozen
from ..rivals.contract import Trajectory
from .experiment import Span

DEFAULT = "Default filter"
FROZEN = ", frozen"
KERNELS_OFF = "Default filter, kernels off"
AS_PUBLISHED = "Algorithm 1, the paper's settings"
TUNED = "Algorithm 1, tuned"

# Scaling all variances alike changes no estimate, so the output variance stays at the true noise variance.
ALGORITHM_1_SEARCH = {
    "state_kernel": Span(0.01, 5),
    "input_kernel": Span(0.005, 2),
    "state_variance": Span(0.003, 3),
    "weight_variance": Span(0.003, 3),
    "weight_drift": Span(0.0001, 0.3),
}


def learning_and_frozen(
    estimator: Filter, test: Floats, observations: Floats | None = None
) -> dict[str, Trajectory]:
    """The test as two copies of a trained default filter see it: one goes on learning and one does not."""
    twins = {"": estimator.copy(), FROZEN: frozen(estimator)}
    return {ending: follow(twin, test, None, observations) for ending, twin in twins.items()}


def default_filter(n_states: int, n_observations: int = 0, **told: Any) -> Filter:
    """A new default filter that is told these settings and nothing else."""
    return FunctionalBayesianFilter(n_states, 0, n_observations, Settings(**told))


def past_values(series: Floats, lags: int) -> Floats:
    """For each row of `series`, the `lags` rows before it side by side. Before the start they are missing."""
    padded = np.vstack([np.full((lags, series.shape[1]), np.nan), series])
    return np.hstack([padded[lags - lag : -lag] for lag in range(1, lags + 1)])
