// The twin of fbf/core/reporting.py, for the first candidate.
#pragma once

#include "predict.h"

#define NOISE_SHARE 0.75

INLINE double between(const Sizes z, const Block *b, ptrdiff_t first, ptrdiff_t second) {
  double sum = 0;
  EACH(i, z.n) if (b->output[first * z.n + i] != 0)
    sum += b->output[first * z.n + i] * short_dot(b->covariance + i * z.N, b->output + second * z.n, z.n);
  return sum;
}

INLINE double inflation_at(const double *factors, double age) {
  if (age == 0) return 1;
  const double octave = least(log2(most(age, 1)), HORIZONS - 1);
  const int below = (int)least(octave, HORIZONS - 2);
  return 1 + (factors[below] + (octave - below) * (factors[below + 1] - factors[below]) - 1) * least(age, 1);
}

INLINE double drawn_back(double x, double low, double high, double deviation) {
  return x - clip(x - clip(x, low, high), -deviation, deviation);
}

INLINE void report(Model *m, const double *outcome) {
  const Sizes z = m->z;
  const ptrdiff_t total = z.total;
  double *out = m->report, *covariance = out + 4 * total;
  double *deviations = m->parts, *from_noise = deviations + total, *from_motion = from_noise + total;
  int is_correlated = z.B > 1;
  EACH(k, total) {
    const ptrdiff_t c = k % z.c;
    const Block *b = m->blocks + k / z.c;
    const Channel *own = b->channels + c;
    const ChannelStatus *s = b->status + c;
    const double variance = most(between(z, b, c, c), 0), scale = own->scale, turn = own->turn * scale;
    const double factor = inflation_at(b->inflation + c * HORIZONS, s->age);
    const int is_gap = s->age > own->patience && s->age < INFINITY;
    const double low = least(own->low, s->last), high = most(own->high, s->last);
    const double in_gap = is_gap ? factor * sqrt(variance) : 0;
    const double kept = is_gap ? 1 / hypot(1, square(2 * in_gap / (high - low))) : 1;
    const double added = s->age == INFINITY ? own->ignorance : square(s->lag) + s->doubt;
    deviations[k] = scale * factor * sqrt(kept);
    const double whole = covariance[k * (total + 1)] = square(deviations[k]) * variance + added * square(scale);
    out[k] = wrap(own->offset + scale * (drawn_back(value_of(z, b, c), low, high, in_gap) + s->lag), turn);
    out[total + k] = wrap(own->offset + scale * (drawn_back(s->prior, low, high, in_gap) + s->lag), turn);
    out[2 * total + k] = value_of(z, b, z.c + c) * scale / m->period;
    out[3 * total + k] = sqrt(most(between(z, b, z.c + c, z.c + c), 0) + own->rate_doubt) * factor * scale / m->period;
    const double noise = own->noise * square(scale);
    const double part = least(clip(whole / most(noise, 1e-200), NOISE_SHARE, 1) * whole, noise);
    from_noise[k] = sqrt(part), from_motion[k] = sqrt(whole - part);
    is_correlated |= own->noise != 0;
  }
  EACH(i, total) {
    const double *correlation = m->blocks[i / z.c].correlation + i % z.c * total;
    EACH(j, i) covariance[i * total + j] = covariance[j * total + i] =
        is_correlated ? from_noise[i] * from_noise[j] * correlation[j] +
                            from_motion[i] * from_motion[j] * correlation[z.c * total + j]
                      : between(z, m->blocks, i, j) * deviations[i] * deviations[j];
  }
  EACH(j, z.readings) covariance[total * total + j] = outcome[INNOVATION * z.readings + j];
}
