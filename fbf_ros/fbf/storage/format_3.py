"""What the default filter keeps in a model file, and how it is read back. See docs/model-file.md."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from ..arrays import Floats
from ..contents import Contents
from ..labels import Labels
from ..layout import Layout
from ..learning.history import CAPACITY
from ..learning.schedule import Schedule, Series
from ..learning.search import Candidate
from ..learning.supervisor import Supervisor
from ..models.known import KnownModels
from ..models.model import Model
from ..settings import Settings
from .archive import MissingPartError
from .beliefs import describe_belief, legend, restore_belief
from .designs import check_registered, describe_design, from_json, restore_design, restore_scales
from .teaching import describe_teaching, restore_teaching

ALGORITHM = "default"
SERIES = ("main", "recent")
COUNTS = ("outliers", "republished", "failures")


def describe(contents: Contents) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The header and the arrays of a model file."""
    supervisor, fallback = contents.supervisor, contents.fallback
    model, schedule, history = supervisor.model, supervisor.schedule, supervisor.history
    teaching, taught_arrays = describe_teaching(fallback) if fallback else (None, {})
    settings = {
        name: [x if x == x else None for x in value] if isinstance(value, tuple) else value
        for name, value in asdict(supervisor.settings).items()
    }
    header = {
        "algorithm": ALGORITHM,
        "layout": contents.layout.arguments(),
        "functions": contents.known.names if contents.known else {},
        "labels": contents.labels.seen,
        "settings": settings,
        "learning": bool(contents.learning),
        "fuses_observations": model.layout.n_observations == contents.chart.layout.n_observations,
        "scales": asdict(model.scales),
        "design": describe_design(model.design),
        "blocks": legend(model),
        "clock": [model.clock.elapsed, model.clock.ticks],
        "counts": {name: getattr(model, name) for name in COUNTS},
        "screen": contents.screen.status,
        "steps": history.count,
        "next_review": supervisor.next_review,
        "schedule": schedule._asdict() | {name: getattr(schedule, name)._asdict() for name in SERIES},
        "pool": [{"design": describe_design(each.design), "turns": each.turns} for each in supervisor.pool],
        "teaching": teaching,
    }
    return header, {
        **describe_belief(model),
        "repeats": np.reshape([(j, *status) for j, status in model.repeats.items()], (-1, 3)).astype(float),
        "dropout_errors": model.dropout_errors,
        "anchors": contents.chart.anchors,
        "history/rows": history.rows(0),
        "history/losses": history.losses(0),
        **taught_arrays,
    }


def restore(header: Mapping[str, Any], arrays: Mapping[str, Floats], known: KnownModels | None) -> Contents:
    """What an older format did not keep may be absent, and then starts anew."""
    layout = Layout.checked(**header["layout"])
    is_complete = header["version"] >= 3
    settings: dict[str, Any] = {
        name: [np.nan if x is None else x for x in value] if isinstance(value, list) else value
        for name, value in header["settings"].items()
    }
    check_registered(header["design"])
    contents = Contents.new(layout, Settings(**settings), known, bool(header["fuses_observations"]))
    supervisor, fallback = contents.supervisor, contents.fallback
    supervisor.model = _model(header, arrays, supervisor.layout, is_complete)
    _resume(supervisor, header, arrays["history/rows"], arrays["history/losses"])
    if layout.rotations:
        contents.chart.restore(arrays["anchors"])
    if fallback:
        restore_teaching(fallback, header, arrays, contents.chart)
    if is_complete:
        contents.screen.restore(*header["screen"])
    return contents._replace(
        labels=Labels(layout.n_modes, header["labels"]), learning=bool(header["learning"])
    )


def _model(
    header: Mapping[str, Any], arrays: Mapping[str, Floats], layout: Layout, is_complete: bool
) -> Model:
    model = Model(layout, restore_scales(header["scales"], layout), restore_design(header["design"], layout))
    if is_complete and header["blocks"] != legend(model):
        raise ValueError("the states and regressors of its blocks are not those of its parts")
    restore_belief(model, arrays, is_complete)
    if is_complete:
        model.dropout_errors = arrays["dropout_errors"].reshape(model.dropout_errors.shape)
    counts = [*header["clock"], *(header["counts"][name] for name in COUNTS)]
    if not all(0 <= count < np.inf for count in counts):
        raise ValueError(f"its clock and counts cannot be {counts}")
    model.clock.elapsed = float(counts[0])
    model.clock.ticks, model.outliers, model.republished, model.failures = map(int, counts[1:])
    model.repeats |= {
        int(j): (last, int(run)) for j, last, run in arrays["repeats"].tolist() if j in model.repeats
    }
    return model


def _resume(supervisor: Supervisor, header: Mapping[str, Any], rows: Floats, losses: Floats) -> None:
    steps = int(header["steps"])
    schedule = header["schedule"]
    layout = supervisor.layout
    count = min(steps, CAPACITY)
    if (rows.shape, losses.shape) != ((count, layout.stored_width), (count, layout.n_measured)):
        raise ValueError(f"its history has the shape {rows.shape} after {steps} steps")
    if np.any(rows[:, 0] < 0):
        raise ValueError("time runs backwards in its history")
    supervisor.next_review = int(header["next_review"])
    supervisor.history.restore(steps, rows, losses)
    supervisor.schedule = from_json(Schedule, schedule | {name: Series(**schedule[name]) for name in SERIES})
    if len(supervisor.schedule.expected) not in (0, layout.n_measured):
        raise ValueError("its schedule does not expect a loss of each sensor")
    for candidate in header["pool"]:
        with suppress(MissingPartError):  # a part that lost every tuning is not needed
            supervisor.pool += (
                Candidate(restore_design(candidate["design"], layout), float(candidate["turns"])),
            )
