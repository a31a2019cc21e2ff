"""Turn messages, as they arrive, into a timeline of samples in the order of their stamps."""

import math
from collections.abc import Callable
from typing import Any

from ..fbf.errors import DataError, FbfError
from ..fbf.estimate import Estimate
from ..fbf.protocol import Filter
from .channels import fields
from .channels.catalogue import Catalogue
from .channels.fields import SECOND
from .config import Config
from .health.notices import Level, Notices
from .source import DISOWNED, DROPPED, LATE, LOST, NEW_FRAME, NOT_FINITE, REPEATED, Source
from .timing.frames import FrameWatch, Verdict, frame_text
from .timing.horizon import Horizon
from .timing.stamps import JUMP_AHEAD, JUMP_BACK, MESSAGES_TO_CONFIRM, Clock, Reading
from .timing.time_field import time_field_advice
from .timing.timeline import Overlap, Timeline

# For this long after a topic's first message, new joints may turn up from a second publisher.
DISCOVERY = 2 * SECOND
# What reading a message of an unexpected type or shape can raise.
_UNREADABLE = (FbfError, AttributeError, IndexError, TypeError)

# (topic, message, time of receipt in nanoseconds)
Received = tuple[str, Any, int]


class Intake:
    """Times are in nanoseconds.

    Attributes:
        layout: The channels as far as they are known.
        is_fixed: Whether the channels may no longer change, as with a loaded model.
        on_layout: Called after `layout` has changed.
        on_restart: Called when time has jumped, before the timeline is cleared.
    """

    def __init__(self, config: Config, model: Filter | None = None) -> None:
        config.check_topics(needs_state=not (model and model.names.get("state") and config.observe))
        self.catalogue = Catalogue(config, model)
        self.sources = {topic: Source(topic, config, model is not None) for topic in config.topics}
        self.timeline = Timeline(round(config.history * SECOND))
        self.timeline.input_timeout = round(config.input_timeout * SECOND)
        self.clock = Clock()
        self.horizon = Horizon(config, model is not None)
        self.frames = FrameWatch()
        self.notices = Notices()
        for remark in self.catalogue.remarks:
            self.notices.say(Level.WARN, remark)
        self.is_fixed = False
        self.restarts = 0
        self.last_measured: int | None = None  # receipt of the last sensor's message that made a sample
        self.on_layout: Callable[[], None] = lambda: None
        self.on_restart: Callable[[], None] = lambda: None
        self._now: int | None = None
        self._refused: tuple[int, int] = (0, 0)  # since the last use: measurements refused, first receipt
        self._shapes: set[Any] = set()
        self._set_channels()

    def describe(self, topic: str, message: Any) -> None:
        """Learn a topic's channels from one of its messages, or a blank one. Raises an FbfError."""
        try:
            for part in self.sources[topic].parts(message):
                self._learn(topic, part)
        except _UNREADABLE as error:
            raise DataError(_explain(topic, message, error)) from error

    def push(self, topic: str, message: Any, receipt: int) -> None:
        self.watch_receiver_clock(receipt)
        source = self.sources[topic]
        is_heard = not source.picks_frames  # Other frames' transforms say nothing of the chosen ones' health.
        for part in source.parts(message):
            reading = self._read(source, part, receipt)
            is_heard = is_heard or reading is None or bool(reading.values or reading.labels)
            if reading is not None and (reading.values or reading.labels):
                self._take(source, reading)
        if is_heard:
            source.note_receipt(receipt)

    def _take(self, source: Source, reading: Reading) -> None:
        topic, receipt = source.topic, reading.receipt
        if reading.signs and all(map(math.isnan, reading.values.values())):
            source.count(DISOWNED, receipt)
        elif not reading.signs and math.isnan(sum(reading.values.values())):
            source.count(NOT_FINITE, receipt, sum(map(math.isnan, reading.values.values())))
        if names := source.newly_without_variance(reading):
            text = f"message_variance does nothing for {', '.join(names)} so far: {topic} gives no variance"
            self.notices.say(Level.WARN, text)
        if reading.stamp > 0 and not source.guard.is_frozen(reading):
            self._admit(source, reading)
            return
        if not source.uses_receipt_time and (reading.values or reading.stamp > 0):
            fault = "a stamp that does not advance" if reading.stamp > 0 else "no stamp"
            text = f"{topic} has {fault}; using the time of receipt"
            if not self.notices.has_said(text):
                advice = "" if source.time_field else time_field_advice(topic, reading.message)
                self.notices.say(Level.WARN, text + advice, gist=text)
        reading.stamp = self.clock.present(receipt)
        self._store(source, reading, is_stamped=False)

    def push_undecodable(self, topic: str, problem: str, receipt: int) -> None:
        """Count and report bytes that did not make a message."""
        self.watch_receiver_clock(receipt)
        self.sources[topic].note_receipt(receipt)
        self._drop(self.sources[topic], f"{topic}: {problem}", receipt)

    def note_lost(self, topic: str, count: int) -> None:
        """Count messages that were published and never received."""
        source = self.sources[topic]
        source.count(LOST, source.pace.last or 0, count)

    def absent(self, now: int, estimate: Estimate | None) -> tuple[int, ...]:
        """The states that are past their horizon at `now` on the receiver's clock, or were never measured."""
        return self.horizon.absent(max(self.clock.arriving(now), self.timeline.newest or 0), estimate)

    def watch_receiver_clock(self, now: int) -> None:
        """Start again if the receiver's own clock has jumped back, as simulated time does."""
        if self._now is not None and now < self._now - JUMP_AHEAD:
            self._restart("time jumped back")
            for source in self.sources.values():
                source.last_fault.clear()
                if source.pace.last is not None:
                    source.pace.last = now
        self._now = now

    def _drop(self, source: Source, problem: str, receipt: int) -> None:
        source.problem = problem
        source.count(DROPPED, receipt)
        self.notices.say(Level.ERROR, problem)

    def _learn(self, topic: str, message: Any) -> None:
        if not self.is_fixed:
            self.catalogue.learn(topic, message)
            if self.catalogue.layout != self.layout:
                self._set_channels()
                self.on_layout()
        self.sources[topic].binding(message)
        if time_field := self.sources[topic].time_field:
            time_field.read(fields.stamped_part(message))

    def _set_channels(self) -> None:
        self.layout, channels = self.catalogue.layout, self.catalogue.channels
        self.timeline.set_channels(channels)
        self.horizon.set_channels(channels, self.layout)
        self.frames.set_channels(channels)
        for sample in self.timeline.samples:
            sample.unanswered.clear()  # Their bindings count the states of the old layout.
        for source in self.sources.values():
            source.set_channels(channels, self.layout.states)

    def _read(self, source: Source, message: Any, receipt: int) -> Reading | None:
        try:
            is_new = source.first_read is None or 0 <= receipt - source.first_read < DISCOVERY
            is_new = is_new or (source.picks_frames and self.catalogue.is_guessing(source.topic))
            if not source.has_channels or (is_new and self.is_new_shape(source, message)):
                self._learn(source.topic, message)
            reading = source.read(message, receipt)
        except _UNREADABLE as error:
            self._drop(source, _explain(source.topic, message, error), receipt)
            return None
        source.problem = ""
        if source.first_read is None:
            source.first_read = receipt
        return reading

    def is_new_shape(self, source: Source, message: Any) -> bool:
        """Cheap enough to ask of every message, unlike `describe`."""
        parts = (getattr(message, name) for name in fields.field_names(message))
        shape = (
            source.topic,
            type(message),
            fields.element_names(message),
            *(len(p) for p in parts if hasattr(p, "__len__")),
        )
        is_new = shape not in self._shapes
        self._shapes.add(shape)
        return is_new

    def _admit(self, source: Source, reading: Reading) -> None:
        refuted = source.guard.refuted
        readings, jumped_back = source.guard.admit(reading, self.clock)
        if source.guard.refuted > refuted:
            source.count(DROPPED, reading.receipt, source.guard.refuted - refuted)
            self.notices.say(
                Level.WARN, f"{source.topic}: dropped a message whose stamp is far from the rest"
            )
        if jumped_back and source.is_sensor:
            self._restart(f"the stamps of {source.topic} jumped back")
        elif jumped_back:
            source.guard.restart()
        for admitted in readings:
            if source.is_sensor:
                if self.clock.offset is None and admitted.stamp < (self.timeline.newest or 0) - JUMP_BACK:
                    self._restart(
                        f"the stamps of {source.topic} are on another clock than the time of receipt"
                    )
                self.clock.observe(admitted)
            source.guard.accept(admitted)
            self._store(source, admitted, is_stamped=True)

    def _store(self, source: Source, reading: Reading, is_stamped: bool) -> None:
        timeline, values = self.timeline, reading.values
        commands = {key: values[key] for key in source.input_keys if key in values}
        has_measurements = len(values) > len(commands)
        if reading.labels:  # One that comes too late still holds from now on, as it may never be sent again.
            is_in_turn = not is_stamped and not has_measurements
            since = (timeline.newest or 0) + 1 if is_in_turn else int(max(reading.stamp, timeline.floor))
            timeline.add_labels(reading.labels, since, reading.receipt if is_in_turn else None)
        if not values:
            return
        if not is_stamped and not has_measurements:
            # By the order of arrival, not its exact time, so that a recording gives what the robot got.
            if self._check_frames(source, reading, has_measurements) is not Verdict.OUTDATED:
                timeline.add_commands(commands, (timeline.newest or 0) + 1, reading.receipt)
            return
        if reading.stamp < timeline.floor and not (has_measurements and self._is_locked_out(source, reading)):
            source.count(DROPPED, reading.receipt)
            self.notices.say(Level.WARN, f"{source.topic}: dropping messages that are older than the history")
            return
        if timeline.newest is not None and reading.stamp < timeline.newest:
            source.count(LATE, reading.receipt)
        verdict = self._check_frames(source, reading, has_measurements)
        if verdict is Verdict.OUTDATED:
            return
        if commands:
            timeline.add_commands(commands, reading.stamp)
        if has_measurements:
            measured = [key for key, value in values.items() if value == value and key not in commands]
            sample, overlap = timeline.add_measurements(reading)
            if verdict is Verdict.CHANGED:
                sample.starts_anew = True
                self.horizon.start_anew(sample.stamp)
                self.restarts += 1
            self.horizon.note(measured, reading.stamp, timeline.newest or 0)
            if overlap is not Overlap.NONE:
                source.count(REPEATED, reading.receipt)
            stamps_advance = is_stamped and sample.stamp > timeline.samples[0].stamp
            if overlap is Overlap.OTHER_VALUES and stamps_advance:
                self.notices.say(
                    Level.WARN, f"{source.topic}: messages with one stamp disagree, as from two publishers"
                )
            if source.is_filtered:
                sample.unanswered.append(reading)
            self.last_measured, self._refused = reading.receipt, (0, 0)

    def _check_frames(self, source: Source, reading: Reading, has_measurements: bool) -> Verdict:
        verdict, other = self.frames.check(reading)
        if verdict is Verdict.SAME:
            return verdict
        own, other_text = frame_text(reading.frames), frame_text(other)
        if verdict is Verdict.OUTDATED:
            source.count(DROPPED, reading.receipt)
            text = f"{source.topic}: dropping messages in the frame {own}, as the state is in {other_text}"
        else:
            source.count(NEW_FRAME, reading.receipt)
            text = source.frame_change = f"{source.topic} has changed its frame from {other_text} to {own}"
            text += "; the state starts again and the model is kept" * has_measurements
        self.notices.say(Level.WARN, text)
        return verdict

    def _is_locked_out(self, source: Source, reading: Reading) -> bool:
        """Start again if only late measurements arrive: the sensor whose clock led has gone."""
        count, since = self._refused
        self._refused = (count + 1, since if count else reading.receipt)
        if count < MESSAGES_TO_CONFIRM or reading.receipt - since <= JUMP_BACK:
            return False
        self._restart(f"only {source.topic} is left, and its stamps lie behind")
        return True

    def _restart(self, cause: str) -> None:
        self.notices.say(Level.WARN, f"{cause}; the state starts again and the model is kept")
        self.on_restart()
        self.restarts += 1
        self.timeline.clear()
        self.horizon.clear()
        self.frames.clear()
        self.clock = Clock()
        self.last_measured, self._refused = None, (0, 0)
        for source in self.sources.values():
            source.guard.restart()


def _explain(topic: str, message: Any, error: Exception) -> str:
    kind = type(message).__name__.rpartition("__")[2]  # rosbags puts the package in front
    return f"{topic} ({kind}): {error}"
