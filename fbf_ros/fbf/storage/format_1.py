"""Open a file of format 1, which was the memory of the engine that wrote it, in that engine's units."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..labels import Labels
from ..layout import Layout
from ..modelling.design import Design, Structure
from ..modelling.model import Model
from ..modelling.plan import Block, plan_blocks
from ..modelling.quantities import teach
from ..modelling.survey import Survey
from ..parts.sensors.white_noise import heaviness_of
from ..settings import Settings
from ..teaching.stand_in import StandIn
from ..tuning.search import Entrant
from .designs import CHOICES, restore_design, restore_survey
from .format_2 import Contents, resumed
from .learned import check_equations

RIPPLE_MEMORY = -1 / math.log(0.6)  # periods; its one kind of coloured noise kept 0.6 of itself in a step
CHANNEL_COLUMNS = ("age", "boost", "trend", "lag", "unsettled")
SENSOR_COLUMNS = ("peak", "strikes")


def restore(header: Mapping[str, Any], arrays: Mapping[str, Floats]) -> Contents:
    layout, settings = Layout.checked(**header["layout"]), Settings(**header["settings"])
    scales = restore_survey(header["scales"], layout)
    model = Model(layout, scales, _design(header["design"], layout, scales))
    check_equations(model)
    teach(model, _learned(model, arrays))
    rows, losses = np.split(arrays["history"], [layout.width], 1)
    supervisor = resumed(model, settings, header, rows, losses)
    supervisor.pool = tuple(Entrant(_design(entrant["design"], layout, scales)) for entrant in header["pool"])
    if stand_in := StandIn.if_teachable(layout, settings):  # its history is all that it kept of the teaching
        stand_in.notebook.count = stand_in.notebook.closed = supervisor.history.oldest
        stand_in.teach(rows)
    return Contents(layout, supervisor, stand_in, Labels(0), None, bool(header["learning"]))


def _design(old: Mapping[str, Any], layout: Layout, scales: Survey) -> Design:
    parts, terms = [], old["terms"]

    def add(kind: str, name: str, of: int, **settings: Any) -> None:
        parts.append({"kind": kind, "name": name, "of": of, "settings": settings})

    for c in range(layout.n_states):
        own = {name: old[name][c] for name in ("process_noise_std", "adaptation")}
        if old["disturbance"] and old["form"] == "integrator":
            own["disturbance"] = old["disturbance"][c]
        add("motion", old["form"], c, order=old["order"], **own)
    for f in range(layout.n_states + layout.n_observations):
        is_observed = f >= layout.n_states
        add(
            "weights", "weights", f,
            linear_prior=old["linear_prior"][f] * (is_observed or terms != "none"),
            kernel_prior=old["kernel_prior"][f] * (is_observed or terms == "kernel"),
            forgetting=0.0 if is_observed else old["forgetting"][f],
        )  # fmt: skip
    for j, std in enumerate(old["noise_std"]):
        add("flaw", "noise", j, noise_std=std, heaviness=heaviness_of(old["tail_dof"]), is_telling=True)
    for c, std in enumerate(old.get("ripple", ()) if old["form"] == "integrator" else ()):
        add("flaw", "coloured", scales.leads[c], std=std, memory=RIPPLE_MEMORY, in_signal=1.0)
    add("kernel", "gaussian", 0, **{name: old[name] for name in old if name.endswith("kernel_width")})
    add("outlook", "outlook", 0, input_lags=old["input_lags"], coupling=old["coupling"])
    structure = Structure(old["form"], old["order"], terms, "gaussian", whole_steps=old["whole_steps"])
    described = {**structure._asdict(), **{name: old[name] for name in CHOICES}, "parts": parts}
    return restore_design(described | {"max_centres": old["max_centres"] or 1}, layout)


def _learned(model: Model, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    layout, size = model.layout, model.lanes.size
    blocks = plan_blocks(layout, model.scales, model.design)
    elapsed, ticks, _, outliers, failures, consistency, steps = arrays["clock_and_counters"]

    def joined(name: str, count: int | None = None) -> Floats:
        return np.concatenate([arrays[f"core{lane}.{name}"][:count] for lane in range(len(blocks))])

    lags, recent = model.design.outlook.input_lags, np.zeros((size.inputs, size.depth))
    recent[:] = arrays["context"][1 : 1 + size.inputs * lags].reshape(-1, lags)[:, : size.depth]
    sensors = joined("sensors")[np.argsort([j for block in blocks for j in block.responses])]
    channels = joined("channels", size.visible)
    values = {
        "clock/elapsed": np.array([elapsed]),
        "clock/ticks": np.array([ticks]),
        "clock/steps": np.array([steps]),
        **{f"channels/{name}": x for name, x in zip(CHANNEL_COLUMNS, channels.T, strict=True)},
        **{f"sensors/{name}": x for name, x in zip(SENSOR_COLUMNS, sensors.T, strict=True)},
        "sensors/consistency": np.full(layout.n_measured, consistency),
        "sensors/outliers": outliers * np.eye(layout.n_measured)[0],
        "channels/inflation": joined("inflation"),
        "recent_inputs": recent,
        "block0/failures": np.array([failures]),
    }
    for lane, block in enumerate(blocks):
        old = {name.partition(".")[2]: x for name, x in arrays.items() if name.startswith(f"core{lane}.")}
        values |= {f"block{lane}/{name}": x for name, x in _block(block, layout, old).items()}
    return values


def _block(block: Block, layout: Layout, old: Mapping[str, Floats]) -> dict[str, Floats]:
    """A ripple was the last state of its chain, and a part of the chain's value. Now it is a sensor's."""
    rippled = [block.channels.index(layout.sensors[j]) for j, _ in block.wanders]
    firsts = np.cumsum([0, *(len(chain.names) + (k in rippled) for k, chain in enumerate(block.chains))])
    d, functions = len(block.regressors), len(block.chains) + layout.n_observations
    n, features = firsts[-1], (1 + d + block.n_centres) * (d > 0)
    mean, covariance = old["mean"].copy(), old["covariance"].copy()
    ripples = [firsts[k + 1] - 1 for k in rippled]
    for moments in (mean, covariance, covariance.T):
        moments[firsts[rippled]] -= moments[ripples]
    order = [*(i for i in range(n) if i not in ripples), *ripples, *range(n, n + functions * features)]
    return {
        "state": mean[order[:n]],
        "weights": mean[order[n:]].reshape(functions, features),
        "covariance": covariance[np.ix_(order, order)],
        "centre_count": np.array([float(np.count_nonzero(old["distinctness"]))]),
        "centres": old["centres"].T,
        "whitener": old["whitener"][1 + d :, 1 + d :],
        "recency": old["recency"],
    }
