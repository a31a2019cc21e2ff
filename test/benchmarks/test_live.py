import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from benchmarks import live


def test_every_message_is_matched_with_its_answer(monkeypatch):
    monkeypatch.setattr(live, "SETTLING", 1.5)
    result = live.compare(live.CASES["numpy"]._replace(rate=100.0), seconds=0.4, path="public")
    assert len(result.node) == len(result.relay) == 40
    for latencies in (result.node, result.relay):  # late discovery may lose the first few
        assert (latencies[-5:] > 0).all()
    assert int(result.health["steps"]) >= 5 and result.health["rclpy"] == "public interface"


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ((slice(0), 0), "met"),
        ((slice(2), np.nan), "MISSED"),
        ((slice(20), 3.1), "MISSED"),
        ((slice(600), 1.6), "MISSED"),
    ],
)
def test_each_target_can_be_missed(change, verdict):
    latencies = np.full(1000, 1.4)
    latencies[change[0]] = change[1]
    result = live.Comparison(latencies, np.ones(1000), {})
    assert live.describe(live.CASES["native"], result).split()[-1] == verdict


@pytest.mark.parametrize("stolen", [(0.03, 0.0), (0.0, 0.03)])
def test_a_busy_host_neither_earns_a_pass_nor_excuses_a_miss(stolen):
    relay = np.ones(1000)
    assert live.Comparison(relay, relay, {}, stolen).verdict.startswith("NOT SHOWN")
    assert live.Comparison(3 * relay, relay, {}, stolen).verdict == "MISSED"
