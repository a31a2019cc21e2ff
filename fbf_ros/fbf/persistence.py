"""What the default filter keeps in a model file, and how it is read back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from .arrays import Floats
from .design import Design
from .layout import Layout
from .model import Model, from_json
from .settings import Settings
from .tuning.history import CAPACITY
from .tuning.race import Entrant
from .tuning.schedule import Schedule, Track
from .tuning.supervisor import Supervisor

ALGORITHM = "default"


def describe(supervisor: Supervisor) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The header and the arrays of a model file."""
    schedule = supervisor.schedule
    header = {
        "algorithm": ALGORITHM,
        "layout": asdict(supervisor.layout),
        "settings": asdict(supervisor.settings),
        **supervisor.model.describe(),
        "steps": supervisor.history.count,
        "next_review": supervisor.next_review,
        "schedule": {
            **schedule._asdict(),
            "main": schedule.main._asdict(),
            "probe": schedule.probe._asdict(),
        },
        "pool": [asdict(entrant) for entrant in supervisor.pool],
    }
    return header, {**supervisor.model.arrays, "history": supervisor.history.since(0)}


def restore(header: Mapping[str, Any], arrays: Mapping[str, Floats]) -> Supervisor:
    layout, steps = Layout.checked(**header["layout"]), int(header["steps"])
    supervisor = Supervisor(layout, Settings(**header["settings"]))
    supervisor.model = Model.restore(layout, header, arrays)
    if len(arrays["history"]) != min(steps, CAPACITY):
        raise ValueError(f"its history has {len(arrays['history'])} rows after {steps} steps")
    supervisor.history.restore(steps, arrays["history"])
    supervisor.next_review = int(header["next_review"])
    schedule = header["schedule"]
    supervisor.schedule = from_json(
        Schedule, {**schedule, **{t: Track(**schedule[t]) for t in ("main", "probe")}}
    )
    supervisor.pool = tuple(Entrant(from_json(Design, e["design"]), int(e["turn"])) for e in header["pool"])
    return supervisor
