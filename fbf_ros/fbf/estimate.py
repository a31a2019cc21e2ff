"""What a filter returns."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Floats

Z_95 = 1.96  # half-width of a Gaussian's 95% interval, in standard deviations


class Status(enum.IntEnum):
    """How far an estimate can be trusted. The values are those of `StateEstimate.msg`."""

    WARMING_UP = 0
    TRACKING = 1
    PREDICTING_ONLY = 2


class Attitude(NamedTuple):
    """What an estimate says of a rotation besides its quaternion, in radians.

    Attributes:
        covariance: Of the error as a rotation about the fixed x, y and z axes (REP-103), shape (3, 3).
        angular_velocity: About the body's axes, per unit of `dt`, shape (3,); None if there are no rates.
        angular_velocity_std: Likewise.
    """

    covariance: Floats
    angular_velocity: Floats | None
    angular_velocity_std: Floats | None


@dataclass(slots=True)
class Estimate:
    """The state after one step, in the user's units.

    Attributes:
        mean: Shape (n_states,). A channel that has never been measured is 0, with a vast variance.
        covariance: Shape (n_states, n_states).
        prior: The mean as predicted before this step's measurements, shape (n_states,).
        status: Warming up, tracking, or predicting only because this step used no measurement.
        innovation: Each state sensor's prediction error over its expected standard deviation;
            NaN where it gave no value.
        rate: Change of each channel per unit of `dt`, or None if the settings ask for a form without rates.
        rate_std: Standard deviation of `rate`, or None.
        outside: Whether the estimate rests on observations or commands unlike those that were taught.
        rotations: One for each of the filter's rotations.
    """

    mean: Floats
    covariance: Floats
    prior: Floats
    status: Status
    innovation: Floats
    rate: Floats | None = None
    rate_std: Floats | None = None
    outside: bool = False
    rotations: tuple[Attitude, ...] = ()

    @property
    def std(self) -> Floats:
        """Standard deviation of each channel, shape (n_states,)."""
        return np.sqrt(self.covariance.diagonal())


@dataclass(frozen=True)
class Health:
    """Counters for diagnostics.

    Attributes:
        steps: Steps taken since the model was new.
        centres: Kernel centres in use.
        max_centres: Their budget.
        consistency: Recent mean of the squared normalised innovations; near 1 in an honest filter.
        outliers: Measurements that the guard has ignored.
        failures: Steps that failed numerically, after which the state was started again.
        tunings: Times that a new tuning has taken over.
        lessons: Times that it has worked out how to estimate from the observations and commands alone.
        is_standing_in: Whether the last estimate was made in that way, for want of a state measurement.
        outside: As in the last `Estimate`.
        suspects: The observations that had then frozen, or disagreed with the others.
    """

    steps: int
    centres: int
    max_centres: int
    consistency: float
    outliers: int = 0
    failures: int = 0
    tunings: int = 0
    lessons: int = 0
    is_standing_in: bool = False
    outside: bool = False
    suspects: tuple[int, ...] = ()
