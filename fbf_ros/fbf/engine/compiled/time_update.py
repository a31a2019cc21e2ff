"""The twin of `features` and `prediction`, for one lane."""

import math

from ...arrays import Floats
from ..dictionary import LEAST_NOVELTY, MARGIN, RECENCY_DECAY, REVIEW_INTERVAL, TIE_BREAK, add_centre
from ..events import UNSETTLED_VARIANCE
from ..lanes import KNOTS, Arrays
from ..rules import JITTER, TINY_VARIANCE
from ..table import HALF_WAY
from .loops import Work, add_rows, add_scaled, clear, copy, dot, inlined, project, stage


@stage
def _cubature_offsets(m: Arrays, offsets: Floats, lane: int) -> None:
    count, top, radius = len(offsets) // 2, m.top[lane], m.blocks[lane].radius
    for j in range(count):
        column = offsets[1 + j]
        clear(column)
        for i in range(j, count):
            rest = top[i, j] * m.states[lane, i].is_seen * m.states[lane, j].is_seen
            rest = rest * (1.0 + JITTER) + TINY_VARIANCE if i == j else rest
            for k in range(j):
                rest -= offsets[1 + k, i] * offsets[1 + k, j]
            column[i] = math.sqrt(rest) if i == j else rest / column[j]
        if not column[j] > 0.0:
            radius = 0.0
    for j in range(count):
        for i in range(count):
            offsets[1 + j, i] = radius * offsets[1 + j, i] if radius else 0.0
            offsets[1 + count + j, i] = -offsets[1 + j, i]


@inlined
def _look_up(profile: Floats, kernels: Floats, falls: Floats) -> None:
    """Turn squared distances into kernels, by cubic interpolation in the table of `table.py`."""
    for k in range(len(kernels)):
        distance = math.sqrt(kernels[k] + 1e-24)
        closeness = 1.0 / (distance + HALF_WAY)
        place = KNOTS * distance * closeness
        knot = min(int(place), KNOTS - 1) if place >= 0.0 else 0
        t, rise = place - knot, profile[knot + 1, 0] - profile[knot, 0]
        first, last = profile[knot, 1], profile[knot + 1, 1]
        b, c = 3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise
        kernels[k] = profile[knot, 0] + t * (first + t * (b + t * c))
        falls[k] = (first + t * (2.0 * b + 3.0 * t * c)) * (0.5 * KNOTS * HALF_WAY) * closeness**2 / distance


@inlined
def _add_squares(squares: Floats, z: float, centres: Floats, sharpness: float, cap: float) -> None:
    for k in range(len(squares)):
        square = (z - centres[k]) * (z - centres[k])
        squares[k] += sharpness * (square if square < cap else cap)


@inlined
def _pull(pulls: Floats, z: float, centres: Floats) -> float:
    total = 0.0
    for k in range(len(pulls)):
        total += pulls[k] * (z - centres[k])
    return total


@stage
def evaluate(m: Arrays, w: Work, lane: int, candidate: int) -> float:
    """Fill `w.features`, and return the novelty of the mean."""
    context, (d, count), mean_psi = m.context[candidate], m.centres.shape[1:], w.features[len(w.offsets)]
    if len(w.offsets) > 1:
        _cubature_offsets(m, w.offsets, lane)
    clear(mean_psi)
    for p in range(len(w.offsets)):
        if p and m.point_weights[lane, p] == 0.0:
            continue
        psi, kernels = w.features[p], w.kernels[p]
        psi[0] = 1.0
        clear(kernels)
        for j in range(d):
            r = m.regressors[lane, j]
            z = r.gain * (context[int(r.plus)] - context[int(r.minus)]) + r.bias
            if p and r.state >= 0.0:
                z += r.gain * w.offsets[p, int(r.state)]
            if r.is_angle:
                psi[1 + j], w.bends[p, j] = math.sin(z), math.cos(z)
            else:
                psi[1 + j], w.bends[p, j] = min(max(z, -r.reach), r.reach), 1.0 if abs(z) <= r.reach else 0.0
            if r.sharpness:
                _add_squares(kernels, psi[1 + j], m.centres[lane, j], r.sharpness, r.cap)
        if count:
            _look_up(m.profile[candidate], kernels, w.falls[p])
            project(psi[1 + d :], m.whitener[lane], kernels)
        add_scaled(mean_psi, m.point_weights[lane, p], psi)
    whitened = w.features[0, 1 + d :]
    return max(1.0 - dot(whitened, whitened), 0.0) if count else 0.0


@stage
def linearise(m: Arrays, w: Work, lane: int, first: int, last: int, novelty: float) -> None:
    """Fill the values, slopes and residuals of the functions from `first` and before `last`."""
    n, size, d, points = m.top.shape[1], m.prior.shape[2], m.centres.shape[1], len(w.offsets)
    for f in range(first, last):
        weights, slope = m.mean[lane, n + f * size : n + (f + 1) * size], w.slope[f]
        coefficients, pulls = w.pulls[0], w.pulls[1]
        w.values[f] = dot(weights, w.features[points])
        clear(slope)
        clear(coefficients)
        add_rows(coefficients, weights[1 + d :], m.whitener[lane])
        for p in range(points):
            share = m.point_weights[lane, p]
            for k in range(len(pulls) if share else 0):
                pulls[k] = coefficients[k] * w.falls[p, k]
            for j in range(d if share else 0):
                r = m.regressors[lane, j]
                if r.state >= 0.0:
                    pull = 2.0 * r.sharpness * _pull(pulls, w.features[p, 1 + j], m.centres[lane, j])
                    slope[int(r.state)] += share * r.gain * w.bends[p, j] * (weights[1 + j] + pull)
        for p in range(1, points):
            miss = dot(weights, w.features[p]) - dot(slope, w.offsets[p]) - w.values[f]
            w.misses[f, p] = miss * math.sqrt(m.point_weights[lane, p]) if m.point_weights[lane, p] else 0.0
        for g in range(first, f + 1):
            w.residual[f, g] = w.residual[g, f] = dot(w.misses[f], w.misses[g])
        w.residual[f, f] += novelty * m.prior[lane, f, size - 1]
        for i in range(n):
            if m.top[lane, i, i] > m.states[lane, i].widest:
                slope[i] /= math.sqrt(m.top[lane, i, i] / m.states[lane, i].widest)


@stage
def with_joint(m: Arrays, w: Work, lane: int, f: int, cross: Floats) -> None:
    """The covariance of a learned function with [s; weights]."""
    top, psi = m.top[lane], w.features[len(w.offsets)]
    n, at = len(top), f * len(psi)
    clear(cross)
    for i in range(n):
        add_scaled(cross, w.slope[f, i], top[i])
        cross[i] += dot(psi, top[i, n + at :])
    add_rows(cross[n:], psi, m.weight_covariance[lane, at:])


@stage
def _learn(m: Arrays, w: Work, lane: int, novelty: float, length: float) -> bool:
    """Tend the dictionary and let the weights drift. Returns whether there is a new centre."""
    is_measured, is_review = False, int(m.clock[0].steps) % REVIEW_INTERVAL == 0
    for channel in m.channels[lane]:
        is_measured |= channel.age <= channel.patience
    if not is_measured:
        return False
    block, size, d = m.blocks[lane], m.prior.shape[2], m.centres.shape[1]
    place, least = int(block.centres), 0.0 if block.centres < block.capacity else math.inf
    for k in range(int(block.capacity) if is_review and least else 0):
        m.recency[lane, k] = max(m.recency[lane, k] * RECENCY_DECAY, w.kernels[0, k])
        usefulness = m.distinctness[lane, k] * m.recency[lane, k] * (1.0 + TIE_BREAK * k)
        if usefulness < least:
            place, least = k, usefulness
    is_new = novelty >= max(MARGIN * least, LEAST_NOVELTY)
    if is_new:
        add_centre(m, lane, place, w.features[0, 1 : 1 + d], w.kernels[0])
    for c in range(m.channels.shape[1] if is_review else 0):
        amount = REVIEW_INTERVAL * length * m.channels[lane, c].drift * m.channels[lane, c].boost
        for k in range(size):
            at = c * size + k
            room = max(m.prior[lane, c, k] - m.weight_covariance[lane, at, at], 0.0)
            m.weight_covariance[lane, at, at] += min(room, amount)
    return is_new


@stage
def predict(m: Arrays, w: Work, lane: int, candidate: int, learning: bool, length: float) -> None:
    top, mean, matrices, stride = m.top[lane], m.mean[lane], m.transition[lane], int(m.clock[0].stride)
    n, c, size = len(top), m.channels.shape[1], m.prior.shape[2]
    driven = c if size and m.prior[lane, 0, 0] else 0
    novelty, may_learn, is_due = 0.0, learning, size > 0
    while is_due:
        novelty = evaluate(m, w, lane, candidate)
        is_due, may_learn = may_learn and _learn(m, w, lane, novelty, length), False
    linearise(m, w, lane, 0, driven, novelty)

    # With G the Jacobian of [s; f], the paper's [F1 F2] is [A B] G, and `moments` is G P.
    before = w.square[n]
    for i in range(n + driven):
        if i < n:
            copy(w.moments[i], top[i])
        else:
            with_joint(m, w, lane, i - n, w.moments[i])
        before[i] = mean[i] if i < n else w.values[i - n]
    for i in range(n):
        row, half, drive = top[i], w.square[i], matrices[i, : n + driven]
        mean[i] = dot(drive, before)
        clear(row)
        for k in range(n + driven):
            add_scaled(row, drive[k], w.moments[k])
        copy(half[:n], row)
        for f in range(driven):
            half[n + f] = dot(w.slope[f], row) + dot(w.features[len(w.offsets)], row[n + f * size :])
            half[n + f] += dot(drive[n:], w.residual[f])
    for i in range(n):
        boost = m.channels[lane, i // stride].boost if i < c * stride else 1.0
        for k in range(m.inflation.shape[1] if i >= c * stride else 0):
            boost += m.readout[lane, k, i] * (m.channels[lane, k].boost - 1.0)
        for j in range(i, n):
            moment = dot(matrices[j, : n + driven], w.square[i]) + boost * matrices[i, n + c + j]
            top[i, j] = top[j, i] = moment
    for k in range(c):
        if m.channels[lane, k].unsettled > 0.0:
            m.channels[lane, k].unsettled -= 1.0
            top[k * stride, k * stride] += UNSETTLED_VARIANCE
