"""What a user can say to the localizer. Imports no NumPy."""

from dataclasses import dataclass

from ...fbf.errors import SettingError
from ...fbf.schema import Checked, setting


@dataclass(frozen=True, kw_only=True)
class LocalizerConfig(Checked):
    """The node's parameters. The command takes those that bear on a recording."""

    odom: str = setting(str, "odom", "The wheels' topic: an Odometry or a stamped twist.")
    imu: str = setting(str, "", "An Imu topic, if there is one.")
    fix: str = setting(
        str, "", "A topic of NavSatFix, Odometry, or a stamped pose or point, if there is one."
    )
    input: tuple[str, ...] = setting(
        str, (), "Commands that the slip may depend on, each as TOPIC:FIELD.", many=True
    )
    fix_drifts: bool | None = setting(
        bool, None, "Whether the fix's error lasts, as with GNSS and UWB. Unset: only a NavSatFix's does."
    )
    datum: tuple[float, ...] = setting(
        float, (), "Latitude, longitude and perhaps altitude of the map's origin. Unset: the first fix.",
        many=True,
    )  # fmt: skip
    antenna: tuple[float, ...] = setting(
        float, (), "x and y of the fix's sensor on the base, in m. Unset: from /tf_static, else learned.",
        many=True,
    )  # fmt: skip
    model: str = setting(str, "", "The file in which the node keeps what it has learned, between starts.")
    map_frame: str = setting(str, "map", "The frame of the fixes.")
    odom_frame: str = setting(str, "", "The frame that never jumps. Unset: the Odometry's, else odom.")
    base_frame: str = setting(str, "", "The robot's frame. Unset: the Odometry's child, else base_link.")
    output_rate: float = setting(
        float, 20.0, "The most outputs per second. Each follows an odometry message.", minimum=5, maximum=1000
    )
    publish_odom_tf: bool = setting(bool, True, "Broadcast odom → base_link. No other node may.")
    publish_map_tf: bool = setting(
        bool, True, "Broadcast map → odom, once a fix or an initial pose has come. No other node may."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.odom:
            raise SettingError("odom must name the wheels' topic")
        if len(self.antenna) not in (0, 2):
            raise SettingError(f"antenna must be x and y, not {list(self.antenna)}")
        if len(self.datum) not in (0, 2, 3):
            raise SettingError(
                f"datum must be latitude, longitude and perhaps altitude, not {list(self.datum)}"
            )
        if self.datum and not (abs(self.datum[0]) <= 90 and abs(self.datum[1]) <= 180):
            raise SettingError(f"datum must be within ±90° and ±180°, latitude first, not {list(self.datum)}")
        named = [topic.lstrip("/") for topic in (self.odom, self.imu, self.fix) if topic]
        if len(set(named)) < len(named):
            raise SettingError(f"odom, imu and fix must be different topics, not {', '.join(named)}")
