"""Messages with every field at zero, as `rosbags` defines them: what rclpy's constructors give."""

from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype


def blank(store: Any, kind: str) -> Any:
    """A message of a type in the typestore, such as `sensor_msgs/msg/Imu`."""
    return store.types[kind](
        *(_blank_field(store, *description) for _, description in store.fielddefs[kind][1])
    )


def _blank_field(store: Any, node: Nodetype, details: Any) -> Any:
    if node == Nodetype.NAME:
        return blank(store, details)
    if node == Nodetype.BASE:
        return "" if details[0] == "string" else 0.0 if details[0].startswith("float") else 0
    (item_node, item), length = details
    if item_node == Nodetype.NAME or item[0] == "string":
        return []
    return np.zeros(length if node == Nodetype.ARRAY else 0, item[0])
