"""How a recorded run is scored."""

from collections.abc import Mapping

import numpy as np

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.estimate import Z_95

from .scenarios import COVARIANCE, MEAN, STEP, TRUTH


def between(run: Mapping[str, Floats], after: int, until: int) -> dict[str, Floats]:
    """The rows of the steps from `after` + 1 to `until`. A step that was not answered has none."""
    chosen = (run[STEP] > after) & (run[STEP] <= until)
    return {key: values[chosen] for key, values in run.items()}


def rmse(run: Mapping[str, Floats], key: str) -> Floats:
    """Per channel, over the rows in which column `key` has a value; NaN if there are none."""
    errors = run[key] - run[TRUTH]
    errors = errors[np.isfinite(errors).all(1)]
    return np.sqrt(np.mean(errors**2, 0)) if len(errors) else np.full(errors.shape[1], np.nan)


def pooled_rmse(run: Mapping[str, Floats], key: str) -> float:
    """The same over all channels together."""
    return float(np.sqrt(np.mean(rmse(run, key) ** 2)))


def margin(run: Mapping[str, Floats]) -> Floats:
    """Half-width of the 95% interval, of shape (rows, n)."""
    return Z_95 * np.sqrt(run[COVARIANCE].diagonal(axis1=1, axis2=2))


def coverage(run: Mapping[str, Floats]) -> Floats:
    """Per channel, the share of rows in which the 95% interval holds the truth."""
    return np.mean(np.abs(run[MEAN] - run[TRUTH]) <= margin(run), 0)
