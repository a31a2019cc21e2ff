"""The arrays of a model: the `System`, which a step only reads, and the `Belief`, which it changes.

A model is one or more blocks, and each holds an exact Gaussian over some states s and their weights:

    s' = A s + B Ωᵀψ(z) + noise        y = H s + Θᵀψ(z) + noise

Where f or h is known, each row brings its tangent, which takes the place of A or H. The regressors z come
from the inputs and the states of all blocks. The unit of time is the period, and that of a state is its
signal's spread. Several candidates of one size can be stacked, so that the first axis runs over L blocks.
Blocks are padded to the largest, with elements that have no variance and no effect.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats

POWERS = 20  # of the step length, in the series for A, B and Q; enough for half a turn in a step
HORIZONS = 9  # ages of 1, 2, 4, ... 256 periods
KNOTS = 512  # of the kernel's table
MIXED = 6  # Gaussians that stand for Student's t
LINE = 8  # numbers in a cache line
FARTHEST = 1e50  # spreads; a value beyond it counts as missing
LOSS, INNOVATION, DEVIATION = range(3)  # the outcome of a reading; the last is in its sensor's units


def _record(indices: str, numbers: str) -> np.dtype:
    """`native/arrays.h` declares the same fields in the same order."""
    return np.dtype([(name, np.int64) for name in indices.split()] + [(x, float) for x in numbers.split()])


# The process noise of a state grows by `share` of the scale on that of its `channel`. Beyond the variance
# `widest`, it is as uncertain as the data are wide. `copies_value` is as in `Chain`.
STATE = _record("channel is_seen", "share widest start_variance copies_value")
# z = gain · (context[plus] − context[minus]) + bias; then its sine, or clipped to its reach. The context is
# 0, each input's recent values with the newest first, and each block's states. `state` is the block's own
# state that it holds, or -1. The kernel adds up sharpness · min(distance², cap).
REGRESSOR = _record("plus minus state is_angle", "gain bias reach sharpness cap")
# Its chain is `size` states from `first`, and its value is offset + scale · the first. `turn` is 0 unless it
# is an angle. It teaches until its age passes `patience`. The rest, from `ignorance`, are for the report.
CHANNEL = _record(
    "first size has_sensor",
    "offset scale turn patience settling adaptation urgent_adaptation ignorance rate_doubt noise low high",
)
# `column` is its place among a row's readings, and -1 pads. An observation has no `channel`, which is -1. A
# reading stands for all values within `cell` of it; at the floor or the ceiling, for the `headroom` beyond.
SENSOR = _record(
    "column channel has_tails is_unproven", "offset scale log_scale turn variance cell floor ceiling headroom"
)
# `age` is in periods, and infinite while the channel is unknown. `trend` is a running mean of its normalised
# corrections, and should have the variance `expected`. `lag` is what is left of the distance to the estimate
# of the model before this one. `doubt` is a variance that the report adds.
CHANNEL_STATUS = _record("", "age noise_scale trend expected unsettled lag doubt prior last")
SENSOR_STATUS = _record("", "age last consistency strikes")


class Sizes(NamedTuple):
    """Those from `states` to `centres` are of one block."""

    candidates: int
    blocks: int
    states: int
    channels: int
    sensors: int  # with the observations, which come last
    observations: int
    driving: int  # learned functions in the transition
    observed: int  # and in the observations: none, or one for each
    regressors: int
    centres: int
    inputs: int
    depth: int  # values that are kept of each input
    readings: int  # in a row
    is_cubature: bool
    knows_transition: bool
    knows_observation: bool

    @property
    def functions(self) -> int:
        return self.driving + self.observed

    @property
    def features(self) -> int:
        """ψ is a constant, the regressors and the whitened kernels."""
        return 1 + self.regressors + self.centres

    @property
    def joint(self) -> int:
        return -(-(self.states + self.functions * self.features) // LINE) * LINE


class System(NamedTuple):
    """L blocks of C candidates, with n states, c channels, R sensors, F functions and M features."""

    series: Floats  # (L, POWERS, n, n + driving + n): [A B Q] as a power series in the step length
    states: Any  # (L, n)
    channels: Any  # (L, c)
    sensors: Any  # (L, R)
    regressors: Any  # (L, d)
    measurement: Floats  # (L, R, n): H
    tails: Floats  # (L, R, 2, MIXED): see `likelihoods.mixture`
    prior: Floats  # (L, F, M): variance of each weight before any data
    drift: Floats  # (L, F): variance that each weight gains in a period
    profile: Floats  # (L, KNOTS + 1, 2): the kernel's table
    output: Floats  # (L, 2 c, n): gives the channels' values, then their rates
    inflation: Floats  # (L, c, HORIZONS): factor on the reported deviation, by age
    correlation: Floats  # (L, 2, c, all channels): of the sensors' noises, and of the unforeseen motions


class Belief:
    """Its arrays are views of `memory`, so that one copy saves them all.

    Attributes:
        mean, covariance: Of [s; Ω; Θ], shapes (L, N) and (L, N, N).
        centres, whitener: Shapes (L, d, K) and (L, K, K). The whitener is 0 at free places.
        recency: How near the data have come to each centre of late.
        point, kernels: The regressors and the kernels' values at the last prediction.
        inputs: Shape (C, inputs, depth), in the user's units; NaN before the first row.
        report: The mean, the prior, the rate and its deviation, the covariance and the innovations.
    """

    mean: Floats
    covariance: Floats
    centres: Floats
    whitener: Floats
    recency: Floats
    point: Floats
    kernels: Floats
    inputs: Floats
    channels: Any
    sensors: Any
    report: Floats

    def __init__(self, size: Sizes, memory: Floats | None = None) -> None:
        batch = size.candidates * size.blocks
        k = size.centres
        total = size.blocks * size.channels
        shapes = {
            "mean": (batch, size.joint),
            "covariance": (batch, size.joint, size.joint),
            "centres": (batch, size.regressors, k),
            "whitener": (batch, k, k),
            "recency": (batch, k),
            "point": (batch, size.regressors),
            "kernels": (batch, k),
            "inputs": (size.candidates, size.inputs, size.depth),
            "channels": (batch, size.channels, CHANNEL_STATUS.itemsize // 8),
            "sensors": (batch, size.sensors, SENSOR_STATUS.itemsize // 8),
            "report": (total * (4 + total) + size.readings,),
        }
        lengths = [-(-math.prod(shape) // LINE) * LINE for shape in shapes.values()]
        room = np.zeros(sum(lengths) + LINE)
        start = -(room.ctypes.data // 8) % LINE
        self.size = size
        self.memory = room[start : start + sum(lengths)]
        if memory is not None:
            self.memory[:] = memory
        for (name, shape), length in zip(shapes.items(), lengths, strict=True):
            setattr(self, name, room[start : start + math.prod(shape)].reshape(shape))
            start += length
        self.channels = self.channels.view(CHANNEL_STATUS)[..., 0]
        self.sensors = self.sensors.view(SENSOR_STATUS)[..., 0]

    @classmethod
    def before_data(cls, size: Sizes, system: System) -> "Belief":
        belief = cls(size)
        variances = np.hstack([system.states["start_variance"], system.prior.reshape(len(belief.mean), -1)])
        belief.variances[:, : variances.shape[1]] = variances
        belief.channels["age"] = belief.sensors["age"] = belief.sensors["last"] = math.inf
        belief.channels["noise_scale"] = belief.channels["expected"] = belief.sensors["consistency"] = 1.0
        belief.inputs[:] = math.nan
        return belief

    @property
    def variances(self) -> Floats:
        """A view of the covariance's diagonal."""
        return np.einsum("lii->li", self.covariance)

    @property
    def weights(self) -> Floats:
        """A view of [Ω Θ]ᵀ, shape (L, F, M)."""
        size = self.size
        weights = self.mean[:, size.states : size.states + size.functions * size.features]
        return weights.reshape(len(weights), size.functions, size.features)

    def __reduce__(self) -> tuple[Any, ...]:
        return Belief, (self.size, self.memory)


def tangent_columns(size: Sizes) -> tuple[slice, slice]:
    """Where a row holds the tangents of a known f and h; see `Layout`."""
    n = size.channels
    first = 1 + 2 * size.readings + size.inputs
    middle = first + n * (2 + n) * size.knows_transition
    return slice(first, middle), slice(middle, middle + n * (1 + size.observations) * size.knows_observation)


def wrap(angle: Any, turn: Any) -> Any:
    """`angle` within half a turn of zero; unchanged if `turn` is 0."""
    return angle - turn * np.rint(angle / np.maximum(turn, 1 / FARTHEST))
