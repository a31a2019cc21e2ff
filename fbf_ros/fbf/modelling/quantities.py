"""What a model has learned, by name: where each quantity lies in the engine's memory, and in which units."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..engine.dictionary import measure_distinctness
from ..engine.lanes import MEAN, PRIOR, RATE, RATE_STD, Arrays, Lanes
from ..engine.rules import LEAST_BOOST, MOST_BOOST
from ..parts.motions.motion import Chain
from .model import Model
from .plan import Block, plan_blocks

# Each running field's power of the channel's unit, and its range.
CHANNEL_FIELDS = {
    "age": (0, 0.0, math.inf), "boost": (0, LEAST_BOOST, MOST_BOOST), "trend": (0,), "expected": (0,),
    "lag": (1,), "unsettled": (0, 0.0), "doubt": (2, 0.0), "noise": (2, 0.0),
}  # fmt: skip
SENSOR_FIELDS = {
    "peak": (1, 0.0), "strikes": (0, 0.0), "run": (0, 0.0), "is_stuck": (0, 0.0, 1.0),
    "consistency": (0, 0.0), "outliers": (0, 0.0),
}  # fmt: skip
FINITE = float(np.finfo(float).max)


class Quantity(NamedTuple):
    """In the user's units it is offset + scale · memory[places], and lies between `least` and `most`."""

    places: Any
    scale: Any = 1.0
    least: float = -FINITE
    most: float = FINITE
    offset: Any = 0.0


class Term(NamedTuple):
    """A state, a function or a regressor: what it is called, and how the engine normalises it."""

    name: str
    offset: float
    scale: float


class Terms(NamedTuple):
    """Those of a block, in the order of its arrays."""

    states: list[Term]
    functions: list[Term]
    regressors: list[Term]


def quantities(model: Model) -> dict[str, Quantity]:
    """A model that `remembers` has the same ones as the model that does not."""
    size, m, layout = model.lanes.size, model.arrays, model.layout
    at = Lanes(size, np.arange(len(model.lanes.memory), dtype=float)).arrays
    channels, lanes = m.channels[:, : size.visible], np.nonzero(m.sensors["column"] >= 0)
    lanes = tuple(index[m.sensors["column"][lanes].argsort()] for index in lanes)
    sensors, scale = m.sensors[lanes], channels["scale"].ravel()
    recent = at.context[0, 1 : 1 + size.inputs * size.depth].reshape(size.inputs, size.depth)
    rows = {"mean": MEAN, "prior": PRIOR, "rate": RATE, "rate_std": RATE_STD}
    reported = {name: at.summary[0, row] for name, row in rows.items()} | {"covariance": at.covariance[0]}
    found = {
        **{f"clock/{name}": Quantity(at.clock[name], least=0.0) for name in ("elapsed", "ticks", "steps")},
        **{f"estimate/{name}": Quantity(x, 1.0, -math.inf, math.inf) for name, x in reported.items()},
        "recent_inputs": Quantity(recent, m.input_units[1, :, None], offset=m.input_units[0, :, None]),
        "channels/inflation": Quantity(at.inflation.reshape(layout.n_states, -1), least=1.0),
        "channels/correlation": Quantity(at.correlation, least=-1.0, most=1.0),
        "sensors/last": Quantity(
            at.sensors["last"][lanes], sensors["scale"], most=math.inf, offset=sensors["offset"]
        ),
    }
    for name, (power, *ends) in CHANNEL_FIELDS.items():
        places = at.channels[name][:, : size.visible].ravel()
        found[f"channels/{name}"] = Quantity(places, scale**power, *ends)
    for name, (power, *ends) in SENSOR_FIELDS.items():
        found[f"sensors/{name}"] = Quantity(at.sensors[name][lanes], sensors["scale"] ** power, *ends)
    blocks = plan_blocks(layout, model.scales, model.design)
    for lane, (block, terms) in enumerate(zip(blocks, terms_of(model), strict=True)):
        found |= {f"block{lane}/{name}": x for name, x in _of_block(model, at, lane, block, terms).items()}
    return {name: each._replace(places=each.places.astype(np.int64)) for name, each in found.items()}


def _of_block(model: Model, at: Arrays, lane: int, block: Block, terms: Terms) -> dict[str, Quantity]:
    size, d, states = model.lanes.size, len(block.regressors), state_places(model, block)
    own = np.r_[0 : 1 + d, 1 + size.regressors : size.features] if d else np.zeros(0, dtype=int)
    weights = np.arange(size.chains + size.observations)[:, None] * size.features + own
    top, rest = at.top[lane][states], at.weight_covariance[lane][np.ix_(weights.ravel(), weights.ravel())]
    cross = top[:, size.states + weights.ravel()]
    of_state, of_function, of_regressor = (
        np.reshape([term[1:] for term in each], (-1, 2)).T for each in terms
    )
    scale = np.r_[of_state[1], np.repeat(of_function[1], len(own))]
    is_plain = np.array([not regressor.face.is_angle for regressor in block.regressors], dtype=bool)
    centre_scale = np.where(is_plain, of_regressor[1], 1.0)
    return {
        "state": Quantity(at.mean[lane, states], of_state[1], offset=of_state[0]),
        "weights": Quantity(at.mean[lane, size.states + weights], of_function[1, :, None]),
        "covariance": Quantity(np.block([[top[:, states], cross], [cross.T, rest]]), np.outer(scale, scale)),
        "centre_count": Quantity(at.blocks["centres"][lane : lane + 1], least=0.0, most=block.n_centres),
        "centres": Quantity(at.centres[lane, :d].T, centre_scale, offset=of_regressor[0] * is_plain),
        "whitener": Quantity(at.whitener[lane]),
        "recency": Quantity(at.recency[lane], least=0.0),
        "failures": Quantity(at.blocks["failures"][lane : lane + 1], least=0.0),
    }


def state_places(model: Model, block: Block) -> Integers:
    """Those of a lane's states that are no padding: each chain's, and then the sensors' own."""
    stride = int(model.arrays.clock[0]["stride"])
    chains = [k * stride + np.arange(len(chain.names)) for k, chain in enumerate(block.chains)]
    count = sum(len(wander.names) for _, wander in block.wanders)
    return np.concatenate([*chains, len(chains) * stride + np.arange(count)])


def terms_of(model: Model) -> list[Terms]:
    """For each block."""
    blocks, found = plan_blocks(model.layout, model.scales, model.design), []
    by_channel = {
        c: _chain_terms(_unit(model, "state", c), chain)
        for block in blocks
        for c, chain in zip(block.channels, block.chains, strict=True)
    }
    for block in blocks:
        states = [term for c in block.channels for term in by_channel[c]]
        for j, wander in block.wanders:
            states += [Term(f"sensor {j}: {x}", 0.0, block.responses[j].signal.scale) for x in wander.names]
        functions = [_unit(model, "state", c)._replace(offset=0.0) for c in block.channels]
        functions += [_unit(model, "observation", o) for o in range(model.layout.n_observations)]
        regressors = []
        for role, source, depth, face, *_ in block.regressors:
            name, offset, scale = by_channel[source][depth] if role == "state" else _unit(model, role, source)
            name += f", {depth} back" * (role in ("input", "change"))
            regressors.append(Term(name, offset - scale * face.bias / face.gain, scale / face.gain))
        found.append(Terms(states, functions, regressors))
    return found


def _unit(model: Model, role: str, index: int) -> Term:
    layout, scales = model.layout, model.scales
    if role == "mode":
        return Term(f"mode {index - layout.n_inputs}", 0.0, 1.0)
    if role == "state" and index >= layout.n_states:
        return Term(f"state {index}", 0.0, 1.0)
    first = len(layout.sensors) if role == "observation" else layout.n_measured
    signal = scales.signals[scales.leads[index] if role == "state" else first + index]
    if role == "change":
        return Term(f"change of input {index}", 0.0, signal.scale)
    return Term(f"{role} {index}", signal.offset, signal.scale)


def _chain_terms(channel: Term, chain: Chain) -> list[Term]:
    """Only the value, and the older values that a chain settles from, are measured from the signal's mean."""
    return [
        Term(f"{channel.name}: {name}", channel.offset * (k <= chain.settling), channel.scale)
        for k, name in enumerate(chain.names)
    ]


def learned(model: Model) -> dict[str, Floats]:
    """Each quantity in the engine's units."""
    return {name: model.lanes.memory[quantity.places] for name, quantity in quantities(model).items()}


def teach(model: Model, values: Mapping[str, Floats]) -> None:
    """Give a new model some of what `learned` gives, or raise a ValueError."""
    known = quantities(model)
    for name, value in values.items():
        if np.shape(value) != known[name].places.shape or np.isnan(value).any():
            raise ValueError(f"{name} should be numbers of shape {known[name].places.shape}")
        model.lanes.memory[known[name].places] = value
    for lane in range(model.lanes.size.blocks):
        with np.errstate(divide="ignore"):
            measure_distinctness(model.arrays, lane)
    model.note_correlation()
