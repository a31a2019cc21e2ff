"""Write what the node would publish as a ROS 2 bag (MCAP), with no ROS installed."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import get_types_from_msg

from ..fbf.errors import DataError
from ..fbf.files import scratch_folder
from ..stream.channels.fields import SECOND
from ..stream.config import NODE_NAME
from ..stream.publishing.outputs import ESTIMATE_TYPE, Output
from .bags.distributions import RosDistribution
from .bags.mcap_output import McapBag

# msg/StateEstimate.msg, which pip does not install. A test keeps the two alike.
ESTIMATE_DEFINITION = """
uint8 WARMING_UP=0
uint8 TRACKING=1
uint8 PREDICTING_ONLY=2
std_msgs/Header header
string[] names
float64[] mean
float64[] std
float64[] covariance
float64[] prior
float64[] rate
float64[] rate_std
uint8 status
"""


class BagWriter:
    """`types` gives the message type that each filtered topic was recorded with."""

    def __init__(self, bag: McapBag, types: Mapping[str, str], distribution: RosDistribution) -> None:
        self._bag, self._types, self._distribution = bag, types, distribution
        self._store = distribution.store
        self._store.register(get_types_from_msg(ESTIMATE_DEFINITION, ESTIMATE_TYPE))
        self._connections: dict[str, Any] = {}

    def write(self, output: Output, receipt: int) -> None:
        """`receipt` is when the node would have published it, in nanoseconds."""
        kind = self._types.get(output.topic, ESTIMATE_TYPE)
        if output.topic not in self._connections:
            self._connections[output.topic] = self._bag.add_connection(
                output.topic.replace("~", "/" + NODE_NAME, 1),
                self._distribution.kind(kind),
                typestore=self._store,
            )
        message = self._estimate_message(output) if output.message is None else output.message
        self._bag.write(self._connections[output.topic], receipt, self._distribution.serialise(message, kind))

    def _estimate_message(self, output: Output) -> Any:
        types: Mapping[str, Any] = self._store.types
        none = np.empty(0)
        stamp = types["builtin_interfaces/msg/Time"](*divmod(output.stamp, SECOND))
        return types[ESTIMATE_TYPE](
            types["std_msgs/msg/Header"](stamp, output.frame_id),
            list(output.names),
            *(none if array is None else array.ravel() for array in output.arrays),
            int(output.estimate.status),
        )


@contextlib.contextmanager
def new_bag(path: str, types: Mapping[str, str], definitions: Mapping[str, Any]) -> Iterator[BagWriter]:
    """A bag folder, or a lone `.mcap` file. It appears at `path` only if the block succeeds.

    `types` gives the message type of each filtered topic, and `definitions` the fields of those types.
    """
    target = Path(path)
    is_lone_file = target.suffix.lower() == ".mcap"
    if not is_lone_file and os.path.lexists(target):
        raise DataError(f"{path} exists already; a bag folder is never overwritten")
    with scratch_folder(target) as scratch:
        folder = Path(scratch, target.stem)
        distribution = RosDistribution(types.values(), definitions)
        with McapBag(folder, distribution.name) as bag:
            yield BagWriter(bag, types, distribution)
        os.replace(next(folder.glob("*.mcap")) if is_lone_file else folder, target)
