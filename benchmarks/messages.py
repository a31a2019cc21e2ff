"""Standard ROS 2 messages without ROS, as `rosbags` defines them: for the soak run and for tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from fbf_ros.logs.blanks import blank
from fbf_ros.stream.channels.fields import SECOND

STORE = get_typestore(Stores.ROS2_JAZZY)


def message(kind: str, stamp: int = 0, fields: Mapping[str, Any] | None = None) -> Any:
    """A message of a type such as `sensor_msgs/Imu`, blank but for its stamp (ns) and these dotted fields."""
    built = blank(STORE, kind.replace("/", "/msg/"))
    if hasattr(built, "header"):
        built.header.stamp.sec, built.header.stamp.nanosec = divmod(stamp, SECOND)
    for path, value in (fields or {}).items():
        *parents, name = path.split(".")
        owner = built
        for parent in parents:
            owner = getattr(owner, parent)
        old = getattr(owner, name)
        setattr(owner, name, np.array(value, old.dtype) if isinstance(old, np.ndarray) else value)
    return built
