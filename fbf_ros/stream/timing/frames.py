"""Which frame each channel is in at each stamp, so that values of two frames are never blended."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..channels.catalogue import Channel
from .stamps import Reading

# A header's frame and a child frame.
FramePair = tuple[str, str]
NO_FRAMES = ("", "")


class Verdict(enum.Enum):
    SAME = enum.auto()
    CHANGED = enum.auto()
    OUTDATED = enum.auto()  # in a frame that its channels have left


class _Stay(NamedTuple):
    """In `now` from the stamp `since` on, and in `before` until then."""

    now: FramePair
    since: float = -math.inf
    before: FramePair = NO_FRAMES

    def at(self, stamp: int) -> FramePair:
        return self.now if stamp >= self.since else self.before


class FrameWatch:
    """Sensors of one channel may differ in frame from the start. But when one of them leaves a frame, the
    others that are still in it are outdated until they follow. A message that names no frame changes none.
    """

    def __init__(self) -> None:
        self._names: dict[str, str] = {}
        self.clear()

    def clear(self) -> None:
        self._sensors: dict[str, FramePair] = {}  # by channel key
        self._channels: dict[str, _Stay] = {}  # by channel name
        self._settled: dict[frozenset[str], FramePair] = {}  # messages that need no second look

    def set_channels(self, channels: Sequence[Channel]) -> None:
        self._names = {channel.key: channel.name for channel in channels}

    def of(self, names: Sequence[str], stamp: int) -> str:
        """The frame at `stamp` of the first of these channels that has one."""
        for name in names:
            if stay := self._channels.get(name):
                return stay.at(stamp)[0]
        return ""

    def of_sensor(self, key: str) -> FramePair:
        """Those of the channel's newest message that named any, without a leading slash."""
        frame, child = self._sensors.get(key, NO_FRAMES)
        return frame.lstrip("/"), child.lstrip("/")

    def check(self, reading: Reading) -> tuple[Verdict, FramePair]:
        """With a verdict other than SAME come the other frames: those left, or those now in force."""
        frames, keys = reading.frames, reading.binding.keys
        if not frames[0] or self._settled.get(keys) == frames:
            return Verdict.SAME, frames
        verdict, other = Verdict.SAME, frames
        for key in keys:
            name = self._names.get(key, key)
            stay, own = self._channels.setdefault(name, _Stay(frames)), self._sensors.setdefault(key, frames)
            if reading.stamp < stay.since:  # late, from before the change
                return (Verdict.OUTDATED if _same(frames, stay.now) else Verdict.SAME), stay.before
            if _same(frames, own) and _same(frames, stay.before):
                return Verdict.OUTDATED, stay.now
            if not _same(frames, own) and not _same(frames, stay.now):
                self._channels[name] = _Stay(frames, reading.stamp, own)
                self._settled.clear()
                verdict, other = Verdict.CHANGED, own
            self._sensors[key] = frames
        if all(self._channels[self._names.get(key, key)].before == NO_FRAMES for key in keys):
            self._settled[keys] = frames
        return verdict, other

    def is_outdated(self, reading: Reading) -> bool:
        """Whether a message that has been checked is in a frame that has since been left."""
        if self._settled.get(reading.binding.keys) == reading.frames:
            return False
        stays = (self._channels.get(self._names.get(key, key)) for key in reading.binding.keys)
        return bool(reading.frames[0]) and any(stay and _same(reading.frames, stay.before) for stay in stays)


def frame_text(frames: FramePair) -> str:
    return f"{frames[0]} (child frame {frames[1]})" if frames[1] else frames[0]


def _same(first: FramePair, second: FramePair) -> bool:
    return first == second or all(a.lstrip("/") == b.lstrip("/") for a, b in zip(first, second, strict=True))
