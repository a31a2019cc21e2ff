"""The time update, by the paper's block equations."""

from ..arrays import Floats
from .compiler import engine
from .core import AGE, BOOST, UNFILLED, Channels, Core
from .dictionary import REVIEW_INTERVAL, consider_centre
from .linearise import evaluate_features, linearise
from .primitives import (
    copy,
    copy_corner,
    mirror,
    product,
    product_transposed,
    project,
    relax_diagonal,
    transform,
)

UNFILLED_VARIANCE = 0.5


@engine
def count_measured(channels: Channels) -> int:
    """How many channels have been measured lately. Only those can teach the model anything."""
    count = 0
    for c in range(len(channels.places)):
        if channels.memory[c][AGE] <= channels.patience[c]:
            count += 1
    return count


@engine
def predict(core: Core, context: Floats, length: float, step: int, learning: bool) -> None:
    """Advance by `length` periods, for which A, B and Q must already stand."""
    transition, channels, work = core.transition, core.channels, core.scratch
    n, rows = transition.drive.shape
    learning = learning and count_measured(channels) > 0
    if transition.learned or (learning and core.weights.size > 0):
        evaluate_features(core, context)
        if learning and consider_centre(core, step):
            evaluate_features(core, context)
    if transition.learned:
        linearise(core, 0, rows - n)
        if learning and step % REVIEW_INTERVAL == 0:
            _forget(core, REVIEW_INTERVAL * length)

    # With G the Jacobian of [s; Ωᵀψ], the paper's [F1 F2] is [A B] G. So the new [P1 P2] starts from
    # [A B] G P, and P1 is [A B] (G P Gᵀ) [A B]ᵀ + Q. P4 does not change.
    jacobian = work.jacobian[:rows]
    product(work.moments, jacobian, core.covariance)
    project(work.inner, work.moments, jacobian, n)
    for f in range(rows - n):
        for g in range(rows - n):
            if work.residual[f][g] != 0.0:
                work.inner[n + f, n + g] += work.residual[f][g]
    product(core.covariance[:n], transition.drive, work.moments)
    product(work.half, transition.drive, work.inner)
    product_transposed(work.square, work.half, transition.drive)
    copy_corner(core.covariance, work.square)
    for c in range(rows - n):
        boost, end = channels.memory[c][BOOST], channels.first_state[c + 1]
        for i in range(channels.first_state[c], end):
            for j in range(i, end):
                if transition.noise[i][j] != 0.0:
                    core.covariance[i, j] += boost * transition.noise[i][j]
        if channels.memory[c][UNFILLED] > 0.0:  # a prediction from guessed values says little
            channels.memory[c][UNFILLED] -= 1.0
            core.covariance[channels.first_state[c], channels.first_state[c]] += UNFILLED_VARIANCE
    mirror(core.covariance, n)
    state = core.mean[:n]
    copy(work.outputs[:n], state)
    transform(state, transition.drive, work.outputs[:rows])


@engine
def _forget(core: Core, steps: float) -> None:
    """Let the weights drift, and the faster the worse the model fits; never beyond their prior."""
    channels, size = core.channels, core.weights.shape[1]
    for c in range(len(channels.drift)):
        amount = steps * channels.drift[c] * channels.memory[c][BOOST]
        if amount > 0.0:
            relax_diagonal(core.covariance, core.first_weight + c * size, amount, core.features.prior[c])
