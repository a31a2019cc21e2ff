"""A second pass over a whole journey, so that each estimate also profits from the fixes after it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..core.smoother import backward
from .noises import Noises
from .planar import STATES, Path, integrate
from .poses import PlanarEstimate, estimates, motions
from .refit import Knowledge, Stretch
from .tracking import Leg, Track


def smoothed(
    stretches: Sequence[Stretch], known: Knowledge, noises: Noises, final: Track, has_fix: bool
) -> PlanarEstimate:
    """For every row. The noises and the constant weights are those of the `final` belief."""
    means, covariances, is_located = _knots(stretches, known, noises, final)
    blocks = []
    motion = np.zeros((1, 9))
    for k, (rows, fix) in enumerate(stretches):
        start, end = (_with_states(final, means[i], covariances[i]) for i in (k, k + 1))
        path = integrate(rows, start.mean[0], known.remainder)
        motion = np.concatenate([motion[-1:], motions(start, noises, path, motion[-1, -3:])])
        block = estimates(start, noises, path, motion, is_located[k] or not has_fix)
        is_last = k + 1 == len(stretches)
        if (
            not is_last
            and is_located[k] == is_located[k + 1]
            and not (fix and (fix.restarts or fix.is_given))
        ):
            there = integrate(stretches[k + 1].rows[:1], end.mean[0], known.remainder)
            _bend(block, estimates(end, noises, there, motion[-1:], True), path)
        blocks.append([field if is_last else field[:-1] for field in block])
    return PlanarEstimate(*map(np.concatenate, zip(*blocks, strict=True)))


def _knots(
    stretches: Sequence[Stretch], known: Knowledge, noises: Noises, final: Track
) -> tuple[Floats, Floats, list[bool]]:
    """The smoothed states at the start, and at the end of each stretch."""
    first = known.start(noises)
    size = final.mean.shape[1]
    # With a copy of the states in the joint vector, every update also corrects the states before.
    track = replace(
        first, mean=np.zeros((1, size + STATES)), covariance=np.zeros((1, size + STATES, size + STATES))
    )
    track.mean[0, :size] = np.r_[first.mean[0, :STATES], final.mean[0, STATES:]]
    track.covariance[0, :STATES, :STATES] = first.covariance[0, :STATES, :STATES]
    if known.offset is None:
        track.mean[0, :2] = 0.0
        track.covariance[0, :2, :2] = 0.0
        track.move_to_antenna()
    both = np.r_[:STATES, size : size + STATES]
    moments = [(track.mean[0, both], track.covariance[0][np.ix_(both, both)], track.is_located)]
    for rows, fix in stretches:
        track.mean[:, size:] = track.mean[:, :STATES]
        track.covariance[:, size:] = track.covariance[:, :STATES]
        track.covariance[..., size:] = track.covariance[..., :STATES]
        path = integrate(rows, track.mean[0, :size], known.remainder).at(-1)
        slopes = {
            name: np.pad(field, (0, STATES)) for name, field in path._asdict().items() if "slope" in name
        }
        track.advance(Leg(path._replace(**slopes), track.mean[0].copy(), fix), noises)
        moments.append((track.mean[0, both], track.covariance[0][np.ix_(both, both)], track.is_located))
    means, covariances, is_located = zip(*moments, strict=True)
    return *backward(np.array(means), np.array(covariances)), list(is_located)


def _with_states(final: Track, mean: Floats, covariance: Floats) -> Track:
    track = replace(final, mean=final.mean.copy(), covariance=final.covariance.copy())
    track.mean[0, :STATES] = mean
    track.covariance[0, :STATES] = 0.0
    track.covariance[0, :, :STATES] = 0.0
    track.covariance[0, :STATES, :STATES] = covariance
    return track


def _bend(block: PlanarEstimate, end: PlanarEstimate, path: Path) -> None:
    """Spread over a leg what its end lacks of the next one's start."""
    shares = path.duration[:, None] / max(path.duration[-1], 1e-9)
    for poses, target in ((block.pose, end.pose), (block.antenna, end.antenna)):
        miss = target[0] - poses[-1]
        miss[2] = np.angle(np.exp(1j * miss[2]))
        poses += shares * miss
        poses[:, 2] = np.angle(np.exp(1j * poses[:, 2]))
