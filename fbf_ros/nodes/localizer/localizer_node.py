"""The node: it finds each topic's type, carries messages to the localizer, and keeps what that learns."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from fbf_ros.fbf.errors import FbfError, ModelFileError, SettingError
from fbf_ros.stream.health.diagnostics import Report
from fbf_ros.stream.health.notices import Level
from fbf_ros.stream.localization.fusion import STATIC_TOPIC, Fusion
from fbf_ros.stream.localization.localizer_config import LocalizerConfig

from ..parameters import NODE_OPTIONS, declare_settings
from ..transport.conversions import interface_class, to_diagnostics
from ..transport.spinning import steady_timer
from .broadcasts import GPS_TOPIC, ODOMETRY_TOPIC, POSE_TOPIC, TF_TOPIC, TF_TYPE, Broadcasts
from .mailbox import Letter, Mailbox

LOOK_PERIOD = 0.1  # s between searches for topics that have no publisher yet
SAVE_PERIOD = 60.0
SILENCE = 3.0  # s after which a sensor is reported as silent


class LocalizerNode(Node):
    def __init__(self) -> None:
        super().__init__("localizer", **NODE_OPTIONS)
        self._config = config = declare_settings(self, LocalizerConfig)
        self._path = os.path.expanduser(config.model)
        self._fitter = ThreadPoolExecutor(1)
        self._fusion = self._start()
        self._check_topics()
        self._broadcasts = Broadcasts(self, self._fusion)
        self._mailbox = Mailbox(self, self._on_messages, self._complain)
        self._awaited = list(self._fusion.topics)
        self._problems: dict[str, str] = {}
        self._arrivals: dict[str, float] = {}
        self._published = -1.0
        self._saved_words = ""
        self._due = 0.0
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, 10)
        self._listen_to_transforms()
        self._looking = steady_timer(self, LOOK_PERIOD, self._look)
        # For the last sample before a pause.
        steady_timer(self, LOOK_PERIOD, lambda: self._on_messages([], naps=False))
        steady_timer(self, 1.0, self._report)
        steady_timer(self, SAVE_PERIOD, self._save)

    def destroy_node(self) -> None:
        self._save()
        self._fitter.shutdown(cancel_futures=True)
        super().destroy_node()

    def _start(self) -> Fusion:
        """A robot must start even if its model does not fit it any more. That file is then left alone."""
        if os.path.exists(self._path):
            try:
                fusion = Fusion(self._config, model=self._path, executor=self._fitter)
                self.get_logger().info(f"starting from {self._path}: {fusion.localizer.describe()}")
                return fusion
            except ModelFileError as error:
                self.get_logger().error(f"{error}; starting afresh, and saving nothing")
                self._path = ""
        return Fusion(self._config, executor=self._fitter)

    def _check_topics(self) -> None:
        outputs = {self.resolve_topic_name(topic) for topic in (ODOMETRY_TOPIC, POSE_TOPIC, GPS_TOPIC)}
        for topic in self._fusion.topics:
            try:
                name = self.resolve_topic_name(topic)
            except RuntimeError as error:
                raise SettingError(f"{topic!r} is not a valid topic name") from error
            if name in outputs:
                raise SettingError(f"{name} is both an input and an output of this node")

    def _listen_to_transforms(self) -> None:
        try:
            kind = interface_class(TF_TYPE)
        except SettingError as error:
            self.get_logger().warning(f"static transforms cannot be read: {error}")
            return
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(
            kind, STATIC_TOPIC, lambda each: self._fusion.push(STATIC_TOPIC, each, 0), latched
        )
        if self._config.publish_map_tf and not self._config.publish_odom_tf:
            self._mailbox.subscribe(TF_TOPIC, kind)

    def _look(self) -> None:
        for topic in list(self._awaited):
            for source in self.get_publishers_info_by_topic(self.resolve_topic_name(topic))[:1]:
                try:
                    self._subscribe(topic, source.topic_type)
                except FbfError as error:
                    self._complain(topic, str(error))
        if not self._awaited:
            self._looking.cancel()

    def _subscribe(self, topic: str, type_name: str) -> None:
        self._fusion.accept_type(topic, type_name)
        self._mailbox.subscribe(topic, interface_class(type_name))
        self._awaited.remove(topic)
        self._problems.pop(topic, None)
        self.get_logger().info(f"subscribed to {self.resolve_topic_name(topic)} ({type_name})")

    def _on_messages(self, letters: list[Letter], naps: bool = True) -> None:
        receipt = self.get_clock().now().nanoseconds
        now = time.monotonic()
        for topic, message in letters:
            self._arrivals[topic] = now
            if topic == TF_TOPIC:
                self._broadcasts.hear_transforms(message)
            try:
                self._fusion.push(topic, message, receipt)
            except FbfError as error:
                self._complain(topic, str(error))
        if self._publish() and naps and self._mailbox.reads_all:
            time.sleep(max(self._due - time.monotonic(), 0.0))  # the next batch gathers meanwhile

    def _publish(self) -> bool:
        """If there is news, and an output is due."""
        localizer = self._fusion.localizer
        now = time.monotonic()
        if now < self._due or localizer.time <= self._published or not (estimate := localizer.estimate()):
            return False
        period = 1 / self._config.output_rate
        self._due = max(self._due + period, now + period / 2)
        self._published = localizer.time
        self._broadcasts.publish(estimate)
        return True

    def _on_initial_pose(self, message: Any) -> None:
        try:
            self._fusion.set_pose(message)
            self.get_logger().info("took the initial pose")
        except FbfError as error:
            self.get_logger().error(str(error))

    def _complain(self, subject: str, text: str) -> None:
        if subject not in self._problems:
            self.get_logger().error(text)
        self._problems[subject] = text

    def _report(self) -> None:
        localizer = self._fusion.localizer
        for notice in self._fusion.notices.take():
            self.get_logger().warning(notice.text)
        counts = {f"fixes: {what}": str(count) for what, count in localizer.tally().items()}
        report = Report("localization", values={"learned": localizer.describe(), **counts})
        for text in self._problems.values():
            report.flag(Level.ERROR, text)
        for role in ("odom", "imu", "fix"):
            topic = getattr(self._config, role)
            is_silent = time.monotonic() - self._arrivals.get(topic, -SILENCE) > SILENCE
            if topic and is_silent:
                level = Level.ERROR if role == "odom" else Level.WARN
                report.flag(level, f"no message on {self.resolve_topic_name(topic)}")
            elif topic and localizer.time - self._fusion.heard.get(role, -SILENCE) > SILENCE:
                report.flag(Level.WARN, f"{self.resolve_topic_name(topic)} has no usable reading")
        now = self.get_clock().now().nanoseconds
        self._diagnostics.publish(to_diagnostics([report], self.get_fully_qualified_name(), now))

    def _save(self) -> None:
        """Not before the first odometry, as there would be nothing new."""
        if self._published < 0:
            return
        words = self._fusion.localizer.describe()
        if words != self._saved_words:
            self._saved_words = words
            self.get_logger().info(f"learned: {words}")
        if self._path:
            try:
                os.makedirs(os.path.dirname(os.path.abspath(self._path)), exist_ok=True)
                self._fusion.localizer.save(self._path)
                self._problems.pop("model", None)
            except (OSError, ModelFileError) as error:
                self._complain("model", f"cannot save {self._path}: {error}")
