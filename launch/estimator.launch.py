"""The estimator alone, for your own robot: ros2 launch fbf_ros estimator.launch.py config:=FILE"""

from launch import LaunchDescription

from fbf_ros.nodes.launching import estimator


def generate_launch_description() -> LaunchDescription:
    return estimator()
