"""What a model has learned, as named arrays in the user's units. docs/model-file.md describes them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..modelling.model import Model
from ..modelling.plan import Block, plan_blocks
from ..modelling.quantities import learned, quantities, teach, terms_of

ROUNDING = "rounding/"  # what the change of units loses, so that a filter goes on to the last bit
SLACK = 0.05  # of a correlation, for the rounding that a long run gathers
LEAST_VARIANCE = 1e-6  # of that before any data; below it, rounding decides a correlation
WHITE_ENOUGH = 0.5


def describe_model(model: Model) -> tuple[list[dict[str, Any]], dict[str, Floats]]:
    """For each block the names of its arrays' elements; and all arrays."""
    arrays, blocks = {}, []
    for name, (places, scale, _, _, offset) in quantities(model).items():
        inner = model.lanes.memory[places]
        arrays[name] = offset + scale * inner
        with np.errstate(invalid="ignore"):
            lost = np.nan_to_num(inner - (arrays[name] - offset) / scale)
        if lost.any():
            arrays[ROUNDING + name] = lost
    for lane, block in enumerate(plan_blocks(model.layout, model.scales, model.design)):
        terms = {role: [term._asdict() for term in each] for role, each in terms_of(model, block).items()}
        for term, regressor in zip(terms["regressors"], block.regressors, strict=True):
            term |= {
                "is_sine": regressor.face.is_angle,
                "width": regressor.width if regressor.width < math.inf else None,
            }
        blocks.append(terms)
        arrays |= {f"block{lane}/{name}": matrix for name, matrix in _equations(block).items()}
    return blocks, arrays


def _equations(block: Block) -> dict[str, Floats]:
    """For other programs only: on loading, the parts give them again."""
    pieces: list[Any] = [*block.chains, *(wander for _, wander in block.wanders)]
    ends = np.cumsum([len(piece.names) for piece in pieces])
    dynamics, drive = np.zeros((ends[-1], ends[-1])), np.zeros((ends[-1], len(block.chains)))
    for k, (piece, end) in enumerate(zip(pieces, ends, strict=True)):
        own = slice(end - len(piece.names), end)
        dynamics[own, own] = piece.dynamics
        if k < len(block.chains):
            drive[own, k] = block.chains[k].drive
    return {"dynamics": dynamics, "drive": drive}


def restore_model(model: Model, blocks: list[dict[str, Any]], arrays: Mapping[str, Floats]) -> None:
    """Fill a new model, or raise a ValueError that names the quantity that makes no sense."""
    if not np.isfinite(model.arrays.series).all():
        raise ValueError("its parts give equations that are not finite")
    before, values = learned(model), {}
    for name, (places, scale, least, most, offset) in quantities(model).items():
        given = arrays[name]
        if given.shape != places.shape:
            raise ValueError(f"{name} has shape {given.shape}, where its parts need {places.shape}")
        if not ((least <= given) & (given <= most)).all():
            raise ValueError(f"{name} holds a value that it cannot have")
        values[name] = (given - offset) / scale + arrays.get(ROUNDING + name, 0.0)
    teach(model, values)
    for lane, block in enumerate(plan_blocks(model.layout, model.scales, model.design)):
        for role, terms in terms_of(model, block).items():
            if [term.name for term in terms] != [term["name"] for term in blocks[lane][role]]:
                raise ValueError(f"the {role} of block{lane} are not those of its parts")
        name = f"block{lane}/covariance"
        _check_covariance(name, values[name], LEAST_VARIANCE * before[name].diagonal().max())
        _check_whitener(model, lane)
    for matrix in values["channels/correlation"]:
        _check_covariance("channels/correlation", matrix, 0.0)


def _check_covariance(name: str, matrix: Floats, floor: float) -> None:
    with np.errstate(all="ignore"):
        stds = np.sqrt(np.abs(matrix.diagonal()) + floor)
        correlation = matrix / stds / stds[:, None]
    if not (np.abs(correlation - correlation.T) < SLACK).all():
        raise ValueError(f"{name} is not symmetric")
    try:
        np.linalg.cholesky(correlation + SLACK * np.eye(len(stds)))
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} is not positive semi-definite") from None


def _check_whitener(model: Model, lane: int) -> None:
    m, count = model.arrays, int(model.arrays.blocks["centres"][lane])
    if count:
        centres, whitener, regressors = (
            m.centres[lane, :, :count].T,
            m.whitener[lane, :count, :count],
            m.regressors[lane],
        )
        squares = np.minimum((centres[:, None] - centres) ** 2, regressors["cap"]) @ regressors["sharpness"]
        with np.errstate(all="ignore"):
            gram = model.design.kernel.profile(squares)[0]
        if not (np.abs(whitener @ gram @ whitener.T - np.eye(count)) < WHITE_ENOUGH).all():
            raise ValueError(f"block{lane}/whitener does not belong to its centres and kernel")
