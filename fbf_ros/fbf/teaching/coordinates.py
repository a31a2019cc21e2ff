"""The coordinates in which a lesson holds the state. An angle that goes round takes two: cosine and sine."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers, Mask
from .tendencies import beyond, drifts, pace_of

LINE, COSINE, SINE, ARC = range(4)  # an arc is an angle that stayed on one side of the circle
LONGEST_ARC = math.pi
MARGIN = 0.5  # of the taught range: how far an estimate of a bounded coordinate may leave it


@dataclass(frozen=True)
class Coordinates:
    """Each array has one value for each of the n coordinates.

    Attributes:
        channel: The state channel that it belongs to. One that was never measured has no coordinate.
        kind: LINE, COSINE, SINE or ARC.
        offset, scale: Its taught mean and spread, in the user's units.
        low, high: The taught range.
        bounded: 1 if that range is a limit, 0 if the coordinate drifted.
        pace: See `signals.pace_of`.
    """

    channel: Integers
    kind: Integers
    offset: Floats
    scale: Floats
    low: Floats
    high: Floats
    bounded: Floats
    pace: Floats

    @classmethod
    def surveyed(cls, series: dict[int, tuple[Floats, Floats]], angles: tuple[int, ...]) -> "Coordinates":
        """From the times and values of each channel. Those of an angle must be unwrapped."""
        facts = []
        for channel, (times, values) in series.items():
            parts = {ARC if channel in angles else LINE: values}
            if channel in angles and np.ptp(values) > LONGEST_ARC:
                parts = {COSINE: np.cos(values), SINE: np.sin(values)}
            for kind, part in parts.items():
                offset, scale = part.mean(), max(part.std(), 1e-9 * abs(part[0]), 1e-100)
                low, high, bounded = part.min(), part.max(), not drifts(part)
                if kind in (COSINE, SINE):
                    offset, scale, low, high, bounded = 0.0, math.sqrt(0.5), -1.0, 1.0, True
                limits = ((low - offset) / scale, (high - offset) / scale)
                facts.append((channel, kind, offset, scale, *limits, bounded, pace_of(times, part)))
        channel_of, kind_of, offsets, scales, lows, highs, limited, paces = np.array(facts).T.copy()
        return cls(channel_of.astype(int), kind_of.astype(int), offsets, scales, lows, highs, limited, paces)

    @cached_property
    def channels(self) -> Integers:
        """The state channels that have coordinates."""
        return self.channel[self.kind != SINE]

    @property
    def is_round(self) -> Mask:
        return np.isin(self.kind, (COSINE, SINE))

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """Between which every estimate stays."""
        room = np.where(self.bounded > 0, MARGIN * (self.high - self.low), 1e30)
        return self.low - room, self.high + room

    def distance(self, point: Floats) -> Floats:
        """How far each bounded coordinate lies outside its taught range."""
        return self.bounded * beyond(point, self.low, self.high)

    def encode(self, values: Floats) -> Floats:
        """From the state channels, of shape (..., n_states), to (..., n)."""
        own = values[..., self.channel]
        arcs = self.offset + wrapped(own - self.offset)
        return (np.choose(self.kind, [own, np.cos(own), np.sin(own), arcs]) - self.offset) / self.scale

    def decode(self, point: Floats) -> tuple[Floats, Floats]:
        """The values of `channels` at a point, and their Jacobian with respect to it."""
        values, jacobian = self.offset + self.scale * point, np.diag(self.scale)
        if not self.kind.any():
            return values, jacobian
        for i in np.flatnonzero(self.kind == COSINE):
            cosine, sine = values[i : i + 2]
            squared_radius = max(cosine**2 + sine**2, 1e-6)  # near the centre the angle is anything
            jacobian[i, i : i + 2] = self.scale[i] * np.array([-sine or 1e-3, cosine]) / squared_radius
            values[i] = math.atan2(sine, cosine)
        kept = self.kind != SINE
        return np.where(self.kind == ARC, wrapped(values), values)[kept], jacobian[kept]


def wrapped(angles: Floats) -> Floats:
    return (angles + math.pi) % math.tau - math.pi
