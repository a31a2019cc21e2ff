"""Fill the engine's arrays from the plans of one or more candidates, which then know nothing yet."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..engine.lanes import POWERS, Arrays, Lanes, Sizes
from ..engine.rules import EMERGENCY_ADAPTATION, FARTHEST
from ..engine.table import tabulate
from ..layout import Layout
from ..parts.sensors.spells import USUAL_SPELL
from ..parts.weights import Weights
from .plan import Block, sizes_of, stride_of
from .regressors import REACH
from .survey import Survey

LEAP_MARGIN = 2.0  # on the largest step that a signal has been seen to make
PATIENCE = 2.0, 3.0  # periods, and a channel's own intervals, for which it still counts as measured
UNKNOWN_VARIANCE = 1e12


def assemble(
    layout: Layout,
    scales: Survey,
    plans: Sequence[Sequence[Block]],
    whole_steps: bool,
    remembers: bool = False,
) -> Lanes:
    size, blocks = sizes_of(layout, plans, remembers), [block for plan in plans for block in plan]
    lanes, stride = Lanes(size), stride_of(blocks)
    m, n = lanes.arrays, size.states
    whole_steps = whole_steps or scales.slack > 0
    _set(
        m.clock[0],
        period=scales.period,
        reference=scales.reference,
        whole_steps=whole_steps,
        slack=scales.slack,
        stride=stride,
    )
    inputs = [(signal.offset, signal.scale) for signal in scales.signals[layout.n_measured :]]
    m.input_units[:] = np.reshape(inputs + [(0.0, 1.0)] * layout.n_modes, (-1, 2)).T
    m.inflation[:], m.correlation[:], m.states["widest"] = 1.0, np.eye(size.channels), math.inf
    m.innovation[:] = math.nan
    _set(m.channels, age=math.inf, boost=1.0, expected=1.0, patience=-1.0)
    _set(
        m.sensors,
        column=-1,
        scale=1.0,
        variance=1.0,
        floor=-math.inf,
        ceiling=math.inf,
        last=math.inf,
        consistency=1.0,
    )
    _set(m.regressors, state=-1, reach=REACH, cap=math.inf)
    m.tails[:, :, 0, 1:], m.tails[:, :, 1] = -FARTHEST, 1.0
    equations = np.zeros((len(blocks), n, 2 * n + size.chains))  # [A B noise]
    is_whole = np.zeros((len(blocks), n), dtype=bool)
    for lane, block in enumerate(blocks):
        _fill_chains(m, lane, block, layout, scales, stride, equations[lane])
        _fill_sensors(m, lane, block, layout, scales, equations[lane], is_whole[lane])
        _fill_features(m, lane, block, layout, size, stride)
        is_whole[lane, : size.chains * stride] = block.design.motions[0].takes_whole_steps
        is_whole[lane, size.visible * stride : size.chains * stride] = True  # a hidden state is a map
    m.series[:] = _series(equations, is_whole).reshape(m.series.shape)
    np.einsum("lii->li", m.top[..., :n])[:] = m.states["start_variance"]
    np.einsum("lii->li", m.weight_covariance)[:, : m.prior[0].size] = m.prior.reshape(len(blocks), -1)
    for candidate, plan in enumerate(plans):
        if plan[0].n_centres:
            m.profile[candidate] = tabulate(plan[0].design.kernel)
    return lanes


def _set(record: Any, **values: Any) -> None:
    for name, value in values.items():
        record[name] = value


def _series(equations: Floats, is_whole: Mask) -> Floats:
    """[A B Q] as a power series in the step length. The rows that `is_whole` marks are already a step."""
    n = equations.shape[1]
    series, flowing = (
        np.zeros((len(equations), POWERS, *equations.shape[1:])),
        equations * ~is_whole[..., None],
    )
    series[:, 0] = equations * is_whole[..., None]
    series[:, 0, :, :n] += np.eye(n) * ~is_whole[..., None]
    series[:, 1] = flowing
    for k in range(2, POWERS):
        term = flowing[..., :n] @ series[:, k - 1] / k
        term[..., -n:] += term[..., -n:].swapaxes(1, 2).copy()
        series[:, k] = term
    return series


def _place(m: Arrays, lane: int, equations: Floats, at: int, part: Any) -> slice:
    """Put in the states of a chain or a wander."""
    own, n = slice(at, at + len(part.names)), len(equations)
    equations[own, own], equations[own, -n:][:, own] = part.dynamics, np.diag(part.noise)
    m.states["start_variance"][lane, own] = part.start_variance
    return own


def _fill_chains(
    m: Arrays, lane: int, block: Block, layout: Layout, scales: Survey, stride: int, equations: Floats
) -> None:
    n, visible, motions = len(equations), m.inflation.shape[1], block.design.motions
    weights = block.design.all(Weights.kind)
    for k, (c, chain) in enumerate(zip(block.channels, block.chains, strict=True)):
        own, drive = _place(m, lane, equations, k * stride, chain), np.asarray(chain.drive)
        equations[own, n + k] = drive
        m.states["copies_value"][lane, own][: len(chain.copies_value)] = chain.copies_value
        if c >= layout.n_states:
            continue
        signal, driven = scales.lead_signals[c], int(np.abs(drive).argmax())
        m.readout[lane, k, own.start], m.readout[lane, visible + k, own] = (
            1.0,
            0.0 if chain.rate is None else chain.rate,
        )
        _set(
            m.channels[lane, k],
            offset=signal.offset,
            scale=signal.scale,
            turn=layout.space(c).turn / signal.scale,
            patience=PATIENCE[0] + PATIENCE[1] * signal.interval,
            ignorance=0.0 if signal.varied and layout.n_observations else UNKNOWN_VARIANCE,
            rate_doubt=signal.roughness**2 * (chain.rate is None),
            drift=weights[c].forgetting ** 2 * np.asarray(chain.noise)[driven] / drive[driven] ** 2,
            adaptation=motions[c].adaptation,
            urgent_adaptation=motions[c].adaptation and max(motions[c].adaptation, EMERGENCY_ADAPTATION),
            settling=chain.settling,
        )


def _fill_sensors(
    m: Arrays, lane: int, block: Block, layout: Layout, scales: Survey, equations: Floats, is_whole: Mask
) -> None:
    stride = int(m.clock[0]["stride"])
    at, chains, n_sensors = m.channels.shape[1] * stride, m.channels.shape[1], len(layout.sensors)
    for place, (j, response) in enumerate(block.responses.items()):
        signal, is_direct = response.signal, j < n_sensors
        k = block.channels.index(layout.sensors[j]) if is_direct else chains + j - n_sensors
        traits = {
            "spell": USUAL_SPELL,
            "is_unproven": is_direct and not scales.signals[j].varied,
            **response.traits,
        }
        _set(
            m.sensors[lane, place], column=j, channel=k, offset=signal.offset, scale=signal.scale,
            turn=layout.space(layout.owners[j]).turn / signal.scale,
            gate=block.design.outlier_gate or FARTHEST, leap=LEAP_MARGIN * signal.leap / signal.scale,
            **traits,
        )  # fmt: skip
        m.tails[lane, place, :, : response.tail.shape[1]] = response.tail
        if is_direct:
            m.sight[lane, place, k * stride :][: len(response.sight)] = response.sight
        for wander in response.wanders:
            own, seen = _place(m, lane, equations, at, wander), slice(at, at + len(wander.sight))
            m.sight[lane, place, seen], is_whole[own], at = wander.sight, wander.takes_whole_steps, own.stop
            m.readout[lane, k, seen] = wander.in_signal * m.sight[lane, place, seen]


def _fill_features(m: Arrays, lane: int, block: Block, layout: Layout, size: Sizes, stride: int) -> None:
    n, design, d = size.states, block.design, size.regressors
    is_cubature, states = design.propagation == "cubature", m.states[lane]
    for j, (role, source, depth, face, width, _) in enumerate(block.regressors):
        plus, state, is_label = 1 + source * size.depth + depth, -1, role == "mode"
        if role == "state":
            home, k = divmod(source, size.chains)
            plus = 1 + size.inputs * size.depth + home * n + k * stride + depth
            if source in block.channels:
                state = k * stride + depth
                _set(states[state], is_seen=1.0, widest=math.inf if is_cubature else face.gain**-2)
        m.regressors[lane, j] = (
            plus, (plus + 1) * (role == "change"), face.gain, face.bias, face.is_angle,
            math.inf if is_label else REACH, state, width**-2, 1.0 if is_label else math.inf,
        )  # fmt: skip
    count = size.points // 2
    seen = states["is_seen"][:count] * is_cubature
    m.point_weights[lane] = (
        np.r_[0.0, seen, seen] / (2 * seen.sum()) if seen.any() else np.eye(size.points)[0]
    )
    _set(m.blocks[lane], capacity=block.n_centres, radius=math.sqrt(seen.sum()))
    if not block.regressors:
        return
    weights, heed = design.all(Weights.kind), np.array([1.0, *(r.heed for r in block.regressors)])
    functions = {k: c % layout.n_states for k, c in enumerate(block.channels)}
    functions |= {size.chains + o: layout.n_states + o for o in range(size.observations)}
    for f, owner in functions.items():
        m.prior[lane, f, : len(heed)] = (weights[owner].linear_prior * heed) ** 2
        m.prior[lane, f, 1 + d :] = weights[owner].kernel_prior ** 2
    for k, c in enumerate(block.channels):
        if c >= layout.n_states:  # a hidden state starts as the last value of another, or it would stay 0
            sources = [r[:3] for r in block.regressors]
            m.mean[lane, n + k * size.features + 1 + sources.index(("state", c - layout.n_states, 0))] = 1.0
