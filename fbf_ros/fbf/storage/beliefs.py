"""What a model has learned, as named arrays in its own units. docs/model-file.md describes them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..core.adaptation import LEAST_SCALE, MOST_SCALE
from ..core.sparse_gp import JITTER, gram
from ..core.system import Belief
from ..models.model import Model
from ..settings import TINY

FINITE = float(np.finfo(float).max)
RANGES = {
    "channels/age": (0.0, math.inf),
    "channels/noise_scale": (LEAST_SCALE, MOST_SCALE),
    "channels/inflation": (1.0, FINITE),
    "channels/correlation": (-1.0, 1.0),
    "sensors/age": (0.0, math.inf),
    "sensors/last": (-FINITE, math.inf),
    **dict.fromkeys(["unsettled", "doubt", "noise", "consistency", "strikes", "recency"], (0.0, FINITE)),
}
MAY_BE_BLANK = ("inputs", "report")
SLACK = 0.05  # of a correlation, for the rounding that a long run gathers
LEAST_VARIANCE = 1e-6  # of that before any data; below it, rounding decides a correlation
WHITE_ENOUGH = 0.1


def _places(model: Model) -> dict[str, tuple[Floats, Any]]:
    """For each name, an array of the model's and the index that leaves out its padding."""
    system, belief = model.system, model.belief
    channels = np.divmod(np.arange(model.layout.n_states), belief.size.channels)
    sensors = tuple(np.transpose([model.places[j] for j in range(model.layout.n_measured)]))
    places: dict[str, tuple[Floats, Any]] = {
        "inputs": (belief.inputs, 0),
        "report": (belief.report, ...),
        "channels/noise": (system.channels["noise"], channels),
        "channels/inflation": (system.inflation, channels),
        "channels/correlation": (system.correlation.swapaxes(1, 2), channels),
        **{f"channels/{name}": (belief.channels[name], channels) for name in belief.channels.dtype.names},
        **{f"sensors/{name}": (belief.sensors[name], sensors) for name in belief.sensors.dtype.names},
    }
    for b, block in enumerate(model.blocks):
        joint = block.joint_places(belief.size)
        d = slice(len(block.regressors))
        own = {
            "mean": (belief.mean[b], joint),
            "covariance": (belief.covariance[b], np.ix_(joint, joint)),
            "centres": (belief.centres[b].T, (..., d)),
            "point": (belief.point[b], d),
            **{name: (getattr(belief, name), b) for name in ("whitener", "recency", "kernels")},
        }
        places |= {f"block{b}/{name}": place for name, place in own.items()}
    return places


def describe_belief(model: Model) -> dict[str, Floats]:
    arrays = {name: np.array(array[index]) for name, (array, index) in _places(model).items()}
    for name, floor in _floors(model).items():
        if _fault(arrays[name], floor):
            arrays[name] = _mended(arrays[name], floor)
    return arrays


def legend(model: Model) -> list[dict[str, list[str]]]:
    """For each block, the names of its states and regressors."""
    blocks = []
    for block in model.blocks:
        states = [
            f"state {c}: {x}"
            for c, chain in zip(block.channels, block.chains, strict=True)
            for x in chain.names
        ]
        states += [f"sensor {j}: {x}" for j, wander in block.wanders for x in wander.names]
        blocks.append(
            {"states": states, "regressors": [f"{r.role} {r.source}, {r.depth}" for r in block.regressors]}
        )
    return blocks


def restore_belief(model: Model, arrays: Mapping[str, Floats], is_complete: bool = True) -> None:
    """Fill a new model, or raise a ValueError that names the array that makes no sense."""
    _check_equations(model)
    floors = _floors(model)
    for name, (array, index) in _places(model).items():
        if name not in arrays:
            if is_complete:
                raise ValueError(f"it lacks the array {name}")
            continue
        given = arrays[name]
        shape = array[index].shape
        if given.shape != shape:
            raise ValueError(f"{name} has shape {given.shape}, where its parts need {shape}")
        least, most = RANGES.get(name) or RANGES.get(name.rpartition("/")[2], (-FINITE, FINITE))
        if name not in MAY_BE_BLANK and not (is_valid := (least <= given) & (given <= most)).all():
            raise ValueError(f"{name} cannot hold {given[~is_valid][0]}")
        if name in floors and (fault := _fault(given, floors[name])):
            raise ValueError(f"{name} {fault}")
        array[index] = given
    for matrix in model.system.correlation.swapaxes(0, 1).reshape(2, model.layout.n_states, -1):
        if fault := _fault(matrix, 0.0):
            raise ValueError(f"channels/correlation {fault}")
    for b, regressors in enumerate(model.system.regressors):
        centres = model.belief.centres[b].T
        whitener = model.belief.whitener[b]
        is_used = model.belief.recency[b] > 0
        kernels = gram(model.design.kernel, centres, centres, regressors["sharpness"], regressors["cap"])
        if not (
            np.abs(whitener @ (kernels + JITTER * np.eye(len(kernels))) @ whitener.T - np.diag(is_used))
            < WHITE_ENOUGH
        ).all():
            raise ValueError(f"block{b}/whitener does not belong to its centres and kernel")


def _check_equations(model: Model) -> None:
    """A part's settings may each look right and still give nonsense."""
    system = model.system
    sizes = system.sensors["variance"], system.sensors["cell"]
    equations = system.series, system.measurement, system.output, model.belief.covariance
    if not all(np.isfinite(x).all() for x in (*equations, *sizes)):
        raise ValueError("its parts give equations that are not finite")
    holds = [response.hold for block in model.blocks for response in block.responses.values()]
    if min(*holds, *map(np.min, sizes)) < 0 or (system.sensors["floor"] > system.sensors["ceiling"]).any():
        raise ValueError("its parts give a sensor a negative step or count, or a floor above its ceiling")


def _floors(model: Model) -> dict[str, Floats]:
    """For each block's covariance, the variances that are as good as 0."""
    size = model.belief.size
    variances = Belief.before_data(size, model.system).variances
    return {
        f"block{b}/covariance": LEAST_VARIANCE * variances[b, block.joint_places(size)]
        for b, block in enumerate(model.blocks)
    }


def _correlation(matrix: Floats, floor: Floats | float) -> tuple[Floats, Floats]:
    """And the products of standard deviations that give `matrix` back."""
    stds = np.sqrt(np.abs(matrix.diagonal()) + floor + TINY)
    return matrix / stds / stds[:, None], np.outer(stds, stds)


def _fault(matrix: Floats, floor: Floats | float) -> str | None:
    correlation, _ = _correlation(matrix, floor)
    if (correlation.diagonal() < -SLACK).any():
        return "holds a negative variance"
    if not (np.abs(correlation - correlation.T) < SLACK).all():
        return "is not symmetric"
    try:
        np.linalg.cholesky(correlation + SLACK * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return "is not positive semi-definite"
    return None


def _mended(matrix: Floats, floor: Floats) -> Floats:
    """Rounding can break a covariance whose noises are set far too low. Its file must still open."""
    correlation, scales = _correlation(matrix, floor)
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.abs(values)) @ vectors.T * scales
