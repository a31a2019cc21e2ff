"""What a model holds about each sensor, in plain words and the sensor's own units."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import LARGEST, Floats
from ..layout import Layout
from .flaw import Flaw, duration
from .hints import Hint, hint_for
from .readings import Readings

if TYPE_CHECKING:
    from ..models.model import Model

NOTABLE = 0.3  # correlation


def _sensor_names(layout: Layout) -> dict[int, str]:
    """By place among a row's readings. The sensors that stand for unmeasured states have none."""
    names = layout.names
    sensors = layout.sensors[: layout.n_sensors]
    states = names.get("state") or [f"state {c}" for c in range(layout.n_states)]
    ranks = [sensors[:j].count(c) for j, c in enumerate(sensors)]
    own = [states[c] + f" (sensor {k + 1})" * (k > 0) for c, k in zip(sensors, ranks, strict=True)]
    observed = names.get("observation") or [f"observation {o}" for o in range(layout.n_observations)]
    return dict(enumerate(names.get("sensor") or own)) | dict(enumerate(observed, len(layout.sensors)))


def in_words(model: "Model") -> dict[str, str]:
    """By the name of each sensor and of each input that acts late; and "stamps", if they are bunched."""
    layout = model.layout
    scales = model.scales
    design = model.design
    found = {}
    sensors = _sensor_names(layout)
    owners = layout.owners
    correlations = model.system.correlation[:, 0].reshape(layout.n_states, -1) - np.eye(layout.n_states)
    for j, name in sensors.items():
        first = owners.index(owners[j])
        facts = [flaw.words(scales.period) for flaw in design.all(Flaw.kind, j)]
        if j == first and owners[j] < layout.n_states:
            other = int(np.abs(correlations[owners[j]]).argmax())
            if abs(size := correlations[owners[j], other]) > NOTABLE:
                facts.append(f"its noise correlates by {size:.2f} with {sensors[owners.index(other)]}")
        words = "; ".join(filter(None, facts)).replace("{primary}", sensors[first])
        found[name] = words if scales.signals[j].varied else "has never changed"
    for i, name in enumerate(layout.names.get("input") or [f"input {i}" for i in range(layout.n_inputs)]):
        if delay := design.outlook.delay(i):
            found[name] = f"acts at least {duration(delay * scales.period)} late"
    if scales.slack:
        found["stamps"] = f"come in bunches, from readings that are {duration(scales.period)} apart"
    return found


def hints_in(rows: Floats, layout: Layout, rotated: set[int]) -> list[Hint]:
    """The sensors in `rotated` and known observations are not stored as they were read, so get none."""
    hints = []
    for j, name in _sensor_names(layout).items():
        is_direct = j < len(layout.sensors)
        kept = np.flatnonzero(np.abs(rows[:, 1 + j]) < LARGEST)
        if j not in rotated and (is_direct or not layout.knows_observation):
            is_angle = layout.owners[j] in layout.angles
            values = np.unwrap(rows[kept, 1 + j]) if is_angle else rows[kept, 1 + j]
            readings = Readings(kept.astype(float), values, kept, declared=layout.declared_of(j))
            hints.append(hint_for(name, readings, is_direct and not is_angle))
    return [hint for hint in hints if hint]
