// The twins of fbf/core/likelihoods.py.
#pragma once

#include "arrays.h"

#define MOST_GAIN 1e10
#define KNEE 16.0
#define TEMPER 6.0
#define DEEPEST 8.0
#define ROOT_OF_TAU 2.5066282746310002

INLINE double total_of(double variance, double noise) { return variance + most(noise, variance / MOST_GAIN); }
INLINE double tempered(double nis) { return nis > KNEE ? KNEE + TEMPER * log(nis / KNEE) : nis; }
INLINE double upper_tail(double x) { return 0.5 * erfc(x * sqrt(0.5)); }

INLINE Evidence gaussian(double error, double variance, double noise) {
  const double total = total_of(variance, noise), inverse = 1 / total;
  return (Evidence){error * inverse, inverse, 0.5 * (tempered(error * error * inverse) + log(total)), error, total};
}

INLINE Evidence mixture(double error, double variance, double noise, const double *components) {
  double inverses[MIXED], exponents[MIXED], highest = -INFINITY, density = 0, precision = 0, second = 0;
  EACH(k, MIXED) {
    inverses[k] = 1 / total_of(variance, noise * components[MIXED + k]);
    const double nis = error * error * inverses[k];
    exponents[k] = components[k] - 0.5 * (k == MIXED - 1 ? tempered(nis) : nis);
    highest = most(highest, exponents[k]);
  }
  EACH(k, MIXED) {
    const double weight = exp(exponents[k] - highest) * sqrt(inverses[k]);
    density += weight, precision += weight * inverses[k], second += weight * square(inverses[k]);
  }
  precision /= density;
  const double information = precision - most(second / density - square(precision), 0) * error * error;
  return (Evidence){precision * error, information, -highest - log(density), error, total_of(variance, noise)};
}

INLINE Evidence interval(double error, double variance, double noise, double half) {
  const double total = total_of(variance, noise), deviation = sqrt(total);
  const double distance = (fabs(error) - half) / deviation, beyond = most(distance, 0);
  const double near = least(distance, DEEPEST), far = near + 2 * half / deviation;
  const double mass = most(upper_tail(near) - upper_tail(far), 1e-50);
  const double at_near = exp(-0.5 * near * near) / ROOT_OF_TAU, at_far = exp(-0.5 * far * far) / ROOT_OF_TAU;
  const double mean = (at_near - at_far) / mass;
  const double information = clip(mean * mean - (near * at_near - far * at_far) / mass, 0, 1) / total;
  const double score = ((error > 0) - (error < 0)) * (mean + distance - near) / deviation;
  const double excess = tempered(square(beyond)) - square(least(beyond, DEEPEST));
  return (Evidence){score, information, 0.5 * excess - log(mass * ROOT_OF_TAU / (2 * half)), score * total, total};
}
