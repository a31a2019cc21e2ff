"""From a design's blocks to the arrays of its system, and to its belief before any data."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..core import system as arrays
from ..core.sparse_gp import gram, tabulate, whitener_of
from ..core.system import HORIZONS, MIXED, POWERS, Belief, Sizes, System
from ..layout import Layout
from .design import Design
from .plan import Block, Plan
from .regressors import REACH
from .scales import Scales
from .weights import Weights

PATIENCE = 2.0, 3.0  # periods, and a channel's own intervals, for which it still counts as measured
UNKNOWN_VARIANCE = 1e12
URGENT_ADAPTATION = 0.15
PADDING = {"column": -1, "state": -1, "scale": 1.0, "variance": 1.0, "reach": REACH}
PADDING |= {"floor": -math.inf, "ceiling": math.inf, "widest": math.inf, "cap": math.inf}


def _records(kind: np.dtype, blocks: list[list[dict[str, Any]]], count: int) -> Any:
    usual = {name: PADDING.get(name, 0) for name in kind.names or ()}
    rows = [tuple((usual | row).values()) for rows in blocks for row in rows + [{}] * (count - len(rows))]
    return np.array(rows, kind).reshape(len(blocks), count)


def assemble(layout: Layout, scales: Scales, plans: Sequence[Plan], size: Sizes) -> System:
    """The blocks of the first candidate, then those of the second, and so on."""
    each = [(design, blocks, block) for design, blocks in plans for block in blocks]
    batch = len(each)
    n = size.states
    c = size.channels
    equations, is_whole = zip(*(_equations(block, design, size) for design, _, block in each), strict=True)
    system = System(
        series=_series(np.array(equations), np.array(is_whole)),
        states=_records(arrays.STATE, [_states(block, layout, size) for *_, block in each], n),
        channels=_records(arrays.CHANNEL, [_channels(b, layout, scales, design) for design, _, b in each], c),
        sensors=_records(
            arrays.SENSOR, [_sensors(block, layout, scales) for *_, block in each], size.sensors
        ),
        regressors=_records(
            arrays.REGRESSOR, [_regressors(b, all_, size) for _, all_, b in each], size.regressors
        ),
        measurement=np.zeros((batch, size.sensors, n)),
        tails=np.ones((batch, size.sensors, 2, MIXED)),
        prior=np.zeros((batch, size.functions, size.features)),
        drift=np.zeros((batch, size.functions)),
        profile=np.array([tabulate(design.kernel.without_widths()) for design, *_ in each]),
        output=np.zeros((batch, 2 * c, n)),
        inflation=np.ones((batch, c, HORIZONS)),
        correlation=np.tile(np.eye(size.blocks * c).reshape(size.blocks, 1, c, -1), (len(plans), 2, 1, 1)),
    )
    for b, (design, _, block) in enumerate(each):
        _fill_outputs(system, b, block, layout, size)
        if size.functions:
            _fill_priors(system, b, block, layout, design, size)
    return system


def _equations(block: Block, design: Design, size: Sizes) -> tuple[Floats, Mask]:
    """[A B noise] of ds/dt; and which rows are not that, but a whole step."""
    n = size.states
    equations = np.zeros((n, 2 * n + size.driving))
    is_whole = np.zeros(n, dtype=bool)
    pieces: list[Any] = [*block.chains, *(wander for _, wander in block.wanders)]
    for k, piece in enumerate(pieces):
        own = slice(block.firsts[k], block.firsts[k + 1])
        equations[own, own], equations[own, -n:][:, own] = piece.dynamics, np.diag(piece.noise)
        if k < size.driving:
            equations[own, n + k] = piece.drive
        if k < len(block.chains):
            is_whole[own] = k >= size.channels or design.motions[0].takes_whole_steps
        else:
            is_whole[own] = piece.takes_whole_steps
    return equations, is_whole


def _series(equations: Floats, is_whole: Mask) -> Floats:
    n = equations.shape[1]
    flowing = equations * ~is_whole[..., None]
    series = np.zeros((len(equations), POWERS, *equations.shape[1:]))
    series[:, 0], series[:, 1] = equations - flowing, flowing
    series[:, 0, :, :n] += np.eye(n) * ~is_whole[..., None]
    for k in range(2, POWERS):
        term = flowing[..., :n] @ series[:, k - 1] / k
        if not term.any():
            break
        term[..., -n:] = term[..., -n:] + term[..., -n:].swapaxes(1, 2)
        series[:, k] = term
    return series


def _states(block: Block, layout: Layout, size: Sizes) -> list[dict[str, Any]]:
    states: list[dict[str, Any]] = []
    for k, chain in enumerate(block.chains):
        copies = [*chain.copies_value, *[0.0] * len(chain.names)]
        own = {"channel": k, "share": 1.0} if k < size.channels else {}
        states += [
            own | {"start_variance": x, "copies_value": copies[i]}
            for i, x in enumerate(np.ravel(chain.start_variance))
        ]
    for j, wander in block.wanders:
        k = block.channels.index(layout.sensors[j])
        states += [
            {"channel": k, "share": wander.in_signal, "start_variance": x}
            for x in np.ravel(wander.start_variance)
        ]
    for r in block.regressors:
        if r.role == "state" and r.source in block.channels:
            state = states[block.firsts[block.channels.index(r.source)] + r.depth]
            state |= {"is_seen": True, "widest": math.inf if size.is_cubature else r.gain**-2}
    return states


def _channels(block: Block, layout: Layout, scales: Scales, design: Design) -> list[dict[str, Any]]:
    channels = []
    for first, c, chain in zip(block.firsts, block.channels, block.chains, strict=False):
        if c >= layout.n_states:
            break
        signal = scales.lead_signals[c]
        adaptation = design.motions[c].adaptation
        has_sensor = c not in layout.unmeasured
        bounds = signal.bounds if signal.bounds and not layout.is_known else (-math.inf, math.inf)
        is_inferred = layout.is_known or (signal.varied and layout.n_observations)
        channels.append(
            {
                "first": first,
                "size": len(chain.names),
                "has_sensor": has_sensor,
                "offset": signal.offset,
                "scale": signal.scale,
                "turn": layout.turn(c) / signal.scale,
                "patience": PATIENCE[0] + PATIENCE[1] * signal.interval,
                "settling": chain.settling,
                "adaptation": adaptation,
                "urgent_adaptation": adaptation and max(adaptation, URGENT_ADAPTATION),
                "ignorance": 0.0 if is_inferred else UNKNOWN_VARIANCE,
                "rate_doubt": signal.roughness**2 * (chain.rate is None),
                "low": (bounds[0] - signal.offset) / signal.scale,
                "high": (bounds[1] - signal.offset) / signal.scale,
            }
        )
    return channels


def _sensors(block: Block, layout: Layout, scales: Scales) -> list[dict[str, Any]]:
    sensors = []
    owners = layout.owners
    for j, response in block.responses.items():
        signal = response.signal
        is_direct = response.chain is not None
        own = {
            "column": j,
            "channel": block.channels.index(owners[j]) if is_direct else -1,
            "has_tails": response.tail is not None,
            "is_unproven": is_direct and not scales.signals[j].varied,
            "offset": signal.offset,
            "scale": signal.scale,
            "log_scale": math.log(signal.scale),
            "turn": layout.turn(owners[j]) / signal.scale,
        }
        sensors.append(own | response.traits)
    return sensors


def _regressors(block: Block, blocks: list[Block], size: Sizes) -> list[dict[str, Any]]:
    regressors = []
    for r in block.regressors:
        plus = 1 + r.source * size.depth + r.depth
        state = -1
        if r.role == "state":
            home, k = divmod(r.source, len(block.chains))
            place = blocks[home].firsts[k] + r.depth
            plus = 1 + size.inputs * size.depth + home * size.states + place
            state = place if blocks[home] is block else -1
        own = {
            "plus": plus,
            "minus": (plus + 1) * (r.role == "change"),
            "state": state,
            "is_angle": r.is_angle,
        }
        own |= {"gain": r.gain, "bias": r.bias, "sharpness": r.width**-2}  # type: ignore[dict-item]
        # All labels are equally far apart.
        regressors.append(own | ({"reach": math.inf, "cap": 1.0} if r.role == "mode" else {}))
    return regressors


def _fill_outputs(system: System, b: int, block: Block, layout: Layout, size: Sizes) -> None:
    output = system.output[b]
    wander_firsts = iter(block.firsts[len(block.chains) :])
    for k, chain in enumerate(block.chains[: size.channels]):
        output[k, block.firsts[k]] = 1.0
        if chain.rate is not None:
            output[size.channels + k, block.firsts[k] : block.firsts[k + 1]] = chain.rate
    for r, (j, response) in enumerate(block.responses.items()):
        if response.tail is not None:
            system.tails[b, r] = response.tail
        if response.chain is None:
            continue
        row = system.measurement[b, r]
        k = block.channels.index(layout.sensors[j])
        row[block.firsts[k] : block.firsts[k + 1]] = response.sight
        for wander, first in zip(response.wanders, wander_firsts, strict=False):
            row[first : first + len(wander.sight)] = wander.sight
            output[k, first : first + len(wander.sight)] = wander.in_signal * np.array(wander.sight)


def _fill_priors(system: System, b: int, block: Block, layout: Layout, design: Design, size: Sizes) -> None:
    weights = design.all(Weights.kind)
    n = layout.n_states
    owners = [c % n for c in block.channels[: size.driving]] + list(range(n, n + size.observed))
    relevance = np.array([1.0, *(r.relevance for r in block.regressors)])
    is_value = np.array([True, *(r.role == "state" and not r.depth for r in block.regressors)])
    for f, owner in enumerate(owners):
        is_used = is_value if owner >= n and layout.knows_observation else 1.0
        system.prior[b, f, : len(relevance)] = (weights[owner].linear_prior * relevance * is_used) ** 2
        system.prior[b, f, 1 + size.regressors :] = weights[owner].kernel_prior ** 2
        if f < min(size.driving, size.channels):
            drive = np.abs(block.chains[f].drive)
            noise = np.asarray(block.chains[f].noise)
            system.drift[b, f] = (weights[owner].forgetting / drive.max()) ** 2 * noise[drive.argmax()]


def first_belief(
    size: Sizes, system: System, plans: Sequence[Plan], centres: Sequence[Floats] = ()
) -> Belief:
    """`centres` has the same points for every candidate: for each block, shape (up to K, d)."""
    belief = Belief.before_data(size, system)
    whiteners = {}
    for k, (design, blocks) in enumerate(plans):
        for f in range(size.channels, size.driving):
            # A hidden state starts as the last value of another, or it would stay 0.
            source = [r[:3] for r in blocks[0].regressors].index(("state", f - size.channels, 0))
            belief.weights[k, f, 1 + source] = 1.0
        for b, points in enumerate(centres, k * size.blocks):
            sharpness = system.regressors["sharpness"][b]
            cap = system.regressors["cap"][b]
            count = len(points)
            if (key := (design.kernel, b % size.blocks, sharpness.tobytes())) not in whiteners:
                whiteners[key] = whitener_of(gram(design.kernel, points, points, sharpness, cap))
            belief.whitener[b, :count, :count] = whiteners[key]
            belief.centres[b, :, :count], belief.recency[b, :count] = points.T, 1.0
    return belief
