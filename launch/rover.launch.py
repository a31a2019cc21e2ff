"""A simulated rover that slips and loses its fix, and the localizer. rviz:=true shows them."""

from launch import LaunchDescription

from fbf_ros.nodes.localizer.localize_launch import rover


def generate_launch_description() -> LaunchDescription:
    return rover()
