"""Put messages into the types of one ROS 2 distribution, so that its nodes can decode them."""

from collections.abc import Iterable
from typing import Any

from rosbags.convert.converter import migrate_message
from rosbags.typesys import Stores, get_typestore

from .message_types import Definitions, store_of, with_dependencies

# The first is the usual one. The others keep what they have added to a standard type.
_DISTRIBUTIONS = ("jazzy", "kilted", "lyrical")
_RENAMED_SINCE_ROS_1 = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}


class RosDistribution:
    """The one for messages of these `kinds`, which were read with these `definitions`.

    Its own definition replaces that of each standard type, also within a custom type. So a header of
    ROS 1 loses its sequence number, and a `Range` from before Iron gains a variance of 0, for unknown.

    Attributes:
        name: As in `ROS_DISTRO`.
        store: Its types, and the custom ones.
    """

    def __init__(self, kinds: Iterable[str], definitions: Definitions) -> None:
        used = {kind: with_dependencies(kind, definitions.__getitem__) for kind in kinds}
        recorded = {name: definition for within in used.values() for name, definition in within.items()}
        known = (name for name in _DISTRIBUTIONS if hasattr(Stores, f"ROS2_{name.upper()}"))
        self.name = next((name for name in known if _agrees(_standard(name), recorded)), _DISTRIBUTIONS[0])
        self.store = _standard(self.name)
        self._changed = {kind for kind, within in used.items() if not _agrees(self.store, within)}
        self.store.register({k: v for k, v in recorded.items() if k not in self.store.fielddefs})
        self._source = store_of(recorded)
        self._cache: dict[str, Any] = {}

    def kind(self, recorded: str) -> str:
        return _RENAMED_SINCE_ROS_1.get(recorded, recorded)

    def serialise(self, message: Any, recorded: str) -> memoryview:
        kind = self.kind(recorded)
        if recorded in self._changed:
            message = migrate_message(self._source, self.store, recorded, kind, self._cache, message)
        return self.store.serialize_cdr(message, kind)


def _standard(distribution: str) -> Any:
    return get_typestore(Stores[f"ROS2_{distribution.upper()}"])


def _agrees(store: Any, definitions: Definitions) -> bool:
    """Whether the store has the same fields for each of these types that it knows."""
    return all(store.fielddefs.get(kind, own)[1] == own[1] for kind, own in definitions.items())
