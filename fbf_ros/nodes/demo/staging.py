"""What the demos' launch files share."""

from pathlib import PurePosixPath

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.action import Action
from launch.actions import DeclareLaunchArgument, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from launch.events.process import ProcessIO
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from fbf_ros.fbf.errors import SettingError
from fbf_ros.fbf.schema import specs

from ..launching import SWITCH, described, is_on, namespace, node
from ..shipped import shipped_config
from . import rough_urdf, scenarios

# Each switch, with its meaning and the packages that it needs.
VIEWERS = {
    "rviz": ("Open RViz2 on the markers.", ("rviz2", "tf2_ros")),
    "plot": ("Open rqt_plot on the truth and the estimate.", ("rqt_plot",)),
}


def demo(system: str, plotted: list[str], *settings: str, has_urdf: bool = False) -> LaunchDescription:
    """A simulator, an estimator with `config/SYSTEM.yaml`, markers, and on request RViz and rqt_plot.

    Args:
        system: One of `scenarios.SYSTEMS`.
        plotted: The curves for rqt_plot, relative to the namespace.
        settings: The simulator's settings that become launch arguments, beside `rate` and `seed`.
        has_urdf: Whether there is an argument `urdf`, which gives the estimator the rough URDF.
    """
    defaults = scenarios.Scenario(system=system, snr_db=scenarios.PAPER_SNR_DB.get(system))
    arguments: list[Action] = []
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
    switches = {name: meaning for name, (meaning, _) in VIEWERS.items()}
    if has_urdf:
        switches["urdf"] = "Give the estimator a rough URDF, which it corrects."
    for name, meaning in switches.items():
        arguments.append(
            DeclareLaunchArgument(name, default_value="false", description=meaning, choices=SWITCH)
        )
    return described(arguments, _start, system, simulated, plotted, has_urdf)


def _start(
    context: LaunchContext, system: str, simulated: object, plotted: list[str], has_urdf: bool
) -> list[Action]:
    _check_viewers(context)
    known: list[object] = []
    view: dict[str, object] = {"system": system}
    if has_urdf and is_on(context, "urdf"):
        rough_urdf.rough_tip()  # fails without Pinocchio, before anything has started
        known.append(rough_urdf.estimator_parameters())
        view["urdf"] = True
    simulator = node(context, "simulator", simulated, on_exit=_end_the_demo)
    actions: list[Action] = (
        [_plot_once_started(context, simulator, plotted)] if is_on(context, "plot") else []
    )
    actions += [
        simulator,
        node(context, "estimator", str(shipped_config(f"{system}.yaml")), *known, on_exit=_end_the_demo),
        node(context, "visualiser", view),
    ]
    if is_on(context, "rviz"):
        layout = ["-d", str(shipped_config(f"{system}.rviz"))]
        # RViz warns unless some transform names its fixed frame.
        frames = ["--frame-id", scenarios.FRAME, "--child-frame-id", f"{system}_origin"]
        actions += [
            node(context, "rviz2", package="rviz2", arguments=layout),
            node(context, "static_transform_publisher", package="tf2_ros", arguments=frames),
        ]
    return actions


def _check_viewers(context: LaunchContext) -> None:
    """Before anything starts: a failure while processes are starting leaves them running."""
    for name, (_, packages) in VIEWERS.items():
        for package in packages if is_on(context, name) else ():
            try:
                get_package_prefix(package)
            except PackageNotFoundError as error:
                raise SettingError(f"{name}:=true needs the package {package}; install it") from error


def _end_the_demo(_: object, context: LaunchContext) -> Action | None:
    """A second shutdown would signal the nodes again while they are ending."""
    return None if context.is_shutdown else Shutdown()


def _plot_once_started(context: LaunchContext, simulator: Node, plotted: list[str]) -> Action:
    """rqt_plot drops a curve whose topic is not there when it opens, and takes only absolute names."""
    curves = [str(PurePosixPath(namespace(context), name)) for name in plotted]
    plot = Node(package="rqt_plot", executable="rqt_plot", arguments=curves)

    def on_output(event: ProcessIO) -> Action | None:
        return plot if scenarios.STARTED.encode() in event.text else None

    return RegisterEventHandler(
        OnProcessIO(target_action=simulator, on_stdout=on_output, on_stderr=on_output)
    )
