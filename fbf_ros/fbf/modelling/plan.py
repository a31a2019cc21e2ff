"""Ask a design's parts for their equations, block by block, and size the arrays before any is allocated."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.lanes import Sizes
from ..errors import SettingError, SizeError
from ..layout import Layout
from ..parts.motions.motion import Chain, Motion
from ..parts.sensors.flaw import Flaw, Response, Wander
from ..parts.signal import Signal
from .design import Design
from .regressors import Regressor, regressors_of
from .survey import Survey

MAX_COVARIANCE_BYTES = 2**28
HIDDEN_NOISE = 1e-3


@dataclass(frozen=True)
class Block:
    """Attributes:
    channels, chains: Its state channels, then the hidden ones.
    responses: Of its sensors and then its observations, by their place among a row's readings.
    """

    design: Design
    channels: list[int]
    chains: list[Chain]
    responses: dict[int, Response]
    regressors: list[Regressor]
    n_centres: int

    @property
    def wanders(self) -> list[tuple[int, Wander]]:
        return [(j, wander) for j, response in self.responses.items() for wander in response.wanders]


@functools.lru_cache(maxsize=1024)
def _chain(motion: Motion, signal: Signal) -> Chain:
    return motion.chain(signal)


def plan_blocks(layout: Layout, scales: Survey, design: Design) -> list[Block]:
    n, learns, observes = layout.n_states, design.structure.terms != "none", layout.n_observations > 0
    if design.weight_covariance == "blocks" and (observes or design.hidden_states):
        raise SettingError("observations and hidden states need weight_covariance exact, not blocks")
    motions, leads = design.motions, scales.lead_signals
    chains = [_chain(motion, signal) for motion, signal in zip(motions, leads, strict=True)]
    hidden = list(range(n, n + design.hidden_states * learns))
    chains += [Chain(["hidden"], [[0.0]], [1.0], [HIDDEN_NOISE], [1.0], [1.0]) for _ in hidden]
    responses = {}
    for j, owner in enumerate(layout.owners):
        chain = chains[owner] if owner < n else None
        response = Response(
            leads[owner] if chain else scales.signals[j],
            chain,
            np.eye(len(chain.names))[0] if chain else np.zeros(0),
        )
        responses[j] = response
    for place, flaw in design.parts.items():
        if isinstance(flaw, Flaw):
            flaw.apply(responses[place.of])
    groups = [list(range(n))] if design.weight_covariance == "exact" else [[c] for c in range(n)]
    return [
        Block(
            design,
            own + hidden,
            [chains[c] for c in own + hidden],
            {j: responses[j] for j, owner in enumerate(layout.owners) if owner in own or owner >= n},
            regressors_of(own, chains, layout, scales, design) if learns or observes else [],
            design.max_centres if design.structure.terms == "kernel" or observes else 0,
        )
        for own in groups
    ]


def stride_of(blocks: Sequence[Block]) -> int:
    return max(len(chain.names) for block in blocks for chain in block.chains)


def sizes_of(layout: Layout, plans: Sequence[Sequence[Block]], remembers: bool = False) -> Sizes:
    """Room for the largest of these candidates. One that `remembers` has room for a copy of its states."""
    blocks, per_candidate = [block for plan in plans for block in plan], len(plans[0])
    chains, stride = max(len(block.chains) for block in blocks), stride_of(blocks)
    states = chains * stride + max(sum(len(wander.names) for _, wander in block.wanders) for block in blocks)
    d, centres = max(len(block.regressors) for block in blocks), max(block.n_centres for block in blocks)
    seen = [
        c * stride + len(chain.spreads)
        for block in blocks
        for c, chain in enumerate(block.chains)
        if block.regressors and block.design.propagation == "cubature"
    ]
    reaches = [
        r.depth + 1 + (r.role == "change") for block in blocks for r in block.regressors if r.role != "state"
    ]
    size = Sizes(
        candidates=len(plans),
        blocks=per_candidate,
        chains=chains,
        visible=layout.n_states // per_candidate,
        states=states * (2 if remembers else 1),
        sensors=max(len(block.responses) for block in blocks) - layout.n_observations,
        observations=layout.n_observations,
        regressors=d,
        features=(1 + d + centres) * (d > 0),
        centres=centres,
        points=1 + 2 * max(seen, default=0),
        tails=max(response.tail.shape[1] for block in blocks for response in block.responses.values()),
        inputs=layout.n_inputs + layout.n_modes,
        depth=max(reaches, default=1),
        readings=layout.n_measured,
        channels=layout.n_states,
    )
    needed = 8 * per_candidate * (size.states + (chains + size.observations) * size.features) ** 2
    if needed > MAX_COVARIANCE_BYTES:
        raise SizeError(
            f"the covariance would need {needed / 2**20:.0f} MiB, and the limit is "
            f"{MAX_COVARIANCE_BYTES / 2**20:.0f} MiB: lower max_centres, or use fewer channels or "
            "weight_covariance blocks"
        )
    return size
