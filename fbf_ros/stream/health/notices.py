"""Warnings as data, for whoever runs the stream to print or log."""

import enum
from typing import NamedTuple

_MAX_REMEMBERED = 256


class Level(enum.IntEnum):
    """The values are those of `diagnostic_msgs/DiagnosticStatus`."""

    OK = 0
    WARN = 1
    ERROR = 2


class Notice(NamedTuple):
    level: Level
    text: str


class Notices:
    """Says each thing once, so that a fault at 1 kHz does not flood a log."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._waiting: list[Notice] = []

    def say(self, level: Level, text: str, gist: str = "") -> None:
        """Texts with one `gist` count as one thing."""
        if (gist or text) not in self._said and len(self._said) < _MAX_REMEMBERED:
            self._said.add(gist or text)
            self._waiting.append(Notice(level, text))

    def has_said(self, gist: str) -> bool:
        return gist in self._said

    def take(self) -> list[Notice]:
        taken, self._waiting = self._waiting, []
        return taken
