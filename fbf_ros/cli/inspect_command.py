"""`fbf inspect`: what a log or a model file holds."""

import argparse
import contextlib
import dataclasses
import os
import shlex
from pathlib import Path
from typing import Any

from .. import fbf
from ..fbf.errors import SettingError
from ..fbf.protocol import Filter
from ..fbf.schema import specs
from ..fbf.storage.archive import read_model, reading
from ..logs.bag_reader import is_bag
from ..logs.options import CsvOptions
from ..logs.tables.columns import listing
from ..stream.channels.units import settings_as_given, states_in_degrees
from ..stream.config import ALGORITHMS
from ..stream.health.diagnostics import found_in
from ..stream.user_code import import_plugins
from .arguments import option_name, read_csv_options, refuse_idle_options
from .bag_survey import survey_bag
from .console import table
from .table_survey import survey_table

_ZIP = b"PK\x03\x04"
_SPREADSHEETS = (".xlsx", ".ods")


def run(arguments: argparse.Namespace) -> None:
    if not _is_model(arguments.log):
        _show_log(arguments)
        return
    for name in (*specs(CsvOptions), "msg_path"):
        if name in arguments:
            raise SettingError(f"{option_name(name)} applies only to logs, and {arguments.log} is a model")
    import_plugins(getattr(arguments, "plugins", ()))
    _show_model(arguments.log)


def _is_model(path: str) -> bool:
    """A model file may have any name. One that is damaged or missing is known by the usual one."""
    if is_bag(path) or path.lower().endswith(_SPREADSHEETS):
        return False
    if path.lower().endswith(".fbf"):
        return True
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return file.read(len(_ZIP)) == _ZIP
    return False


def _show_log(arguments: argparse.Namespace) -> None:
    path = arguments.log
    refuse_idle_options(arguments, is_bag(path))
    if "plugins" in arguments:
        raise SettingError(f"--plugins applies only to models, and {path} is none")
    folders = getattr(arguments, "msg_path", ())
    text, channels = (
        survey_bag(path, folders) if is_bag(path) else survey_table(path, read_csv_options(arguments))
    )
    given = [(name, getattr(arguments, name)) for name in specs(CsvOptions) if name in arguments]
    given += [("msg_path", folder) for folder in folders]
    options = [word for name, value in given for word in (option_name(name), value)]
    output = "estimates_2" if Path(path).stem == "estimates" else "estimates"
    command = shlex.join(["fbf", "filter", path, *channels, *options, "-o", f"{output}.csv"])
    print(f"{text}\n")
    print(f"To start with:\n  {command}" if channels else "No signal was found to propose a command for.")


def _show_model(path: str) -> None:
    header, _ = read_model(path)
    with reading(path):
        functions = dict(header.get("functions", {}))
    # The model takes no step here, so its functions are never called.
    uncalled: dict[str, Any] = {
        role: lambda *_: None for role in ("transition", "observation") if role in functions
    }
    model = fbf.load_filter(path, **uncalled)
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
    print(f"{path} ({os.path.getsize(path):,} bytes):\n{table(facts)}\n")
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
