import pytest

from fbf_ros.nodes.transport.losses import Losses


@pytest.mark.parametrize(
    ("numbers", "publishers", "lost"),
    [
        pytest.param([7, 8, 12, 13, 15], ["a"], 4, id="gaps"),
        pytest.param([7, 8, 9], ["a"], 0, id="joined late"),
        pytest.param([1, 50, 2, 51], ["a", "b"], 0, id="two publishers"),
        pytest.param([50, 51, 1, 52, 60], ["a"], 0, id="a second came and went"),
        pytest.param([1, 2, 90], ["b"], 0, id="another took over"),
        pytest.param([None, None], ["a"], 0, id="no numbers"),
    ],
)
def test_only_the_gaps_of_a_lone_publisher_count(numbers, publishers, lost):
    losses = Losses()
    losses.take(["a"])
    for number in numbers:
        losses.note(number)
    assert [losses.take(publishers), losses.take(publishers)] == [lost, 0]
