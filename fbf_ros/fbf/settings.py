"""The default filter's settings. One that is left at None is found from the data."""

from dataclasses import dataclass
from typing import Any

from .errors import SettingError
from .models.registry import PARTS, part_class
from .schema import Checked, setting

TINY = 1e-100
HUGE = 1e100
TERMS = ("none", "linear", "kernel")  # each adds to the one before


@dataclass(frozen=True, kw_only=True)
class Settings(Checked):
    """What the user fixes. Lists hold one value for every channel, or one for all of them."""

    self_tuning: bool = setting(bool, True, "Search for the unset settings. If false, they are guessed.")
    tuning_effort: float | None = setting(
        float, None, "Factor on each tuning's work.", minimum=0.01, maximum=100
    )
    noise_std: tuple[float, ...] | float | None = setting(
        float, None, "Standard deviation of each state sensor's noise.", minimum=TINY, maximum=HUGE, many=True
    )
    observation_noise_std: tuple[float, ...] | float | None = setting(
        float, None, "Standard deviation of each observation's noise.", minimum=TINY, maximum=HUGE, many=True
    )
    form: str | None = setting(str, None, "The fixed part of the transition.", choices=PARTS["motion"].keys())
    order: int | None = setting(
        int, None, "Integrators (up to 3) or delays per channel.", minimum=1, maximum=16
    )
    terms: str | None = setting(str, None, "What the transition learns.", choices=TERMS)
    hidden_states: int = setting(int, 0, "Unmeasured states with learned dynamics.", minimum=0, maximum=16)
    input_lags: int | None = setting(
        int, None, "Values of each input that the model sees.", minimum=1, maximum=32
    )
    max_centres: int | None = setting(
        int, None, "Size of the kernel dictionary. Unset: 32, or 64 for a lone channel.",
        minimum=1, maximum=1024,
    )  # fmt: skip
    kernel_width: float | None = setting(
        float, None, "Width over the state, in its standard deviations.", minimum=0.01, maximum=1000
    )
    input_kernel_width: float | None = setting(
        float, None, "Width over the inputs, in their standard deviations.", minimum=0.01, maximum=1000
    )
    process_noise_std: tuple[float, ...] | float | None = setting(
        float, None, "Noise on each channel's top derivative, with one step as the unit of time.",
        minimum=TINY, maximum=HUGE, many=True,
    )  # fmt: skip
    tail_dof: float | None = setting(
        float, None, "Degrees of freedom of the Student-t noise. From 100: Gaussian.",
        minimum=2.05, maximum=1000,
    )  # fmt: skip
    forgetting: float | None = setting(
        float, None, "One over the weights' memory in steps.", minimum=0, maximum=0.5
    )
    propagation: str | None = setting(
        str, None, "How uncertainty passes through the learned functions.", choices=("jacobian", "cubature")
    )
    weight_covariance: str | None = setting(
        str, None, "Joint, or a block for each state.", choices=("exact", "blocks")
    )
    outlier_gate: float = setting(
        float, 6.0, "Standard deviations beyond which a reading is an outlier. 0: never.",
        minimum=0, maximum=1000,
    )  # fmt: skip
    kernel: str | None = setting(str, None, "The kernel's shape.", choices=PARTS["kernel"].keys())
    bandwidth: float | None = setting(
        float, None, "Hertz. Whatever is faster is vibration.", minimum=TINY, maximum=HUGE
    )
    invalid_value: tuple[float, ...] | float | None = setting(
        float, None, "For each sensor, then each observation: the value that means no reading, or nan.",
        many=True, blank=True,
    )  # fmt: skip
    floor: tuple[float, ...] | float | None = setting(
        float, None, "The lowest reading of a sensor that saturates. Listed as invalid_value.",
        many=True, blank=True,
    )  # fmt: skip
    ceiling: tuple[float, ...] | float | None = setting(
        float, None, "The highest reading of a sensor that saturates. Listed as invalid_value.",
        many=True, blank=True,
    )  # fmt: skip
    freezes: tuple[bool, ...] | bool | None = setting(
        bool, None, "A reading equal to the last is no reading. Listed as invalid_value.", many=True
    )
    outlier_run: tuple[int, ...] | int | None = setting(
        int, None, "Outliers in a row that mean a true jump. Unset: 2. Listed as invalid_value.",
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
