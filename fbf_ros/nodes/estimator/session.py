"""All that the estimator node holds from being configured to being cleaned up."""

import time
from collections.abc import Callable, Sequence

from rclpy.node import Node
from rclpy.timer import Timer

from fbf_ros.fbf.errors import FbfError
from fbf_ros.fbf.settings import Settings
from fbf_ros.stream.config import Config
from fbf_ros.stream.health.diagnostics import FILTER, Report
from fbf_ros.stream.health.narrator import Narrator
from fbf_ros.stream.health.notices import Level
from fbf_ros.stream.pipeline import Pipeline

from ..transport import shortcuts
from ..transport.conversions import blank_message
from ..transport.spinning import steady_timer
from .saving import Saver
from .topics import Topics
from .worker import WorkerProcess, warm_up

SEARCH_PERIOD = 0.05  # s between looks at the graph while an input's type is unknown
LONG_WAIT = 0.5  # s in a queue, beyond which the diagnostics warn


class Session:
    """A pipeline with its topics, timers, tuning process and saver."""

    def __init__(self, node: Node, config: Config, qos_overrides: Sequence[str]) -> None:
        self._node = node
        logger, began = node.get_logger(), time.monotonic()
        logger.info("preparing the filter")
        self._worker = WorkerProcess(config.plugins)
        self.pipeline = Pipeline(config, self._worker, blank_message)
        self._narrator = Narrator(self.pipeline)
        self._topics = Topics(node, self.pipeline.config, self.pipeline)
        for name in self._topics.unused(qos_overrides):
            logger.warning(
                f"{name} does nothing; it needs the full name of an input or an output, and a policy"
            )
        self._autosaves = bool(config.autosave_period and config.model)
        if config.autosave_period and not config.model:
            logger.warning("autosave_period does nothing without model")
        self._saver = Saver(self.pipeline, config.model)
        self._timers: dict[Callable[[], None], Timer] = {}
        self.active = False
        self.pipeline.prepare()
        logger.info(f"the filter is ready after {time.monotonic() - began:.1f} s")
        if config.learning and isinstance(config.filter, Settings) and config.filter.self_tuning:
            self._worker.submit(warm_up)

    def start(self) -> None:
        self.active = True
        self._topics.look()
        if awaited := self._topics.awaited:
            self._node.get_logger().info(f"waiting for a publisher of {', '.join(awaited)}")
        self._timers[self._search] = steady_timer(self._node, SEARCH_PERIOD, self._search)
        self._timers[self._topics.tick] = self._node.create_timer(
            self.pipeline.tick_period, self._topics.tick
        )
        if self._autosaves:
            save = self._saver.begin
            self._timers[save] = steady_timer(self._node, self.pipeline.config.autosave_period, save)

    def stop(self) -> None:
        """Stop listening and, with autosave on, save what has been learned."""
        self.active = False
        self._topics.mute()
        while self._timers:
            self._node.destroy_timer(self._timers.popitem()[1])
        if self._autosaves and self._saver.has_model:
            try:
                self._saver.save()
            except FbfError as error:
                self._node.get_logger().error(str(error))

    def close(self) -> None:
        if self.active:
            self.stop()
        self._topics.close()
        self._saver.close()
        self._worker.shutdown()

    def save(self) -> None:
        self._saver.save()

    def reconfigure(self, config: Config) -> None:
        """Take over the settings that may change while running."""
        self.pipeline.reconfigure(config)
        if self.active:
            self._node.destroy_timer(self._timers[self._topics.tick])
            self._timers[self._topics.tick] = self._node.create_timer(
                self.pipeline.tick_period, self._topics.tick
            )

    def after_messages(self, work: Callable[[int], None]) -> None:
        """Call `work` with the time, once the messages that wait have been taken in."""
        self._topics.inbox.after_messages(work)

    def reports(self, now_ns: int) -> list[Report]:
        """The state of health. This also checks the graph again, and logs what the pipeline has to say."""
        self._topics.look()
        self.pipeline.report_problem(FILTER, self._saver.problem)
        reports = self.pipeline.diagnostics(now_ns)
        reports[0].values["rclpy"] = shortcuts.description()
        wait = self._topics.inbox.take_longest_wait()
        reports[0].values["longest wait (ms)"] = f"{wait * 1e3:.0f}"
        if wait > LONG_WAIT:
            reports[0].flag(Level.WARN, f"messages waited up to {wait:.1f} s, as the computer fell behind")
        if now_ns == 0:
            reports[0].flag(Level.WARN, "use_sim_time is set, but nothing has come on /clock")
        logger = self._node.get_logger()
        for level, text in self._narrator.news(reports):
            if level == Level.ERROR:  # rclpy ties each line of code to one severity
                logger.error(text)
            elif level == Level.WARN:
                logger.warning(text)
            else:
                logger.info(text)
        return reports

    def _search(self) -> None:
        self._topics.look()
        if not self._topics.awaited or self.pipeline.is_standing_in:  # `reports` goes on looking, slowly
            self._node.destroy_timer(self._timers.pop(self._search))
