"""The arrays that the engine works on. `model.py` builds them.

A filter is one or more cores. Each holds an exact joint Gaussian over the states of some channels and
the weights that drive them, in normalised units and with the usual period as the unit of time:

    s' = A s + B Ωᵀψ(z) + noise        observations = Θᵀψ(z) + noise

z is the vector of regressors: the core's own states, the other cores' estimates, and the inputs.

Sizes: n states, c channels (hidden ones last), o observations, d regressors, K centres,
M = 1 + d + K features, p points, and N elements in the joint vector [s; columns of Ω; columns of Θ],
which is padded with zeros to a multiple of 8.
Fields marked "memory" change from step to step; fields marked "scratch" mean nothing between steps.
"""

from typing import Annotated, NamedTuple

from ..arrays import Floats, Integers
from .compiler import BY_ELEMENT, accessor

# Compiled code takes each field's element type and dimensions from these.
Vector = Annotated[Floats, "float64", 1]
Matrix = Annotated[Floats, "float64", 2]
# These three are only ever used an element at a time, as table[i][j].
Numbers = Annotated[Floats, "float64", 1, BY_ELEMENT]
Table = Annotated[Floats, "float64", 2, BY_ELEMENT]
Indices = Annotated[Integers, "int64", 1, BY_ELEMENT]

# Columns of `Channels.memory`.
AGE = 0  # steps since the channel was last measured; infinite if it is unknown
BOOST = 1  # factor on its process noise
TREND = 2  # running mean of its normalised innovations, scaled to unit variance
LAG = 3  # what is left of the distance to the estimate of the model before this one
UNFILLED = 4  # steps until a delay line that has just been started holds only estimated values

# Columns of `Sensors.memory`.
PEAK = 0  # the largest innovation of late
STRIKES = 1  # measurements beyond the gate in a row

# Elements of `Shared.memory`.
ELAPSED = 0  # steps since the reference sensor last gave a value
TICKS = 1  # whole steps taken in that time
LENGTH = 2  # the step length for which A, B and Q stand
OUTLIERS = 3
FAILURES = 4
CONSISTENCY = 5  # running mean of the squared normalised innovations
STEPS = 6

# `Shared.powers` holds the step length to the powers 0 to 7, and then capped: nothing may leak more than all.
CAPPED, POWERS = 8, 9
LONGEST_LEAK = 2.5

# Values of `Channels.rates`: a channel's rate is its second state, or its first less its second.
NO_RATES, AS_STATE, BY_DIFFERENCE = range(3)

# Rows of `Shared.summary`.
MEAN, VARIANCE, PRIOR, RATE, RATE_STD = range(5)


class Transition(NamedTuple):
    """The fixed part of the dynamics."""

    polynomial: Matrix  # (POWERS, ·) coefficients of the elements of [A B] and Q
    elements: Matrix  # (1, ·) memory: those elements; the next two are views of it
    drive: Matrix  # (n, n + c) [A B]
    noise: Table  # (n, n) Q, before the boost
    start_variance: Vector  # (n,) of a state whose channel has just been measured for the first time
    copies_value: Vector  # (n,) the share of that first value that each state starts at
    learned: bool  # False: Ω is zero, and this is a kinematic filter


class Channels(NamedTuple):
    """Which states belong to which channel, and how each channel adapts."""

    first_state: Indices  # (c + 1,) a channel's value is its first state
    places: Indices  # place of each channel that is not hidden among all of the filter's
    offset: Numbers  # user's value = offset + scale · state
    scale: Numbers
    turn: Numbers  # a full turn in normalised units, or 0 if the channel is no angle
    patience: Numbers  # the age beyond which a channel no longer counts as measured
    ignorance: Numbers  # variance that is added to the report until it has been measured
    drift: Numbers  # (c,) variance that each of a channel's weights gains per step
    inflation: Table  # (·, horizons) factor on the standard deviation at ages 1, 2, 4, ...
    adaptation: Numbers  # how fast the boost follows the innovations
    memory: Table  # (c, 5)
    rates: int


class Sensors(NamedTuple):
    """State sensors, then observations."""

    column: Indices  # place of each among the measurements of a row
    channel: Indices  # what each state sensor measures
    offset: Numbers
    scale: Numbers
    variance: Numbers
    tail: Table  # (2, ·) the noise as a mixture of Gaussians: log weights, and factors on the variance
    gate: float
    leap: Numbers  # no innovation below this is wild: the signal has been seen to move so far in a step
    memory: Table  # (·, 2)


class Features(NamedTuple):
    """ψ and the dictionary behind it."""

    from_context: Matrix  # (d, ·) z = from_context · context, before it is bent
    from_state: Matrix  # (d, n) its columns for this core's states
    widest_variance: Numbers  # (n,) of each state, beyond which it is as uncertain as the data are wide
    n_angles: int  # the first regressors are angles, and enter as sines
    sharpness: Vector  # (d,) one over each squared kernel width
    centres: Matrix  # (d, K) memory
    whitener: Matrix  # (M, M) memory: ψ = whitener · [1, z, kernels]; zero at free places
    distinctness: Numbers  # (K,) memory: what the other centres cannot express of each; 0 if it is free
    recency: Numbers  # (K,) memory: how near the data have come to each centre of late
    prior: Matrix  # (c + o, M) variance of each weight before any data
    mixing: Matrix  # (1 or 2, p) first row: the points' weights; last row: picks the mean's own point


class Scratch(NamedTuple):
    offsets: Matrix  # (p, n) of the points from the mean
    regressors: Matrix  # (1, d) z at the mean, before it is bent
    points: Matrix  # (p, d)
    slopes: Matrix  # (p, d)
    raw: Matrix  # (p, M)
    gradient: Matrix  # (d, M)
    mixed: Matrix  # (1 or 2, M)
    psi: Matrix  # (1 or 2, M)
    coefficients: Matrix  # (c + o, M) the weights on the raw features
    sensitivity: Matrix  # (c + o, d)
    slope: Matrix  # (c + o, n)
    values: Matrix  # (c + o, p)
    fitted: Matrix  # (c + o, p)
    outputs: Vector  # (n + c + o,) s, then the learned functions' means
    residual: Table  # (c + o, c + o) covariance of what linearisation and dictionary leave out
    jacobian: Matrix  # (n + c + o, N) of `outputs` with respect to the joint vector
    moments: Matrix  # (n + c, N) covariance of s and Ωᵀψ with the joint vector
    inner: Matrix  # (n + c, n + c) their covariance with each other
    half: Matrix  # (n, n + c)
    square: Matrix  # (n, n)
    column: Matrix  # (3, N)


class Core(NamedTuple):
    mean: Vector  # (N,) memory
    covariance: Matrix  # (N, N) memory: [[P1, P2], [P3, P4]]
    weights: Matrix  # (c + o, M) a view of the end of `mean`
    first_weight: int  # n, or 2 n while smoothing, when a copy of the last state follows s
    context_at: int  # where this core's states stand in the context
    transition: Transition
    channels: Channels
    sensors: Sensors
    features: Features
    scratch: Scratch


class Shared(NamedTuple):
    """What the cores of one filter have in common.

    A row is [dt, measurements, observations, inputs, variances of the measurements and observations].
    """

    period: float
    reference: int  # the sensor whose usual interval is the period
    whole_steps: bool  # time advances by whole periods only
    input_offset: Numbers
    input_scale: Numbers
    context: Vector  # memory: [1, each input's recent values, every core's states]
    recent_inputs: Table  # (inputs, lags) a view of `context`, newest first
    memory: Numbers  # (7,)
    powers: Matrix  # (1, POWERS) scratch
    summary: Table  # (5, channels) the step's result, in the user's units
    covariance: Table  # (channels, channels) likewise
    innovation: Numbers  # (measurements,) normalised
    loss: Numbers  # (measurements,) negative log-likelihood of each, NaN where there was none


# A machine is the cores, then what they share.
core_at, shared_at = accessor(Core), accessor(Shared)
