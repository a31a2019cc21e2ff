"""The settings of Algorithm 1. None is found from the data, and all are in the data's own units."""

from dataclasses import dataclass

from ..schema import Checked, setting
from ..settings import HUGE, TINY


@dataclass(frozen=True, kw_only=True)
class PaperSettings(Checked):
    """The paper's parameters. A kernel parameter `a` gives the kernel exp(-a |x - x'|²).

    KAARMA is `PaperSettings(state_gain=0, weight_variance=1, weight_update="gradient")`, with
    `weight_gain` as its learning rate.
    """

    hidden_states: int = setting(
        int, 0, "Unmeasured states whose dynamics are learned with the others.", minimum=0, maximum=16
    )
    state_kernel: float = setting(
        float, 0.8, "Kernel parameter over the state, a_s.", minimum=TINY, maximum=HUGE
    )
    input_kernel: float = setting(
        float, 0.8, "Kernel parameter over the inputs, a_u.", minimum=TINY, maximum=HUGE
    )
    state_covariance_kernel: float | None = setting(
        float, None, "Takes the place of a_s in the update of the state covariance, a_P1. Unset: a_s.",
        minimum=TINY, maximum=HUGE,
    )  # fmt: skip
    weight_covariance_kernel: float | None = setting(
        float, None, "Takes the place of a_s in the update of the weight variance, a_P4. Unset: a_s.",
        minimum=TINY, maximum=HUGE,
    )  # fmt: skip
    state_variance: float = setting(
        float, 1.0, "Variance of the first state, and of the process noise in each step, σ_s².",
        minimum=TINY, maximum=HUGE,
    )  # fmt: skip
    weight_variance: float = setting(
        float, 1.0, "Variance of the first weights, σ_Ω².", minimum=0, maximum=HUGE
    )
    weight_drift: float | None = setting(
        float, None, "Variance that the weights gain in each step. Unset: weight_variance, as printed.",
        minimum=0, maximum=HUGE,
    )  # fmt: skip
    output_variance: tuple[float, ...] | float = setting(
        float, 0.1, "Noise variance, σ_y²: one for all, or one per state sensor and then per observation.",
        minimum=TINY, maximum=HUGE, many=True,
    )  # fmt: skip
    state_gain: float = setting(float, 1.0, "Factor on the state's Kalman gain, K1.", minimum=0, maximum=1)
    weight_gain: float = setting(
        float, 1.0, "Factor on the weights' gain, K2: the learning rate.", minimum=0, maximum=1
    )
    weight_update: str = setting(
        str, "kalman",
        "With gradient, the weight variance is held and errors are not scaled by their covariance, "
        "as in KAARMA.",
        choices=("kalman", "gradient"),
    )  # fmt: skip
    max_centres: int = setting(
        int, 20_000, "Cap on the dictionary, which gains a centre in each step of learning. 0: no cap.",
        minimum=0, maximum=10**9,
    )  # fmt: skip
    seed: int = setting(
        int, 0, "Seed of the random first state, centre and coefficients.", minimum=0, maximum=2**32 - 1
    )
