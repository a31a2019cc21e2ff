"""Which state channels measure the twist of the pose, and so stand in it in place of the pose's own rates."""

from collections.abc import Sequence

from ...fbf.errors import SettingError
from ..channels.catalogue import Channel
from ..channels.fields import AXES
from ..channels.selectors import names_within
from ..health.notices import Level
from ..intake import Intake

TWIST_AXES = tuple(f"{part}.{axis}" for part in ("linear", "angular") for axis in AXES)


class TwistChannels:
    """Those that `entries` name. With none: the velocities whose messages are in the frame of the body.

    `pose` holds the names of the pose's states. Raises a SettingError for an entry that cannot be.
    """

    def __init__(self, intake: Intake, entries: Sequence[str], pose: Sequence[str], child_frame: str) -> None:
        self._intake = intake
        self._child_frame = child_frame
        self._states = intake.layout.states
        sensors = [channel for channel in intake.catalogue.channels if channel.role == "state"]
        self._of_pose = [channel for channel in sensors if channel.name in pose]
        self._velocities: dict[str, list[Channel]] = {}
        for channel in sensors:
            if _axis_of(channel) and channel.name not in pose:
                self._velocities.setdefault(channel.name, []).append(channel)
        self._named = self._read(entries)

    def by_axis(self) -> dict[int, int]:
        """The state for each axis of the twist that has one."""
        if self._named or not self._velocities:
            return self._named
        frames = self._intake.frames
        bodies = {"", self._child_frame, *(frames.of_sensor(channel.key)[1] for channel in self._of_pose)}
        found: dict[int, int] = {}
        for name, sensors in self._velocities.items():
            framed = [channel for channel in sensors if self._frame_of(channel)]
            aligned = [c for c in framed or sensors if c.scale == 1 and self._frame_of(c) in bodies]
            if aligned:
                found.setdefault(TWIST_AXES.index(_axis_of(aligned[0])), self._states.index(name))
            else:
                text = (
                    f"the twist of ~/odometry leaves out {name}, whose axes may not be those of the body; "
                    f"to use it, give its axis, as in twist: [{_axis_of(sensors[0])}={name}]"
                )
                self._intake.notices.say(Level.WARN, text)
        return found

    def _frame_of(self, channel: Channel) -> str:
        """An Odometry's twist is in its child frame."""
        frame, child = self._intake.frames.of_sensor(channel.key)
        return child or frame

    def _read(self, entries: Sequence[str]) -> dict[int, int]:
        chosen: dict[int, int] = {}
        for entry in entries:
            given, _, group = (part.strip() for part in entry.rpartition("="))
            if not (names := names_within(group, self._states)):
                raise SettingError(
                    f"twist: {group!r} is none of the state channels {', '.join(self._states)}"
                )
            for name in names:
                axis = given + name.removeprefix(group)
                if not given and name in self._velocities:
                    axis = _axis_of(self._velocities[name][0])
                if axis not in TWIST_AXES:
                    raise SettingError(
                        f"twist: {name} needs one of the axes {', '.join(TWIST_AXES)}; "
                        f"write it as in angular.z={name}"
                    )
                state = self._states.index(name)
                if (rival := chosen.setdefault(TWIST_AXES.index(axis), state)) != state:
                    raise SettingError(f"twist: both {self._states[rival]} and {name} would be its {axis}")
        return chosen


def _axis_of(channel: Channel) -> str:
    """That of a field of a twist or of an IMU's angular velocity; else empty."""
    *owners, vector, axis = ("", "", "", *channel.path)
    if vector == "angular_velocity":
        vector = "angular"
    elif owners[-1] != "twist":
        return ""
    return f"{vector}.{axis}" if f"{vector}.{axis}" in TWIST_AXES else ""
