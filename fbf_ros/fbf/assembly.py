"""Turn a design into the engine's arrays."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Arena, Floats, whole_lines
from .design import GAUSSIAN_DOF, Design, check_size, groups
from .engine.core import (
    AGE,
    AS_STATE,
    BOOST,
    BY_DIFFERENCE,
    NO_RATES,
    POWERS,
    Channels,
    Core,
    Features,
    Scratch,
    Sensors,
    Transition,
)
from .forms import Chain, chain_of, delay_line
from .layout import Layout
from .regressors import Regressors, regressors_of
from .survey import Survey

HIDDEN_PROCESS_VARIANCE = 1e-3
LEAP_MARGIN = 2.0
UNKNOWN_VARIANCE = 1e12
HORIZONS = 9  # ages of 1, 2, 4, ... 256 steps

# Called with a name and a shape, it returns a zeroed piece of the model's memory.
Allocate = Callable[[str, tuple[int, ...]], Floats]


@dataclass(frozen=True)
class Plan:
    """One core before it has any arrays. `channels` and `chains` include the hidden ones."""

    channels: list[int]
    chains: list[Chain]
    regressors: Regressors
    context_at: int
    n_states: int
    n_centres: int
    n_features: int
    n_functions: int
    n_points: int

    @property
    def n_weights(self) -> int:
        return self.n_functions * self.n_features


def plan_cores(layout: Layout, scales: Survey, design: Design) -> list[Plan]:
    """Size every core, and refuse a model that is too large before any of it is allocated."""
    chains = [chain_of(design, c, scales.signals[lead]) for c, lead in enumerate(scales.leads)]
    learns = design.terms != "none"
    hidden = list(range(len(chains), len(chains) + design.hidden_states * learns))
    chains += [delay_line(1, HIDDEN_PROCESS_VARIANCE) for _ in hidden]
    has_features = learns or layout.n_observations > 0
    n_centres = design.max_centres if design.terms == "kernel" or layout.n_observations else 0
    context_at = 1 + layout.n_inputs * design.input_lags
    plans = []
    for own in groups(design, layout):
        regressors = regressors_of(own, chains, layout, scales, design)
        own_chains = [chains[channel] for channel in own + hidden]
        n = sum(len(chain.copies_value) for chain in own_chains)
        n_features = (1 + len(regressors.widths) + n_centres) * has_features
        n_points = 1 + 2 * n * (design.propagation == "cubature" and has_features)
        n_functions = len(own_chains) + layout.n_observations
        plans.append(
            Plan(
                own + hidden,
                own_chains,
                regressors,
                context_at,
                n,
                n_centres,
                n_features,
                n_functions,
                n_points,
            )
        )
        context_at += n
    check_size([plan.n_states + plan.n_weights for plan in plans])
    return plans


def assemble(
    plan: Plan, layout: Layout, scales: Survey, design: Design, allocate: Allocate, remembers: bool
) -> Core:
    """A core that knows nothing yet. If it `remembers`, it has room for a copy of its state."""
    n = plan.n_states
    first_weight = 2 * n if remembers else n
    end = first_weight + plan.n_weights
    size = whole_lines(end)
    transition = _transition(plan, design, allocate)
    features = _features(plan, layout, design, allocate)
    mean, covariance = allocate("mean", (size,)), allocate("covariance", (size, size))
    variances = np.concatenate(
        [transition.start_variance, np.zeros(first_weight - n), features.prior.ravel()]
    )
    np.fill_diagonal(covariance[:end, :end], variances)
    weights = mean[first_weight:end].reshape(plan.n_functions, plan.n_features)
    for function, channel in enumerate(plan.channels):
        # A hidden state starts as the last value of another, or it would stay 0.
        if channel >= layout.n_states:
            weights[function, 1 + plan.regressors.of_value[channel - layout.n_states]] = 1.0
    return Core(
        mean, covariance, weights, first_weight, plan.context_at, transition,
        _channels(plan, layout, scales, design, allocate), _sensors(plan, layout, scales, design, allocate),
        features, _scratch(plan, size),
    )  # fmt: skip


def _transition(plan: Plan, design: Design, allocate: Allocate) -> Transition:
    n, c = plan.n_states, len(plan.chains)
    drive, noise = np.zeros((POWERS, n, n + c)), np.zeros((POWERS, n, n))
    at = 0
    for function, chain in enumerate(plan.chains):
        own = slice(at, at + len(chain.copies_value))
        drive[:, own, own], drive[:, own, n + function] = chain.transition, chain.drive
        noise[:, own, own], at = chain.noise, own.stop
    polynomial = np.hstack([drive.reshape(POWERS, -1), noise.reshape(POWERS, -1)])
    elements = allocate("transition", (1, polynomial.shape[1]))
    return Transition(
        polynomial,
        elements,
        elements[0, : n * (n + c)].reshape(n, n + c),
        elements[0, n * (n + c) :].reshape(n, n),
        np.concatenate([chain.start_variance for chain in plan.chains]),
        np.concatenate([chain.copies_value for chain in plan.chains]),
        design.terms != "none",
    )


def _channels(plan: Plan, layout: Layout, scales: Survey, design: Design, allocate: Allocate) -> Channels:
    visible = [channel for channel in plan.channels if channel < layout.n_states]
    leads = [scales.lead_signals[channel] for channel in visible]
    memory = allocate("channels", (len(plan.channels), 5))
    memory[:, AGE], memory[:, BOOST] = math.inf, 1.0
    drift = np.zeros(len(plan.channels))
    drift[: len(visible)] = [
        design.forgetting[c] ** 2 * plan.chains[i].unexplained for i, c in enumerate(visible)
    ]
    inflation = allocate("inflation", (len(visible), HORIZONS))
    inflation[:] = 1.0
    return Channels(
        first_state=np.cumsum([0] + [len(chain.copies_value) for chain in plan.chains], dtype=np.int64),
        places=np.array(visible, dtype=np.int64),
        offset=np.array([lead.offset for lead in leads]),
        scale=np.array([lead.scale for lead in leads]),
        turn=np.array(
            [math.tau / lead.scale * (c in layout.angles) for c, lead in zip(visible, leads, strict=True)]
        ),
        patience=np.array([2.0 + 3.0 * lead.interval for lead in leads]),
        ignorance=np.array(
            [0.0 if lead.varied and layout.n_observations else UNKNOWN_VARIANCE for lead in leads]
        ),
        drift=drift,
        inflation=inflation,
        adaptation=np.array([design.adaptation[channel] for channel in visible]),
        memory=memory,
        rates=NO_RATES if design.order == 1 else AS_STATE if design.form == "integrator" else BY_DIFFERENCE,
    )


def _sensors(plan: Plan, layout: Layout, scales: Survey, design: Design, allocate: Allocate) -> Sensors:
    direct = [sensor for sensor, channel in enumerate(layout.sensors) if channel in plan.channels]
    observed = list(range(len(layout.sensors), layout.n_measured))
    units = [
        scales.signals[i] for i in [scales.leads[layout.sensors[sensor]] for sensor in direct] + observed
    ]
    scale = np.array([signal.scale for signal in units])
    return Sensors(
        column=np.array(direct + observed, dtype=np.int64),
        channel=np.array([plan.channels.index(layout.sensors[sensor]) for sensor in direct], dtype=np.int64),
        offset=np.array([signal.offset for signal in units]),
        scale=scale,
        variance=(np.array([design.noise_std[column] for column in direct + observed]) / scale) ** 2,
        tail=student_mixture(design.tail_dof),
        gate=design.outlier_gate,
        leap=np.array([LEAP_MARGIN * signal.leap for signal in units]) / scale,
        memory=allocate("sensors", (len(units), 2)),
    )


@functools.lru_cache(maxsize=32)
def student_mixture(dof: float) -> Floats:
    """Student's t of unit variance as a mixture of Gaussians: rows of log weights and of variances."""
    if dof >= GAUSSIAN_DOF:
        return np.array([[0.0], [1.0]])
    spacing = min(math.log(4.0), 2.2 * math.sqrt(2 / dof))
    factors = np.exp(spacing * np.arange(-1, 5))
    log_weights = -dof / 2 * (np.log(factors) + 1 / factors)  # the inverse-gamma density over log(variance)
    log_weights -= np.logaddexp.reduce(log_weights)
    return np.array([log_weights, factors * (dof - 2) / dof])


def _features(plan: Plan, layout: Layout, design: Design, allocate: Allocate) -> Features:
    regressors, n_centres = plan.regressors, plan.n_centres
    d = len(regressors.widths) if plan.n_features else 0
    whitener = allocate("whitener", (plan.n_features, plan.n_features))
    np.fill_diagonal(whitener[: 1 + d, : 1 + d], 1.0)
    prior = np.zeros((plan.n_functions, plan.n_features))
    observed = range(layout.n_states, layout.n_states + layout.n_observations)
    heed = np.append(1.0, regressors.heed[:d] ** 2)  # of the constant, then the linear terms
    for row, owner in zip(prior, [*(c % layout.n_states for c in plan.channels), *observed], strict=True):
        if owner in observed or design.terms != "none":
            row[: 1 + d] = (design.linear_prior[owner] * heed) ** 2
        if owner in observed or design.terms == "kernel":
            row[1 + d :] = design.kernel_prior[owner] ** 2
    mixing = np.ones((1, 1))
    if plan.n_points > 1:
        mixing = np.array([(1 - np.eye(plan.n_points)[0]) / (plan.n_points - 1), np.eye(plan.n_points)[0]])
    from_context = regressors.from_context[:d]
    from_state = from_context[:, plan.context_at : plan.context_at + plan.n_states].copy()
    return Features(
        from_context=from_context,
        from_state=from_state,
        widest_variance=np.abs(from_state).max(0, initial=1e-100) ** -2,
        n_angles=regressors.n_angles,
        sharpness=regressors.widths[:d] ** -2.0,
        centres=allocate("centres", (d, n_centres)),
        whitener=whitener,
        distinctness=allocate("distinctness", (n_centres,)),
        recency=allocate("recency", (n_centres,)),
        prior=prior,
        mixing=mixing,
    )


def _scratch(plan: Plan, size: int) -> Scratch:
    n, p, m, f = plan.n_states, plan.n_points, plan.n_features, plan.n_functions
    d, rows, mixes = len(plan.regressors.widths), n + len(plan.chains), min(p, 2)
    shapes = {
        "offsets": (p, n), "regressors": (1, d), "points": (p, d), "slopes": (p, d), "raw": (p, m),
        "gradient": (d, m), "mixed": (mixes, m), "psi": (mixes, m), "coefficients": (f, m),
        "sensitivity": (f, d), "slope": (f, n), "values": (f, p), "fitted": (f, p), "outputs": (n + f,),
        "residual": (f, f), "jacobian": (n + f, size), "moments": (rows, size), "inner": (rows, rows),
        "half": (n, rows), "square": (n, n), "column": (3, size),
    }  # fmt: skip
    room = Arena(sum(math.prod(shape) + 8 for shape in shapes.values()))
    scratch = Scratch(**{name: room.take(shape) for name, shape in shapes.items()})
    np.fill_diagonal(scratch.jacobian[:n], 1.0)
    return scratch
