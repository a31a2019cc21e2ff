"""A six-joint arm: after a teach-in with encoders, every angle from the tip's noisy pose alone.

With urdf:=true the estimator starts from a rough URDF, and learns only what is wrong with it.
"""

from launch import LaunchDescription

from fbf_ros.nodes.demo.staging import demo


def generate_launch_description() -> LaunchDescription:
    curves = [f"{field}[{joint}]" for joint in range(6) for field in ("truth/position", "fbf/estimate/mean")]
    return demo("arm6", curves, has_urdf=True)
