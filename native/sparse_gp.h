// The twin of `linearise` in fbf/core/sparse_gp.py.
#pragma once

#include "arrays.h"

#define HALF_WAY 2.0
#define NEAREST 1e-12

INLINE void gather_context(Model *m, const Sizes z, ptrdiff_t candidate) {
  const ptrdiff_t count = z.inputs * z.depth;
  EACH(i, count) m->context[1 + i] = m->inputs[candidate * count + i];
  EACH(b, z.B) EACH(i, z.n) m->context[1 + count + b * z.n + i] = m->blocks[candidate * z.B + b].mean[i];
}

// The regressors, their derivatives, the kernels and theirs, with the states moved by `sign` · `offset`.
INLINE void evaluate_at(Model *m, const Sizes z, const Block *b, const double *offset, double sign) {
  double *restrict squares = m->squares, *restrict near = m->near, *restrict falls = m->falls;
  clear(squares, z.K);
  EACH(j, z.d) {
    const Regressor *r = b->regressors + j;
    const double raw = m->raw[j] + (offset && r->state >= 0 ? sign * r->gain * offset[r->state] : 0);
    const double at = m->at[j] = r->is_angle ? sin(raw) : clip(raw, -r->reach, r->reach);
    const double sharpness = r->sharpness, cap = r->cap, *restrict centres = b->centres + j * z.K;
    m->bends[j] = r->is_angle ? cos(raw) : at == raw;
    if (sharpness == 0) continue;
#pragma omp simd
    EACH(k, z.K) squares[k] += sharpness * least(square(at - centres[k]), cap);
  }
  const double *restrict table = b->profile;
#pragma omp simd
  EACH(k, z.K) {
    const double distance = most(sqrt(squares[k]), NEAREST), sum = distance + HALF_WAY;
    const double inverse = 1 / (distance * sum), place = KNOTS * distance * distance * inverse;
    const int knot = (int)most(least(place, KNOTS - 1), 0);
    const double t = place - knot, left = table[2 * knot], slope = table[2 * knot + 1];
    const double rise = table[2 * knot + 2] - left, cubic = slope + table[2 * knot + 3] - 2 * rise;
    const double bend = rise - slope - cubic;
    near[k] = left + t * (slope + t * (bend + t * cubic));
    falls[k] = (slope + t * (2 * bend + 3 * t * cubic)) * (0.5 * KNOTS * HALF_WAY) * distance * square(inverse);
  }
}

// Add one point's `share` to ψ, to the functions' values and to their slopes. Notes its values in `outputs`.
INLINE void add_point(Model *m, const Sizes z, const Block *b, const double *weights, ptrdiff_t count,
                      double share, double *outputs) {
  EACH(j, z.d) m->psi[1 + j] += share * m->at[j];
  EACH(k, z.K) m->mean_near[k] += share * m->near[k];
  EACH(f, count) {
    const double *w = weights + f * z.M, *restrict alpha = m->alpha + f * z.K, *restrict falls = m->falls;
    outputs[f] = w[0] + short_dot(w + 1, m->at, z.d) + dot(alpha, m->near, z.K);
    m->values[f] += share * outputs[f];
    EACH(j, z.d) {
      const Regressor *r = b->regressors + j;
      if (r->state < 0) continue;
      const double at = m->at[j], *restrict centres = b->centres + j * z.K;
      double pull = 0;
#pragma omp simd reduction(+ : pull)
      EACH(k, z.K) pull += alpha[k] * falls[k] * (at - centres[k]);
      m->slope[f * z.n + r->state] += share * (w[1 + j] + 2 * r->sharpness * pull) * m->bends[j] * r->gain;
    }
  }
}

// The rows of `root` are the cubature points' offsets. Returns how many states have one.
INLINE ptrdiff_t find_root(Model *m, const Sizes z, const Block *b) {
  ptrdiff_t count = 0;
  EACH(i, z.n) count += b->states[i].is_seen;
  EACH(i, z.n) EACH(j, z.n)
    m->left[i * z.n + j] = b->states[i].is_seen && b->states[j].is_seen ? b->covariance[i * z.N + j] : 0;
  clear(m->root, z.n * z.n);
  EACH(i, z.n) {
    const double pivot = m->left[i * z.n + i];
    if (!(pivot > NEAREST * b->covariance[i * z.N + i])) continue;
    double *row = m->root + i * z.n;
    const double inverse = 1 / sqrt(pivot), radius = sqrt((double)count);
    for (ptrdiff_t j = i; j < z.n; j++) row[j] = m->left[i * z.n + j] * inverse;
    for (ptrdiff_t j = i + 1; j < z.n; j++)
      for (ptrdiff_t k = j; k < z.n; k++) m->left[j * z.n + k] -= row[j] * row[k];
    for (ptrdiff_t j = i; j < z.n; j++) row[j] *= radius;
  }
  return count;
}

// For `count` functions from `first`: fills `psi`, `values`, `slope` and `residual`.
INLINE void linearise(Model *m, const Sizes z, const Block *b, ptrdiff_t first, ptrdiff_t count) {
  const double *weights = b->mean + z.n + first * z.M;
  double *whitened = m->psi + 1 + z.d;
  EACH(j, z.d) {
    const Regressor *r = b->regressors + j;
    const double difference = m->context[r->plus] - m->context[r->minus];
    m->raw[j] = isnan(difference) ? 0 : r->gain * difference + r->bias;
  }
  clear(m->psi, z.M), clear(m->mean_near, z.K), clear(m->values, count), clear(m->alpha, count * z.K);
  clear(m->slope, count * z.n), clear(m->residual, count * count);
  m->psi[0] = 1;
  EACH(f, count) add_rows(m->alpha + f * z.K, weights + f * z.M + 1 + z.d, b->whitener, z.K, z.K, z.K);

  evaluate_at(m, z, b, NULL, 0);
  EACH(j, z.d) b->point[j] = m->at[j];
  EACH(k, z.K) b->kernels[k] = m->near[k];
  multiply(whitened, b->whitener, m->near, z.K);
  const double unexplained = z.K ? most(1 - dot(whitened, whitened, z.K), 0) : 0;
  EACH(f, count) m->residual[f * count + f] = unexplained * b->prior[(first + f + 1) * z.M - 1];

  if (!z.is_cubature) {
    add_point(m, z, b, weights, count, 1, m->outputs);
  } else {
    const double share = 0.5 / (double)find_root(m, z, b);
    EACH(p, 2 * z.n) if (b->states[p / 2].is_seen) {
      evaluate_at(m, z, b, m->root + p / 2 * z.n, p % 2 ? -1 : 1);
      add_point(m, z, b, weights, count, share, m->outputs + p * count);
    }
    multiply(whitened, b->whitener, m->mean_near, z.K);
    EACH(p, 2 * z.n) if (b->states[p / 2].is_seen) {
      double *misses = m->outputs + p * count;
      EACH(f, count)
        misses[f] -= m->values[f] + (p % 2 ? -1 : 1) * short_dot(m->slope + f * z.n, m->root + p / 2 * z.n, z.n);
      EACH(f, count) EACH(g, count) m->residual[f * count + g] += share * misses[f] * misses[g];
    }
  }
  EACH(i, z.n) if (b->covariance[i * z.N + i] > b->states[i].widest)
    EACH(f, count) m->slope[f * z.n + i] /= sqrt(b->covariance[i * z.N + i] / b->states[i].widest);
}
