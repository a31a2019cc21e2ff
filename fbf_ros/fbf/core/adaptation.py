"""Raise a channel's process noise while its corrections lean one way for as long as the filter remembers.

At a gain near 1 that is simply their size. At a small gain their size says nothing, since it is the sensor's
noise, but their running mean does.
"""

from typing import Any

import numpy as np

from ..arrays import Floats

LEAST_SCALE, MOST_SCALE = 1e-3, 1e8
LEAST_RATE = 0.02  # per reading, however small the gain
MOST_NIS = 16.0  # one reading counts for no more in a running mean
# However calm the data were that it was tuned on, a filter that is clearly lost adapts quickly, and back.
URGENT_TREND, URGENT_SCALE, URGENT_RATE = 3.6, 10.0, 0.08


def adapted(channels: Any, status: Any, correction: Floats, information: Floats, gain: Floats) -> Any:
    """The new status. `correction` is normalised, and should have the variance `information`."""
    new = status.copy()
    rate = gain.clip(LEAST_RATE, 1.0)
    kept = 1.0 - rate
    share = 1.0 - kept * kept
    new["trend"] = kept * status["trend"] + np.sqrt(share) * correction.clip(-(MOST_NIS**0.5), MOST_NIS**0.5)
    new["expected"] += share * (information.clip(-MOST_NIS, MOST_NIS) - status["expected"])
    new["lag"] *= kept
    square = np.minimum(new["trend"] ** 2, MOST_NIS)
    urgent = channels["urgent_adaptation"]
    speed = rate * np.where(status["noise_scale"] > URGENT_SCALE, urgent, channels["adaptation"])
    speed = np.where(square > URGENT_TREND**2, urgent * np.maximum(rate, URGENT_RATE), speed)
    scale = status["noise_scale"] * np.exp(speed * (square - new["expected"]))
    new["noise_scale"] = scale.clip(LEAST_SCALE, MOST_SCALE)
    return new
