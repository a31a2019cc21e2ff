"""Ask a design's parts for their equations, block by block, and size the arrays before any is allocated."""

import functools
from dataclasses import dataclass

import numpy as np

from ..arrays import Integers
from ..core.system import Sizes
from ..errors import SettingError, SizeError
from ..layout import Layout
from ..sensors.flaw import Flaw, Response, Wander
from .design import Design
from .motions.motion import Chain, Motion
from .regressors import Regressor, regressors_of
from .scales import Scales
from .signal import Signal

MAX_COVARIANCE_BYTES = 2**28
HIDDEN = Chain(["hidden"], [[0.0]], [1.0], [1e-3], [1.0], [1.0])


@dataclass(frozen=True)
class Block:
    """Attributes:
    channels, chains: Its state channels, then the hidden ones.
    responses: Of its sensors and then its observations, by their place among a row's readings.
    """

    channels: list[int]
    chains: list[Chain]
    responses: dict[int, Response]
    regressors: list[Regressor]

    @functools.cached_property
    def wanders(self) -> list[tuple[int, Wander]]:
        return [(j, wander) for j, response in self.responses.items() for wander in response.wanders]

    @functools.cached_property
    def firsts(self) -> list[int]:
        """The first state of each chain, then of each wander; and last, the number of states."""
        firsts = [0]
        for piece in [*self.chains, *(wander for _, wander in self.wanders)]:
            firsts.append(firsts[-1] + len(piece.names))  # type: ignore[attr-defined]
        return firsts

    def joint_places(self, size: Sizes) -> Integers:
        """The elements of the joint vector that are no padding."""
        features = np.r_[: 1 + len(self.regressors), 1 + size.regressors : size.features]
        weights = size.states + size.features * np.arange(size.functions)[:, None] + features
        return np.r_[: self.firsts[-1], weights.ravel()]


Plan = tuple[Design, list[Block]]


@functools.lru_cache(maxsize=1024)
def _chain(motion: Motion, signal: Signal) -> Chain:
    return motion.chain(signal)


def plan_blocks(layout: Layout, scales: Scales, design: Design) -> list[Block]:
    n = layout.n_states
    learns = design.structure.terms != "none"
    if design.weight_covariance == "blocks" and (
        layout.n_observations or design.hidden_states or layout.is_known
    ):
        raise SettingError(
            "observations, hidden states and known models need weight_covariance exact, not blocks"
        )
    leads = scales.lead_signals
    chains = [_chain(motion, signal) for motion, signal in zip(design.motions, leads, strict=True)]
    hidden = list(range(n, n + design.hidden_states * learns))
    chains += [HIDDEN] * len(hidden)
    responses = {}
    for j, owner in enumerate(layout.owners):
        if owner < n:
            responses[j] = Response(leads[owner], chains[owner], np.eye(len(chains[owner].names))[0])
        else:
            responses[j] = Response(scales.signals[j], None, np.zeros(0))
    for place, flaw in design.parts.items():
        if place.kind == Flaw.kind:
            flaw.apply(responses[place.of])  # type: ignore[attr-defined]
    groups = [list(range(n))] if design.weight_covariance == "exact" else [[c] for c in range(n)]
    has_regressors = learns or design.structure.observation_terms != "none"
    return [
        Block(
            own + hidden,
            [chains[c] for c in own + hidden],
            {j: responses[j] for j, owner in enumerate(layout.owners) if owner in own or owner >= n},
            regressors_of(own, chains, layout, scales, design) if has_regressors else [],
        )
        for own in groups
    ]


def sizes_of(layout: Layout, design: Design, blocks: list[Block]) -> Sizes:
    structure = design.structure
    regressors = [r for block in blocks for r in block.regressors]
    size = Sizes(
        candidates=1,
        blocks=len(blocks),
        states=max(block.firsts[-1] for block in blocks),
        channels=layout.n_states // len(blocks),
        sensors=max(len(block.responses) for block in blocks),
        observations=layout.n_observations,
        driving=len(blocks[0].chains) * (structure.terms != "none"),
        observed=layout.n_observations * (structure.observation_terms != "none"),
        regressors=max(len(block.regressors) for block in blocks),
        centres=design.max_centres * structure.has_kernels,
        inputs=layout.n_inputs + layout.n_modes,
        depth=max((r.depth + 1 + (r.role == "change") for r in regressors if r.role != "state"), default=1),
        readings=layout.n_measured,
        is_cubature=bool(regressors) and design.propagation == "cubature",
        knows_transition=layout.knows_transition,
        knows_observation=layout.knows_observation,
    )
    if (needed := 8 * size.blocks * size.joint**2) > MAX_COVARIANCE_BYTES:
        raise SizeError(
            f"the covariance would need {needed / 2**20:.0f} MiB, and the limit is "
            f"{MAX_COVARIANCE_BYTES / 2**20:.0f} MiB: lower max_centres, or use fewer channels or "
            "weight_covariance blocks"
        )
    return size
