"""The paper's kernel. One Gaussian over states, inputs and labels is the product of one over each."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from .kernel import Kernel


@dataclass(frozen=True, kw_only=True)
class Gaussian(Kernel):
    name = "gaussian"

    def profile(self, squares: Floats) -> tuple[Floats, Floats]:
        values = np.exp(-0.5 * squares)
        return values, -0.5 * values
