"""The measurement update in NumPy, for all lanes at once and one sensor at a time."""

import numpy as np

from ..arrays import Floats
from . import rules
from .events import start_channel, widen
from .lanes import INNOVATION, LOSS
from .prediction import Predictor
from .rules import (
    FARTHEST,
    LOST_VARIANCE,
    MOST_BELIEVED,
    MOST_BELIEVED_WITH_TAILS,
    WIDE_CELL,
    tempered,
    total_variance,
)
from .sharing import Fields, Value, anywhere, everywhere


def under_tails(innovation: Floats, variance: Floats, noise: Floats, tails: Floats) -> tuple[Floats, ...]:
    """(g, h, loss) of the exact posterior, as in `rules.within`, if the noise is a mixture of Gaussians."""
    total = total_variance(variance[:, None], noise[:, None] * tails[:, 1])
    surprise = (innovation * innovation)[:, None] / total
    surprise[:, -1] = tempered(surprise[:, -1])
    log_density = tails[:, 0] - 0.5 * (surprise + np.log(total))
    evidence = np.logaddexp.reduce(log_density, 1)
    weighted = np.exp(log_density - evidence[:, None]) / total
    precision = weighted.sum(1)
    disagreement = np.maximum((weighted / total).sum(1) - precision * precision, 0.0)
    return precision * innovation, precision - disagreement * innovation * innovation, -evidence


class Reader:
    """One sensor or observation in every lane, and which of the rarer rules any of them needs."""

    def __init__(self, predictor: Predictor, j: int) -> None:
        m, size = predictor.m, predictor.size
        self.j, self.sensor = j, Fields(m.sensors[:, j])
        sensor, self.index = self.sensor, int(self.sensor.channel.max())
        self.is_direct, self.first = j < size.sensors, self.index * int(m.clock[0]["stride"])
        self.channel = Fields(m.channels[:, self.index if self.is_direct else 0])
        self.columns, self.candidates = sensor.column.astype(int), np.arange(len(m.mean)) // size.blocks
        self.places = self.candidates * 2 * size.readings + self.columns  # in a flat outcome
        self.is_padded, self.log_scale = bool((self.columns < 0).any()), np.log(sensor.scale)
        self.tails, self.sight = m.tails[:, j], m.sight[:, j : j + 1]
        self.column_sight, self.lost = self.sight.swapaxes(1, 2), LOST_VARIANCE * (1.0 + sensor.variance)
        self.is_heavy = self.tails[:, 1, 0] < 1.0
        self.has_tails, self.turns = self.is_heavy.any(), sensor.turn.any()
        self.has_repeats, self.has_voids = False, sensor.voids.any()  # the first, in the present row
        self.has_cells = (sensor.cell + sensor.headroom).any()
        siblings = m.sensors[m.sensors["channel"] == self.index]
        self.has_doubts = (siblings["cell"] + siblings["headroom"] + siblings["is_unproven"]).any()
        self.most_believed = np.where(self.is_heavy, MOST_BELIEVED_WITH_TAILS, MOST_BELIEVED)
        self.least_believed, self.bulk = -self.most_believed, self.tails[:, 1, min(1, size.tails - 1)]


class Corrector:
    """Frozen weights keep their uncertainty, which counts in every gain (Schmidt's filter)."""

    def __init__(self, predictor: Predictor) -> None:
        self.predictor, self.m, self.size = predictor, predictor.m, predictor.size
        self._readers = [Reader(predictor, j) for j in range(self.m.sensors.shape[1])]
        # P4 takes all of a row's readings in one pass. BLAS is much quicker with two rows than with one.
        lanes, weights = self.m.weight_covariance.shape[:2]
        self._left, self._right = np.zeros((2, lanes, max(self.size.sensors, 2), weights))
        self._pending, self._filled, self._change = 0, 0, np.empty_like(self.m.weight_covariance)

    def correct(self, row: Floats, learning: bool, outcome: Floats) -> int:
        """Take in the readings of `row`, note their `outcome`, and return how many were used."""
        count, used, is_linear = self.size.readings, 0, False
        readings, variances, outcome = row[1 : 1 + count], row[len(row) - count :], outcome.ravel()
        is_stated = anywhere(variances > 0.0)
        for reader in self._readers:
            sensor = reader.sensor
            reading = (readings.take(reader.columns) - sensor.offset) / sensor.scale
            is_given = np.abs(reading) < FARTHEST
            if reader.is_padded:
                is_given &= reader.columns >= 0
            if not anywhere(is_given):
                continue
            noise = sensor.variance
            if is_stated:
                stated = variances.take(reader.columns) / sensor.scale / sensor.scale
                noise = np.where((stated > 0.0) & (stated < FARTHEST), stated, noise)
            if reader.is_direct:
                used += self._read(reader, reading, noise, is_given, learning, outcome)
                continue
            if not is_linear:
                self._linearise_observations()
            is_linear = True
            used += self._observe(reader, reading, noise, is_given, learning, outcome)
        self._settle_weights()
        return used

    def _read(
        self, reader: Reader, reading: Floats, noise: Floats, is_given: Value, learning: bool, outcome: Floats
    ) -> int:
        m, channel, predictor = self.m, reader.channel, self.predictor
        reader.sensor.only(everywhere(is_given) or is_given)
        reader.has_repeats = anywhere(reading == reader.sensor.last) or any(reader.sensor.run.tolist())
        if reader.has_repeats or reader.has_voids:
            rates = m.readout[:, self.size.visible + reader.index, None]
            rate, spread = rates @ predictor.state, rates @ predictor.spread @ rates.swapaxes(1, 2)
            is_given = is_given & ~rules.is_stale(reader.sensor, reading, rate[:, 0, 0], spread[:, 0, 0])
        reader.sensor.last = reading
        cross = reader.sight @ m.top
        variance = (cross[..., : self.size.states] @ reader.column_sight).ravel()
        is_known, started = variance + channel.age < reader.lost, 0
        if not everywhere(is_known):
            for lane in np.flatnonzero(is_given & ~is_known).tolist():
                first_noise = noise[lane] + reader.sensor.cell[lane] ** 2 / 3
                start_channel(m, lane, reader.j, reading[lane], first_noise)
                started += 1
            is_given = is_given & is_known
        innovation = reading - (reader.sight @ predictor.state).ravel()
        if reader.turns:
            innovation = rules.wrap(innovation, reader.sensor.turn)
        teaches = channel.age <= (channel.patience if learning else -1.0)
        return started + self._absorb(
            reader, reading, innovation, variance, noise, cross, is_given, teaches, outcome
        )

    def _linearise_observations(self) -> None:
        features = self.predictor.features
        features.show_states()
        features.evaluate()
        self._linear, self._origin = features.linearise(slice(self.size.chains, None)), self.m.mean.copy()

    def _observe(
        self, reader: Reader, reading: Floats, noise: Floats, is_given: Value, learning: bool, outcome: Floats
    ) -> int:
        self._settle_weights()
        predictor, f, size = self.predictor, reader.index, self.size
        k = f - size.chains
        jacobian, cross = predictor.with_joint(slice(f, f + 1), self._linear.slope[:, k : k + 1])
        gradient = jacobian[:, 0]
        variance = (cross[:, 0] * gradient).sum(1) + self._linear.residual[:, k, k]
        innovation = reading - self._linear.values[:, k, 0] - ((self.m.mean - self._origin) * gradient).sum(1)
        channels = predictor.channels
        teaches = (channels.age <= channels.patience)[:, : size.visible].all(1) & learning
        return self._absorb(reader, reading, innovation, variance, noise, cross, is_given, teaches, outcome)

    def _absorb(
        self,
        reader: Reader,
        reading: Floats,
        innovation: Floats,
        variance: Floats,
        noise: Floats,
        cross: Floats,
        is_used: Value,
        teaches: Value,
        outcome: Floats,
    ) -> int:
        """`cross`, of shape (L, 1, n + W), is the covariance of the prediction with the joint vector."""
        sensor, variance = reader.sensor, np.maximum(variance, 0.0)
        is_everywhere = everywhere(is_used)
        half: Value = 0.0
        blurred, distance = noise, np.abs(innovation)
        if reader.has_cells:
            shift, half = rules.cell_of(sensor, reading)
            innovation = innovation + shift
            blurred, distance = noise + half * half / 3.0, np.maximum(np.abs(innovation) - half, 0.0)
        total = total_variance(variance, blurred)
        normalised = innovation / np.sqrt(total)
        surprise = normalised * normalised
        gain, shrink = innovation / total, 1.0 / total
        loss = 0.5 * (tempered(surprise) + np.log(total))
        if reader.has_tails:
            heavy = under_tails(innovation, variance, blurred, reader.tails)
            gain, shrink, loss = np.where(reader.is_heavy, heavy, (gain, shrink, loss))
        is_cell: Value = False
        if reader.has_cells:
            sharp = total_variance(variance, noise)
            is_cell = half * half > WIDE_CELL**2 * sharp
            gain, shrink, loss = np.where(
                is_cell, rules.within(innovation, half, sharp), (gain, shrink, loss)
            )
            surprise = np.where(is_cell, distance * distance / total, surprise)
        places, loss, told = reader.places, loss + reader.log_scale, normalised
        if not is_everywhere:
            places, loss, told = places[is_used], loss[is_used], told[is_used]
        outcome[LOSS * self.size.readings :].put(places, loss)
        outcome[INNOVATION * self.size.readings :].put(places, told)

        sensor.only(is_everywhere or is_used)
        is_beyond, is_wild, has_jumped = rules.judge(sensor, distance, surprise)
        if anywhere(is_beyond):
            is_used, is_everywhere, teaches = is_used & ~is_wild, False, teaches & ~has_jumped
            is_widened = is_used & is_beyond & (has_jumped | ~reader.is_heavy) & reader.is_direct
            wanted = np.where(has_jumped, innovation**2, (innovation / sensor.gate) ** 2 - blurred)
            for lane in np.flatnonzero(is_widened).tolist():
                factor = max(wanted[lane] / max(variance[lane], 1 / FARTHEST), 1.0)
                widen(self.m, lane, reader.index, factor, max(wanted[lane] - variance[lane], 0.0))
                sight = self.m.sight[lane, reader.j]
                cross[lane, 0] = sight @ self.m.top[lane]
                variance[lane] = cross[lane, 0, : len(sight)] @ sight
            shrink = np.where(is_widened, 1.0 / total_variance(variance, blurred), shrink)
            gain, is_cell = np.where(is_widened, innovation * shrink, gain), is_cell & ~is_widened
        if not is_everywhere:
            gain, shrink = np.where(is_used, (gain, shrink), 0.0)
            cross[~is_used] = 0.0
        self._move(cross[:, 0], gain, shrink, teaches)

        if reader.is_direct:
            # Under heavy tails, a far value counts for no more than it was believed.
            believed = normalised
            information: Value = 1.0 * (sensor.run == 0.0) if reader.has_repeats else 1.0
            if reader.has_tails or not is_everywhere:
                believed = np.copysign(np.sqrt(gain * innovation), innovation)
            if reader.has_cells:
                believed = np.where(is_cell, gain * np.sqrt(sharp), believed)
                information = np.where(is_cell, shrink * sharp, information)
            believed = np.minimum(np.maximum(believed, reader.least_believed), reader.most_believed)
            reader.channel.only(is_everywhere or is_used)
            followed = np.minimum(np.abs(cross[:, 0, reader.first]) / (variance + blurred * reader.bulk), 1.0)
            rules.adapt(reader.channel, believed, information, followed)
            if reader.has_doubts:
                reader.channel.doubt = rules.doubt_after(sensor, reader.channel.doubt, innovation, half)
        return len(is_used) if is_everywhere else int(np.count_nonzero(is_used))

    def _move(self, cross: Floats, gain: Floats, shrink: Floats, teaches: Value) -> None:
        m, n = self.m, self.size.states
        scaled = shrink[:, None] * cross
        np.subtract(m.top, scaled[:, :n, None] * cross[:, None], out=m.top)
        if not (self.size.features and anywhere(teaches)):
            m.mean[:, :n] += gain[:, None] * cross[:, :n]
            return
        shift = gain[:, None] * cross
        if not everywhere(teaches):
            shift[~teaches, n:] = scaled[~teaches] = 0.0
        np.add(m.mean, shift, out=m.mean)
        self._left[:, self._pending], self._right[:, self._pending] = scaled[:, n:], cross[:, n:]
        self._pending += 1

    def _settle_weights(self) -> None:
        if self._pending:
            self._left[:, self._pending : self._filled] = 0.0
            np.matmul(self._left.swapaxes(1, 2), self._right, out=self._change)
            np.subtract(self.m.weight_covariance, self._change, out=self.m.weight_covariance)
            self._filled, self._pending = self._pending, 0
