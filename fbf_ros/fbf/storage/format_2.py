"""What the default filter keeps in a model file, and how it is read back. See docs/model-file.md."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..charts import Charts
from ..labels import Labels
from ..layout import Layout
from ..modelling.model import Model
from ..settings import Settings
from ..teaching.packing import describe_stand_in, restore_stand_in
from ..teaching.stand_in import StandIn
from ..tuning.history import CAPACITY
from ..tuning.schedule import Campaign, Schedule
from ..tuning.search import Entrant
from ..tuning.supervisor import Supervisor
from .archive import MissingPartError
from .designs import describe_design, from_json, restore_design, restore_survey
from .learned import describe_model, restore_model

ALGORITHM = "default"
CAMPAIGNS = ("main", "probe")


class Contents(NamedTuple):
    """All that a default filter consists of. `layout` is the user's."""

    layout: Layout
    supervisor: Supervisor
    stand_in: StandIn | None
    labels: Labels
    charts: Charts | None
    learning: bool


def describe(contents: Contents) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The header and the arrays of a model file."""
    layout, supervisor, stand_in, labels, charts, learning = contents
    model, schedule, history = supervisor.model, supervisor.schedule, supervisor.history
    blocks, arrays = describe_model(model)
    teaching, taught_arrays = describe_stand_in(stand_in) if stand_in else (None, {})
    header = {
        "algorithm": ALGORITHM,
        "layout": asdict(layout),
        "labels": labels.seen,
        "settings": asdict(supervisor.settings),
        "learning": bool(learning),
        "fuses_observations": model.layout.n_observations == layout.n_observations,
        "scales": asdict(model.scales),
        "design": describe_design(model.design),
        "blocks": blocks,
        "steps": history.count,
        "next_review": supervisor.next_review,
        "schedule": schedule._asdict() | {name: getattr(schedule, name)._asdict() for name in CAMPAIGNS},
        "pool": [{"design": describe_design(each.design), "turns": each.turns} for each in supervisor.pool],
        "teaching": teaching,
    }
    arrays |= {"history/rows": history.rows(0), "history/losses": history.losses(0), **taught_arrays}
    return header, arrays | ({"anchors": charts.anchors} if charts else {})


def restore(header: Mapping[str, Any], arrays: Mapping[str, Floats]) -> Contents:
    layout = Layout.checked(**header["layout"])
    charts = Charts.if_needed(layout)
    inner = charts.layout if charts else layout
    own = inner if header["fuses_observations"] else inner.without_observations()
    model = Model(own, restore_survey(header["scales"], own), restore_design(header["design"], own))
    restore_model(model, header["blocks"], arrays)
    settings = Settings(**header["settings"])
    supervisor = resumed(model, settings, header, arrays["history/rows"], arrays["history/losses"])
    for entrant in header["pool"]:
        with suppress(MissingPartError):  # a part that lost every tuning is not needed
            supervisor.pool += (Entrant(restore_design(entrant["design"], own), float(entrant["turns"])),)
    if stand_in := StandIn.if_teachable(inner, settings):
        restore_stand_in(stand_in, header["teaching"], arrays)
    elif own != inner:
        raise ValueError("nothing in it would use its observations")
    if charts:
        charts.restore(arrays["anchors"])
    labels = Labels(layout.n_modes, header["labels"])
    return Contents(layout, supervisor, stand_in, labels, charts, bool(header["learning"]))


def resumed(
    model: Model, settings: Settings, header: Mapping[str, Any], rows: Floats, losses: Floats
) -> Supervisor:
    supervisor, steps, schedule = Supervisor(model.layout, settings), int(header["steps"]), header["schedule"]
    count, layout = min(steps, CAPACITY), model.layout
    if (rows.shape, losses.shape) != ((count, layout.width), (count, layout.n_measured)):
        raise ValueError(f"its history has the shape {rows.shape} after {steps} steps")
    if np.any(rows[:, 0] < 0):
        raise ValueError("time runs backwards in its history")
    supervisor.model, supervisor.next_review = model, int(header["next_review"])
    supervisor.history.restore(steps, rows, losses)
    campaigns = {name: Campaign(**schedule[name]) for name in CAMPAIGNS}
    supervisor.schedule = from_json(Schedule, schedule | campaigns)
    if len(supervisor.schedule.expected) not in (0, layout.n_measured):
        raise ValueError("its schedule does not expect a loss of each sensor")
    return supervisor
