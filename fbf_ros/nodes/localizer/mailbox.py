"""Read several topics in batches. That is far cheaper than waking for each message, and restores order."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from fbf_ros.fbf.errors import DataError
from fbf_ros.stream.channels.fields import stamp_of

from ..estimator.topics import OVERRIDABLE, QUEUE_DEPTH
from ..transport import shortcuts
from ..transport.decoding import Decoder

Letter = tuple[str, Any]  # a topic and its message


class Mailbox:
    """When any message arrives, `deliver` gets it together with all others that wait."""

    def __init__(
        self, node: Node, deliver: Callable[[list[Letter]], None], complain: Callable[[str, str], None]
    ) -> None:
        self._node = node
        self._deliver = deliver
        self._complain = complain
        self._topics: dict[str, tuple[Any, Decoder]] = {}

    @property
    def reads_all(self) -> bool:
        """If not, rclpy's public interface hands over one message at a time."""
        return shortcuts.are_allowed

    def subscribe(self, topic: str, kind: type) -> None:
        qos = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        subscription = self._node.create_subscription(
            kind, topic, partial(self._open, topic), qos, raw=True, qos_overriding_options=OVERRIDABLE
        )
        self._topics[topic] = subscription, Decoder(kind)

    def _open(self, first: str, data: bytes) -> None:
        letters = []
        for topic, (subscription, decoder) in self._topics.items():
            latest = 0
            for each in [data] * (topic == first) + self._waiting(subscription):
                try:
                    message = decoder.decode(each)
                except DataError as error:
                    self._complain(topic, f"{topic}: {error}")
                else:
                    latest = max(latest, stamp_of(message))  # a topic keeps its own order
                    letters.append((latest, topic, message))
        letters.sort(key=lambda letter: letter[0])
        self._deliver([letter[1:] for letter in letters])

    def _waiting(self, subscription: Any) -> list[bytes]:
        found: list[bytes] = []
        try:
            while self.reads_all and len(found) < QUEUE_DEPTH:
                if (taken := subscription.handle.take_message(subscription.msg_type, True)) is None:
                    break
                found.append(bytes(taken[0]))
        except shortcuts.MISMATCH as error:
            shortcuts.give_up(error)
        return found
