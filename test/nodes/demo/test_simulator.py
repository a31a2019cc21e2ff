"""The simulator's messages."""

import numpy as np
import pytest

pytest.importorskip("fbf_ros.msg", reason="needs the built ROS package; use ./run test")

from std_msgs.msg import Header

from fbf_ros.nodes.demo.scenarios import POSE, SYSTEMS, Scenario, samples
from fbf_ros.nodes.demo.simulator import to_message, values_of
from fbf_ros.nodes.transport.conversions import interface_class


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_message_gives_back_its_values(system):
    for sample in samples(Scenario(system=system, steps=200)):
        for name, (kind, width) in SYSTEMS[system].topics.items():
            message = to_message(interface_class(kind), Header(), sample[name])
            assert values_of(message)[:width] == pytest.approx(sample[name])


def test_the_tips_orientation_is_continuous_as_angles_and_as_a_quaternion():
    tips = (sample["tip"] for sample in samples(Scenario(system="arm6", steps=2000)))
    messages = [to_message(interface_class(POSE), Header(), tip) for tip in tips]
    channels = [[*values_of(m), *(getattr(m.pose.orientation, part) for part in "xyzw")] for m in messages]
    assert np.abs(np.diff(channels, axis=0)).max() < 0.3
