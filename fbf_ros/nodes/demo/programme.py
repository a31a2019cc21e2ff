"""What each demo is about, and how long it runs."""

import math
from typing import NamedTuple

from fbf_ros.fbf.errors import SettingError
from fbf_ros.systems import arm
from fbf_ros.systems.reaching_arms import ARMS

from .scenarios import View, joint_names

STRETCHES = 12  # roughly how many a demo's progress is reported in
STRETCH_UNIT = 200  # steps


class Demo(NamedTuple):
    system: str
    motion: str | None  # an arm's
    title: str
    story: str
    channels: tuple[str, ...]
    unit: str
    sensor: str  # the topic that measures the state itself
    learning: int  # steps before the scored ones; for an arm, its teach-in
    scored: int
    shown: int  # the last steps, which the picture draws one by one
    rate: float  # Hz
    seed: int = 0
    has_urdf: bool = False

    @property
    def steps(self) -> int:
        return self.learning + self.scored

    def stretches(self) -> list[tuple[int, int]]:
        """The steps before and at the end of each line of progress. None mixes learning and scored steps."""
        stride = STRETCH_UNIT * math.ceil(self.steps / STRETCHES / STRETCH_UNIT)
        starts = [*range(0, self.learning, stride), *range(self.learning, self.steps, stride)]
        return list(zip(starts, [*starts[1:], self.steps], strict=True))


def _arm(
    system: str, motion: str, joints: int, doing: str, seen: str, teach_in: int,
    scored: int = 1200, rate: float = 200.0,
) -> Demo:  # fmt: skip
    story = (
        f"{doing}.\nIts encoders fall silent after {teach_in:,} steps; from then on the estimator, never "
        f"told the kinematics,\nhas only a noisy {seen} of the tip."
    )
    title = f"Joint angles from a noisy {seen} of the tip, with no kinematic model"
    channels = joint_names(joints)
    return Demo(
        system, motion, title, story, channels, "rad", "encoders", teach_in, scored, scored + 200, rate
    )


def _orbit(system: str, name: str, snr_db: int, channels: tuple[str, ...], shown: int) -> Demo:
    story = f"{name} is measured at a signal-to-noise ratio of {snr_db} dB.\nThe estimator is told nothing."
    title = f"{name}, learned from noisy samples"
    return Demo(system, None, title, story, channels, "", "measurement", 1000, 600, shown, 100.0)


# The first is the default, and so is the first of each system.
DEMOS = (
    _arm("arm_ik", "reach", 2, "A two-joint arm reaches for random poses, and never repeats a move",
         "position", ARMS["arm2"].teach_in),
    _arm("arm_ik", "task", 2, "A two-joint arm repeats a task",
         "position", arm.TEACH_IN["task"], scored=600, rate=100.0),
    _arm("arm_ik", "random_walk", 2, "A two-joint arm follows the paper's random walk",
         "position", arm.TEACH_IN["random_walk"]),
    _arm("arm6", "reach", 6, "A six-joint arm reaches for random poses, and never repeats a move",
         "position and orientation", ARMS["arm6"].teach_in, rate=100.0),
    _orbit("ikeda", "The chaotic Ikeda map", 3, ("x", "y"), shown=60),
    _orbit("mackey_glass", "The Mackey-Glass series", 10, ("x",), shown=120),
)  # fmt: skip


def with_urdf(demo: Demo) -> Demo:
    """The same run, with a rough URDF for the estimator. Raises a SettingError if the system has none."""
    View(system=demo.system, urdf=True)
    story = (
        "A six-joint arm reaches for random poses. The estimator has a URDF whose lengths are 2% off,\n"
        f"and whose joint zeros are 0.02 rad off. The encoders fall silent after {demo.learning:,} steps;\n"
        "from then on it has only that URDF, the correction that it has learned, and a noisy pose of the tip."
    )
    title = "Joint angles from a noisy pose of the tip, with a rough URDF and its learned correction"
    return demo._replace(title=title, story=story, has_urdf=True)


def find_demo(system: str, motion: str | None = None) -> Demo:
    """Raises a SettingError, which lists the system's motions, if it has not this one."""
    offered = [demo for demo in DEMOS if demo.system == system]
    for demo in offered:
        if motion in (None, demo.motion):
            return demo
    motions = ", ".join(demo.motion for demo in offered if demo.motion) or "none"
    raise SettingError(f"{system} has no motion {motion!r}; its motions are: {motions}")
