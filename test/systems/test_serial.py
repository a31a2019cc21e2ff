import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fbf_ros.systems.serial import Link, frames, tip_pose, tip_position

RNG = np.random.default_rng(0)
LINKS = [Link(*row) for row in RNG.uniform(-1, 1, (5, 4))]
ANGLES = RNG.uniform(-3, 3, (4, 3, 5))


def test_a_planar_chain_has_the_textbook_tip():
    tip = tip_position([Link(a=2), Link(a=1)], np.array([np.pi / 2, -np.pi / 2]))
    assert tip == pytest.approx([1, 2, 0])


def test_the_pose_is_that_of_composed_rotations():
    for angles, pose in zip(ANGLES[0], tip_pose(LINKS, ANGLES[0]), strict=True):
        position, rotation = np.zeros(3), Rotation.identity()
        for link, angle in zip(LINKS, angles, strict=True):
            rotation = rotation * Rotation.from_euler("z", angle + link.offset)
            position += rotation.apply([link.a, 0, link.d])
            rotation = rotation * Rotation.from_euler("x", link.alpha)
        assert pose == pytest.approx([*position, *rotation.as_euler("xyz")])


def test_many_poses_at_once_equal_one_at_a_time():
    together = frames(LINKS, ANGLES)
    assert together.shape == (4, 3, 6, 4, 4)
    assert together[2, 1] == pytest.approx(frames(LINKS, ANGLES[2, 1]))
