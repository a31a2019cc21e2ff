"""What becomes of a reading that the prediction cannot explain. The rule is to believe the sensor.

One that is further off than the signal has ever moved is an outlier, until `outlier_run` of them have come
in a row. Then the signal has jumped, and starts again. Any other is a move that the model has missed.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..core import restarts
from ..core.numpy_routines import BROKEN
from ..core.system import DEVIATION, FARTHEST, INNOVATION
from ..sensors.jumps import LEAP_MARGIN
from ..settings import Settings
from .assembly import PATIENCE

if TYPE_CHECKING:
    from .model import Candidates, Model

USUAL_GATE = Settings.outlier_gate  # with the gate off, a reading beyond it still widens the prediction
UNKNOWN_SPREADS = 10.0


@np.errstate(all="ignore")
def follow_jump(model: "Candidates", row: Floats, j: int, is_alone: bool) -> None:
    """Start a channel at reading `j`; or only the sensor's offset, if it has one and the jump `is_alone`."""
    b, r = model.places[j]
    system = model.system
    blocks = slice(b, None, model.belief.size.blocks)
    sensor = system.sensors[blocks, r]
    stated = row[model.layout.variance_columns][j] / sensor["scale"] ** 2
    noise = np.where((stated > 0) & (stated < FARTHEST), stated, sensor["variance"])
    block = model.blocks[b]
    offsets = [k for k, (_, wander) in enumerate(block.wanders) if wander is block.responses[j].offset]
    if is_alone and offsets:
        state = block.firsts[len(block.chains) + offsets[0]]
        restarts.anchor(system, model.belief, blocks, r, state, row[1 + j], noise)
    else:
        restarts.start_channel(system, model.belief, blocks, r, row[1 + j], noise)


def pass_gate(model: "Model", rows: Floats, outcomes: Floats, t: int, result: int, learning: bool) -> int:
    """Finish an update that gave the negative `result`. Returns the number of readings used."""
    gates = model.gates
    usual = model.gates.copy()
    status = model.belief.sensors
    started = 0
    gated = {}
    while result < 0:
        if result == BROKEN:
            restarts.recover(model.system, model.belief)
            model.failures += 1
        else:
            j = BROKEN - 1 - result
            b, r = model.places[j]
            c = model.system.sensors["channel"][b, r]
            gates[j] = -1.0
            if c >= 0 and model.belief.channels["age"][b, c] == math.inf:
                follow_jump(model, rows[t], j, False)
                started += 1
            else:
                strikes = status["strikes"][b, r] + 1
                gated[j] = strikes, outcomes[t, 0, :, j].copy()
                started += _decide(model, rows[t], j, strikes, outcomes[t, 0, :, j])
                learning &= strikes <= model.layout.declared_of(j).outlier_run
        result = model.routines.update(rows, outcomes, t, learning)
    gates[:] = usual
    for j, (strikes, outcome) in gated.items():
        status["strikes"][model.places[j]], outcomes[t, 0, :, j] = strikes, outcome
        model.innovations[j] = outcome[INNOVATION]
    return started + result


def _decide(model: "Model", row: Floats, j: int, strikes: float, outcome: Floats) -> bool:
    """Skip the reading, follow it as a jump, or let it pass. Returns whether it was a jump."""
    system = model.system
    belief = model.belief
    layout = model.layout
    b, r = model.places[j]
    sensor = system.sensors[b, r]
    signal = model.blocks[b].responses[j].signal
    run = layout.declared_of(j).outlier_run
    c = sensor["channel"]
    distance = abs(outcome[INNOVATION]) * outcome[DEVIATION]
    silence = belief.channels["age"][b, c] if c >= 0 else 0.0
    is_far = distance > LEAP_MARGIN * signal.leap * max(silence / signal.interval, 1.0)
    if is_far and strikes <= run:
        model.outliers += 1
        return False
    if is_far and strikes == run + 1 and c >= 0:
        first = layout.owners.index(layout.owners[j])
        patience = PATIENCE[0] + PATIENCE[1] * model.scales.signals[first].interval
        follow_jump(model, row, j, belief.sensors["age"][model.places[first]] <= patience)
        return True
    if c < 0 and layout.knows_observation and strikes > run and not _widen_unsensed(model, row, j, outcome):
        model.outliers += 1
        return False
    model.gates[j] = math.inf
    if c >= 0 and (strikes > run or not sensor["has_tails"]):
        wanted = (distance / sensor["scale"]) ** 2
        restarts.widen(system, belief, b, c, wanted)
        if sensor["is_unproven"]:
            belief.channels["doubt"][b, c] = max(belief.channels["doubt"][b, c], wanted)
    return False


def _widen_unsensed(model: "Model", row: Floats, j: int, outcome: Floats) -> bool:
    """A known observation keeps disagreeing, so the states that it sees are lost, unless they have sensors.

    Returns whether any is. If none is, the fault is in h, and the sensors prevail.
    """
    system, belief, layout = model.system, model.belief, model.layout
    channels = system.channels[0]
    slopes = row[layout.jacobian_columns].reshape(-1, layout.n_states)[1 + j - len(layout.sensors)]
    is_sensed = (channels["has_sensor"] > 0) & (model.ages <= channels["patience"])
    lost = np.flatnonzero((slopes != 0) & ~is_sensed).tolist()
    for c in lost:
        wanted = belief.variances[0, channels["first"][c]] * outcome[INNOVATION] ** 2
        restarts.widen(system, belief, 0, c, min(wanted, UNKNOWN_SPREADS**2))
    return bool(lost)
