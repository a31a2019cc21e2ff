"""A design and a survey as JSON. On the way back, each number is checked for what it means."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from ..errors import ModelFileError, SettingError
from ..layout import Layout
from ..modelling.design import Design, Place, Structure
from ..modelling.survey import Survey
from ..parts.motions.motion import Motion
from ..parts.part import Part
from ..parts.registry import part_class
from ..parts.sensors.flaw import Flaw
from ..parts.signal import Signal
from ..settings import Settings

CHOICES = ("hidden_states", "max_centres", "propagation", "weight_covariance", "outlier_gate")
NEVER_OFF = ("process_noise_std", "noise_std", "heaviness")
LARGEST_COUNT = 1024


def from_json(kind: Any, fields: Mapping[str, Any]) -> Any:
    """A frozen record from its fields, after JSON has turned its tuples into lists."""
    return kind(**{name: tuple(x) if isinstance(x, list) else x for name, x in fields.items()})


def describe_design(design: Design) -> dict[str, Any]:
    parts = [
        {"kind": part.kind, "name": part.name, "of": place.of, "settings": dataclasses.asdict(part)}
        for place, part in design.parts.items()
    ]
    return {**design.structure._asdict(), **{name: getattr(design, name) for name in CHOICES}, "parts": parts}


def restore_design(described: Mapping[str, Any], layout: Layout) -> Design:
    parts: dict[Place, Part] = {}
    for entry in described["parts"]:
        try:
            kind = part_class(entry["kind"], entry["name"])
        except SettingError as error:
            raise ModelFileError(f"the model needs a part that is missing: {error}") from error
        part = _checked(from_json(kind, entry["settings"]))
        parts[Place(part.kind, entry["of"], part.name if isinstance(part, Flaw) else "")] = part
    structure = Structure(*(described[name] for name in Structure._fields))
    design = Design(structure, parts, *(described[name] for name in CHOICES))
    Settings(terms=structure.terms, **{name: described[name] for name in CHOICES})
    counts = {
        "motion": (len(design.motions), layout.n_states),
        "noise": (len(design.noises), layout.n_measured),
        "prior": (len(design.all("weights")), layout.n_states + layout.n_observations),
    }
    for name, (count, wanted) in counts.items():
        if count != wanted:
            raise ValueError(f"it has {count} {name} parts where its channels need {wanted}")
    if any(motion.name != structure.form for motion in design.motions):
        raise ValueError(f"its motions are not all of its form, {structure.form}")
    return design


def _checked(part: Part) -> Part:
    for name, number in part.numbers().items():
        value = getattr(part, name)
        if not (
            0 <= value < (LARGEST_COUNT if number.is_whole else math.inf) and (value or name not in NEVER_OFF)
        ):
            raise ValueError(f"the {name} of its {part.name} part cannot be {value!r}")
    if isinstance(part, Motion):
        Settings(form=part.name, order=part.order)
    return part


def restore_survey(described: Mapping[str, Any], layout: Layout) -> Survey:
    signals = tuple(from_json(Signal, signal) for signal in described["signals"])
    scales = from_json(Survey, {**described, "signals": signals})
    if not (
        0 <= scales.reference < len(layout.sensors) and 0 < scales.period < math.inf and scales.slack >= 0
    ):
        raise ValueError("its period or reference sensor is out of range")
    if [layout.sensors[lead] for lead in scales.leads] != list(range(layout.n_states)):
        raise ValueError("its leading sensors are not those of its channels")
    if len(signals) != layout.n_measured + layout.n_inputs:
        raise ValueError(f"it describes {len(signals)} signals, which is not one for each channel")
    if not all(0 < signal.scale < math.inf and math.isfinite(signal.offset) for signal in signals):
        raise ValueError("the offset of each signal must be finite, and its scale positive")
    return scales
