"""What a model holds about each sensor, in plain words and the sensor's own units."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..layout import Layout
from ..parts.sensors.flaw import Flaw, duration
from .model import Model

NOTABLE = 0.3  # correlation


def _sensor_names(layout: Layout, names: Mapping[str, Sequence[str]]) -> list[str]:
    states = names.get("state") or [f"state {c}" for c in range(layout.n_states)]
    ranks = [layout.sensors[:j].count(c) for j, c in enumerate(layout.sensors)]
    own = [states[c] + f" (sensor {k + 1})" * (k > 0) for c, k in zip(layout.sensors, ranks, strict=True)]
    observed = names.get("observation") or [f"observation {o}" for o in range(layout.n_observations)]
    return [*(names.get("sensor") or own), *observed]


def in_words(model: Model, names: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """By the name of each sensor and of each input that acts late; and "stamps", if they are bunched."""
    layout, scales, design, found = model.layout, model.scales, model.design, {}
    sensors = _sensor_names(layout, names)
    correlations = model.arrays.correlation[0] - np.eye(layout.n_states)
    for j, owner in enumerate(layout.owners):
        first = layout.owners.index(owner)
        facts = [flaw.words(scales.period) for flaw in design.all(Flaw.kind, j)]
        if j == first and owner < layout.n_states:
            other = int(np.abs(correlations[owner]).argmax())
            if abs(size := correlations[owner, other]) > NOTABLE:
                partner = sensors[layout.sensors.index(other)]
                facts.append(f"its noise correlates by {size:.2f} with {partner}")
        words = "; ".join(filter(None, facts)).replace("{datum}", sensors[first])
        found[sensors[j]] = words if scales.signals[j].varied else "has never changed"
    for i, name in enumerate(names.get("input") or [f"input {i}" for i in range(layout.n_inputs)]):
        if delay := design.outlook.delay(i):
            found[name] = f"acts at least {duration(delay * scales.period)} late"
    if scales.slack:
        found["stamps"] = f"come in bunches, from readings that are {duration(scales.period)} apart"
    return found
