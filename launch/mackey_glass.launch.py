"""The Mackey-Glass series under noise."""

from launch import LaunchDescription

from fbf_ros.nodes.demo.staging import demo


def generate_launch_description() -> LaunchDescription:
    curves = ["measurement/point/x", "truth/point/x", "fbf/estimate/mean[0]"]
    return demo("mackey_glass", curves, "noise", "snr_db")
