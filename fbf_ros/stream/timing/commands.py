"""Commands, each held from its stamp until the next one or until it times out. Times are in nanoseconds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_MAX_HELD = 1024
_MAX_SENDERS = 64


class _Command(NamedTuple):
    since: int  # the first stamp at which it acts
    receipt: int | None  # None: its age goes by the stamps
    values: dict[str, float]


class Commands:
    """Values by channel key. Those of one message are kept together, for speed."""

    def __init__(self) -> None:
        self._by_sender: dict[tuple[str, ...], list[_Command]] = {}

    def add(self, values: dict[str, float], since: int, receipt: int | None) -> None:
        """With `receipt`, the command times out by the time of receipt. A NaN commands nothing."""
        if math.isnan(sum(values.values())):
            values = {key: value for key, value in values.items() if not math.isnan(value)}
        sender = tuple(values)
        if sender not in self._by_sender and len(self._by_sender) >= _MAX_SENDERS:
            del self._by_sender[min(self._by_sender, key=lambda keys: self._by_sender[keys][-1].since)]
        held = self._by_sender.setdefault(sender, [])
        index = len(held)
        while index and held[index - 1].since > since:
            index -= 1
        replaced = index > 0 and held[index - 1].since == since
        held[index - replaced : index] = [_Command(since, receipt, values)]
        del held[:-_MAX_HELD]  # one at a time: a thousand at once would hold up a message

    def at(self, keys: Sequence[str], stamp: int, receipt: int, timeout: int) -> list[float]:
        """The commands in force: zero before the first, and after `timeout` unless that is 0."""
        values: dict[str, float] = {}
        for command in self._latest(stamp):
            age = stamp - command.since if command.receipt is None else receipt - command.receipt
            values.update(dict.fromkeys(command.values, 0.0) if 0 < timeout < age else command.values)
        return [values.get(key, 0.0) for key in keys]

    def stamped(self, stamp: int) -> set[str]:
        """The channels that came with this very stamp."""
        return {
            key for c in self._latest(stamp) if c.since == stamp and c.receipt is None for key in c.values
        }

    def _latest(self, stamp: int) -> list[_Command]:
        """Each sender's last command up to `stamp`, oldest first."""
        latest = []
        for held in self._by_sender.values():
            for command in reversed(held):
                if command.since <= stamp:
                    latest.append(command)
                    break
        if len(latest) > 1:
            latest.sort(key=lambda command: (command.since, command.receipt or 0))
        return latest
