"""A design and its scales as JSON. On the way back, each number is checked for what it means."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from ..errors import SettingError
from ..layout import Layout
from ..models.design import Design, Place, Structure
from ..models.motions.motion import Motion
from ..models.part import Part
from ..models.registry import GIVEN, part_class
from ..models.scales import Scales
from ..models.signal import Signal
from ..sensors.flaw import Flaw
from ..settings import Settings
from .archive import MissingPartError

CHOICES = ("hidden_states", "max_centres", "propagation", "weight_covariance", "outlier_gate")
NEVER_OFF = ("process_noise_std", "noise_std", "heaviness")
LARGEST_COUNT = 1024


def from_json(kind: Any, fields: Mapping[str, Any]) -> Any:
    """A frozen record from its fields, after JSON has turned its tuples into lists."""
    return kind(**{name: _frozen(value) for name, value in fields.items()})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def describe_design(design: Design) -> dict[str, Any]:
    parts = [
        {"kind": part.kind, "name": part.name, "of": place.of, "settings": dataclasses.asdict(part)}
        for place, part in design.parts.items()
    ]
    return {**design.structure._asdict(), **{name: getattr(design, name) for name in CHOICES}, "parts": parts}


def check_registered(described: Mapping[str, Any]) -> None:
    for entry in described["parts"]:
        try:
            part_class(entry["kind"], entry["name"])
        except SettingError as error:
            raise MissingPartError(str(error)) from error


def restore_design(described: Mapping[str, Any], layout: Layout) -> Design:
    check_registered(described)
    parts: dict[Place, Part] = {}
    for entry in described["parts"]:
        part = _checked(from_json(part_class(entry["kind"], entry["name"]), entry["settings"]))
        parts[Place(part.kind, entry["of"], part.name if isinstance(part, Flaw) else "")] = part
    structure = Structure(*(described[name] for name in Structure._fields))
    design = Design(structure, parts, *(described[name] for name in CHOICES))
    Settings(terms=structure.terms, **{name: described[name] for name in CHOICES})
    Settings(terms=structure.observation_terms)
    if (structure.form == GIVEN) != layout.knows_transition:
        raise ValueError(f"its form is {structure.form}, which does not go with its functions")
    counts = {
        ("motion", ""): layout.n_states, ("weights", ""): layout.n_states + layout.n_observations,
        ("flaw", "noise"): layout.n_measured, ("kernel", ""): 1, ("outlook", ""): 1,
    }  # fmt: skip
    for (kind, flaw), count in counts.items():
        if [place.of for place in parts if (place.kind, place.flaw) == (kind, flaw)] != list(range(count)):
            raise ValueError(f"its channels need {count} {flaw or kind} parts, numbered from 0 in order")
    if not all(0 <= place.of < layout.n_measured for place in parts):
        raise ValueError("one of its flaws belongs to no sensor")
    forms = {motion.name for motion in design.motions}
    if forms != {structure.form} or design.kernel.name != structure.kernel:
        raise ValueError(
            f"its parts are not those of its form and kernel, {structure.form} and {structure.kernel}"
        )
    if not all(0 <= design.outlook.delay(i) < LARGEST_COUNT for i in range(layout.n_inputs)):
        raise ValueError("the delay of one of its inputs is out of range")
    return design


def _checked(part: Part) -> Part:
    for name, number in part.numbers().items():
        value = getattr(part, name)
        limit = LARGEST_COUNT if number.is_whole else math.inf
        if not (isinstance(value, int | float) and 0 <= value < limit and (value or name not in NEVER_OFF)):
            raise ValueError(f"the {name} of its {part.name} part cannot be {value!r}")
    if isinstance(part, Motion) and part.name != GIVEN:
        Settings(form=part.name, order=part.order)
    return part


def restore_scales(described: Mapping[str, Any], layout: Layout) -> Scales:
    signals = tuple(from_json(Signal, signal) for signal in described["signals"])
    scales = from_json(Scales, {**described, "signals": signals})
    if not (0 < scales.period < math.inf and 0 <= scales.slack < math.inf):
        raise ValueError(f"its period cannot be {scales.period}, with a slack of {scales.slack}")
    if scales.reference not in range(layout.n_measured):
        raise ValueError(f"its reference sensor cannot be {scales.reference}")
    if len(scales.labels) != layout.n_modes:
        raise ValueError("it does not count the labels of each mode")
    if [layout.sensors[lead] for lead in scales.leads] != list(range(layout.n_states)):
        raise ValueError("its leading sensors are not those of its channels")
    if len(signals) != layout.n_measured + layout.n_inputs:
        raise ValueError(f"it describes {len(signals)} signals, which is not one for each channel")
    if not all(0 < signal.scale < math.inf and math.isfinite(signal.offset) for signal in signals):
        raise ValueError("the offset of each signal must be finite, and its scale positive")
    return scales
