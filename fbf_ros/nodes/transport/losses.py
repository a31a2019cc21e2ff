"""Count the messages of a topic that a full queue or the network has lost."""

from collections.abc import Hashable, Sequence


class Losses:
    """Goes by the gaps in a publisher's sequence numbers.

    rclpy does not say which publisher sent a message, so a gap counts only while the topic has just one.
    """

    def __init__(self) -> None:
        self._publishers: Sequence[Hashable] = ()
        self._last: int | None = None
        self._gaps = 0
        self._is_mixed = False

    def note(self, number: int | None) -> None:
        """`number` is None where the middleware gives none."""
        if number is not None and self._last is not None:
            self._is_mixed |= number <= self._last
            self._gaps += number - self._last - 1
        self._last = number

    def take(self, publishers: Sequence[Hashable]) -> int:
        """How many are known to have been lost since the last call, given the present publishers."""
        is_known = len(publishers) == 1 and publishers == self._publishers and not self._is_mixed
        lost = self._gaps if is_known else 0
        if not is_known:
            self._last = None
        self._publishers = publishers
        self._gaps = 0
        self._is_mixed = False
        return lost
