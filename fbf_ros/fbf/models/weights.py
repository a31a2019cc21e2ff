"""What is believed of one learned function before any data."""

from dataclasses import dataclass

from .part import Part, number


@dataclass(frozen=True, kw_only=True)
class Weights(Part):
    """The priors are standard deviations, relative to the spread of what the function predicts."""

    kind = name = "weights"

    linear_prior: float = number(0.5, step=3.0, low=1e-3, high=30.0)
    kernel_prior: float = number(0.5, step=2.5, low=1e-3, high=30.0)
    forgetting: float = number(1e-4, step=10.0, toll=2.0, low=1e-6, high=0.2)
