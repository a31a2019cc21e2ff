"""One search for every filter that has parameters, and the file that keeps its results."""

import itertools
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

from fbf_ros.fbf.arrays import Floats
from fbf_ros.fbf.errors import SettingError
from fbf_ros.fbf.files import replaced_atomically

from .experiment import Experiment, Method, Search, Span

TUNED_FILE = Path(__file__).with_name("tuned.json")
RANDOM_STARTS, SIMPLEX_STEPS = 3, 10  # for each parameter that has a span
SIMPLEX_SIZES = (1.2, 0.5)  # in natural logarithms, for each round
FAILED = 1e100  # the loss of a candidate that diverges

Parameters = dict[str, Any]


def minimise(loss: Callable[[Parameters], float], search: Search) -> Parameters:
    """Take the best of some random candidates; then, twice, try each other choice and run Nelder-Mead.

    Spans are searched on a logarithmic scale, to three digits.
    """
    spans = {name: span for name, span in search.items() if isinstance(span, Span)}
    choices = {name: options for name, options in search.items() if name not in spans}
    bounds = np.log(list(spans.values()))
    scores: dict[tuple[tuple[str, Any], ...], float] = {}

    def score(logarithms: Floats, chosen: Parameters) -> float:
        numbers = {name: float(f"{value:.3g}") for name, value in zip(spans, np.exp(logarithms), strict=True)}
        candidate = tuple((numbers | chosen).items())
        if candidate not in scores:
            value = loss(dict(candidate))
            scores[candidate] = value if math.isfinite(value) else FAILED
        return scores[candidate]

    def best() -> tuple[Floats, Parameters]:
        found = dict(min(scores, key=scores.__getitem__))
        return np.log([found[name] for name in spans]), {name: found[name] for name in choices}

    rng = np.random.default_rng(0)
    combinations = [dict(zip(choices, picks, strict=True)) for picks in itertools.product(*choices.values())]
    for chosen in itertools.islice(itertools.cycle(combinations), RANDOM_STARTS * len(spans)):
        score(rng.uniform(bounds[:, 0], bounds[:, 1], len(spans)), chosen)
    for size in SIMPLEX_SIZES:
        for chosen in combinations:
            score(best()[0], chosen)
        start, chosen = best()
        inwards = np.where(start > bounds.mean(1), -size, size)
        options = {
            "maxfev": SIMPLEX_STEPS * len(spans),
            "initial_simplex": [start, *start + np.diag(inwards)],
        }
        optimize.minimize(score, start, (chosen,), "Nelder-Mead", bounds=bounds, options=options)
    return dict(min(scores, key=scores.__getitem__))


def tune(experiment: Experiment, case: str, method: Method) -> Parameters:
    """The parameters with the least mean loss against the truth, on seeds that are never reported."""
    trials = [experiment.simulate(case, seed) for seed in range(method.tuning_runs)]

    def loss(parameters: Parameters) -> float:
        with np.errstate(all="ignore"):
            losses = [experiment.loss(t, method.rows(t, parameters)[method.name]) for t in trials]
            return float(np.mean(losses))

    return minimise(loss, method.search)


def read_tuned() -> dict[str, Parameters]:
    """The tuned parameters, by `key`."""
    return json.loads(TUNED_FILE.read_text(encoding="utf-8"))


def tuned_parameters(experiment: Experiment, case: str, method: Method) -> Parameters:
    """What `tune` last found for a method; nothing for one that has no search."""
    name = key(experiment, case, method)
    found = read_tuned().get(name, {})
    if found.keys() != method.search.keys():
        raise SettingError(f"{TUNED_FILE.name} has no current entry for {name}; run with --tune")
    return found


def write_tuned(changes: Mapping[str, Parameters]) -> None:
    """Replace these entries and keep the others, one to a line."""
    entries = sorted({**read_tuned(), **changes}.items())
    lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(parameters)}" for name, parameters in entries)
    with replaced_atomically(TUNED_FILE) as scratch:
        scratch.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def key(experiment: Experiment, case: str, method: Method) -> str:
    """The name of an entry in the file."""
    return f"{experiment.name} / {case} / {method.name}"
