"""What happens to a belief now and then: a state starts at a reading, is widened, or is lost."""

import math
from typing import Any

import numpy as np

from .system import FARTHEST, Belief, System

RECOVERY_JITTER = 1e-9  # of a weight's prior variance

Blocks = Any  # an index or a slice of the batch, in all of which the states are laid out alike


def _forget(system: System, belief: Belief, blocks: Blocks, states: slice) -> None:
    belief.mean[blocks, states] = belief.covariance[blocks, states] = belief.covariance[blocks, :, states] = 0
    belief.variances[blocks, states] = system.states["start_variance"][blocks, states]


def anchor(
    system: System, belief: Belief, blocks: slice, r: int, state: int, reading: float, noise: Any
) -> None:
    """Set a state so that it explains all of a reading of sensor `r`, which is in the sensor's units.

    It is the reading less all else that the sensor sees, so it inherits the errors of that.
    """
    mean = belief.mean[blocks]
    covariance = belief.covariance[blocks]
    n = belief.size.states
    sensor = system.sensors[blocks, r]
    row = system.measurement[blocks, r]
    own = row[:, state]
    others = row * (np.arange(n) != state)
    shared = -(others[:, None] @ covariance[:, :n])[:, 0] / own[:, None]
    shared[:, state] = (noise + sensor["cell"] ** 2 / 3) / own**2 - (others * shared[:, :n]).sum(1) / own
    covariance[:, state] = covariance[:, :, state] = shared
    mean[:, state] = ((reading - sensor["offset"]) / sensor["scale"] - (others * mean[:, :n]).sum(1)) / own
    belief.sensors["age"][blocks, r], belief.sensors["last"][blocks, r] = 0.0, reading


def start_channel(system: System, belief: Belief, blocks: slice, r: int, reading: float, noise: Any) -> None:
    """Drop what is known of a channel's chain, and begin again at a reading of its sensor `r`."""
    sensor = system.sensors[blocks, r][0]
    c = sensor["channel"]
    channel = system.channels[blocks, c][0]
    chain = slice(channel["first"], channel["first"] + channel["size"])
    _forget(system, belief, blocks, chain)
    level = (reading - sensor["offset"]) / sensor["scale"]
    belief.mean[blocks, chain] = level * system.states["copies_value"][blocks, chain]
    anchor(system, belief, blocks, r, chain.start, reading, noise)
    status = belief.channels[blocks, c]
    status["age"] = status["trend"] = status["lag"] = status["doubt"] = 0.0
    status["unsettled"], status["last"] = channel["settling"], level


def widen(system: System, belief: Belief, block: int, c: int, wanted: float) -> None:
    """No model foresaw this move: raise the variance of a channel's value, and of its chain in proportion."""
    first, size = system.channels[block, c][["first", "size"]]
    variances = belief.variances[block, first : first + size]
    factor = 1.0 + wanted / max(variances[0], 1 / FARTHEST)
    variances[1:] = np.maximum(np.minimum(factor * variances[1:], wanted), variances[1:])
    variances[0] += wanted


def lose_state(system: System, belief: Belief) -> None:
    """Make every channel unknown. What has been learned of the sensors stays."""
    for block, channels in enumerate(system.channels):
        _forget(system, belief, block, slice(channels["first"][-1] + channels["size"][-1]))
    status = belief.channels
    status["age"] = belief.sensors["age"] = belief.sensors["last"] = math.inf
    status["trend"] = status["lag"] = status["doubt"] = status["prior"] = 0.0
    status["unsettled"] = system.channels["settling"]


def recover(system: System, belief: Belief) -> None:
    """After the numbers have broken, start the states again. Only weights that are not finite are dropped."""
    n = belief.size.states
    new = Belief.before_data(belief.size, system)
    is_kept = (np.abs(belief.mean) < FARTHEST) & (np.abs(belief.variances) < FARTHEST)
    is_kept[:, :n] = False
    np.copyto(belief.mean, 0.0, where=~is_kept)
    np.copyto(belief.covariance, new.covariance, where=~(is_kept[:, None] & is_kept[..., None]))
    belief.variances[:] = np.abs(belief.variances) + RECOVERY_JITTER * new.variances
    belief.channels[:], belief.sensors[:] = new.channels, new.sensors
