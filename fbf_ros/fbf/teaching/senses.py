"""The observations and commands as a lesson sees them: each one's last value, and its fading averages.

A value is held until the next one, and the averages are exact for such a staircase. So they do not depend on
which other rows lie between, and are the same in the field as they were beside the reference.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import LARGEST, Floats, Mask
from .tendencies import PACE_SHARE, beyond, drifts, pace_of

AVERAGES = 8
SHORTEST_SPAN, LONGEST_SPAN = 1.0, 128.0  # periods; a slow state stretches the longest to its own pace
# A step this many times the largest ordinary one, and at least so many spreads, is a wild value ...
LEAP_MARGIN, ORDINARY_STEPS, LEAST_LEAP = 3.0, 0.998, 0.5
MOST_STRIKES = 2  # ... until it has lasted longer than this
USUAL_AGES = 0.95  # the share of taught rows in which a sensor does not count as overdue
# Noise is judged by the second differences of so many values. One counts at most so many times the usual.
ROUGHNESS_VALUES, MOST_BEND = 32, 9.0
LEAST_VALUES = 8


class Memory(NamedTuple):
    """For d senses. Stacked, each field has the rows as its first axis.

    Attributes:
        values: Shape (1 + AVERAGES, d): the held values, then ever slower averages.
        age: Of each held value; infinite before the first.
        strikes: Wild values in a row.
        fresh: Whether this row brought a value.
        change, roughness: The last step of each value, and a running estimate of its noise's variance.
        warmth: Time since the last sense gave its first value, from which its averages had to start.
    """

    values: Floats
    age: Floats
    strikes: Floats
    fresh: Mask
    change: Floats
    roughness: Floats
    warmth: Floats


@dataclass(frozen=True)
class Senses:
    """The observations, then the commands. Each array but `spans` has one value for each.

    Attributes:
        spans: The time constants of the averages.
        offset: The taught mean, in the user's units.
        gain: One over the taught spread; 0 for a sense that never changed, and so taught nothing.
        low, high: The taught range.
        bounded: 1 if that range is a limit, 0 if the signal drifted.
        leap: The largest step that is believed at once.
        roughest: The largest `Memory.roughness` that was taught.
        patience: The age up to which a value is as new as the taught ones were.
        pace: See `signals.pace_of`.
    """

    n_observations: int
    spans: Floats
    offset: Floats
    gain: Floats
    low: Floats
    high: Floats
    bounded: Floats
    leap: Floats
    roughest: Floats
    patience: Floats
    pace: Floats

    @classmethod
    def surveyed(cls, times: Floats, values: Floats, n_observations: int, state_pace: float) -> "Senses":
        """From taught `values` of shape (rows, d), with NaN where there was none."""
        facts = [_survey(times, column, index < n_observations) for index, column in enumerate(values.T)]
        spans = np.geomspace(SHORTEST_SPAN, max(LONGEST_SPAN, state_pace), AVERAGES)
        return cls(n_observations, spans, *np.array(facts).T.copy())

    @cached_property
    def _reach(self) -> tuple[Floats, Floats]:
        """Values are cut off a whole range beyond the taught one, so that no sensor can drag a state away."""
        room = np.where(self.bounded > 0, self.high - self.low, 1e9)
        return self.low - room, self.high + room

    def blank(self) -> Memory:
        d = len(self.offset)
        values, zeros = np.zeros((1 + len(self.spans), d)), np.zeros(d)
        return Memory(values, np.full(d, np.inf), zeros, zeros > 0, zeros, zeros, np.zeros(()))

    def advance(self, memory: Memory, dt: float, given: Floats) -> Memory:
        """After `dt` periods, with the values `given` in the user's units; NaN where there is none."""
        if dt == np.inf:
            memory, dt = self.blank(), 0.0
        held, values = memory.values[0], memory.values.copy()
        values[1:] += np.expm1(-dt / self.spans)[:, None] * (values[1:] - held)
        new = np.minimum(np.maximum((given - self.offset) * self.gain, self._reach[0]), self._reach[1])
        is_first, is_given = memory.age == np.inf, np.abs(given) < LARGEST
        is_wild = (np.abs(new - held) > self.leap) & (memory.strikes < MOST_STRIKES) & ~is_first
        fresh = is_given & ~is_wild
        values[0] = np.where(fresh, new, held)
        warmth = np.array(memory.warmth + dt)
        if (starts := fresh & is_first).any():
            values[:, starts], warmth = new[starts], np.zeros(())
        strikes = np.where(fresh, 0.0, memory.strikes + is_wild)
        change, roughness = np.where(fresh & ~is_first, new - held, memory.change), memory.roughness
        bend = np.minimum((change - memory.change) ** 2 / 6, MOST_BEND * np.maximum(roughness, self.roughest))
        roughness = roughness + fresh * (bend - roughness) / ROUGHNESS_VALUES
        return Memory(
            values, np.where(fresh, 0.0, memory.age + dt), strikes, fresh, change, roughness, warmth
        )

    def through(self, memory: Memory, dts: Floats, given: Floats) -> Iterator[Memory]:
        """The memory after each of many rows."""
        for dt, row in zip(dts.tolist(), given, strict=True):
            memory = self.advance(memory, dt, row)
            yield memory

    def overdue(self, memory: Memory) -> Floats:
        """For how much longer than in teaching each sense has been silent."""
        return np.where(memory.age == np.inf, 1e9, np.maximum(memory.age.clip(max=1e9) - self.patience, 0.0))

    def staleness(self, memory: Memory) -> Floats:
        """The mean squared error of each held value for being overdue or noisier than taught; 2 at most."""
        noise = np.maximum(memory.roughness - self.roughest, 0.0)
        return np.minimum(PACE_SHARE * (self.overdue(memory) / self.pace) ** 2 + noise, 2.0)

    def activity(self, memory: Memory) -> Floats:
        """How much each sense has changed of late: the squared differences among its quicker averages."""
        return (np.diff(memory.values[..., : 1 + AVERAGES // 2 + 1, :], axis=-2) ** 2).sum(-2)

    def strangeness(self, memory: Memory) -> Floats:
        """How far each bounded sense lies outside its taught range, as a share of that."""
        distance = beyond(memory.values[..., 0, :], self.low, self.high)
        return self.bounded * distance / np.maximum(self.high - self.low, 1.0)


def stacked(memories: list[Memory]) -> Memory:
    return Memory(*map(np.array, zip(*memories, strict=True)))


def rows_of(memory: Memory, rows: object) -> Memory:
    """Some rows of a stacked memory; with None, a single memory as a stack of one."""
    return Memory(*(field[rows] for field in memory))  # type: ignore[call-overload]


def _survey(times: Floats, column: Floats, is_observation: bool) -> tuple[float, ...]:
    present = np.isfinite(column)
    stamps, values = times[present], column[present]
    if len(values) < LEAST_VALUES or np.ptp(values) == 0:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1e9, 1.0
    leap = roughest = patience = 1e9  # a command may jump, and stands until the next
    if is_observation:
        padded = np.pad(values, 2, mode="edge")
        calm = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
        step = max(
            LEAP_MARGIN * np.quantile(np.abs(np.diff(values)), ORDINARY_STEPS), LEAST_LEAP * calm.std()
        )
        if np.ptp(tamed := np.where(np.abs(values - calm) > step, calm, values)) > 0:
            values = tamed
        leap = step / values.std() or leap
        bends = np.diff(values / values.std(), 2) ** 2 / 6
        fading = (1 - 1 / ROUGHNESS_VALUES) ** np.arange(4 * ROUGHNESS_VALUES) / ROUGHNESS_VALUES
        roughest = max(np.convolve(bends, fading).max(), bends.mean(), 1e-12)
        ages = times - stamps[np.maximum(np.cumsum(present) - 1, 0)]
        patience = min(np.quantile(ages.clip(0), USUAL_AGES), np.quantile(np.diff(stamps), 0.75))
    offset, gain = values.mean(), 1 / max(values.std(), 1e-150)
    values = (values - offset) * gain
    bounded = not (is_observation and drifts(values))
    return (
        offset,
        gain,
        values.min(),
        values.max(),
        bounded,
        leap,
        roughest,
        patience,
        pace_of(stamps, values),
    )
