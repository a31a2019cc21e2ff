"""The messages of a bag, ready for the stream."""

import argparse
import contextlib
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from ..fbf.errors import DataError, SettingError
from ..logs.bag_reader import BagLog, NoSuchTopicError, is_bag
from ..logs.message_units import unit_of
from ..stream.channels.fields import stamp_of, transforms
from ..stream.channels.selectors import path_text
from ..stream.config import DESCRIPTION_TOPIC, Config
from ..stream.functions import with_description
from ..stream.health.diagnostics import clock_advice, missing_elements
from ..stream.intake import DISCOVERY, Intake
from ..stream.playback import Received, final_rows
from ..stream.source import DROPPED, Source
from ..stream.timing.timeline import Row
from .console import warn, with_progress
from .degrees import DegreeWatch
from .log_notes import LogNotes


def open_bag(arguments: argparse.Namespace, config: Config) -> BagLog:
    return BagLog(arguments.log, config.topic_types, getattr(arguments, "msg_path", ()), warn)


def with_recorded_urdf(arguments: argparse.Namespace, config: Config) -> Config:
    """Where the node would wait for a URDF on its topic, a bag's is taken."""
    if not (config.awaits_description and is_bag(arguments.log)):
        return config
    with contextlib.closing(open_bag(arguments, config)) as bag:
        try:
            bag.message_type(DESCRIPTION_TOPIC)
        except NoSuchTopicError as error:
            raise SettingError(f"tip needs urdf, or the topic {DESCRIPTION_TOPIC}: {error}") from error
        with contextlib.closing(bag.messages([DESCRIPTION_TOPIC])) as messages:
            text = next((str(getattr(message, "data", "")) for _, message, _ in messages), "")
    return with_description(config, text)


class BagFeed:
    """The messages of a bag for one intake, whose channels it settles first so that the columns are known.

    A node runs on without a command topic, and so does this unless `needs_inputs`. Nor does a model
    that has observations need its reference.
    """

    def __init__(self, bag: BagLog, intake: Intake, needs_inputs: bool) -> None:
        self._bag, self._intake = bag, intake
        self._topics = []
        self._time_sources: dict[str, None] = {}
        for topic, source in intake.sources.items():
            try:
                self._describe(source)
                self._topics.append(topic)
            except NoSuchTopicError as error:
                if source.is_spare:
                    continue
                if source.is_sensor or needs_inputs or not source.has_commands:
                    raise
                warn(f"the commands count as zero: {error}")
        intake.is_fixed = True

    def messages(self) -> Iterator[Received]:
        """Prints the intake's warnings on the way, and a summary at the end."""
        messages = self._bag.messages(self._topics)
        degrees, timeline = DegreeWatch(), self._intake.timeline
        angles = [
            channel
            for channel in self._intake.catalogue.channels
            if channel.role == "state" and channel.name in self._intake.layout.radians
        ]
        for message in with_progress(messages, "working", lambda: self._bag.fraction_read):
            yield message
            for channel in angles if timeline.samples else ():
                degrees.check_value(channel.name, timeline.samples[-1].values.get(channel.key, 0.0))
            for notice in self._intake.notices.take():
                warn(notice.text)
        for source in self._intake.sources.values():
            if source.counts[DROPPED]:
                warn(f"{source.topic}: dropped {source.counts[DROPPED]} of {source.received} messages")
            if advice := clock_advice(source, self._intake):
                warn(advice)

    def rows(self) -> Iterator[tuple[Decimal, Row]]:
        """(seconds, row) in the order of the stamps."""
        return ((seconds(stamp), row) for stamp, row in final_rows(self._intake, self.messages()))

    def notes(self) -> LogNotes:
        kinds = {topic: self._bag.message_type(topic) for topic in self._topics}
        channels = [c for c in self._intake.catalogue.channels if c.role in ("state", "observe")]
        units = [unit_of(kinds.get(c.topic, ""), c.path) if abs(c.scale) == 1 else "" for c in channels]
        return LogNotes(" and ".join(self._time_sources), "s", units)

    def _describe(self, source: Source) -> None:
        self._bag.message_type(source.topic)
        with contextlib.closing(self._bag.messages([source.topic])) as messages:
            first = None
            for topic, message, receipt in messages:
                if first is None:
                    first = receipt
                    if source.is_sensor:
                        self._time_sources[_time_source(source, message)] = None
                if receipt - first >= DISCOVERY and not missing_elements(source):
                    break
                if self._intake.is_new_shape(source, message):
                    self._intake.describe(topic, message)
        if problem := missing_elements(source):
            raise DataError(problem)


def _time_source(source: Source, message: Any) -> str:
    if source.time_field:
        return f"the field {path_text(source.time_field.path)}"
    is_stamped = any(stamp_of(part) for part in (message, *transforms(message)))
    return "the messages' stamps" if is_stamped and not source.uses_receipt_time else "their receipt"


def seconds(nanoseconds: int) -> Decimal:
    return Decimal(nanoseconds).scaleb(-9)
