"""What `localize.launch.py` and `rover.launch.py` do."""

import os
import re
from typing import Any

import yaml
from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.action import Action
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.parameter_descriptions import ParameterValue

from fbf_ros.fbf.errors import SettingError
from fbf_ros.fbf.schema import Spec, specs
from fbf_ros.stream.localization.localizer_config import LocalizerConfig

from ..launching import SWITCH, described, is_on, namespace, node
from ..shipped import shipped_config
from .rover_story import RoverScenario

NO_MODEL = "none"


def localize() -> LaunchDescription:
    """Each parameter is an argument. An empty one keeps its default."""
    meanings = {name: spec.meaning for name, spec in specs(LocalizerConfig).items()}
    meanings["model"] += f" Unset: one in $ROS_HOME/fbf_ros, named after the topics. {NO_MODEL}: no file."
    arguments: list[Action] = [
        DeclareLaunchArgument(name, default_value="", description=meaning)
        for name, meaning in meanings.items()
    ]
    return described(arguments, _start_localizer)


def rover() -> LaunchDescription:
    arguments: list[Action] = [
        DeclareLaunchArgument(name, default_value="", description=spec.meaning)
        for name, spec in specs(RoverScenario).items()
    ]
    arguments.append(
        DeclareLaunchArgument("rviz", default_value="false", description="Open RViz2.", choices=SWITCH)
    )
    return described(arguments, _start_rover)


def _start_localizer(context: LaunchContext) -> list[Action]:
    given = _given(context, LocalizerConfig)
    config = LocalizerConfig(**given)  # names a mistake before anything starts
    if not config.model:
        words = re.findall(
            r"\w+", " ".join([namespace(context), config.odom, config.imu, config.fix, *config.input])
        )
        home = os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros")
        given["model"] = os.path.join(home, "fbf_ros", "-".join(words)[:200] + ".fbf")
    elif config.model == NO_MODEL:
        del given["model"]
    return [node(context, "localizer", *_parameters(given))]


def _start_rover(context: LaunchContext) -> list[Action]:
    given = _given(context, RoverScenario)
    RoverScenario(**given)
    viewers: list[Action] = []
    if is_on(context, "rviz"):
        try:
            get_package_prefix("rviz2")
        except PackageNotFoundError as error:
            raise SettingError("rviz:=true needs the package rviz2; install it") from error
        viewers = [
            node(context, "rviz2", package="rviz2", arguments=["-d", str(shipped_config("rover.rviz"))])
        ]
    return [
        node(context, "rover", *_parameters(given), on_exit=_end),
        node(context, "localizer", str(shipped_config("rover.yaml")), on_exit=_end),
        *viewers,
    ]


def _given(context: LaunchContext, declared: type) -> dict[str, Any]:
    texts = context.launch_configurations
    return {name: _parsed(name, spec, texts[name]) for name, spec in specs(declared).items() if texts[name]}


def _parsed(name: str, spec: Spec, text: str) -> Any:
    """A list is written as [a, b], or as a,b."""
    if spec.many:
        text = text[1:-1] if text.startswith("[") else text
        items = [item.strip(" '\"") for item in text.split(",") if item.strip()]
        return spec.check(name, items if spec.kind is str else map(yaml.safe_load, items))
    return spec.check(name, text if spec.kind is str else yaml.safe_load(text))


def _parameters(given: dict[str, Any]) -> list[object]:
    values = {
        name: ParameterValue(list(value) if isinstance(value, tuple) else value)
        for name, value in given.items()
        if value != ()
    }
    return [values] if values else []


def _end(_: object, context: LaunchContext) -> Action | None:
    return None if context.is_shutdown else Shutdown()
