import math

import pytest

pytest.importorskip("filterpy")

from benchmarks.reproduction import command, ikeda_experiment, parameter_search
from benchmarks.reproduction.experiment import FIRST_REPORTED_SEED, Span

SEARCHES = {
    parameter_search.key(experiment, case, method): method
    for experiment in command.EXPERIMENTS.values()
    for case in experiment.cases
    for method in experiment.methods
    if method.search
}


def test_the_search_follows_a_valley_picks_the_best_choice_and_avoids_divergence():
    def loss(p):
        if p["a"] > 50:
            return math.nan
        return 5 * math.log(p["a"] / p["b"] / 4) ** 2 + math.log(p["b"]) ** 2 + (p["kind"] != "good")

    found = parameter_search.minimise(
        loss, {"a": Span(0.1, 100), "b": Span(0.1, 10), "kind": ("bad", "good")}
    )
    assert found == {"a": pytest.approx(4, rel=0.2), "b": pytest.approx(1, rel=0.2), "kind": "good"}


def test_the_tuned_file_has_an_entry_within_its_search_for_each_filter_and_no_other():
    tuned = parameter_search.read_tuned()
    assert tuned.keys() == SEARCHES.keys()
    for key, method in SEARCHES.items():
        assert method.tuning_runs <= FIRST_REPORTED_SEED
        assert tuned[key].keys() == method.search.keys()
        for name, allowed in method.search.items():
            value = tuned[key][name]
            assert allowed.low <= value <= allowed.high if isinstance(allowed, Span) else value in allowed


def test_tuning_again_gives_what_the_file_holds():
    key = "ikeda / gaussian / EKF, tuned"
    assert parameter_search.tune(ikeda_experiment.EXPERIMENT, "gaussian", SEARCHES[key]) == pytest.approx(
        parameter_search.read_tuned()[key]
    )


def test_writing_keeps_the_other_entries(tmp_path, monkeypatch):
    monkeypatch.setattr(parameter_search, "TUNED_FILE", tmp_path / "tuned.json")
    parameter_search.TUNED_FILE.write_text('{"a": {"x": 1}, "b": {"x": 2}}')
    parameter_search.write_tuned({"b": {"x": 3}})
    assert parameter_search.read_tuned() == {"a": {"x": 1}, "b": {"x": 3}}
