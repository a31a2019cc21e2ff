"""What the launch files share. Only this and `demo.staging` need `launch` and `launch_ros`."""

from typing import Any

from launch.action import Action
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

SWITCH = ["true", "false", "True", "False"]
USE_SIM_TIME = {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}


def common_arguments() -> list[Action]:
    return [
        DeclareLaunchArgument("namespace", default_value="", description="Namespace of the nodes."),
        switch("use_sim_time", "Take the time from /clock. In a demo the simulator then publishes it."),
    ]


def node(executable: str, *parameters: object, package: str = "fbf_ros", **options: Any) -> Node:
    """A node in the chosen namespace and on the chosen clock."""
    return Node(
        package=package,
        executable=executable,
        namespace=LaunchConfiguration("namespace"),
        parameters=[*parameters, USE_SIM_TIME],
        output="screen",
        **options,
    )


def switch(name: str, meaning: str) -> Action:
    return DeclareLaunchArgument(name, default_value="false", description=meaning, choices=SWITCH)
