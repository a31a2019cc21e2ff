"""A whole step of all cores: clock, inputs, prediction, update and report. Also many steps in a row."""

import math
from typing import Any

from ..arrays import Floats, Integers
from .compiler import engine, entry_point
from .core import (
    AGE,
    AS_STATE,
    BOOST,
    BY_DIFFERENCE,
    CAPPED,
    ELAPSED,
    FAILURES,
    LAG,
    LENGTH,
    LONGEST_LEAK,
    MEAN,
    PRIOR,
    RATE,
    RATE_STD,
    STEPS,
    TICKS,
    VARIANCE,
    Core,
    Shared,
    core_at,
    shared_at,
)
from .predict import predict
from .primitives import clear_element, copy, numbers, product
from .update import FARTHEST, start_channel, update, wrap

MAX_SUBSTEPS = 128  # of a chain of integrators, whose steps may have any length
MAX_WHOLE_STEPS = 4096  # a model that must take each period starts again after a longer silence
MAX_LENGTH = 1e9

Machine = Any  # from `compiler.machine`


@engine
def _keep_time(shared: Shared, row: Floats) -> tuple[float, int]:
    """The step's length in periods, and the number of whole periods that end within it."""
    length = min(row[0] / shared.period, MAX_LENGTH) if row[0] >= 0.0 else 1.0
    memory = shared.memory
    if row[0] == math.inf:  # a new beginning
        length = memory[ELAPSED] = memory[TICKS] = 0.0
    elapsed = memory[ELAPSED] + length
    on_the_beat = abs(row[1 + shared.reference]) < math.inf
    ticks = max(int(elapsed + 0.5 + 1e-6), int(on_the_beat and elapsed > 0.0))
    count = ticks - int(memory[TICKS])
    memory[ELAPSED], memory[TICKS] = (0.0, 0.0) if on_the_beat else (elapsed, float(ticks))
    return length, count


@engine
def _take_inputs(shared: Shared, row: Floats, ticks: int) -> None:
    recent = shared.recent_inputs
    for i in range(len(recent)):
        for lag in range(len(recent[i]) - 1, 0, -1):
            recent[i][lag] = recent[i][max(lag - ticks, 0)]
        value = (row[1 + len(shared.loss) + i] - shared.input_offset[i]) / shared.input_scale[i]
        if abs(value) < FARTHEST:
            for lag in range(1 if shared.memory[STEPS] else len(recent[i])):
                recent[i][lag] = value


@engine
def _report(core: Core, shared: Shared) -> None:
    channels, summary, n = core.channels, shared.summary, len(core.transition.noise)
    mean, cov = numbers(core.mean[:n]), numbers(core.covariance[:n, :n])
    for c in range(len(channels.places)):
        at, state, scale = channels.places[c], channels.first_state[c], channels.scale[c]
        age, lag = channels.memory[c][AGE], channels.memory[c][LAG]
        summary[MEAN][at] = _in_user_units(core, c)
        factor = scale
        if age > 0.0:
            table = channels.inflation[c]
            # Older releases of Numba lack math.log2.
            octave = min(math.log(max(age, 1.0)) / math.log(2.0), len(table) - 1.000001)
            below = int(octave)
            inflation = table[below] + (octave - below) * (table[below + 1] - table[below])
            factor *= 1.0 + (inflation - 1.0) * min(age, 1.0)
        summary[VARIANCE][at] = factor  # until the loop below has used it
        for other in range(c + 1):
            to = channels.places[other]
            moment = cov[channels.first_state[other]][state] * factor * summary[VARIANCE][to]
            shared.covariance[at][to] = shared.covariance[to][at] = moment
        shared.covariance[at][at] += scale * scale * (channels.ignorance[c] if age == math.inf else lag * lag)
        if channels.rates == BY_DIFFERENCE:
            spread = cov[state][state] - 2.0 * cov[state][state + 1] + cov[state + 1][state + 1]
            summary[RATE][at] = (mean[state] - mean[state + 1]) * scale / shared.period
            summary[RATE_STD][at] = math.sqrt(max(spread, 0.0)) * factor / shared.period
        elif channels.rates == AS_STATE:
            summary[RATE][at] = mean[state + 1] * scale / shared.period
            summary[RATE_STD][at] = math.sqrt(cov[state + 1][state + 1]) * factor / shared.period
    for c in range(len(channels.places)):
        summary[VARIANCE][channels.places[c]] = shared.covariance[channels.places[c]][channels.places[c]]


@engine
def _in_user_units(core: Core, c: int) -> float:
    channels = core.channels
    value = float(core.mean[channels.first_state[c]]) + channels.memory[c][LAG]
    return wrap(channels.offset[c] + channels.scale[c] * value, channels.turn[c] * channels.scale[c])


@engine
def _recover_if_broken(core: Core, shared: Shared) -> None:
    n = len(core.transition.noise)
    mean, covariance = numbers(core.mean[:n]), numbers(core.covariance[:n, :n])
    for i in range(n):
        if not (-FARTHEST < mean[i] < FARTHEST and 0.0 <= covariance[i][i] < FARTHEST * FARTHEST):
            _recover(core, shared)
            return


@engine
def _recover(core: Core, shared: Shared) -> None:
    """Start the states again. Only weights that are not finite are dropped."""
    shared.memory[FAILURES] += 1.0
    size = core.weights.shape[1]
    for i in range(core.first_weight, core.first_weight + core.weights.size):
        prior = core.features.prior[(i - core.first_weight) // size, (i - core.first_weight) % size]
        if abs(core.mean[i]) < FARTHEST and abs(core.covariance[i, i]) < FARTHEST:
            core.covariance[i, i] = abs(core.covariance[i, i]) + 1e-9 * prior
        else:
            core.mean[i] = 0.0
            clear_element(core.covariance, i, prior)
    for c in range(len(core.channels.memory)):
        core.channels.memory[c][BOOST] = 1.0
    _lose_state(core)


@engine
def _lose_state(core: Core) -> None:
    for c in range(len(core.channels.memory)):
        start_channel(core, c, 0.0, 1.0)
        core.channels.memory[c][AGE] = math.inf


@engine
def step(machine: Machine, values: Floats, learning: bool) -> int:
    """Advance by one row and fill the report in `Shared`. Returns the number of values used."""
    n_cores = len(machine) - 1
    shared, row = shared_at(machine, n_cores), numbers(values)
    length, ticks = _keep_time(shared, row)
    is_too_long = shared.whole_steps and ticks > MAX_WHOLE_STEPS
    if row[0] == math.inf or is_too_long:
        for i in range(n_cores):
            _lose_state(core_at(machine, i))
    _take_inputs(shared, row, ticks)
    if shared.whole_steps:
        substeps, part = 0 if is_too_long else ticks, 1.0
    else:
        substeps = min(max(int(length + 0.5 + 1e-6), 1), MAX_SUBSTEPS) if length > 0.0 else 0
        part = length / max(substeps, 1)
    if substeps and part != shared.memory[LENGTH]:
        shared.memory[LENGTH] = part
        for power in range(1, CAPPED):
            shared.powers[0, power] = shared.powers[0, power - 1] * part
        shared.powers[0, CAPPED] = min(part, LONGEST_LEAK)
        for i in range(n_cores):
            core = core_at(machine, i)
            product(core.transition.elements, shared.powers, core.transition.polynomial)
    for _substep in range(substeps):
        if n_cores > 1:
            for i in range(n_cores):
                core = core_at(machine, i)
                n = len(core.transition.noise)
                copy(shared.context[core.context_at : core.context_at + n], core.mean[:n])
        shared.memory[STEPS] += 1.0
        for i in range(n_cores):
            core = core_at(machine, i)
            predict(core, shared.context, part, int(shared.memory[STEPS]), learning)
            for c in range(len(core.channels.places)):
                core.channels.memory[c][AGE] += length / substeps

    for column in range(len(shared.loss)):
        shared.loss[column] = shared.innovation[column] = math.nan
    used = 0
    for i in range(n_cores):
        core = core_at(machine, i)
        _recover_if_broken(core, shared)
        for c in range(len(core.channels.places)):
            shared.summary[PRIOR][core.channels.places[c]] = _in_user_units(core, c)
        used += update(core, shared, row, learning)
        _recover_if_broken(core, shared)
        _report(core, shared)
    return used


def replay(
    machine: Machine,
    memory: Floats,
    spare: Floats,
    rows: Floats,
    blanked: Floats,
    rehearsals: Integers,
    losses: Floats,
    forecasts: Floats,
) -> None:
    """Learn from `rows`, keeping each one's `losses`.

    Before row t, rehearse a dropout of `rehearsals[t]` steps: run on through `blanked`, which is `rows`
    without the state sensors, append the means and variances to `forecasts`, and undo those steps.
    """
    shared = shared_at(machine, len(machine) - 1)
    done = 0
    for t in range(len(rows)):
        if rehearsals[t]:
            copy(spare, memory)
        for ahead in range(rehearsals[t] + 1):
            real = ahead == rehearsals[t]
            if real and ahead:
                copy(memory, spare)
            step(machine, rows[t] if real else blanked[t + ahead], real)
            if not real:
                copy(forecasts[done, 0], shared.summary[MEAN])
                copy(forecasts[done, 1], shared.summary[VARIANCE])
                done += 1
        copy(losses[t], shared.loss)


def record_step(machine: Machine, row: Floats, learning: bool, ring: Floats, count: int) -> int:
    """`step`; then move the row and its losses to place `count` of `ring`, if there is one."""
    used = step(machine, row, learning)
    if len(ring):
        entry = ring[count % len(ring)]
        copy(entry[: len(row)], row)
        copy(entry[len(row) :], shared_at(machine, len(machine) - 1).loss)
    row[:] = math.nan
    return used


run_step = entry_point(record_step, is_long=False)
run_replay = entry_point(replay, is_long=True)
