"""The estimator's data topics: finds each input's type, subscribes, and publishes what comes out."""

import time
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import (
    QoSCompatibility,
    QoSPolicyKind,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription

from fbf_ros.fbf.errors import DataError, FbfError, SettingError
from fbf_ros.msg import EstimateQuality, StateEstimate
from fbf_ros.stream.config import Config
from fbf_ros.stream.intake import Received
from fbf_ros.stream.pipeline import Pipeline
from fbf_ros.stream.publishing.outputs import Output, filtered_topic
from fbf_ros.stream.publishing.poses import TF_TOPIC, pose_topics

from ..transport.conversions import interface_class, serialised_estimate, serialised_quality
from ..transport.decoding import Decoder
from ..transport.inbox import Arrival, Inbox
from ..transport.losses import Losses
from ..transport.wait_loop import with_message_info
from .interface import ESTIMATE, FORECAST, QUALITY

QUEUE_DEPTH = 500  # half a second at 1 kHz
STALL = 0.25  # s by which a tick is overdue if the whole process has stood still
POLICIES = [QoSPolicyKind.HISTORY, QoSPolicyKind.DEPTH, QoSPolicyKind.RELIABILITY, QoSPolicyKind.DURABILITY]
OVERRIDABLE = QoSOverridingOptions(POLICIES)


class Topics:
    """Carries messages to a pipeline and its outputs to their publishers, between `look` and `mute`."""

    def __init__(self, node: Node, config: Config, pipeline: Pipeline) -> None:
        self._node, self._config, self._pipeline = node, config, pipeline
        self._publishers: dict[str, Publisher] = {}
        self._subscriptions: dict[str, Subscription] = {}
        self._types: dict[str, str] = {}
        self._decoders: dict[str, Decoder] = {}
        self._losses: dict[str, Losses] = {}
        self._last_tick: float | None = None

        inputs = {self._resolved(topic) for topic in config.topics}
        for topic in self._outputs:
            if topic != TF_TOPIC and self._resolved(topic) in inputs:
                raise SettingError(f"{self._resolved(topic)} is both an input and an output of this node")
        self.inbox = Inbox(node, self._on_arrivals)
        try:
            for topic in (ESTIMATE.name, FORECAST.name):
                self._advertise(topic, StateEstimate)
            self._advertise(QUALITY.name, EstimateQuality)
            for topic, type_name in pose_topics(config).items():
                self._advertise(topic, interface_class(type_name))
            for topic, type_name in config.topic_types.items():
                self._adopt_type(topic, type_name)
        except FbfError:
            self.close()
            raise

    @property
    def awaited(self) -> list[str]:
        """The full names of the inputs that have no subscription yet."""
        return [self._resolved(topic) for topic in self._config.topics if topic not in self._subscriptions]

    @property
    def _outputs(self) -> list[str]:
        own = [ESTIMATE.name, QUALITY.name, FORECAST.name]
        return [*own, *map(filtered_topic, self._config.filtered), *pose_topics(self._config)]

    def unused(self, qos_overrides: Iterable[str]) -> list[str]:
        """Those of these parameters that rclpy will never look at."""
        known = {
            f"qos_overrides.{self._resolved(topic)}.{side}.{policy.name.lower()}"
            for side, topics in (("subscription", self._config.topics), ("publisher", self._outputs))
            for topic in topics
            for policy in POLICIES
        }
        return [name for name in qos_overrides if name not in known]

    def look(self) -> None:
        """Subscribe to each input whose type is known by now, and report publishers that cannot be heard."""
        for topic in self._config.topics:
            try:
                self._connect(topic)
                self._pipeline.report_problem(topic, None)
            except FbfError as error:
                self._pipeline.report_problem(topic, str(error))

    def tick(self) -> None:
        """Publish what time alone brings. Messages that wait go first, or they would look like silence.

        One tick is left out after a stall, as the middleware has yet to hand over what came in it.
        """
        last, self._last_tick = self._last_tick, time.monotonic()
        if (
            last
            and self._last_tick - last > self._pipeline.tick_period + STALL
            and not self.inbox.is_simulated
        ):
            self._last_tick = None
            return
        self.inbox.after_messages(self._on_tick, is_final=True)

    def mute(self) -> None:
        self.inbox.clear()
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])

    def close(self) -> None:
        self.mute()
        self.inbox.close()
        while self._publishers:
            self._node.destroy_publisher(self._publishers.popitem()[1])

    def _on_tick(self, now: int) -> None:
        self._publish(self._pipeline.tick(now))

    def _on_message(self, topic: str, data: bytes, info: Mapping[str, Any]) -> None:
        self._losses[topic].note(info.get("publication_sequence_number"))
        self.inbox.add(topic, data, info)

    def _on_arrivals(self, arrivals: Iterable[Arrival]) -> None:
        self._publish(self._pipeline.push_all(self._decoded(arrivals)))

    def _decoded(self, arrivals: Iterable[Arrival]) -> Iterator[Received]:
        for topic, data, receipt in arrivals:
            try:
                yield topic, self._decoders[topic].decode(data), receipt
            except DataError as error:
                self._pipeline.intake.push_undecodable(topic, str(error), receipt)

    def _publish(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            message = serialised_estimate(output) if output.message is None else output.message
            self._publishers[output.topic].publish(message)
            if output.topic == ESTIMATE.name and self._publishers[QUALITY.name].get_subscription_count():
                sensors = self._pipeline.intake.layout.sensor_names
                self._publishers[QUALITY.name].publish(serialised_quality(output, sensors))

    def _connect(self, topic: str) -> None:
        sources = self._node.get_publishers_info_by_topic(topic)
        if topic not in self._types:
            if not sources:
                return
            self._adopt_type(topic, sources[0].topic_type)
        if topic not in self._subscriptions:
            self._subscribe(topic, interface_class(self._types[topic]))
            self._node.get_logger().info(f"subscribed to {self._resolved(topic)} ({self._types[topic]})")
        if lost := self._losses[topic].take([bytes(source.endpoint_gid) for source in sources]):
            self._pipeline.intake.note_lost(topic, lost)
        for source in sources:
            sender = f"{self._resolved(topic)} is published"
            if source.topic_type != self._types[topic]:
                raise SettingError(f"{sender} as {source.topic_type}, but {self._types[topic]} is expected")
            verdict, reason = qos_check_compatible(source.qos_profile, self._subscriptions[topic].qos_profile)
            if verdict == QoSCompatibility.ERROR:
                raise SettingError(f"{sender} with a QoS that qos_overrides rule out: {reason}")

    def _adopt_type(self, topic: str, type_name: str) -> None:
        kind = interface_class(type_name)
        self._pipeline.describe(topic, kind())
        if topic in self._config.filtered:
            self._advertise(filtered_topic(topic), kind)
        self._types[topic] = type_name

    def _subscribe(self, topic: str, kind: type) -> None:
        # Best effort matches a publisher of either reliability.
        qos = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        subscribe = partial(self._node.create_subscription, raw=True)
        self._decoders[topic] = Decoder(kind)
        self._losses[topic] = Losses()
        take = with_message_info(partial(self._on_message, topic))
        self._subscriptions[topic] = self._create(subscribe, kind, topic, take, qos)

    def _advertise(self, topic: str, kind: type) -> None:
        self._publishers[topic] = self._create(
            self._node.create_publisher, kind, topic, QoSProfile(depth=QUEUE_DEPTH)
        )

    @staticmethod
    def _create(factory: Any, kind: type, topic: str, *arguments: Any) -> Any:
        try:
            return factory(kind, topic, *arguments, qos_overriding_options=OVERRIDABLE)
        except Exception as error:  # rclpy refuses a bad override with many unrelated types
            raise SettingError(f"cannot open {topic}; check its type and qos_overrides: {error}") from error

    def _resolved(self, topic: str) -> str:
        try:
            return self._node.resolve_topic_name(topic)
        except RuntimeError as error:
            raise SettingError(f"{topic!r} is not a valid topic name") from error
