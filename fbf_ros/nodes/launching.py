"""What the launch files share. Only this and `demo.staging` need `launch` and `launch_ros`."""

from typing import Any

from launch.action import Action
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from fbf_ros.stream.shipped import find_config

SWITCH = ["true", "false", "True", "False"]


def described(arguments: list[Action], start: Any, *details: object) -> LaunchDescription:
    """`start(context, *details)` gives the actions. No default leaks into a file that includes this one."""
    common = [
        DeclareLaunchArgument("namespace", default_value="", description="Namespace of the nodes."),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value="",
            description="Take the time from /clock, which a demo then publishes. Empty: as configured.",
            choices=["", *SWITCH],
        ),
    ]
    return LaunchDescription(
        [GroupAction([*arguments, *common, OpaqueFunction(function=start, args=details)])]
    )


def estimator() -> LaunchDescription:
    """The estimator alone, on a configuration of the user's or a shipped one."""
    description = described(
        [DeclareLaunchArgument("name", default_value="", description="The node's name. Empty: fbf.")],
        _start_estimator,
    )
    config = DeclareLaunchArgument(
        "config", description="A YAML parameter file, or the name of a shipped one."
    )
    return LaunchDescription([config, *description.entities])


def _start_estimator(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    return [node(context, "estimator", str(find_config(given["config"])), name=given["name"] or None)]


def namespace(context: LaunchContext) -> str:
    """The nodes' absolute namespace.

    An including file often pushes its own argument `namespace`, which this file then sees as well.
    So a namespace that already ends in that argument is not given it again.
    """
    pushed = (context.launch_configurations.get("ros_namespace") or "").rstrip("/")
    own = context.launch_configurations["namespace"]
    if own.startswith("/"):
        return own.rstrip("/") or "/"
    own = own.rstrip("/")
    return (pushed if not own or pushed.endswith(f"/{own}") else f"{pushed}/{own}") or "/"


def node(
    context: LaunchContext, executable: str, *parameters: object, package: str = "fbf_ros", **options: Any
) -> Node:
    """A node in the chosen namespace, and on the chosen clock if one was chosen."""
    clock = [{"use_sim_time": is_on(context, "use_sim_time")}]
    return Node(
        package=package,
        executable=executable,
        namespace=namespace(context),
        parameters=[*parameters, *(clock if context.launch_configurations["use_sim_time"] else [])],
        output="screen",
        **options,
    )


def is_on(context: LaunchContext, argument: str) -> bool:
    return context.launch_configurations[argument].lower() == "true"
