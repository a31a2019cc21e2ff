"""The options of `fbf`. Those for settings come from the settings' own declarations. Imports no NumPy."""

import argparse
import os
import re
from collections.abc import Mapping
from typing import Any, NoReturn

from ..fbf.errors import SettingError
from ..fbf.schema import Spec, specs
from ..logs.options import CsvOptions
from ..stream.config import ALGORITHMS, FILTER_PREFIX, Config, config_from_parameters
from .log_formats import LOG_FORMATS

# Which settings of Config each command takes as options. The rest matter only to the node.
_CHANNELS = ("state", "observe", "input", "mode", "rotation", "angles", "degrees")
_KNOWN = ("transition", "observation", "unmeasured", "urdf", "tip", "plugins")
_ONLY_FOR_BAGS = ("receipt_time", "time_field", "message_variance", "history", "input_timeout")
_RUNNING = ("algorithm", "model", "learning", "forecast")
_BAG_OUTPUT = ("filtered", "output_rate")
_CONFIG_OPTIONS = (*_CHANNELS, *_KNOWN, *_ONLY_FOR_BAGS, *_RUNNING, *_BAG_OUTPUT)
_MEANINGS_HERE = {
    "state": "What to estimate: [NAME=]COLUMN, or [NAME=]TOPIC:FIELD in a bag. A named channel may have a "
    "sign or a factor, as in z=-0.001*depth. Default: the channels of --model, else every column of numbers "
    "but time.",
    "rotation": "Four state channels that are one quaternion, in this order unless their names give another; "
    "--state need not list them. May be repeated. A message's whole quaternion field needs none.",
    "model": "Start from this model file, with its state reset. It keeps its settings, but for "
    "--no-self-tuning.",
    "learning": "With --no-learning, the weights and the tuning are frozen.",
    "forecast": "Also write the state this long after each estimate, in the unit of t.",
    "input": "Known commands. A blank cell keeps the last value.",
    "mode": "Labels on which the dynamics depend, such as a gear or a gait: text, a bool or an integer. A "
    "blank cell keeps the last label, a new one is no error, and 2, 02 and 2.0 are one.",
    "angles": "State channels in radians that wrap at ±π. A quaternion's roll and yaw always do.",
    "degrees": "State channels that are angles in degrees, as ±180 or as 0 to 360. Estimates (within ±180) "
    "and settings are in degrees; findings, and the x of your functions, in radians. A model remembers "
    "the unit.",
    "plugins": "Modules with parts of your own, to import first. Each is FILE.py, or a package.module on "
    "Python's path or else in the working folder.",
    "urdf": "A URDF, whose joints the states are named after. Unset with --tip: a bag's robot_description.",
}
_COUNTERPARTS = {"time": "--time-field", "time_unit": "--time-field FIELD@UNIT", "time_field": "--time"}
_PLACEHOLDERS = {
    "time_field": "[TOPIC:]FIELD[@UNIT]",
    "transition": "FILE.py:NAME",
    "observation": "FILE.py:NAME",
    "urdf": "FILE",
    "tip": "LINK",
    "plugins": "MODULE",
    FILTER_PREFIX + "bandwidth": "HZ",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **details: Any) -> None:
        super().__init__(**details)
        # Before Python 3.14, -1e3 passes for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fbf: error: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    """Only loading the native routines shows whether they work, so that is left until it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> NoReturn:
        from .version import version_text

        print(version_text())
        parser.exit()


class _Switches(argparse.Action):
    """A list of truth values. The bare option is true for all."""

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, words: Any, *_: Any) -> None:
        setattr(namespace, self.dest, [word == "true" for word in words] or [True])


def option_name(name: str) -> str:
    return "--" + name.removeprefix(FILTER_PREFIX).replace("_", "-")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fbf",
        description="Estimate states from noisy recordings, with no model and no tuning.",
        epilog="example: fbf filter log.csv --state q1 q2 --input tau1 tau2 -o out.csv --plot out.png",
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        help="Show the release, and whether native code or NumPy does the work.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add_command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    filtering = add_command("filter", "Filter a CSV file, a bag or a PX4 log.")
    _add_log(filtering, "OUT", "A CSV file, or - for standard output. From a bag: also NAME.mcap or FOLDER/.")
    filtering.add_argument(
        "--plot",
        metavar="FILE.png",
        help="Draw up to 16 states and 16 observations, and the innovations. Also .svg and .pdf.",
    )
    filtering.add_argument(
        "--smooth",
        action="store_true",
        help="Let each row use the later rows too. The log is held in memory. In a bag, the horizon "
        "reaches both ways.",
    )
    filtering.add_argument("--save-model", metavar="FILE", help="Save the model as it is at the end.")
    filtering.add_argument("-q", "--quiet", action="store_true", help="Print no summary, only warnings.")
    groups = {"channels": _CHANNELS, "what you know": _KNOWN}
    _add_config(filtering, {**groups, "running": _RUNNING, "bags": _ONLY_FOR_BAGS + _BAG_OUTPUT})
    _add_filter_settings(filtering, tuple(ALGORITHMS))

    fitting = add_command("fit", "Find the best model for a whole recording.")
    _add_log(fitting, "MODEL", "The model file to write.")
    fitting.add_argument("more_logs", nargs="*", metavar="LOG", help="More runs with the same channels.")
    fitting.add_argument("--model", dest="base", metavar="FILE", help="Teach more to this model.")
    fitting.add_argument(
        "--plot", metavar="FILE.png", help="Draw how well the observations and inputs alone tell the state."
    )
    _add_config(fitting, {**groups, "bags": _ONLY_FOR_BAGS})
    _add_filter_settings(fitting, ("default",))

    inspecting = add_command("inspect", "Show what a log or a model file holds.")
    inspecting.epilog = LOG_FORMATS
    inspecting.formatter_class = argparse.RawDescriptionHelpFormatter
    inspecting.add_argument(
        "log", metavar="FILE", help="A model file; or a log, for which it proposes a command."
    )
    _add_option(inspecting, "plugins", specs(Config)["plugins"])
    _add_msg_path(inspecting)
    _add_csv_options(inspecting)
    return parser


def read_config(arguments: argparse.Namespace) -> Config:
    """The configuration file, if any, overridden by the options."""
    parameters: dict[str, Any] = {}
    if arguments.config is not None:
        from ..stream.config_file import read_parameters
        from ..stream.shipped import find_config

        arguments.config = str(find_config(arguments.config))
        parameters = read_parameters(arguments.config)
    given = {k: v for k, v in vars(arguments).items() if k in _CONFIG_OPTIONS or k.startswith(FILTER_PREFIX)}
    if "model" in given and not os.path.exists(given["model"]):
        raise SettingError(f"there is no model file {given['model']}")
    return config_from_parameters(parameters | given)


def config_warnings(arguments: argparse.Namespace) -> list[str]:
    """What the node would refuse in the file that `read_config` has read."""
    if arguments.config is None:
        return []
    from ..stream.config_file import node_objections

    return node_objections(arguments.config)


def read_csv_options(arguments: argparse.Namespace) -> CsvOptions:
    return CsvOptions(**{name: value for name, value in vars(arguments).items() if name in specs(CsvOptions)})


def refuse_idle_options(arguments: argparse.Namespace, is_bag: bool) -> None:
    """An option that would do nothing for this kind of log is a mistake."""
    for name in specs(CsvOptions) if is_bag else (*_ONLY_FOR_BAGS, *_BAG_OUTPUT, "msg_path"):
        if name in arguments:
            kind = "CSV files" if is_bag else "bags"
            instead = _COUNTERPARTS.get(name)
            raise SettingError(
                f"{option_name(name)} applies only to {kind}" + (f"; give {instead}" if instead else "")
            )


def _add_log(parser: argparse.ArgumentParser, output: str, output_help: str) -> None:
    parser.usage = f"%(prog)s LOG [--state CH ...] [--observe CH ...] [--input CH ...] -o {output} [options]"
    parser.add_argument(
        "log", metavar="LOG", help="A CSV file, a ROS 2 bag (folder, .mcap, .db3), a .bag or a .ulg."
    )
    parser.add_argument("-o", "--output", required=True, metavar=output, help=output_help)
    parser.add_argument(
        "--config",
        metavar="FILE.yaml",
        help="The node's parameter file, or the name of a shipped one. Options override it.",
    )
    _add_msg_path(parser)


def _add_msg_path(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--msg-path",
        action="append",
        default=argparse.SUPPRESS,
        metavar="FOLDER",
        help="Where to search for PACKAGE/msg/*.msg, for types that a bag does not define. May be repeated.",
    )


def _add_config(parser: argparse.ArgumentParser, groups: Mapping[str, tuple[str, ...]]) -> None:
    declared = specs(Config)
    for title, names in groups.items():
        group = parser.add_argument_group(title)
        for name in names:
            _add_option(group, name, declared[name], _MEANINGS_HERE.get(name))
    _add_csv_options(parser)


def _add_csv_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("CSV files (found from the file if unset)")
    for name, spec in specs(CsvOptions).items():
        _add_option(group, name, spec)


def _add_filter_settings(parser: argparse.ArgumentParser, algorithms: tuple[str, ...]) -> None:
    added = set()
    for algorithm in algorithms:
        title = "filter settings (found from the data if unset)"
        group = parser.add_argument_group(
            title if algorithm == "default" else f"with --algorithm {algorithm}"
        )
        for name, spec in specs(ALGORITHMS[algorithm]).items():
            if name not in added:
                _add_option(group, FILTER_PREFIX + name, spec)
                added.add(name)


def _add_option(group: Any, name: str, spec: Spec, meaning: str | None = None) -> None:
    details: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    if spec.kind is not bool:
        word = "N" if spec.kind is int else "X" if spec.kind is float else "NAME"
        details = {"type": spec.kind, "metavar": _PLACEHOLDERS.get(name, word)}
    if spec.choices:
        details["metavar"] = f"{{{','.join(spec.choices)}}}"
        # Any other collection is the registry's, to which the plugins have yet to add.
        details["choices"] = spec.choices if isinstance(spec.choices, tuple) else None
    if spec.many and spec.kind is bool:
        details = {"nargs": "*", "action": _Switches, "type": str.lower, "choices": ("true", "false")}
    elif spec.many:
        details |= {"nargs": "+", "action": "extend"}
    if name == "rotation":
        details |= {"nargs": 4, "metavar": ("QX", "QY", "QZ", "QW")}
    default = f" Default: {str(spec.default).lower()}." if spec.default not in (None, (), "") else ""
    text = ((meaning or spec.meaning) + default).replace("%", "%%")
    group.add_argument(option_name(name), dest=name, default=argparse.SUPPRESS, help=text, **details)
