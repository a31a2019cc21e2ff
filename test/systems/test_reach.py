import itertools

import numpy as np
import pytest

from fbf_ros.systems.reach import JointLimits, reach

LIMITS = JointLimits(np.array([-1.0, 2.0, 0.0]), np.array([1.0, 2.5, 0.1]))


def poses(count, seed=0):
    return np.array(list(itertools.islice(reach(LIMITS, np.random.default_rng(seed)), count)))


def test_the_seed_decides_the_motion():
    assert np.array_equal(poses(300), poses(300))
    assert not np.allclose(poses(300), poses(300, seed=1))


def test_the_motion_fills_the_limits_and_stays_within_them():
    shares = (poses(20_000) - LIMITS.lower) / (LIMITS.upper - LIMITS.lower)
    assert ((shares >= 0) & (shares <= 1)).all()
    assert (np.ptp(shares, axis=0) > 0.95).all()


def test_moves_have_minimum_jerk_and_last_from_40_to_100_samples():
    path = poses(10_000)
    speed = np.linalg.norm(np.diff(path, axis=0), axis=1)
    peaks = 1 + np.flatnonzero((speed[1:-1] > speed[:-2]) & (speed[1:-1] >= speed[2:]))
    headings = np.diff(path, axis=0) / speed.clip(1e-300)[:, None]
    moves = [speed[headings @ headings[peak] > 1 - 1e-12] for peak in peaks[:-1]]  # each is a straight line
    lengths = [len(move) for move in moves]
    assert 40 <= min(lengths) < 45 and 95 < max(lengths) <= 100
    assert [move.max() / move.mean() for move in moves] == pytest.approx([15 / 8] * len(moves), rel=0.01)
    assert 0.05 < np.mean(speed == 0) < 0.15


def test_no_stretch_comes_again():
    path = poses(4000) / (LIMITS.upper - LIMITS.lower)
    assert min(np.std(path[lag : lag + 1000] - path[:1000]) for lag in range(100, 3000)) > 0.2
