"""A ground robot's pose: ros2 launch fbf_ros localize.launch.py odom:=TOPIC imu:=TOPIC fix:=TOPIC"""

from launch import LaunchDescription

from fbf_ros.nodes.localizer.localize_launch import localize


def generate_launch_description() -> LaunchDescription:
    return localize()
