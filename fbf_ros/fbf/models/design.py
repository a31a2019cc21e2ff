"""Every choice that defines a model: its parts, as the tuner varies them and a model file keeps them."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..layout import Layout
from ..sensors.flaw import Flaw
from ..sensors.white_noise import WhiteNoise
from ..settings import HUGE, TINY, Settings
from .kernels import Kernel
from .motions.motion import Motion
from .outlook import Outlook
from .part import Part
from .registry import GIVEN
from .weights import Weights


class Place(NamedTuple):
    """Of a part: its kind, the channel, function or sensor that has it, and which flaw it is."""

    kind: str
    of: int = 0
    flaw: str = ""


class Structure(NamedTuple):
    """The choices that are not numbers.

    Attributes:
        is_late: Whether the inputs act late.
        whole_steps: Take jitter in the stamps for an error of the clock, and advance by whole periods.
        observation_terms: As `terms`, but what the observations learn.
    """

    form: str
    order: int
    terms: str
    kernel: str
    is_late: bool = False
    whole_steps: bool = False
    observation_terms: str = "none"

    @property
    def has_kernels(self) -> bool:
        return "kernel" in (self.terms, self.observation_terms)


@dataclass(frozen=True)
class Design:
    """Fields that share a name with one of `Settings` mean the same."""

    structure: Structure
    parts: Mapping[Place, Part]
    hidden_states: int
    max_centres: int
    propagation: str
    weight_covariance: str
    outlier_gate: float

    def all(self, kind: str, of: int | None = None) -> list[Any]:
        return [part for place, part in self.parts.items() if place.kind == kind and of in (None, place.of)]

    @functools.cached_property
    def motions(self) -> list[Motion]:
        return self.all(Motion.kind)

    @property
    def kernel(self) -> Kernel:
        return self.parts[Place(Kernel.kind)]  # type: ignore[return-value]

    @property
    def outlook(self) -> Outlook:
        return self.parts[Place(Outlook.kind)]  # type: ignore[return-value]

    @property
    def noises(self) -> list[WhiteNoise]:
        return [flaw for flaw in self.all(Flaw.kind) if isinstance(flaw, WhiteNoise)]

    @property
    def takes_whole_steps(self) -> bool:
        return self.structure.whole_steps or self.motions[0].takes_whole_steps


def as_settings(design: Design, layout: Layout, given: Settings) -> Settings:
    """The choices of `design` that a user could have made."""
    n_sensors = len(layout.sensors)
    structure = design.structure
    usual = type(design.kernel)()
    noise = tuple(np.clip([noise.std for noise in design.noises], TINY, HUGE))
    return replace(
        given,
        form=None if structure.form == GIVEN else structure.form,
        order=None if structure.form == GIVEN else max(motion.order for motion in design.motions),
        terms=structure.terms,
        kernel=structure.kernel,
        noise_std=noise[: layout.n_sensors] or None,
        observation_noise_std=noise[n_sensors:] or given.observation_noise_std,
        process_noise_std=tuple(np.clip([motion.process_noise_std for motion in design.motions], TINY, HUGE)),
        tail_dof=min(noise.tail_dof for noise in design.noises),
        forgetting=max(weights.forgetting for weights in design.all(Weights.kind)),
        input_lags=design.outlook.input_lags or 1,
        kernel_width=design.kernel.kernel_width or usual.kernel_width,
        input_kernel_width=design.kernel.input_kernel_width or usual.input_kernel_width,
        **{name: getattr(design, name) for name in ("max_centres", "propagation", "weight_covariance")},
    )
