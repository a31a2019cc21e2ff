// The twin of `Routines.update`, with those of `kalman.innovate`, `kalman.update` and `adapted`.
#pragma once

#include "likelihoods.h"
#include "predict.h"

#define WIDE_CELL 0.3
#define CONSISTENCY_RATE 0.01
#define DOUBT_RATE 0.05
#define LEAST_SCALE 1e-3
#define MOST_SCALE 1e8
#define LEAST_RATE 0.02
#define MOST_NIS 16.0
#define URGENT_TREND 3.6
#define URGENT_SCALE 10.0
#define URGENT_RATE 0.08

// Each reading's error, noise and interval, and the part of H that belongs to the states.
INLINE void take_readings(Model *m, const Sizes z, Block *b, const double *row, int is_blind) {
  const ptrdiff_t first = z.R - z.observations;
  int is_linearised = 0;
  EACH(r, z.R) {
    const Sensor *s = b->sensors + r;
    Reading *y = b->readings + r;
    y->is_given = y->is_used = 0;
    if (s->column < 0 || !(m->gates[s->column] >= 0)) continue;
    const double value = y->value = row[1 + s->column], level = (value - s->offset) / s->scale;
    if (!(fabs(level) < FARTHEST)) continue;
    const double stated = row[1 + z.readings + z.inputs + s->column] / square(s->scale);
    double *H = m->jacobian + r * z.n, expected = short_dot(b->measurement + r * z.n, b->mean, z.n);
    y->is_given = 1, y->is_used = !(is_blind && s->channel >= 0);
    y->noise = stated > 0 && stated < FARTHEST ? stated : s->variance;
    EACH(i, z.n) H[i] = b->measurement[r * z.n + i];
    if (r >= first && z.knows_observation) {
      const double *point = row + z.observation_tangent, *slopes = point + (1 + r - first) * z.c;
      distance_from(m, z, b, point);
      expected += short_dot(slopes, m->distance, z.c) / s->scale;
      EACH(c, z.c) H[b->channels[c].first] = slopes[c] * b->channels[c].scale / s->scale;
    }
    if (r >= first && z.observed) {
      if (!is_linearised++) linearise(m, z, b, z.driving, z.observed);
      expected += m->values[r - first];
      y->noise += m->residual[(r - first) * (z.observed + 1)];
      EACH(i, z.n) H[i] += m->slope[(r - first) * z.n + i];
    }
    const double below = value <= s->floor ? s->headroom : s->cell;
    const double above = value >= s->ceiling ? s->headroom : s->cell;
    y->error = wrap(level - expected, s->turn) + (above - below) / 2, y->half = (above + below) / 2;
  }
}

// The weights that reading r depends on begin here; or 0, if there are none.
INLINE ptrdiff_t weights_of(const Sizes z, ptrdiff_t r) {
  return z.observed && r >= z.R - z.observed ? z.n + (z.F - (z.R - r)) * z.M : 0;
}

INLINE void innovate(Model *m, const Sizes z, Block *b) {
  const ptrdiff_t N = z.N & -LINE;
  clear(b->cross, z.R * N);
  EACH(r, z.R) if (b->readings[r].is_given) {
    add_rows(b->cross + r * N, m->jacobian + r * z.n, b->covariance, z.n, N, N);
    if (weights_of(z, r)) add_rows(b->cross + r * N, m->psi, b->covariance + weights_of(z, r) * N, z.M, N, N);
  }
  EACH(r, z.R) for (ptrdiff_t k = r; k < z.R && b->readings[r].is_given; k++) {
    Reading *y = b->readings + r, *later = b->readings + k;
    if (!later->is_given || (k > r && !y->is_used)) continue;
    const double *cross = b->cross + r * N;
    double shared = short_dot(m->jacobian + k * z.n, cross, z.n);
    if (weights_of(z, k)) shared += dot(m->psi, cross + weights_of(z, k), z.M);
    if (k > r) {
      const double explained = -y->evidence.information * shared;
      later->error -= y->evidence.score * shared;
      add_rows(b->cross + k * N, &explained, cross, 1, N, N);
      continue;
    }
    const double variance = most(shared, 0), blurred = y->noise + square(y->half) / 3;
    if (square(y->half) > square(WIDE_CELL) * (variance + y->noise))
      y->evidence = interval(y->error, variance, y->noise, y->half);
    else if (b->sensors[r].has_tails)
      y->evidence = mixture(y->error, variance, blurred, b->tails + r * 2 * MIXED);
    else
      y->evidence = gaussian(y->error, variance, blurred);
  }
}

INLINE void adapt(const Channel *own, ChannelStatus *s, double correction, double information, double gain) {
  const double rate = clip(gain, LEAST_RATE, 1), kept = 1 - rate, share = 1 - kept * kept;
  s->trend = kept * s->trend + sqrt(share) * clip(correction, -sqrt(MOST_NIS), sqrt(MOST_NIS));
  s->expected += share * (clip(information, -MOST_NIS, MOST_NIS) - s->expected);
  s->lag = fabs(s->lag) > 1 / FARTHEST ? s->lag * kept : 0;  // a subnormal number would be slow for ever
  const double nis = least(square(s->trend), MOST_NIS);
  double speed = rate * (s->noise_scale > URGENT_SCALE ? own->urgent_adaptation : own->adaptation);
  if (nis > square(URGENT_TREND)) speed = own->urgent_adaptation * most(rate, URGENT_RATE);
  s->noise_scale = clip(s->noise_scale * exp(speed * (nis - s->expected)), LEAST_SCALE, MOST_SCALE);
}

// It must come before the readings are noted in `heard`.
INLINE void keep_channel_status(const Sizes z, Block *b, ptrdiff_t c) {
  const Channel *own = b->channels + c;
  ChannelStatus *s = b->status + c;
  const double before = b->covariance[own->first * (z.N + 1)];
  double explained = 0, correction = 0, information = 0, doubt = INFINITY;
  EACH(r, z.R) if (b->readings[r].is_used) {
    const Reading *y = b->readings + r;
    const double shared = b->cross[r * z.N + own->first];
    const int is_repeat = y->value == b->heard[r].last;
    explained += square(shared) / y->evidence.variance, correction += shared * y->evidence.score;
    if (!is_repeat || y->half != 0) information += square(shared) * y->evidence.information;
    const int is_doubted = (is_repeat && y->half > 0) || b->sensors[r].is_unproven;
    if (b->sensors[r].channel == c)
      doubt = least(doubt, is_doubted ? s->doubt + DOUBT_RATE * (square(y->half) / 3 - s->doubt) : 0);
  }
  const int is_measured = doubt < INFINITY;
  if ((is_measured || z.knows_transition || z.knows_observation) && explained > 0 && before > 0)
    adapt(own, s, correction / sqrt(explained), information / explained, explained / before);
  if (is_measured) s->doubt = doubt;
  if (is_measured || !own->has_sensor) s->age = 0;
}

// Returns the number of readings used.
INLINE ptrdiff_t absorb(Model *m, const Sizes z, Block *b, int learns) {
  const ptrdiff_t N = z.N & -LINE;
  ptrdiff_t used = 0;
  EACH(r, z.R) if (b->readings[r].is_used) {
    const int64_t measured = b->sensors[r].channel;
    EACH(c, z.c) if (measured < 0 || measured == c) learns &= b->status[c].age <= b->channels[c].patience;
    used++;
  }
  if (!used) return 0;
  EACH(c, z.c) keep_channel_status(z, b, c);

  // Each row of `cross` takes the root of its information, so that P stays symmetric to the last bit.
  used = 0;
  EACH(r, z.R) if (b->readings[r].is_used) {
    const Evidence e = b->readings[r].evidence;
    SensorStatus *heard = b->heard + r;
    const double nis = clip(1 + (square(e.score) - e.information) * e.variance, 0, MOST_NIS);
    heard->consistency += CONSISTENCY_RATE * (nis - heard->consistency);
    heard->last = b->readings[r].value, heard->age = heard->strikes = 0;
    const double *cross = b->cross + r * N, root = sqrt(fabs(e.information));
    double *scaled = b->cross + used * N;
    add_rows(b->mean, &e.score, cross, 1, N, learns ? N : z.n);
#pragma omp simd
    EACH(j, N) scaled[j] = root * cross[j];
    m->signs[used++] = e.information < 0 ? 1 : -1;
  }
  double *restrict P = b->covariance;
  const double *restrict cross = b->cross;
  if (used == 1 && learns) {
    EACH(i, N) {
      const double factor = m->signs[0] * cross[i];
#pragma omp simd
      EACH(j, N) P[i * N + j] += factor * cross[j];
    }
  } else {
    EACH(i, learns ? N : z.n) {
      EACH(r, used) m->factors[r] = m->signs[r] * cross[r * N + i];
      add_rows(P + i * N, m->factors, cross, used, N, N);
    }
    if (!learns) EACH(i, z.n) for (ptrdiff_t j = z.n; j < N; j++) P[j * N + i] = P[i * N + j];
  }
  EACH(c, z.c) if (b->status[c].age == 0) b->status[c].last = value_of(z, b, c);
  return used;
}

INLINE ptrdiff_t update(Model *m, ptrdiff_t candidate, const double *row, double *outcome, int learning,
                        int is_blind) {
  const Sizes z = m->z;
  Block *blocks = m->blocks + candidate * z.B;
  ptrdiff_t held_up = -1, used = 0;
  EACH(i, OUTCOMES * z.readings) outcome[i] = NAN;
  EACH(b, z.B) EACH(i, z.n) {
    const double variance = blocks[b].covariance[i * (z.N + 1)];
    if (!(variance >= 0 && square(blocks[b].mean[i]) + variance < square(FARTHEST))) return BROKEN;
  }
  if (z.observed) gather_context(m, z, candidate);
  for (Block *b = blocks; b < blocks + z.B; b++) {
    take_readings(m, z, b, row, is_blind);
    innovate(m, z, b);
    EACH(r, z.R) if (b->readings[r].is_given) {
      const Sensor *s = b->sensors + r;
      const Evidence *e = &b->readings[r].evidence;
      const double deviation = sqrt(e->variance), innovation = e->error / deviation, gate = m->gates[s->column];
      outcome[LOSS * z.readings + s->column] = e->loss + s->log_scale;
      outcome[INNOVATION * z.readings + s->column] = innovation;
      outcome[DEVIATION * z.readings + s->column] = deviation * s->scale;
      const int is_unknown = s->channel >= 0 && b->status[s->channel].age == INFINITY;
      if (held_up < 0 && gate < INFINITY && (is_unknown || square(innovation) > gate)) held_up = s->column;
    }
  }
  if (held_up >= 0) return BROKEN - 1 - held_up;
  EACH(b, z.B) used += absorb(m, z, blocks + b, learning);
  return used;
}
