"""The Ikeda map under one of the paper's four kinds of noise."""

from launch import LaunchDescription

from fbf_ros.nodes.demo.staging import demo


def generate_launch_description() -> LaunchDescription:
    return demo("ikeda", ["measurement/point/x", "truth/point/x", "fbf/estimate/mean[0]"], "noise", "snr_db")
