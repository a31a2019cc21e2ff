"""What a model has learned, as named arrays in the user's units. docs/model-file.md describes them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..modelling.model import Model
from ..modelling.plan import Block, plan_blocks
from ..modelling.quantities import FINITE, Quantity, Terms, learned, quantities, state_places, teach, terms_of
from ..settings import TINY

ROUNDING = "rounding/"  # what the change of units loses, so that a filter goes on to the last bit
SLACK = 0.05  # of a correlation, for the rounding that a long run gathers
LEAST_VARIANCE = 1e-6  # of that before any data; below it, rounding decides a correlation
WHITE_ENOUGH = 0.1


def _outward(quantity: Quantity, inner: Floats) -> Floats:
    with np.errstate(over="ignore"):
        outer = quantity.offset + quantity.scale * inner
    return np.where(np.isfinite(inner), outer.clip(-FINITE, FINITE), inner)


def _inward(quantity: Quantity, outer: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return (outer - quantity.offset) / quantity.scale


def describe_model(model: Model) -> tuple[list[dict[str, Any]], dict[str, Floats]]:
    """For each block the names of its arrays' elements; and all arrays."""
    arrays, floors = {}, _floors(Model(model.layout, model.scales, model.design))
    for name, quantity in quantities(model).items():
        inner = model.lanes.memory[quantity.places]
        if name in floors and _fault(inner, floors[name]):
            inner = _mended(inner, floors[name])
        arrays[name] = _outward(quantity, inner)
        with np.errstate(invalid="ignore"):
            lost = np.nan_to_num(inner - _inward(quantity, arrays[name]))
        if lost.any():
            arrays[ROUNDING + name] = lost
    blocks = plan_blocks(model.layout, model.scales, model.design)
    for lane, block in enumerate(blocks):
        arrays |= {f"block{lane}/{name}": matrix for name, matrix in _equations(model, lane, block).items()}
    return [_legend(*pair) for pair in zip(blocks, terms_of(model), strict=True)], arrays


def _pieces(block: Block) -> list[Any]:
    return [*block.chains, *(wander for _, wander in block.wanders)]


def _legend(block: Block, terms: Terms) -> dict[str, Any]:
    legend = {role: [term._asdict() for term in each] for role, each in terms._asdict().items()}
    motions = block.design.motions
    is_map = [c >= len(motions) or motions[c].takes_whole_steps for c in block.channels]
    is_map += [wander.takes_whole_steps for _, wander in block.wanders]
    by_state = np.repeat(is_map, [len(piece.names) for piece in _pieces(block)]).tolist()
    for entry, flag in zip(legend["states"], by_state, strict=True):
        entry["is_map"] = flag
    for entry, regressor in zip(legend["regressors"], block.regressors, strict=True):
        entry |= {name: getattr(regressor, name) for name in ("role", "source", "depth")}
        entry["is_sine"] = regressor.face.is_angle
        entry["width"] = regressor.width if regressor.width < math.inf else None
    return legend


def _equations(model: Model, lane: int, block: Block) -> dict[str, Floats]:
    """For other programs only: on loading, the parts give them again."""
    pieces = _pieces(block)
    ends = np.cumsum([len(piece.names) for piece in pieces])
    dynamics, drive = np.zeros((ends[-1], ends[-1])), np.zeros((ends[-1], len(block.chains)))
    for k, (piece, end) in enumerate(zip(pieces, ends, strict=True)):
        own = slice(end - len(piece.names), end)
        dynamics[own, own] = piece.dynamics
        if k < len(block.chains):
            drive[own, k] = block.chains[k].drive
    readout = model.arrays.readout[lane, : model.lanes.size.visible][:, state_places(model, block)]
    noise = np.concatenate([piece.noise for piece in pieces])
    return {"dynamics": dynamics, "drive": drive, "noise": noise, "readout": readout}


def check_equations(model: Model) -> None:
    """Of a new model: a part's settings may each look right and still give nonsense."""
    m = model.arrays
    sensors = [m.sensors[name] for name in ("variance", "cell", "spell", "hold", "voids", "gate", "leap")]
    if not all(np.isfinite(x).all() for x in (m.series, m.sight, m.readout, m.prior, m.top, *sensors)):
        raise ValueError("its parts give equations that are not finite")
    if any((x < 0).any() for x in sensors) or (m.sensors["floor"] > m.sensors["ceiling"]).any():
        raise ValueError("its parts give a sensor a negative step or count, or a floor above its ceiling")


def restore_model(model: Model, blocks: list[dict[str, Any]], arrays: Mapping[str, Floats]) -> None:
    """Fill a new model, or raise a ValueError that names the quantity that makes no sense."""
    check_equations(model)
    floors, values = _floors(model), {}
    for name, quantity in quantities(model).items():
        if name not in arrays:
            raise ValueError(f"it lacks the array {name}")
        given, shape = arrays[name], quantity.places.shape
        if given.shape != shape:
            raise ValueError(f"{name} has shape {given.shape}, where its parts need {shape}")
        is_valid = (quantity.least <= given) & (given <= quantity.most)
        if not is_valid.all():
            raise ValueError(f"{name} cannot hold {given[~is_valid][0]}")
        near = _inward(quantity, given)
        exact = near + arrays.get(ROUNDING + name, 0.0)
        values[name] = np.where(_outward(quantity, exact) == given, exact, near)  # it may have been edited
    teach(model, values)
    for lane, terms in enumerate(terms_of(model)):
        for role, each in terms._asdict().items():
            if [term.name for term in each] != [term["name"] for term in blocks[lane][role]]:
                raise ValueError(f"the {role} of block{lane} are not those of its parts")
        _check_whitener(model, lane)
    faults = [(name, _fault(values[name], floor)) for name, floor in floors.items()]
    faults += [("channels/correlation", _fault(matrix, 0.0)) for matrix in values["channels/correlation"]]
    for name, fault in faults:
        if fault:
            raise ValueError(f"{name} {fault}")


def _floors(new: Model) -> dict[str, Floats]:
    """For each block's covariance, the variances that are as good as 0."""
    names = [f"block{lane}/covariance" for lane in range(new.lanes.size.blocks)]
    return {name: LEAST_VARIANCE * x.diagonal() for name, x in learned(new).items() if name in names}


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


def _check_whitener(model: Model, lane: int) -> None:
    m, count = model.arrays, int(model.arrays.blocks["centres"][lane])
    centres, whitener, regressors = m.centres[lane].T, m.whitener[lane], m.regressors[lane]
    if not len(centres):
        return
    with np.errstate(all="ignore"):
        squares = sum(
            np.minimum((along[:, None] - along) ** 2, regressor["cap"]) * regressor["sharpness"]
            for along, regressor in zip(centres.T, regressors, strict=True)
        )
        whitened = whitener @ model.design.kernel.profile(np.asarray(squares))[0] @ whitener.T
    if not (np.abs(whitened - np.diag(np.arange(len(centres)) < count)) < WHITE_ENOUGH).all():
        raise ValueError(f"block{lane}/whitener does not belong to its centres and kernel")
