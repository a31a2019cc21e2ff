"""Run either of this project's filters through a whole recording."""

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.protocol import Filter

from .rivals.contract import Trajectory


def follow(
    estimator: Filter, measurements: Floats, inputs: Floats | None = None, observations: Floats | None = None
) -> Trajectory:
    """Step either filter through the rows, one at a time."""
    columns = [[None] * len(measurements) if part is None else part for part in (inputs, observations)]
    estimates = map(estimator.step, measurements, *columns)
    return Trajectory.from_steps((e.mean, e.covariance.diagonal(), e.prior) for e in estimates)


def frozen(estimator: Filter) -> Filter:
    """A copy of either filter that learns no more."""
    twin = estimator.copy()
    twin.learning = False
    return twin
