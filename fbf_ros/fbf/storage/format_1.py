"""Upgrade a file of format 1, which was the memory of the filter that wrote it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..layout import Layout
from ..models.plan import Block, plan_blocks, sizes_of
from ..sensors.white_noise import heaviness_of
from .designs import CHOICES, restore_design, restore_scales
from .format_2 import Header, upgrade_block, upgrade_schedule

RIPPLE_MEMORY = -1 / math.log(0.6)  # periods; its one kind of coloured noise kept 0.6 of itself in a step
CHANNEL_COLUMNS = ("age", "noise_scale", "trend", "lag", "unsettled")


def upgrade(old: Mapping[str, Any], arrays: Mapping[str, Floats]) -> tuple[Header, dict[str, Floats]]:
    layout = Layout.checked(**old["layout"])
    scales = restore_scales(old["scales"], layout)
    elapsed, ticks, _, outliers, failures, consistency, _ = arrays["clock_and_counters"]
    header = {
        **old,
        "labels": [],
        "fuses_observations": True,
        "design": _design(old["design"], layout, scales.leads),
        "pool": [
            {"design": _design(each["design"], layout, scales.leads), "turns": 0.0} for each in old["pool"]
        ],
        "schedule": upgrade_schedule(old["schedule"]),
        "clock": [elapsed, ticks],
        "counts": {"outliers": outliers, "republished": 0, "failures": failures},
    }
    design = restore_design(header["design"], layout)
    blocks = plan_blocks(layout, scales, design)
    size = sizes_of(layout, design, blocks)
    lags = design.outlook.input_lags

    def joined(name: str, count: int | None = None) -> Floats:
        return np.concatenate([arrays[f"core{b}.{name}"][:count] for b in range(len(blocks))])

    offset, scale = np.reshape(
        [(x.offset, x.scale) for x in scales.signals[layout.n_measured :]], (-1, 2, 1)
    ).swapaxes(0, 1)
    recent = arrays["context"][1 : 1 + size.inputs * lags].reshape(-1, lags)[:, : size.depth]
    rows, losses = np.split(arrays["history"], [layout.width], 1)
    new = {
        **{
            f"channels/{name}": x
            for name, x in zip(CHANNEL_COLUMNS, joined("channels", size.channels).T, strict=True)
        },
        "channels/inflation": joined("inflation"),
        "sensors/strikes": joined("sensors")[np.argsort([j for block in blocks for j in block.responses]), 1],
        "sensors/consistency": np.full(layout.n_measured, consistency),
        "inputs": (offset + scale * recent).reshape(size.inputs, size.depth),
        "repeats": np.zeros((0, 3)),
        "history/rows": rows,
        "history/losses": losses,
    }
    for b, block in enumerate(blocks):
        own = {name.partition(".")[2]: x for name, x in arrays.items() if name.startswith(f"core{b}.")}
        upgraded = upgrade_block(
            _block(block, layout, size.centres, own), design.structure.terms, size.observed
        )
        new |= {f"block{b}/{name}": x for name, x in upgraded.items()}
    return header, new


def _design(old: Mapping[str, Any], layout: Layout, leads: tuple[int, ...]) -> Header:
    parts = []
    terms = old["terms"]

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
        add("flaw", "coloured", leads[c], std=std, memory=RIPPLE_MEMORY, in_signal=1.0)
    add("kernel", "gaussian", 0, **{name: old[name] for name in old if name.endswith("kernel_width")})
    add("outlook", "outlook", 0, input_lags=old["input_lags"], coupling=old["coupling"])
    kept = {name: old[name] for name in ("form", "order", "terms", "whole_steps", *CHOICES)}
    return kept | {
        "kernel": "gaussian",
        "is_late": False,
        "observation_terms": "kernel" if layout.n_observations else "none",
        "max_centres": old["max_centres"] or 1,
        "parts": parts,
    }


def _block(block: Block, layout: Layout, n_centres: int, old: Mapping[str, Floats]) -> dict[str, Floats]:
    """A ripple was the last state of its chain, and a part of the chain's value. Now it is a sensor's."""
    rippled = [block.channels.index(layout.sensors[j]) for j, _ in block.wanders]
    firsts = np.cumsum([0, *(len(chain.names) + (k in rippled) for k, chain in enumerate(block.chains))])
    d = len(block.regressors)
    functions = len(block.chains) + layout.n_observations
    n = firsts[-1]
    features = (1 + d + n_centres) * (d > 0)
    mean = old["mean"].copy()
    covariance = old["covariance"].copy()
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
