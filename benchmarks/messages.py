"""Standard ROS 2 messages without ROS, as `rosbags` defines them: for the soak run and for tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

from fbf_ros.stream.channels.fields import SECOND

STORE = get_typestore(Stores.ROS2_JAZZY)


def message(kind: str, stamp: int = 0, fields: Mapping[str, Any] | None = None) -> Any:
    """A message of a type such as `sensor_msgs/Imu`, blank but for its stamp (ns) and these dotted fields."""
    built = _blank(kind.replace("/", "/msg/"))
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


def _blank(name: str) -> Any:
    return STORE.types[name](*(_blank_field(*description) for _, description in STORE.fielddefs[name][1]))


def _blank_field(node: Nodetype, details: Any) -> Any:
    if node == Nodetype.NAME:
        return _blank(details)
    if node == Nodetype.BASE:
        return "" if details[0] == "string" else 0.0 if details[0].startswith("float") else 0
    (item_node, item), length = details
    if item_node == Nodetype.NAME or item[0] == "string":
        return []
    return np.zeros(length if node == Nodetype.ARRAY else 0, item[0])
