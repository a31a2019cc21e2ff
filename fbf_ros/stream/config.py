"""The configuration that the node and the command line share. Imports no NumPy."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..fbf.errors import SettingError
from ..fbf.paper.paper_settings import PaperSettings
from ..fbf.schema import Checked, Spec, setting, specs, unknown_key
from ..fbf.settings import Settings
from .channels.selectors import ROLES, Selector
from .user_code import import_plugins

NODE_NAME = "fbf"
ALGORITHMS: dict[str, Any] = {"default": Settings, "paper": PaperSettings}
FILTER_PREFIX = "filter."
DESCRIPTION_TOPIC = "robot_description"
# Every ROS node has these, so a parameter file may hold them.
OWNED_BY_RCLPY = ("use_sim_time", "start_type_description_service")
_ROS_PARAMETERS = (*OWNED_BY_RCLPY, "qos_overrides")
_NOT_IN_THE_PAPER = ("mode", "rotation", "transition", "observation", "tip")


@dataclass(frozen=True, kw_only=True)
class Config(Checked):
    """Which channels to filter, how to treat time, and what to publish. Times are in seconds."""

    state: tuple[str, ...] = setting(str, (), "What to estimate, each as [NAME=]TOPIC:FIELD.", many=True)
    unmeasured: tuple[str, ...] = setting(
        str, (), "Names of a known model's states without a sensor, last in x.", many=True
    )
    observe: tuple[str, ...] = setting(str, (), "Sensors that are functions of the state.", many=True)
    input: tuple[str, ...] = setting(str, (), "Known commands.", many=True)
    mode: tuple[str, ...] = setting(
        str, (), "Labels on which the dynamics depend, such as a gear.", many=True
    )
    rotation: tuple[str, ...] = setting(
        str, (), "Four state channels (x, y, z, w) for each quaternion.", many=True
    )
    angles: tuple[str, ...] = setting(str, (), "State channels that wrap at ±π.", many=True)
    degrees: tuple[str, ...] = setting(str, (), "State channels in degrees, which wrap at ±180.", many=True)
    transition: str = setting(str, "", "Known dynamics f(x, u, dt), as FILE.py:NAME or package.module:NAME.")
    observation: str = setting(str, "", "A known h(x), as FILE.py:NAME or package.module:NAME.")
    urdf: str = setting(str, "", "A URDF, as a file or as text.")
    tip: str = setting(str, "", "The URDF's link that is observed.")
    plugins: tuple[str, ...] = setting(str, (), "Modules or files with parts of your own.", many=True)
    types: tuple[str, ...] = setting(
        str, (), "Each as TOPIC=package/msg/Type. Unlisted: the publisher's.", many=True
    )
    receipt_time: tuple[str, ...] = setting(str, (), "Topics whose stamps are ignored.", many=True)
    time_field: tuple[str, ...] = setting(
        str, (), "A field that holds the time, as [TOPIC:]FIELD[@UNIT], in s, ms, us or ns.", many=True
    )
    message_variance: tuple[str, ...] = setting(
        str, (), "Topics whose covariance fields give the noise level.", many=True
    )
    filtered: tuple[str, ...] = setting(str, (), "Topics to publish again, filtered.", many=True)
    pose: tuple[str, ...] = setting(str, (), "State channels of the pose, each as [AXIS=]NAME.", many=True)
    twist: tuple[str, ...] = setting(str, (), "State channels of its twist, each as [AXIS=]NAME.", many=True)
    child_frame: str = setting(str, "", "The frame that `pose` places. Required with it.")
    parent_frame: str = setting(str, "", "The frame of `pose`, where its messages name none.")
    publish_tf: bool = setting(bool, False, "Also broadcast `pose` on /tf.")
    algorithm: str = setting(
        str, "default", "The self-tuning filter, or the paper's Algorithm 1.", choices=tuple(ALGORITHMS)
    )
    model: str = setting(str, "", "Model file, loaded if it exists, and saved to.")
    autosave_period: float = setting(
        float, 0.0, "Seconds between saves. 0: only on request.", minimum=0, maximum=10**6
    )
    autostart: bool = setting(bool, True, "Configure and activate at once.")
    learning: bool = setting(bool, True, "If false, weights and tuning are frozen.", live=True)
    output_rate: float = setting(
        float, 0.0, "Estimates per second, predicted to the present. 0: one per measurement.",
        minimum=0, maximum=10**4, live=True,
    )  # fmt: skip
    forecast: float = setting(
        float, 0.0, "Seconds ahead for ~/forecast. 0: none.", minimum=0, maximum=60, live=True
    )
    history: float = setting(float, 0.5, "Seconds by which a message may be late.", minimum=0, maximum=60)
    input_timeout: float = setting(
        float, 0.5, "Seconds until a command counts as zero. 0: never.", minimum=0, maximum=10**6, live=True
    )
    sensor_timeout: float = setting(
        float, 0.0, "Seconds until a sensor counts as silent. 0: five periods, at least 0.25.",
        minimum=0, maximum=10**6, live=True,
    )  # fmt: skip
    prediction_horizon: float = setting(
        float, 2.0, "Seconds for which a silent channel is predicted before it is withheld.",
        minimum=0, maximum=3600, live=True,
    )  # fmt: skip
    filter: Settings | PaperSettings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, spec in specs(self).items():
            if spec.many:  # ROS cannot carry an empty list, so [""] stands for one.
                entries = (entry.strip() for entry in getattr(self, name))
                object.__setattr__(self, name, tuple(entry for entry in entries if entry))
        object.__setattr__(self, "model", os.path.expanduser(self.model))
        object.__setattr__(self, "child_frame", self.child_frame.lstrip("/"))  # tf2 refuses the slash
        if not isinstance(self.filter, ALGORITHMS[self.algorithm]):
            raise SettingError(f"algorithm {self.algorithm} cannot take {type(self.filter).__name__}")
        for key in _NOT_IN_THE_PAPER if self.algorithm == "paper" else ():
            if getattr(self, key):
                raise SettingError(f"Algorithm 1 cannot take a {key}; use the default algorithm for it")
        if len(self.rotation) % 4 or len(set(self.rotation)) < len(self.rotation):
            raise SettingError(
                f"a rotation is four different channels (x, y, z, w), not {', '.join(self.rotation)}"
            )
        if self.urdf and not self.tip:
            raise SettingError("urdf needs tip, the name of the link that is observed")
        if self.tip and self.observation:
            raise SettingError("tip and observation both say what the observations are; give one of them")
        if self.unmeasured and not (self.transition or self.knows_observations):
            raise SettingError("unmeasured needs a known model to go by: transition, observation or tip")

    @property
    def knows_observations(self) -> bool:
        """Whether the observations tell the state without having been taught."""
        return bool(self.observation or self.tip)

    @property
    def awaits_description(self) -> bool:
        """Whether the URDF has yet to come on `DESCRIPTION_TOPIC`."""
        return bool(self.tip) and not self.urdf

    @property
    def selectors(self) -> tuple[Selector, ...]:
        """The channel entries read as TOPIC:FIELD, which those for a CSV file are not."""
        return tuple(Selector.parse(role, text) for role in ROLES for text in getattr(self, role))

    @property
    def topics(self) -> tuple[str, ...]:
        """Each topic once, spelled as in the configuration."""
        return tuple(dict.fromkeys(selector.topic for selector in self.selectors))

    @property
    def topic_types(self) -> dict[str, str]:
        """The configured message types, each as package/msg/Type."""
        types = {}
        for entry in self.types:
            topic, _, kind = (part.strip() for part in entry.partition("="))
            parts = kind.split("/")
            if len(parts) not in (2, 3) or not all(part.isidentifier() for part in parts):
                raise SettingError(f"types: {entry!r} is not of the form TOPIC=package/msg/Type")
            types[topic] = kind if len(parts) == 3 else "/msg/".join(parts)
        return types

    def check_topics(self, needs_state: bool = True) -> None:
        """Raise a SettingError unless this configuration can be run on topics."""
        if needs_state and not self.state and not (self.unmeasured and self.observe):
            raise SettingError("state is empty; name what to estimate, such as /joint_states:position")
        self._check_pose()
        measured = tuple(dict.fromkeys(s.topic for s in self.selectors if s.role == "state"))
        for key, listed, valid in (
            ("types", tuple(self.topic_types), self.topics),
            ("receipt_time", self.receipt_time, self.topics),
            ("message_variance", self.message_variance, self.topics),
            ("filtered", self.filtered, measured),
        ):
            for topic in listed:
                if topic not in valid:
                    raise SettingError(f"{key}: {topic!r} must be one of the topics {', '.join(valid)}")

    def _check_pose(self) -> None:
        if self.pose and not self.child_frame:
            raise SettingError("pose needs child_frame, the name of the frame that it places")
        for key in ("twist", "child_frame", "parent_frame", "publish_tf"):
            if getattr(self, key) and not self.pose:
                raise SettingError(f"{key} needs pose, which names the state channels of the pose")
        for selector in self.selectors if self.publish_tf else ():
            if selector.topic.lstrip("/") == "tf" and selector.path[1:2] == (f"[{self.child_frame}]",):
                raise SettingError(
                    f"child_frame: {self.child_frame} is read from /tf; broadcast another name"
                )


def parameter_specs(algorithm: str = "default") -> dict[str, Spec]:
    """Every parameter under its ROS name. Those of the filter, `filter.*`, depend on the algorithm."""
    own = specs(Config)
    declared = ALGORITHMS[own["algorithm"].check("algorithm", algorithm)]
    return own | {FILTER_PREFIX + name: spec for name, spec in specs(declared).items()}


def config_from_parameters(parameters: Mapping[str, Any]) -> Config:
    """Check parameters that are given by their ROS names. None leaves one at its default.

    The plugins are imported here, as the filter's settings may name their parts.
    """
    given = {key: value for key, value in parameters.items() if key.split(".")[0] not in _ROS_PARAMETERS}
    algorithm = given.get("algorithm") or "default"
    valid = parameter_specs(algorithm)
    own: dict[str, Any] = {}
    of_filter: dict[str, Any] = {}
    for key, value in given.items():
        if key not in valid:
            for other in ALGORITHMS:
                if key in parameter_specs(other):
                    raise SettingError(f"{key} is a setting of algorithm {other}, not of {algorithm}")
            raise unknown_key(key, valid)
        if value is not None:
            group = of_filter if key.startswith(FILTER_PREFIX) else own
            group[key.removeprefix(FILTER_PREFIX)] = value
    config = Config(**own, filter=ALGORITHMS[algorithm]())
    import_plugins(config.plugins)
    return replace(config, filter=ALGORITHMS[algorithm](**of_filter))
