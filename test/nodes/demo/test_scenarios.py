import numpy as np
import pytest

from fbf_ros.nodes.demo.scenarios import SYSTEMS, TRUTH, Scenario, samples
from fbf_ros.systems import arm, noise
from fbf_ros.systems.reaching_arms import ARMS


def columns(**settings):
    rows = list(samples(Scenario(**settings)))
    return {topic: np.array([row[topic] for row in rows if topic in row]) for topic in rows[0]}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_seed_decides_every_topic(system):
    first, again, other = (columns(system=system, steps=20, seed=seed) for seed in (1, 1, 2))
    widths = {name: topic.width for name, topic in SYSTEMS[system].topics.items()}
    assert {name: values.shape[1] for name, values in first.items()} == widths
    for topic in first:
        assert np.array_equal(first[topic], again[topic])
        assert topic == TRUTH or not np.array_equal(first[topic], other[topic])


@pytest.mark.parametrize(("motion", "teach_in"), [("task", 1000), ("random_walk", 5000)])
def test_the_arm_has_the_papers_noise_and_encoders_only_in_the_teach_in(motion, teach_in):
    run = columns(motion=motion, steps=teach_in + 600)
    assert len(run["encoders"]) == teach_in
    assert np.std(run["encoders"] - run[TRUTH][:teach_in]) == pytest.approx(0.005, rel=0.05)
    assert np.var(run["tip"] - arm.tip(run[TRUTH])) == pytest.approx(0.005, rel=0.1)


@pytest.mark.parametrize(
    ("motion", "tip"), [("task", [0.86586415, 0.22459865]), ("random_walk", [0.84591651, 0.42040696])]
)
def test_a_seed_gives_the_released_numbers(motion, tip):
    assert columns(motion=motion, seed=3, steps=5600)["tip"][-1] == pytest.approx(tip)


@pytest.mark.parametrize(
    ("settings", "name", "teach_in"),
    [({"motion": "reach"}, "arm2", 3000), ({"system": "arm6"}, "arm6", 3600)],
)
def test_a_reaching_arm_has_its_noise_and_encoders_only_in_the_teach_in(settings, name, teach_in):
    run, (limits, sense, noise_std, _) = columns(steps=teach_in + 100, **settings), ARMS[name]
    assert len(run["encoders"]) == teach_in
    assert ((limits.lower <= run[TRUTH]) & (run[TRUTH] <= limits.upper)).all()
    assert np.std(run["encoders"] - run[TRUTH][:teach_in]) == pytest.approx(0.005, rel=0.05)
    assert np.std(run["tip"] - sense(run[TRUTH]), 0) == pytest.approx(noise_std, rel=0.05)


@pytest.mark.parametrize("kind", noise.KINDS)
@pytest.mark.parametrize(("system", "snr_db", "expected"), [("ikeda", None, 3), ("mackey_glass", 20, 20)])
def test_each_coordinate_has_the_asked_signal_to_noise_ratio(system, snr_db, expected, kind):
    run = columns(system=system, noise=kind, snr_db=snr_db, steps=4000)
    ratio = run[TRUTH].var(0) / (run["measurement"] - run[TRUTH]).var(0)
    assert 10 * np.log10(ratio) == pytest.approx(expected, abs=0.5)
