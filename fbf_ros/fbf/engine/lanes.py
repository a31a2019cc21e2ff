"""The arrays that the engine works on. `modelling.assembly` fills them.

A model is one or more blocks, and a lane is one block of one candidate model. Each lane holds an exact joint
Gaussian over some states s and the weights that drive them, with the period as the unit of time and each
signal's spread as its unit:

    s' = A s + B Ωᵀψ(z) + noise        reading = H s + noise        observation = Θᵀψ(z) + noise

The regressors z come from the context: the inputs and the states of all blocks. Lanes of different sizes are
padded to the largest, with elements that have no variance and no effect.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats

POWERS = 20  # of the step length, in the series for A, B and Q; enough for half a turn in a step
HORIZONS = 9  # ages of 1, 2, 4, ... 256 periods
KNOTS = 512  # of the kernel's table
LINE = 8  # numbers in a cache line
MEAN, PRIOR, RATE, RATE_STD = range(4)  # rows of `Arrays.summary`
LOSS, INNOVATION = range(2)  # rows of a step's outcome
BELIEVED, STALE_IF_MOVING, STALE = range(3)  # what a sensor's `repeats` are


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, float) for name in names])


CLOCK = _record(
    "period",
    "reference",  # the sensor whose usual interval is the period
    "whole_steps",  # time advances by whole periods only
    "slack",  # periods by which a stamp may be late without meaning that samples were lost
    "elapsed",  # periods since the reference's last reading
    "ticks",  # whole periods taken in that time
    "length",  # the step length for which A, B and Q stand
    "steps",
    "is_correlated",  # the covariance between channels comes from `Arrays.correlation`
    "stride",  # chain c begins at state c · stride; the sensors' own states follow the chains
)
BLOCK = _record("capacity", "centres", "radius", "failures")  # the radius is that of the cubature points
STATE = _record(
    "start_variance",  # when its channel's first reading arrives
    "copies_value",  # the share of that reading which it then takes
    "is_seen",  # by the learned functions
    "widest",  # the variance beyond which it is as uncertain as the data are wide
)
# z = gain · (context[plus] − context[minus]) + bias; then its sine, or clipped to its reach.
REGRESSOR = _record(
    "plus", "minus", "gain", "bias", "is_angle", "reach",
    "state",  # the lane's own state that it holds, or -1
    "sharpness",  # one over the kernel's squared width
    "cap",  # on its squared distance from a centre: all labels are equally far apart
)  # fmt: skip
CHANNEL = _record(
    "offset", "scale",  # the user's value is offset + scale · state
    "turn",  # a full turn, or 0 if it is no angle
    "patience",  # the age beyond which it no longer counts as measured
    "ignorance",  # variance that is added to the report until it has been measured
    "rate_doubt",  # variance of the rate that its states leave out
    "drift",  # variance that each of its weights gains in a period
    "noise",  # variance of its first sensor's error
    "adaptation",  # how fast the boost follows the innovations
    "urgent_adaptation",  # and how fast in an emergency
    "settling",  # steps after a start in which its predictions rest on guessed states
    "age",  # periods since it was last measured; infinite if it is unknown
    "boost",  # factor on its process noise
    "trend",  # running mean of its normalised innovations
    "expected",  # the variance that the trend should have
    "lag",  # what is left of the distance to the estimate of the model before this one
    "unsettled",  # settling steps still to come
    "doubt",  # variance that the last reading adds to the report
)  # fmt: skip
SENSOR = _record(
    "column",  # its place among a row's readings; -1 pads
    "channel",  # the chain that it measures, or an observation's function
    "offset", "scale", "turn", "variance",
    "gate", "leap",  # a reading is wild only beyond both: in standard deviations, and as a distance
    "spell",  # wild readings in a row after which the signal has really moved
    "cell",  # half of its step
    "floor", "ceiling", "headroom",  # its limits, and how far beyond them the signal may be
    "repeats", "hold",  # what a repeated reading is; and after each that may be new, `hold` are not
    "voids",  # readings of exactly 0 in a row that stand for no value
    "is_unproven",  # it has never changed, so its noise is unknown
    "peak",  # the largest innovation of late
    "strikes",  # readings beyond the gate in a row
    "last", "run", "is_stuck",  # its last reading, how often that has been repeated, and whether falsely
    "consistency",  # running mean of its squared normalised innovations
    "outliers",
)  # fmt: skip


class Sizes(NamedTuple):
    """All but the first two and the last four are those of one lane."""

    candidates: int
    blocks: int
    chains: int
    visible: int  # chains that are not hidden
    states: int
    sensors: int
    observations: int
    regressors: int
    features: int  # 0, or a constant, the regressors and the kernels
    centres: int
    points: int  # 1, or the mean and the cubature points
    tails: int  # Gaussians in a sensor's noise
    inputs: int
    depth: int  # values that are kept of each input
    readings: int
    channels: int


class Arrays(NamedTuple):
    """L lanes of B candidates, n states, c chains, F functions, W weights, d regressors and K centres."""

    # A step changes these.
    mean: Floats  # (L, n + W): s, the columns of Ω, those of Θ
    top: Floats  # (L, n, n + W): [P1 P2]
    weight_covariance: Floats  # (L, W, W): P4
    centres: Floats  # (L, d, K)
    whitener: Floats  # (L, K, K): ψ = [1, z, whitener · kernels]; zero at free places
    distinctness: Floats  # (L, K): what the other centres cannot express of each
    recency: Floats  # (L, K): how near the data have come to each centre of late
    transition: Floats  # (L, n, n + c + n): [A B Q]
    context: Floats  # (B, ·): 0, each input's recent values with the newest first, each block's states
    clock: Any  # (1,)
    blocks: Any  # (L,)
    channels: Any  # (L, c)
    sensors: Any  # (L, sensors and observations)
    summary: Floats  # (B, 4, channels): the last step's result, in the user's units
    covariance: Floats  # (B, channels, channels): likewise
    innovation: Floats  # (B, readings)
    # It does not change these.
    inflation: Floats  # (L, visible, HORIZONS): factor on the standard deviation, by age
    correlation: Floats  # (2, channels, channels): of the sensors' noises, and of the unforeseen motions
    series: Floats  # (L, POWERS, ·): of the elements of [A B Q]
    states: Any  # (L, n)
    regressors: Any  # (L, d)
    prior: Floats  # (L, F, features): variance of each weight before any data
    point_weights: Floats  # (L, points)
    sight: Floats  # (L, sensors, n): H
    readout: Floats  # (L, 2 · visible, n): gives the channels' values, then their rates
    tails: Floats  # (L, sensors and observations, 2, ·): log weights, and factors on the variance
    profile: Floats  # (B, KNOTS + 1, 2): the kernel as a table, for compiled code
    input_units: Floats  # (2, inputs): offsets and scales


RECORDS = {
    "clock": CLOCK, "blocks": BLOCK, "channels": CHANNEL, "sensors": SENSOR, "states": STATE,
    "regressors": REGRESSOR,
}  # fmt: skip


def _shapes(size: Sizes) -> Arrays:
    b, lanes, n, k = size.candidates, size.candidates * size.blocks, size.states, size.centres
    functions, readers = size.chains + size.observations, size.sensors + size.observations
    w, width = _whole_lines(functions * size.features), 2 * n + size.chains
    shapes: Any = (
        (lanes, n + w), (lanes, n, n + w), (lanes, w, w), (lanes, size.regressors, k), (lanes, k, k),
        (lanes, k), (lanes, k), (lanes, n, width), (b, 1 + size.inputs * size.depth + size.blocks * n),
        (1,), (lanes,), (lanes, size.chains), (lanes, readers), (b, 4, size.channels),
        (b, size.channels, size.channels), (b, size.readings), (lanes, size.visible, HORIZONS),
        (2, size.channels, size.channels), (lanes, POWERS, n * width), (lanes, n), (lanes, size.regressors),
        (lanes, functions, size.features), (lanes, size.points), (lanes, size.sensors, n),
        (lanes, 2 * size.visible, n), (lanes, readers, 2, size.tails), (b, (KNOTS + 1) * (k > 0), 2),
        (2, size.inputs),
    )  # fmt: skip
    return Arrays(*shapes)


def _whole_lines(count: int) -> int:
    return -(-count // LINE) * LINE


class Lanes:
    """All arrays in one piece of memory, so that a snapshot is one copy and compiled code gets one argument.

    Attributes:
        table: For each array, where it starts in `memory` and its shape; then `size`.
        changing: The part of `memory` that a step may change.
    """

    def __init__(self, size: Sizes, contents: Floats | None = None) -> None:
        self.size, shapes = size, _shapes(size)
        kinds = [RECORDS.get(name, np.dtype(float)) for name in Arrays._fields]
        counts = [math.prod(shape) * kind.itemsize // 8 for shape, kind in zip(shapes, kinds, strict=True)]
        starts = np.cumsum([0, *map(_whole_lines, counts)]).tolist()
        room = np.zeros(starts[-1] + LINE)
        self.memory = room[-room.ctypes.data // 8 % LINE :][: starts[-1]]
        if contents is not None:
            self.memory[:] = contents
        pieces: list[Any] = list(zip(starts, shapes, kinds, strict=False))
        self.arrays = Arrays(*(np.ndarray(shape, kind, self.memory, 8 * at) for at, shape, kind in pieces))
        self.table = np.array([*(x for at, shape, _ in pieces for x in (at, *shape, 0, 0, 0)[:5]), *size])
        self.changing = self.memory[: starts[Arrays._fields.index("inflation")]]

    def __reduce__(self) -> tuple[Any, ...]:
        return Lanes, (self.size, self.memory)
