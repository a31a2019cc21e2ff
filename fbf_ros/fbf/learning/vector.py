"""A design's tunable numbers as one vector. Each element counts the steps from the prior's centre."""

import dataclasses
import math
from collections import defaultdict
from typing import Any

import numpy as np

from ..arrays import Floats
from ..layout import Layout
from ..models.design import Design, Place
from ..models.scales import Scales
from ..settings import Settings
from .optimiser import Priors
from .priors import told


class Vector:
    """Attributes:
    smooth, counts: Groups of elements that one replay can probe; see `improve`. The second are whole numbers.
    affects: For each element, the sensors whose losses it is judged by.
    """

    def __init__(
        self, centre: Design, layout: Layout, scales: Scales, settings: Settings, temperature: float = 1.0
    ) -> None:
        self.centre = centre
        self._names = []
        owners = np.array(layout.owners)
        rows = []
        signal_of = [*scales.leads, *range(len(layout.sensors), layout.n_measured)]
        elements: dict[Any, int] = {}
        groups: dict[Any, set[int]] = defaultdict(set)
        affects = []
        for place, part in centre.parts.items():
            if place.kind == "flaw" and layout.owners[place.of] in layout.unmeasured:
                continue
            owner, signal, rank = None, None, 0
            if place.kind == "flaw":
                owner = layout.owners[place.of]
                signal = scales.signals[place.of]
                rank = layout.owners[: place.of].count(owner)
            elif place.kind in ("motion", "weights"):
                owner = place.of
                signal = scales.signals[signal_of[place.of]]
            # Through a known function, any state moves any reading. Under a known h they all move together.
            is_indirect = (
                layout.is_known and place.kind != "flaw" and owner is not None and owner < layout.n_states
            )
            ranges = part.ranges(signal) if signal else {}
            fixed = told(place, part, layout, settings)
            for name, number in part.numbers().items():
                if not (value := getattr(part, name)) or name in fixed:
                    continue
                family = part.name, name, rank, owner is not None and owner >= layout.n_states
                is_tied = name == "order" or (
                    is_indirect and (name != "process_noise_std" or not layout.knows_transition)
                )
                key = family if is_tied else (place, name)
                if key not in elements:
                    elements[key] = len(elements)
                    affects.append((owners == owner) | (owner is None or is_tied or is_indirect))
                is_count = number.is_whole or name == "delay_share"
                groups[is_count, key if is_indirect else family].add(elements[key])
                low, high = ranges.get(name, (number.low, number.high))
                self._names.append((place, name, number.is_whole))
                rows.append(
                    (elements[key], value, math.log(number.step), number.toll, max(low, 1e-300), high)
                )
        slots, self._centres, self._steps, strengths, self._low, self._high = np.reshape(rows, (-1, 6)).T
        self._slots = slots.astype(int)
        self.affects = np.reshape(affects, (-1, layout.n_measured))
        ends = (self._vector(np.maximum(end, self._low)) for end in (self._low, self._high))
        self.priors = Priors(temperature * np.bincount(self._slots, strengths).astype(float), *ends)
        self.smooth, self.counts = (
            [np.array(sorted(group)) for (is_count, _), group in groups.items() if is_count == wanted]
            for wanted in (False, True)
        )

    def _vector(self, values: Floats) -> Floats:
        return np.bincount(self._slots, np.log(values / self._centres) / self._steps) / np.bincount(
            self._slots
        )

    def of(self, *designs: Design) -> Floats:
        """Each number from the first of `designs` that has it, in the same sort of part; else the centre."""
        values = self._centres.copy()
        for design in reversed(designs):
            for i, (place, name, _) in enumerate(self._names):
                part = design.parts.get(place)
                if type(part) is type(self.centre.parts[place]) and getattr(part, name):
                    values[i] = getattr(part, name)
        return self._vector(values).clip(self.priors.low, self.priors.high)

    def design(self, x: Floats) -> Design:
        changes: dict[Place, dict[str, Any]] = defaultdict(dict)
        values = self._centres * np.exp(x[self._slots] * self._steps)
        values = values.clip(self._low, np.maximum(self._high, self._low)).tolist()
        for (place, name, is_whole), value in zip(self._names, values, strict=True):
            changes[place][name] = max(round(value), 1) if is_whole else value
        parts = {
            place: dataclasses.replace(self.centre.parts[place], **own) for place, own in changes.items()
        }
        return dataclasses.replace(self.centre, parts={**self.centre.parts, **parts})
