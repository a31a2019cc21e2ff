"""The paper's two-joint arm: after a teach-in with encoders, both angles from the noisy tip alone.

With motion:=reach it moves between random poses, and never repeats itself.
"""

from launch import LaunchDescription

from fbf_ros.nodes.demo.staging import demo


def generate_launch_description() -> LaunchDescription:
    curves = [f"{field}[{joint}]" for joint in (0, 1) for field in ("truth/position", "fbf/estimate/mean")]
    return demo("arm_ik", curves, "motion")
