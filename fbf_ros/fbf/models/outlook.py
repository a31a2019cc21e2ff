"""How much of the inputs and of the other channels the learned functions see, and how late inputs act."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .part import Part, number

LONGEST_DELAY = 100  # periods
SHORTEST_DELAY = 4  # a shorter one is within reach of the lags
PAST = 16  # values of the response that predict its next one, so that an input is credited only with news
LEAST_GAIN = 10.0  # in log-likelihood, of a delay over none


@dataclass(frozen=True, kw_only=True)
class Outlook(Part):
    """Attributes:
    coupling: From 0 to 1, how much a block relies on other blocks' channels.
    responses: For each input, the periods after which its effect shows most clearly; or empty.
    delay_share: The part of that time in which it has no effect at all.
    """

    kind = name = "outlook"

    input_lags: int = number(2, toll=2.0, low=1, high=8, whole=True)
    coupling: float = number(0.3, step=2.5, low=0.01, high=1.0)
    responses: tuple[int, ...] = ()
    delay_share: float = number(0.0, step=1.12, toll=0.3, low=0.1, high=1.2)

    def delay(self, i: int) -> int:
        return round(self.delay_share * self.responses[i]) if self.responses else 0


def response_time(command: Floats, responses: list[Floats]) -> int:
    """The lag at which a command best predicts one of `responses`, or 0 if that is soon or unclear.

    All have one value for each period.
    """
    longest = min(LONGEST_DELAY, len(command) // 8)
    if longest < 2 * SHORTEST_DELAY or not np.ptp(command) > 0:
        return 0
    first = max(longest, PAST)
    gains = np.zeros(longest + 1)
    windows = np.lib.stride_tricks.sliding_window_view
    lagged = windows((command - command.mean()) / command.std(), first + 1)[:, ::-1][:, : longest + 1]
    for response in (each for each in responses if np.ptp(each) > 0):
        past = windows((response - response.mean()) / response.std(), first + 1)[:, ::-1]
        basis = np.linalg.qr(np.column_stack([past[:, 1 : PAST + 1], np.ones(len(past))]))[0]
        news, causes = (x - basis @ (basis.T @ x) for x in (past[:, 0], lagged))
        shares = (news @ causes) ** 2 / np.maximum((causes**2).sum(0) * (news @ news), 1e-300)
        gains = np.maximum(gains, -0.5 * len(news) * np.log(np.maximum(1 - shares, math.ulp(1.0))))
    best = int(gains.argmax())
    return best if gains[best] > gains[:SHORTEST_DELAY].max() + LEAST_GAIN else 0
