"""The default filter's settings. One that is left at None is found from the data."""

from dataclasses import dataclass
from typing import Any

from .errors import SettingError
from .models.registry import PARTS, part_class
from .schema import Checked, setting

TINY = 1e-100
HUGE = 1e100
TERMS = ("none", "linear", "kernel")  # each adds to the one before
EACH_SENSOR = "One for all, or one for each state sensor and then each observation"


@dataclass(frozen=True, kw_only=True)
class Settings(Checked):
    """What the user fixes. Lists hold one value for every channel, or one for all of them."""

    self_tuning: bool = setting(
        bool, True, "Search for the unset settings. If false, they are guessed once, during warm-up."
    )
    tuning_effort: float | None = setting(
        float, None, "Factor on the work of each tuning. Unset: 1.", minimum=0.01, maximum=100
    )
    noise_std: tuple[float, ...] | float | None = setting(
        float, None, "Standard deviation of each state sensor's noise, in its units.",
        minimum=TINY, maximum=HUGE, many=True,
    )  # fmt: skip
    observation_noise_std: tuple[float, ...] | float | None = setting(
        float, None, "Standard deviation of each observation's noise, in its units.",
        minimum=TINY, maximum=HUGE, many=True,
    )  # fmt: skip
    form: str | None = setting(
        str, None, "The fixed part of the transition: integrator for sampled mechanics, map, or delay line.",
        choices=PARTS["motion"].keys(),
    )  # fmt: skip
    order: int | None = setting(
        int, None, "Integrators (1 to 3) or delays per channel. A map has order 1.", minimum=1, maximum=16
    )
    terms: str | None = setting(
        str, None, "What the transition learns: none (a kinematic filter), linear terms, or kernels too.",
        choices=TERMS,
    )  # fmt: skip
    hidden_states: int = setting(
        int, 0, "Unmeasured states whose dynamics are learned with the others.", minimum=0, maximum=16
    )
    input_lags: int | None = setting(
        int, None, "How many values of each input, the newest included, the model sees.",
        minimum=1, maximum=32,
    )  # fmt: skip
    max_centres: int | None = setting(
        int, None, "Budget of the kernel dictionary. Unset: 64 for one state channel alone, else 32.",
        minimum=1, maximum=1024,
    )  # fmt: skip
    kernel_width: float | None = setting(
        float, None, "Width of the kernel over the state, in standard deviations of the signal.",
        minimum=0.01, maximum=1000,
    )  # fmt: skip
    input_kernel_width: float | None = setting(
        float, None, "Width of the kernel over the inputs, in their standard deviations.",
        minimum=0.01, maximum=1000,
    )  # fmt: skip
    process_noise_std: tuple[float, ...] | float | None = setting(
        float, None,
        "Unexplained change per step of each state channel's top derivative (or its value, in a map or "
        "delay line), in the channel's units with one step as the unit of time.",
        minimum=TINY, maximum=HUGE, many=True,
    )  # fmt: skip
    tail_dof: float | None = setting(
        float, None, "Degrees of freedom of the Student-t sensor noise. From 100 up it is Gaussian.",
        minimum=2.05, maximum=1000,
    )  # fmt: skip
    forgetting: float | None = setting(
        float, None, "How fast the weights may drift: about one over the memory in steps. 0 never forgets.",
        minimum=0, maximum=0.5,
    )  # fmt: skip
    propagation: str | None = setting(
        str, None, "How state uncertainty passes through the learned functions.",
        choices=("jacobian", "cubature"),
    )  # fmt: skip
    weight_covariance: str | None = setting(
        str, None,
        "Exact over all states and observations, or a block for each state. Unset: exact for one or two.",
        choices=("exact", "blocks"),
    )  # fmt: skip
    outlier_gate: float = setting(
        float, 6.0, "Standard deviations beyond which a lone measurement is ignored. At 0, all are followed.",
        minimum=0, maximum=1000,
    )  # fmt: skip
    kernel: str | None = setting(str, None, "The kernel's shape.", choices=PARTS["kernel"].keys())
    bandwidth: float | None = setting(
        float, None, "Hertz. Whatever is faster in a state sensor's readings is vibration, not the signal.",
        minimum=TINY, maximum=HUGE,
    )  # fmt: skip
    invalid_value: tuple[float, ...] | float | None = setting(
        float, None, f"A value that stands for no reading. {EACH_SENSOR}; nan for one that has none.",
        many=True, blank=True,
    )  # fmt: skip
    floor: tuple[float, ...] | float | None = setting(
        float, None, "The reading of a sensor that saturates, which means this or less. As invalid_value.",
        many=True, blank=True,
    )  # fmt: skip
    ceiling: tuple[float, ...] | float | None = setting(
        float, None, "The reading of a sensor that saturates, which means this or more. As invalid_value.",
        many=True, blank=True,
    )  # fmt: skip
    freezes: tuple[bool, ...] | bool | None = setting(
        bool,
        None,
        f"A reading that equals the last one is no reading. {EACH_SENSOR}. Unset: false.",
        many=True,
    )
    outlier_run: tuple[int, ...] | int | None = setting(
        int, None, f"Outliers in a row after which the signal has truly jumped. {EACH_SENSOR}. Unset: 2.",
        minimum=0, maximum=10000, many=True,
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.form and self.order and self.order > (longest := part_class("motion", self.form).longest):
            raise SettingError(f"order must be at most {longest} with form {self.form}, not {self.order}")

    def each(self, name: str, count: int) -> tuple[Any, ...] | None:
        """A setting's value for each of `count` channels or sensors; None if it is unset."""
        value = getattr(self, name, None)
        if value is None:
            return None
        values = value if isinstance(value, tuple) else (value,)
        if len(values) not in (1, count):
            raise SettingError(f"{name} needs one value or {count}, not {len(values)}")
        return values * count if len(values) == 1 else values
