"""Which state channels no measurement stands behind any more. Times are stamps, in nanoseconds."""

import math
from collections.abc import Iterable, Sequence

from ...fbf.estimate import Estimate
from ..channels.catalogue import Channel
from ..channels.fields import SECOND
from ..channels.orientations import angle_names
from ..channels.roster import NamedLayout
from ..config import Config
from .pace import Pace

# A loaded model shows by a variance above this that it has never been taught a channel.
_VAST_VARIANCE = 1e10


class _Spell(Pace):
    """A sensor's measurements. The present run of them, with no gap past the horizon, began at `since`."""

    since = 0


class Horizon:
    """A state is alive while one of its sensors is, or, once it has been taught, an observation.

    A known observation needs no teaching, and an unmeasured state lives by every sensor.
    A sensor is alive until it is both silent and past `prediction_horizon`. Commands keep nothing alive.
    """

    def __init__(self, config: Config, has_model: bool) -> None:
        self._has_model = has_model
        self._knows_observations = config.knows_observations
        self._ever_measured: set[str] = set()
        self._spells: dict[str, _Spell] = {}  # by channel key
        self._sensors: list[list[str]] = []  # the keys of each state
        self._observations: list[str] = []
        self._all: list[str] = []
        self._rotations: list[set[int]] = []  # the states of each
        self._given: list[str] = []
        self._restart: float = -math.inf
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._horizon, self._timeout = round(config.prediction_horizon * SECOND), config.sensor_timeout

    def set_channels(self, channels: Sequence[Channel], layout: NamedLayout) -> None:
        states = layout.states
        groups = [*map(angle_names, layout.stems), *layout.quaternions]
        self._rotations = [{state for state, name in enumerate(states) if name in names} for names in groups]
        self._sensors = [[c.key for c in channels if (c.role, c.name) == ("state", name)] for name in states]
        self._observations = [channel.key for channel in channels if channel.role == "observe"]
        self._all = [channel.key for channel in channels if channel.role in ("state", "observe")]

    def note(self, keys: Iterable[str], stamp: int, newest: int) -> None:
        """These sensors gave values for `stamp`, when the newest stamp on any topic was `newest`.

        Their age counts from `newest`, so that a sensor that is always late does not look dead.
        """
        if self._given:
            keys, self._given = [*keys, *self._given], []
        for key in keys:
            spell = self._spells.get(key) or self._spells.setdefault(key, _Spell())
            if stamp < spell.since or not self._is_alive(spell, newest):
                spell.since = stamp
                self._ever_measured.add(key)
            if newest != spell.last:
                spell.note(newest)

    def grant(self, states: Iterable[int]) -> None:
        """These states have been set by hand, which counts as a measurement at the next sample."""
        self._given = [key for state in states for key in self._sensors[state][:1]]

    def start_anew(self, stamp: int) -> None:
        """From `stamp` on, what was measured before it counts for nothing."""
        self._restart = stamp

    def clear(self) -> None:
        """The state has been forgotten."""
        self._spells, self._given, self._restart = {}, [], -math.inf

    def forget(self) -> None:
        """The model has been forgotten."""
        self._has_model, self._ever_measured = False, set()

    def absent(self, stamp: int, estimate: Estimate | None) -> tuple[int, ...]:
        """The indices of the states that are not alive at `stamp`. A rotation lives only whole."""
        unmeasured = [
            state for state, keys in enumerate(self._sensors) if not self._any_alive(keys or self._all, stamp)
        ]
        if unmeasured and estimate is not None and self._any_alive(self._observations, stamp):
            unmeasured = [state for state in unmeasured if not self._is_taught(state, estimate)]
        for rotation in self._rotations if unmeasured else ():
            if not rotation.isdisjoint(unmeasured):
                unmeasured = sorted(rotation.union(unmeasured))
        return tuple(unmeasured)

    def _is_taught(self, state: int, estimate: Estimate) -> bool:
        has_model = self._has_model or self._knows_observations
        is_known = has_model and estimate.covariance[state, state] < _VAST_VARIANCE
        return is_known or not self._ever_measured.isdisjoint(self._sensors[state])

    def _any_alive(self, keys: Sequence[str], stamp: int) -> bool:
        for key in keys:
            if (spell := self._spells.get(key)) and spell.since <= stamp and self._is_alive(spell, stamp):
                return True
        return False

    def _is_alive(self, spell: _Spell, stamp: int) -> bool:
        if spell.last is None or spell.last < self._restart <= stamp:
            return False
        age = stamp - spell.last
        return age <= self._horizon or age <= spell.timeout(self._timeout)
