"""What the default filter keeps in a model file, and how it is read back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from .arrays import Floats
from .design import Design
from .layout import Layout
from .model import Model, from_json
from .settings import Settings
from .teaching.packing import describe_stand_in, restore_stand_in
from .teaching.stand_in import StandIn
from .tuning.history import CAPACITY
from .tuning.race import Entrant
from .tuning.schedule import Schedule, Track
from .tuning.supervisor import Supervisor

ALGORITHM = "default"


def describe(supervisor: Supervisor, stand_in: StandIn | None) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The header and the arrays of a model file."""
    schedule = supervisor.schedule
    teaching, taught_arrays = describe_stand_in(stand_in) if stand_in else (None, {})
    header = {
        "algorithm": ALGORITHM,
        "layout": asdict((stand_in or supervisor).layout),
        "fuses_observations": supervisor.layout == (stand_in or supervisor).layout,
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
        "teaching": teaching,
    }
    return header, {**supervisor.model.arrays, "history": supervisor.history.since(0), **taught_arrays}


def restore(header: Mapping[str, Any], arrays: Mapping[str, Floats]) -> tuple[Supervisor, StandIn | None]:
    layout, settings = Layout.checked(**header["layout"]), Settings(**header["settings"])
    is_fused = header["version"] == 1 or header["fuses_observations"]
    supervisor = _supervisor(layout if is_fused else layout.without_observations(), settings, header, arrays)
    stand_in = StandIn.if_teachable(layout, settings)
    if stand_in is None and not is_fused:
        raise ValueError("nothing in it would use its observations")
    if stand_in and header["version"] == 1:  # its history is all that it kept of the teaching
        stand_in.notebook.count = stand_in.notebook.closed = supervisor.history.oldest
        stand_in.teach(supervisor.history.rows(0))
    elif stand_in:
        restore_stand_in(stand_in, header["teaching"], arrays)
    return supervisor, stand_in


def _supervisor(
    layout: Layout, settings: Settings, header: Mapping[str, Any], arrays: Mapping[str, Floats]
) -> Supervisor:
    supervisor, steps = Supervisor(layout, settings), int(header["steps"])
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
