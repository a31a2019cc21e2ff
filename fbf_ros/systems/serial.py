"""Forward kinematics of a chain of revolute joints, from its Denavit-Hartenberg parameters."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbf_ros.fbf.arrays import Floats


class Link(NamedTuple):
    """In the classic convention: turn by the angle plus `offset` about z, go `d` along z and `a` along
    the new x, and twist by `alpha` about that. Metres and radians."""

    d: float = 0.0
    a: float = 0.0
    alpha: float = 0.0
    offset: float = 0.0


def frames(links: Sequence[Link], angles: Floats) -> Floats:
    """The base's frame and each link's, of shape (..., n + 1, 4, 4), for angles of shape (..., n)."""
    chain = [np.broadcast_to(np.eye(4), (*angles.shape[:-1], 4, 4))]
    for link, angle in zip(links, np.moveaxis(angles, -1, 0), strict=True):
        chain.append(chain[-1] @ _turn(angle + link.offset) @ _along(link))
    return np.stack(chain, -3)


def tip_position(links: Sequence[Link], angles: Floats) -> Floats:
    """The last frame's x, y and z, of shape (..., 3)."""
    return frames(links, angles)[..., -1, :3, 3]


def tip_pose(links: Sequence[Link], angles: Floats) -> Floats:
    """The last frame's x, y, z, and its roll, pitch and yaw about the fixed axes, of shape (..., 6)."""
    tip = frames(links, angles)[..., -1, :, :]
    roll = np.arctan2(tip[..., 2, 1], tip[..., 2, 2])
    pitch = np.arctan2(-tip[..., 2, 0], np.hypot(tip[..., 0, 0], tip[..., 1, 0]))
    yaw = np.arctan2(tip[..., 1, 0], tip[..., 0, 0])
    return np.concatenate([tip[..., :3, 3], np.stack([roll, pitch, yaw], -1)], -1)


def _turn(angle: Floats) -> Floats:
    turn = np.zeros((*np.shape(angle), 4, 4))
    turn[..., 0, 0] = turn[..., 1, 1] = np.cos(angle)
    turn[..., 1, 0] = np.sin(angle)
    turn[..., 0, 1] = -turn[..., 1, 0]
    turn[..., 2, 2] = turn[..., 3, 3] = 1
    return turn


def _along(link: Link) -> Floats:
    cos, sin = math.cos(link.alpha), math.sin(link.alpha)
    return np.array([[1, 0, 0, link.a], [0, cos, -sin, 0], [0, sin, cos, link.d], [0, 0, 0, 1]])
