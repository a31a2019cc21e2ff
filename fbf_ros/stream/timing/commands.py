"""Commands, each held from its stamp until the next one or until it times out. Times are in nanoseconds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

_MAX_HELD = 1024
_MAX_SENDERS = 64


class _Command(NamedTuple):
    since: int  # the first stamp at which it acts
    receipt: int | None  # None: its age goes by the stamps
    values: dict[str, Any]


class Commands:
    """Values by channel key. Those of one message are kept together, for speed.

    A mode's labels are held in the same way. `idle` is the value while no command is in force.
    """

    def __init__(self, idle: float | None = 0.0) -> None:
        self._idle = idle
        self._by_sender: dict[tuple[str, ...], list[_Command]] = {}

    def add(self, values: dict[str, Any], since: int, receipt: int | None) -> None:
        """With `receipt`, the command times out by the time of receipt. A NaN commands nothing."""
        values = {key: value for key, value in values.items() if value == value}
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

    def at(self, keys: Sequence[str], stamp: int, receipt: int, timeout: int) -> list[Any]:
        """The commands in force: idle before the first, and after `timeout` unless that is 0."""
        values: dict[str, Any] = {}
        for command in self._latest(stamp):
            age = stamp - command.since if command.receipt is None else receipt - command.receipt
            values.update(dict.fromkeys(command.values, self._idle) if 0 < timeout < age else command.values)
        return [values.get(key, self._idle) for key in keys]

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
