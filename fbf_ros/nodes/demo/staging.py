"""What the demos' launch files share."""

from pathlib import PurePosixPath

from ament_index_python import get_package_prefix
from launch.action import Action
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.conditions import IfCondition
from launch.event_handlers import OnProcessIO
from launch.events.process import ProcessIO
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from fbf_ros.fbf.schema import specs

from ..launching import common_arguments, node, switch
from . import scenarios
from .processes import shipped_config


def demo(system: str, plotted: list[str], *settings: str) -> LaunchDescription:
    """A simulator, an estimator with `config/SYSTEM.yaml`, markers, and on request RViz and rqt_plot.

    Args:
        system: One of `scenarios.SYSTEMS`.
        plotted: The curves for rqt_plot, relative to the namespace.
        settings: The simulator's settings that become launch arguments, beside `rate` and `seed`.
    """
    defaults = scenarios.Scenario(system=system, snr_db=scenarios.PAPER_SNR_DB.get(system))
    arguments = common_arguments()
    simulated: dict[str, object] = {"system": system, "wait_for": ["fbf"]}
    for name in (*settings, "rate", "seed"):
        spec = specs(scenarios.Scenario)[name]
        arguments.append(
            DeclareLaunchArgument(
                name,
                default_value=str(getattr(defaults, name)),
                description=spec.meaning,
                choices=list(spec.choices) or None,
            )
        )
        simulated[name] = ParameterValue(LaunchConfiguration(name), value_type=spec.kind)

    simulator = node("simulator", simulated, on_exit=Shutdown())
    with_rviz = IfCondition(LaunchConfiguration("rviz"))
    return LaunchDescription(
        [
            *arguments,
            switch("rviz", "Open RViz2 on the markers."),
            switch("plot", "Open rqt_plot on the truth and the estimate."),
            OpaqueFunction(function=_plot_once_started, args=[simulator, plotted],
                           condition=IfCondition(LaunchConfiguration("plot"))),
            simulator,
            node("estimator", str(shipped_config(f"{system}.yaml")), on_exit=Shutdown()),
            node("visualiser", {"system": system}),
            node("rviz2", package="rviz2", arguments=["-d", str(shipped_config(f"{system}.rviz"))],
                 condition=with_rviz),
            # RViz warns unless some transform names its fixed frame.
            node("static_transform_publisher", package="tf2_ros", condition=with_rviz,
                 arguments=["--frame-id", scenarios.FRAME, "--child-frame-id", f"{system}_origin"]),
        ]
    )  # fmt: skip


def _plot_once_started(context: LaunchContext, simulator: Node, plotted: list[str]) -> list[Action]:
    """rqt_plot drops a curve whose topic is not there when it opens, and takes only absolute names."""
    get_package_prefix("rqt_plot")  # if it is missing, say so now
    namespace = PurePosixPath("/", context.launch_configurations["namespace"])
    plot = Node(
        package="rqt_plot", executable="rqt_plot", arguments=[str(namespace / name) for name in plotted]
    )

    def on_output(event: ProcessIO) -> Action | None:
        return plot if scenarios.STARTED.encode() in event.text else None

    return [
        RegisterEventHandler(OnProcessIO(target_action=simulator, on_stdout=on_output, on_stderr=on_output))
    ]
