"""Upgrade a file of format 2, whose arrays were in the user's units and whose model found all flaws."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..layout import UNDECLARED, Layout
from ..models.chart import Chart

SPELL_MARGIN = 1.4  # that the gate had on the longest spell of false readings
# Of each one's unit.
POWERS = {"age": 0, "trend": 0, "expected": 0, "unsettled": 0, "lag": 1, "doubt": 2, "noise": 2}
REPORT = ("mean", "prior", "rate", "rate_std", "covariance")
NEAR_A_CENTRE = 1e-9  # the least recency; at 0 a place is free

Header = dict[str, Any]


def upgrade(old: Mapping[str, Any], arrays: Mapping[str, Floats]) -> tuple[Header, dict[str, Floats]]:
    inner = Chart(Layout.checked(**old["layout"])).layout
    signals = old["scales"]["signals"]
    is_observed = bool(old["fuses_observations"] and inner.n_observations)
    header = {
        **old,
        "settings": old["settings"] | _declarations(old["design"]["parts"], inner.n_measured),
        "design": _design(old["design"], is_observed),
        "pool": [each | {"design": _design(each["design"], is_observed)} for each in old["pool"]],
        "schedule": upgrade_schedule(old["schedule"]),
        "clock": [arrays["clock/elapsed"].item(), arrays["clock/ticks"].item()],
        "counts": {
            "outliers": arrays["sensors/outliers"].sum(),
            "republished": 0,
            "failures": sum(arrays[f"block{b}/failures"].item() for b in range(len(old["blocks"]))),
        },
    }
    scale = np.array([signals[lead]["scale"] for lead in old["scales"]["leads"]])
    last = arrays["sensors/last"]
    new = {
        **{name: x for name, x in arrays.items() if not name.startswith("block")},
        **{f"channels/{name}": arrays[f"channels/{name}"] / scale**power for name, power in POWERS.items()},
        "channels/noise_scale": arrays["channels/boost"],
        "channels/correlation": arrays["channels/correlation"].swapaxes(0, 1),
        "inputs": arrays["recent_inputs"]
        if arrays["clock/steps"].any()
        else arrays["recent_inputs"] * math.nan,
        "report": np.concatenate([*(arrays[f"estimate/{name}"].ravel() for name in REPORT), last * math.nan]),
        "repeats": np.column_stack([np.arange(len(last)), last, arrays["sensors/run"]]),
    }
    for b, legend in enumerate(old["blocks"]):
        own = {name.partition("/")[2]: x for name, x in arrays.items() if name.startswith(f"block{b}/")}
        block = upgrade_block(
            _in_own_units(own, legend), old["design"]["terms"], inner.n_observations * is_observed
        )
        new |= {f"block{b}/{name}": x for name, x in block.items()}
    return header, new


def _declarations(parts: list[Header], count: int) -> Header:
    """What the model had found is now declared."""
    found: dict[str, dict[int, Any]] = {name: {} for name in UNDECLARED._fields}
    for part in parts:
        j = part["of"]
        name = part["name"]
        values = part["settings"]
        if name == "zeros":
            found["invalid_value"][j] = 0.0
        elif name == "repeats" and values["freezes"]:
            found["freezes"][j] = True
        elif (
            name == "spells" and (run := math.ceil(SPELL_MARGIN * values["longest"])) > UNDECLARED.outlier_run
        ):
            found["outlier_run"][j] = run
        for limit in ("floor", "ceiling") if name == "limits" else ():
            if values[limit] is not None:
                found[limit][j] = values[limit]
    return {
        name: [own.get(j, getattr(UNDECLARED, name)) for j in range(count)]
        for name, own in found.items()
        if own
    }


def _design(old: Header, is_observed: bool) -> Header:
    parts = []
    for part in old["parts"]:
        if (part["kind"], part["name"]) == ("flaw", "repeats"):
            kept = {
                name: value for name, value in part["settings"].items() if name not in ("freezes", "verdict")
            }
            parts += [part | {"settings": kept}] * bool(kept["hold"])
        elif (part["kind"], part["name"]) == ("flaw", "spells"):
            parts.append(part | {"name": "jumps", "settings": {"outliers": 1}})
        elif (part["kind"], part["name"]) != ("flaw", "zeros"):
            parts.append(part)
    return old | {"parts": parts, "observation_terms": "kernel" if is_observed else "none"}


def upgrade_schedule(old: Header) -> Header:
    dropped = ("probe", "quiet_until", "patience", "strain", "usual_strain")
    return {name: value for name, value in old.items() if name not in dropped} | {"recent": old["probe"]}


def _in_own_units(block: dict[str, Floats], legend: Header) -> dict[str, Floats]:
    states, functions, regressors = (
        np.reshape([(term["offset"], term["scale"]) for term in legend[role]], (-1, 2)).T
        for role in ("states", "functions", "regressors")
    )
    scale = np.r_[states[1], np.repeat(functions[1], block["weights"].shape[1])]
    is_sine = np.array([term["is_sine"] for term in legend["regressors"]], dtype=bool)
    return block | {
        "state": (block["state"] - states[0]) / states[1],
        "weights": block["weights"] / functions[1, :, None],
        "covariance": block["covariance"] / np.outer(scale, scale),
        "centres": np.where(is_sine, block["centres"], (block["centres"] - regressors[0]) / regressors[1]),
    }


def upgrade_block(old: dict[str, Floats], terms: str, n_observations: int) -> dict[str, Floats]:
    """A transition that learned nothing still had weights, if the observations had some."""
    n = len(old["state"])
    weights = old["weights"]
    unused = weights[: len(weights) - n_observations].size * (terms == "none")
    kept = np.r_[:n, n + unused : n + weights.size]
    is_used = np.arange(len(old["recency"])) < old["centre_count"]
    return {
        "mean": np.r_[old["state"], weights.ravel()][kept],
        "covariance": old["covariance"][np.ix_(kept, kept)],
        "centres": old["centres"],
        "whitener": old["whitener"],
        "recency": np.maximum(old["recency"], NEAR_A_CENTRE) * is_used,
    }
