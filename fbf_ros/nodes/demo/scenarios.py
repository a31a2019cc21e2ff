"""What the simulator publishes in each demo. No estimator imports this."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.errors import SettingError
from fbf_ros.fbf.schema import Checked, setting
from fbf_ros.systems import arm, ikeda, mackey_glass, noise
from fbf_ros.systems.reach import reach
from fbf_ros.systems.reaching_arms import ARMS, ReachingArm

TRUTH = "truth"
STEP, MEAN, PRIOR, COVARIANCE = "step", "mean", "prior", "covariance"  # a record's keys, beside the topics
UNCORRECTED = "URDF alone"  # likewise, where the estimator has one
STARTED = "Publishing"  # how the simulator's log says that it has begun
FRAME = "world"
BLOCK = 2000  # samples over which a signal's variance, and that of stable noise, is taken
MOTIONS = (*arm.MOTIONS, "reach")
PAPER_SNR_DB = {"ikeda": 3.0, "mackey_glass": 10.0}

JOINT_STATE = "sensor_msgs/msg/JointState"
POINT = "geometry_msgs/msg/PointStamped"  # carries its values in x and y
POSE = "geometry_msgs/msg/PoseStamped"  # carries x, y, z, roll, pitch and yaw

Sample = dict[str, Floats]


class Topic(NamedTuple):
    kind: str
    width: int  # how many values a message carries


class System(NamedTuple):
    topics: Mapping[str, Topic]
    simulate: Callable[["Scenario", np.random.Generator], Iterator[Sample]]


def _taught_arm(
    poses: Iterator[Floats],
    sense: Callable[[Floats], Floats],
    noise_std: Floats | float,
    teach_in: int,
    rng: np.random.Generator,
) -> Iterator[Sample]:
    for step, angles in enumerate(poses):
        sample, tip = {TRUTH: angles}, sense(angles)
        if step < teach_in:
            sample["encoders"] = angles + arm.ENCODER_NOISE_STD * rng.normal(size=len(angles))
        sample["tip"] = tip + noise_std * rng.normal(size=len(tip))
        yield sample


def _reaching_arm(chosen: ReachingArm, _: "Scenario", rng: np.random.Generator) -> Iterator[Sample]:
    return _taught_arm(reach(chosen.limits, rng), chosen.sense, chosen.noise_std, chosen.teach_in, rng)


def _planar_arm(scenario: "Scenario", rng: np.random.Generator) -> Iterator[Sample]:
    if scenario.motion == "reach":
        return _reaching_arm(ARMS["arm2"], scenario, rng)
    poses = arm.MOTIONS[scenario.motion](rng)
    return _taught_arm(poses, arm.tip, arm.TIP_NOISE_STD, arm.TEACH_IN[scenario.motion], rng)


def _noisy_orbit(
    start: Callable[[], Iterator[Floats]], scenario: "Scenario", rng: np.random.Generator
) -> Iterator[Sample]:
    block = np.array(list(itertools.islice(start(), BLOCK)))
    level = noise.noise_std(
        block, PAPER_SNR_DB[scenario.system] if scenario.snr_db is None else scenario.snr_db
    )
    draws = (draw for _ in itertools.count() for draw in noise.unit_noise(scenario.noise, block.shape, rng))
    for point, draw in zip(start(), draws, strict=False):
        yield {TRUTH: point, "measurement": point + level * draw}


def _arm_topics(joints: int, tip: Topic) -> dict[str, Topic]:
    return {TRUTH: Topic(JOINT_STATE, joints), "encoders": Topic(JOINT_STATE, joints), "tip": tip}


def _orbit_topics(width: int) -> dict[str, Topic]:
    return {TRUTH: Topic(POINT, width), "measurement": Topic(POINT, width)}


SYSTEMS = {
    "arm_ik": System(_arm_topics(2, Topic(POINT, 2)), _planar_arm),
    "arm6": System(_arm_topics(6, Topic(POSE, 6)), partial(_reaching_arm, ARMS["arm6"])),
    "ikeda": System(_orbit_topics(2), partial(_noisy_orbit, ikeda.orbit)),
    "mackey_glass": System(_orbit_topics(1), partial(_noisy_orbit, mackey_glass.orbit)),
}


@dataclass(frozen=True, kw_only=True)
class Scene(Checked):
    """What the simulator and the visualiser both need."""

    system: str = setting(str, "arm_ik", "Which system.", choices=tuple(SYSTEMS))


@dataclass(frozen=True, kw_only=True)
class View(Scene):
    """The visualiser's parameters."""

    urdf: bool = setting(bool, False, "Also draw the six-joint arm as its rough URDF alone would place it.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.urdf and self.system != "arm6":
            raise SettingError(f"only arm6 has a URDF, not {self.system}")


@dataclass(frozen=True, kw_only=True)
class Scenario(Scene):
    """The simulator's parameters."""

    rate: float = setting(float, 50.0, "Samples per second.", minimum=0.1, maximum=5000)
    seed: int = setting(int, 0, "Seed of the motion and the noise.", minimum=0, maximum=2**32)
    steps: int = setting(int, 0, "Fall silent after this many samples. 0 never does.", minimum=0)
    motion: str = setting(
        str, "task", "The two-joint arm's motion: a repeated task (encoders on for 1,000 samples), the "
        "paper's random walk (5,000), or reaching for random poses (3,000).", choices=MOTIONS,
    )  # fmt: skip
    noise: str = setting(str, "gaussian", "Kind of noise on Ikeda and Mackey-Glass.", choices=noise.KINDS)
    snr_db: float | None = setting(
        float, None, "Signal variance over noise variance, in dB. Unset: 3 for Ikeda, 10 for Mackey-Glass.",
        minimum=-100, maximum=200,
    )  # fmt: skip
    wait_for: tuple[str, ...] = setting(
        str, (), "Nodes that must have subscribed before the first sample goes out.", many=True
    )


def samples(scenario: Scenario) -> Iterator[Sample]:
    """The values to publish at each step, by topic. A silent topic is left out."""
    endless = SYSTEMS[scenario.system].simulate(scenario, np.random.default_rng(scenario.seed))
    return itertools.islice(endless, scenario.steps or None)


def joint_names(count: int) -> tuple[str, ...]:
    return tuple(f"joint{number}" for number in range(1, count + 1))
