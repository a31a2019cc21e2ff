"""What every kernel provides. Its distance has a width for each sort of regressor."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .part import Part, number

WIDEST = 100.0


@dataclass(frozen=True, kw_only=True)
class Kernel(Part, ABC):
    """Its `name` is a value of the setting `kernel`. The widths are in spreads of the regressors.

    Attributes:
        rate_kernel_width: Over derivatives, unmeasured states and the older values of a delay line.
        mode_kernel_width: Over labels, of which any two lie 1 apart. The wider, the more the modes share.
    """

    kind = "kernel"

    kernel_width: float = number(1.2, step=1.6, low=0.1, high=WIDEST)
    rate_kernel_width: float = number(1.2, step=1.8, low=0.05, high=WIDEST)
    input_kernel_width: float = number(3.0, step=2.5, low=0.2, high=WIDEST)
    mode_kernel_width: float = number(0.7, step=1.8, low=0.1, high=WIDEST)

    def without_widths(self) -> "Kernel":
        """Its `profile` is the same, since that gets distances in widths."""
        return type(self)(**{name: x for name, x in vars(self).items() if not name.endswith("kernel_width")})

    @abstractmethod
    def profile(self, squares: Floats) -> tuple[Floats, Floats]:
        """The kernel at these squared distances, and its derivative by them. It must be 1 at distance 0."""


@dataclass(frozen=True, kw_only=True)
class Gaussian(Kernel):
    """The paper's kernel. One Gaussian over states, inputs and labels is the product of one over each."""

    name = "gaussian"

    def profile(self, squares: Floats) -> tuple[Floats, Floats]:
        values = np.exp(-0.5 * squares)
        return values, -0.5 * values
