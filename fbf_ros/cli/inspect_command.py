"""`fbf inspect`: what a model file holds."""

import argparse
import dataclasses
import os
from typing import Any

from .. import fbf
from ..fbf.protocol import Filter
from ..fbf.storage.archive import read_model, reading
from ..logs.tables.columns import listing
from ..stream.channels.units import settings_as_given, states_in_degrees
from ..stream.config import ALGORITHMS
from ..stream.health.diagnostics import found_in
from ..stream.user_code import import_plugins
from .console import table


def run(arguments: argparse.Namespace) -> None:
    import_plugins(getattr(arguments, "plugins", ()))
    header, _ = read_model(arguments.model)
    with reading(arguments.model):
        functions = dict(header.get("functions", {}))
    # The model takes no step here, so its functions are never called.
    uncalled: dict[str, Any] = {
        role: lambda *_: None for role in ("transition", "observation") if role in functions
    }
    model = fbf.load_filter(arguments.model, **uncalled)
    health = model.health
    algorithm = next(name for name, kind in ALGORITHMS.items() if isinstance(model.settings, kind))
    states = _names(model, "state", model.n_states)
    rotations = [" ".join(states[index] for index in each) for each in getattr(model, "rotations", ())]
    labels = getattr(model, "labels", [])
    modes = [
        f"{name} ({listing(seen) or 'no label yet'})"
        for name, seen in zip(_names(model, "mode", len(labels)), labels, strict=True)
    ]
    facts = [
        ("algorithm", algorithm),
        ("state", ", ".join(states)),
        ("sensors", len(model.sensors)),
        ("angles", ", ".join(states[index] for index in model.angles) or "none"),
        ("degrees", ", ".join(states[index] for index in states_in_degrees(model)) or "none"),
        ("rotations", ", ".join(rotations) or "none"),
        ("observe", ", ".join(_names(model, "observation", model.n_observations)) or "none"),
        ("input", ", ".join(_names(model, "input", model.n_inputs)) or "none"),
        ("mode", ", ".join(modes) or "none"),
        *functions.items(),
        ("steps", health.steps),
        ("centres", f"{health.centres} of {health.max_centres or 'any number'}"),
        ("tunings", health.tunings),
        ("lessons", health.lessons),
        ("outliers", health.outliers),
        ("innovation consistency", f"{health.consistency:.3g}"),
    ]
    print(f"{arguments.model} ({os.path.getsize(arguments.model):,} bytes):\n{table(facts)}\n")
    if found_in(model):
        print(f"{findings_text(model)}\n")
    print(f"Settings:\n{settings_table(model)}")


def findings_text(model: Filter) -> str:
    rows = [(f"{name}:", words) for name, words in found_in(model).items()]
    return f"Found in the sensors:\n{table(rows)}"


def settings_table(model: Filter) -> str:
    """The settings in use, in the spelling of the YAML file. Those found from the data are marked."""
    given = dataclasses.asdict(model.settings)
    return table(
        (f"{name}:", _as_yaml(value), "# tuned" if given[name] is None else "")
        for name, value in dataclasses.asdict(settings_as_given(model, model.tuned_settings)).items()
        if value is not None
    )


def _names(model: Filter, role: str, count: int) -> list[str]:
    return list(model.names.get(role) or (f"{role} {index}" for index in range(count)))


def _as_yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_as_yaml, value))}]"
    # ROS refuses a list that mixes 1 with 0.5, so a float always looks like one.
    return repr(float(f"{value:.4g}")) if isinstance(value, float) else str(value).lower()
