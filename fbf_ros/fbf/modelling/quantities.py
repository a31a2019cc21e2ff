"""What a model has learned, by name: where each quantity lies in the engine's memory, and in which units."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..engine.dictionary import measure_distinctness
from ..engine.lanes import MEAN, PRIOR, RATE, RATE_STD, Arrays, Lanes
from ..engine.rules import LEAST_BOOST, MOST_BOOST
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


def quantities(model: Model) -> dict[str, Quantity]:
    """A model that `remembers` has the same ones as the model that does not."""
    size, m, layout = model.lanes.size, model.arrays, model.layout
    at = Lanes(size, np.arange(len(model.lanes.memory), dtype=float)).arrays
    channels, lanes = m.channels[:, : size.visible], np.nonzero(m.sensors["column"] >= 0)
    lanes = tuple(index[m.sensors["column"][lanes].argsort()] for index in lanes)
    sensors, scale = m.sensors[lanes], channels["scale"].ravel()
    recent = at.context[0, 1 : 1 + size.inputs * size.depth].reshape(size.inputs, size.depth)
    summary = {"mean": MEAN, "prior": PRIOR, "rate": RATE, "rate_std": RATE_STD}
    found = {
        **{f"clock/{name}": Quantity(at.clock[name], least=0.0) for name in ("elapsed", "ticks", "steps")},
        **{
            f"estimate/{name}": Quantity(at.summary[0, row], 1.0, -math.inf, math.inf)
            for name, row in summary.items()
        },
        "estimate/covariance": Quantity(at.covariance[0], 1.0, -math.inf, math.inf),
        "recent_inputs": Quantity(recent, m.input_units[1, :, None], offset=m.input_units[0, :, None]),
        "channels/inflation": Quantity(at.inflation.reshape(layout.n_states, -1), least=1.0),
        "channels/correlation": Quantity(at.correlation, least=-1.0, most=1.0),
        "sensors/last": Quantity(
            at.sensors["last"][lanes], sensors["scale"], most=math.inf, offset=sensors["offset"]
        ),
    }
    for name, (power, *ends) in CHANNEL_FIELDS.items():
        found[f"channels/{name}"] = Quantity(
            at.channels[name][:, : size.visible].ravel(), scale**power, *ends
        )
    for name, (power, *ends) in SENSOR_FIELDS.items():
        found[f"sensors/{name}"] = Quantity(at.sensors[name][lanes], sensors["scale"] ** power, *ends)
    for lane, block in enumerate(plan_blocks(layout, model.scales, model.design)):
        found |= {f"block{lane}/{name}": each for name, each in _of_block(model, at, lane, block).items()}
    return {name: each._replace(places=each.places.astype(np.int64)) for name, each in found.items()}


def _of_block(model: Model, at: Arrays, lane: int, block: Block) -> dict[str, Quantity]:
    size, d, states = model.lanes.size, len(block.regressors), state_places(model, block)
    own = np.r_[0 : 1 + d, 1 + size.regressors : size.features] if d else np.zeros(0, dtype=int)
    weights = np.arange(size.chains + size.observations)[:, None] * size.features + own
    top, rest = at.top[lane][states], at.weight_covariance[lane][np.ix_(weights.ravel(), weights.ravel())]
    cross = top[:, size.states + weights.ravel()]
    of_state, of_function, of_regressor = (
        np.reshape([term[1:] for term in terms], (-1, 2)).T for terms in terms_of(model, block).values()
    )
    scale = np.r_[of_state[1], np.repeat(of_function[1], len(own))]
    is_plain = np.array([not regressor.face.is_angle for regressor in block.regressors], dtype=bool)
    return {
        "state": Quantity(at.mean[lane, states], of_state[1], offset=of_state[0]),
        "weights": Quantity(at.mean[lane, size.states + weights], of_function[1, :, None]),
        "covariance": Quantity(np.block([[top[:, states], cross], [cross.T, rest]]), np.outer(scale, scale)),
        "centre_count": Quantity(at.blocks["centres"][lane : lane + 1], least=0.0, most=block.n_centres),
        "centres": Quantity(
            at.centres[lane, :d].T,
            np.where(is_plain, of_regressor[1], 1.0),
            offset=of_regressor[0] * is_plain,
        ),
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


def terms_of(model: Model, block: Block) -> dict[str, list[Term]]:
    """A block's states, functions and regressors, in the order of its arrays."""
    layout, signals = model.layout, model.scales.signals

    def unit(role: str, index: int) -> Term:
        if role == "mode" or (role == "state" and index >= layout.n_states):
            return Term(f"{role} {index - layout.n_inputs * (role == 'mode')}", 0.0, 1.0)
        first = len(layout.sensors) if role == "observation" else layout.n_measured
        signal = signals[model.scales.leads[index] if role == "state" else first + index]
        return Term(f"{role} {index}", signal.offset, signal.scale)

    states = [
        Term(f"{channel.name}: {name}", channel.offset * (k == 0 or chain.settling > 0), channel.scale)
        for channel, chain in zip((unit("state", c) for c in block.channels), block.chains, strict=True)
        for k, name in enumerate(chain.names)
    ]
    for j, wander in block.wanders:
        states += [Term(f"sensor {j}: {name}", 0.0, block.responses[j].signal.scale) for name in wander.names]
    functions = [unit("state", c)._replace(offset=0.0) for c in block.channels]
    functions += [unit("observation", o) for o in range(layout.n_observations)]
    regressors = []
    for role, source, depth, face, *_ in block.regressors:
        name, offset, scale = unit("input" if role == "change" else role, source)
        if role == "state":
            chain = block.chains[block.channels.index(source) if source in block.channels else 0]
            is_value = depth == 0 or chain.settling > 0
            name, offset = f"{name}: {chain.names[min(depth, len(chain.names) - 1)]}", offset * is_value
        elif role != "mode":
            name, offset = (
                f"{name}: {'change' if role == 'change' else 'value'} {depth} back",
                offset * (role == "input"),
            )
        regressors.append(Term(name, offset - scale * face.bias / face.gain, scale / face.gain))
    return {"states": states, "functions": functions, "regressors": regressors}


def learned(model: Model) -> dict[str, Floats]:
    """Each quantity in the engine's units."""
    return {name: model.lanes.memory[quantity.places] for name, quantity in quantities(model).items()}


def teach(model: Model, values: dict[str, Floats]) -> None:
    """Give a new model some of what `learned` gives."""
    known = quantities(model)
    for name, value in values.items():
        if np.shape(value) != known[name].places.shape or np.isnan(value).any():
            raise ValueError(f"{name} should be numbers of shape {known[name].places.shape}")
        model.lanes.memory[known[name].places] = value
    for lane in range(model.lanes.size.blocks):
        with np.errstate(divide="ignore"):
            measure_distinctness(model.arrays, lane)
    model.note_correlation()
