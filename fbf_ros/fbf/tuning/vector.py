"""A design's tunable numbers as one vector. Each element counts the steps from the prior's centre."""

import dataclasses
import math
from collections import defaultdict
from typing import Any

import numpy as np

from ..arrays import Floats
from ..layout import Layout
from ..modelling.design import Design, Place, told
from ..modelling.survey import Survey
from ..settings import Settings

SHARED = -1


class Vector:
    """Attributes:
    owners: For each element, the channel or observation whose score it moves; or `SHARED`.
    families: Elements that are the same number in different channels. One trial can move them all.
    """

    def __init__(self, centre: Design, layout: Layout, scales: Survey, settings: Settings) -> None:
        self.centre, self._names = centre, []
        rows: list[tuple[float, ...]] = []
        families: dict[Any, list[int]] = defaultdict(list)
        for place, part in centre.parts.items():
            owner, signal = SHARED, None
            if place.kind == "flaw":
                owner, signal = layout.owners[place.of], scales.signals[place.of]
            elif place.kind in ("motion", "weights"):
                owner, signal = (
                    place.of,
                    scales.signals[(*scales.leads, *range(len(layout.sensors), layout.n_measured))[place.of]],
                )
            ranges, fixed = part.ranges(signal) if signal else {}, told(place, part, layout, settings)
            for name, number in part.numbers().items():
                if (value := getattr(part, name)) and name not in fixed:
                    low, high = ranges.get(name, (number.low, number.high))
                    rank = layout.owners[: place.of].count(owner) if place.kind == "flaw" else 0
                    families[part.name, name, rank].append(len(rows))
                    self._names.append((place, name))
                    rows.append(
                        (
                            value,
                            math.log(number.step),
                            number.toll,
                            max(low, 1e-300),
                            high,
                            number.is_whole,
                            owner,
                        )
                    )
        self._centres, self._steps, self._tolls, low, high, is_whole, owners = np.reshape(rows, (-1, 7)).T
        self.low, self.high = (np.log(np.maximum(x, low) / self._centres) / self._steps for x in (low, high))
        self.is_whole, self.owners, self.families = is_whole > 0, owners.astype(int), list(families.values())

    def of(self, *designs: Design) -> Floats:
        """Each number from the first of `designs` that has it, in the same sort of part; else the centre."""
        values = self._centres.copy()
        for design in reversed(designs):
            for i, (place, name) in enumerate(self._names):
                part = design.parts.get(place)
                if type(part) is type(self.centre.parts[place]) and getattr(part, name):
                    values[i] = getattr(part, name)
        return self.allowed(np.log(values / self._centres) / self._steps)

    def allowed(self, x: Floats) -> Floats:
        """Within the ranges, and with whole counts."""
        x = np.clip(x, self.low, self.high)
        counts = np.maximum(np.round(self._centres * np.exp(x * self._steps)), 1.0)
        return np.where(self.is_whole, np.log(counts / self._centres) / self._steps, x)

    def design(self, x: Floats) -> Design:
        changes: dict[Place, dict[str, Any]] = defaultdict(dict)
        values = (self._centres * np.exp(x * self._steps)).tolist()
        for (place, name), value, is_whole in zip(self._names, values, self.is_whole, strict=True):
            changes[place][name] = round(value) if is_whole else value
        parts = {
            place: dataclasses.replace(part, **changes[place]) for place, part in self.centre.parts.items()
        }
        return dataclasses.replace(self.centre, parts=parts)

    def priors(self, x: Floats) -> Floats:
        """Each element's negative log prior: a parabola near the centre, and one toll a step further out."""
        return self._tolls * (np.sqrt(x * x + 0.25) - 0.5)
