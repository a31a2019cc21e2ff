import pytest

from fbf_ros.nodes.transport.backlog import Backlog

MS = 10**6
START = 10**18


def released(backlog):
    return [(topic, (arrival - START) / MS) for topic, _, arrival in backlog.release()]


@pytest.mark.parametrize("clock", [0, 5000, -5000])
def test_after_a_stall_messages_get_their_order_and_times_back(clock):
    backlog = Backlog(START)
    clocks = {"fast": 0, "slow": clock}
    for topic in clocks:
        backlog.add(topic, b"", START + clocks[topic] * MS, START)
    backlog.release()
    sent = {"slow": [305, 605, 905], "fast": range(10, 950, 10)}
    for topic, times in sent.items():
        for time in times:
            backlog.add(topic, b"", START + (time + clocks[topic]) * MS, START + 1000 * MS)
    expected = [(topic, time) for topic, times in sent.items() for time in times]
    assert released(backlog) == sorted(expected, key=lambda pair: pair[1])


@pytest.mark.parametrize("step", [-3600_000, -70, -15, 15, 3600_000])
def test_a_publishers_clock_that_steps_is_no_stall(step):
    backlog, times = Backlog(START), range(10, 500, 10)
    arrivals = []
    for time in times:
        backlog.add("a", b"", START + (time + step * (time > 100)) * MS, START + time * MS)
        arrivals += released(backlog)
    assert arrivals == [("a", time) for time in times]


def test_without_times_of_sending_the_order_stays_and_no_two_times_are_equal():
    backlog = Backlog(START)
    for topic in "bab":
        backlog.add(topic, b"", 0, START + MS)
    topics, times = zip(*released(backlog), strict=True)
    assert topics == tuple("bab") and 1 == times[0] < times[1] < times[2] < 1.01


def test_the_system_clock_may_be_set_back():
    backlog = Backlog(START + 5000 * MS)
    backlog.add("a", b"", START, START)
    assert released(backlog) == [("a", pytest.approx(0, abs=0.01))]


@pytest.mark.parametrize(
    ("sent", "now", "is_behind"),
    [
        pytest.param(49, 50, False, id="punctual"),
        pytest.param(10, 50, True, id="it has waited"),
        pytest.param(999, 1000, True, id="fresh, but after a stall"),
        pytest.param(-900, 1, True, id="older than what is settled"),
    ],
)
def test_only_a_punctual_message_need_not_wait_for_the_other_queues(sent, now, is_behind):
    assert Backlog(START).add("a", b"", START + sent * MS, START + now * MS) == is_behind
