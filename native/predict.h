// The twin of `Routines.predict`. It never forms the Jacobian, which is mostly zeros.
#pragma once

#include "sparse_gp.h"

#define UNSETTLED_VARIANCE 0.5

typedef struct {
  double ticks, steps, length, age;
} Timing;

INLINE double value_of(const Sizes z, const Block *b, ptrdiff_t c) {
  return short_dot(b->output + c * z.n, b->mean, z.n);
}

INLINE void distance_from(Model *m, const Sizes z, const Block *b, const double *point) {
  EACH(c, z.c) {
    const Channel *own = b->channels + c;
    m->distance[c] = wrap(own->offset + own->scale * b->mean[own->first] - point[c], own->turn * own->scale);
  }
}

INLINE void let_weights_drift(const Sizes z, Block *b, double length) {
  EACH(f, z.driving < z.c ? z.driving : z.c) {
    const double amount = length * b->status[f].noise_scale * b->drift[f];
    if (amount == 0 || !(b->status[f].age <= b->channels[f].patience)) continue;
    double *variance = b->covariance + (z.n + f * z.M) * (z.N + 1);
    EACH(k, z.M) variance[k * (z.N + 1)] += clip(b->prior[f * z.M + k] - variance[k * (z.N + 1)], 0, amount);
  }
}

INLINE void predict_once(Model *m, const Sizes z, Block *b, const double *row) {
  const ptrdiff_t n = z.n, N = z.N & -LINE, F = z.driving, stride = 2 * n + F;
  double *P = b->covariance, *A = m->tangent, *B = m->drive;
  const double *Q = b->matrices + n + F;
  EACH(i, n) EACH(j, n) A[i * n + j] = b->matrices[i * stride + j];
  EACH(i, n) EACH(f, F) B[i * F + f] = b->matrices[i * stride + n + f];
  EACH(i, n) m->moved[i] = short_dot(A + i * n, b->mean, n);
  if (z.knows_transition) {
    const double *point = row + z.transition_tangent, *value = point + z.c, *slopes = value + z.c;
    distance_from(m, z, b, point);
    EACH(i, z.c) {
      const Channel *own = b->channels + i;
      m->moved[i] = (value[i] + short_dot(slopes + i * z.c, m->distance, z.c) - own->offset) / own->scale;
      EACH(j, z.c) A[i * n + j] = slopes[i * z.c + j] * b->channels[j].scale / own->scale;
      EACH(j, F ? z.c : 0) if (j != i && !b->channels[j].has_sensor) B[i * F + j] = A[i * n + j] * B[j * F + j] / 2;
    }
  }
  if (F) linearise(m, z, b, 0, F);
  EACH(i, F && z.knows_transition ? z.c : 0)
    if (!b->channels[i].has_sensor) b->status[i].doubt = square(B[i * F + i] * m->values[i] / 2);

  // learned = [∂f/∂s ψᵀ] P, rows = [F1 F2] P, and shared = rows · [∂f/∂s ψᵀ]ᵀ + B · residual
  clear(m->learned, F * N), clear(m->rows, n * N);
  EACH(f, F) {
    add_rows(m->learned + f * N, m->slope + f * n, P, n, N, N);
    add_rows(m->learned + f * N, m->psi, P + (n + f * z.M) * N, z.M, N, N);
  }
  EACH(i, n) {
    double *out = m->rows + i * N;
    add_rows(out, A + i * n, P, n, N, N);
    add_rows(out, B + i * F, m->learned, F, N, N);
    EACH(f, F) m->shared[i * F + f] = short_dot(out, m->slope + f * n, n) + dot(out + n + f * z.M, m->psi, z.M) +
                                      short_dot(B + i * F, m->residual + f * F, F);
    b->mean[i] = m->moved[i] + short_dot(B + i * F, m->values, F);
  }
  EACH(i, n) {
    const double *out = m->rows + i * N;
    const double scale = 1 + b->states[i].share * (b->status[b->states[i].channel].noise_scale - 1);
    memcpy(P + i * N + n, out + n, (size_t)(N - n) * sizeof *P);
    for (ptrdiff_t j = n; j < N; j++) P[j * N + i] = out[j];
    EACH(j, i + 1) P[i * N + j] = P[j * N + i] =
        short_dot(out, A + j * n, n) + short_dot(m->shared + i * F, B + j * F, F) + scale * Q[i * stride + j];
  }
  EACH(c, z.c) if (b->status[c].unsettled > 0) {
    P[b->channels[c].first * (N + 1)] += UNSETTLED_VARIANCE;
    b->status[c].unsettled = most(b->status[c].unsettled - 1, 0);
  }
}

INLINE void predict(Model *m, ptrdiff_t candidate, const double *row, Timing time, int learning) {
  const Sizes z = m->z;
  const ptrdiff_t ticks = (ptrdiff_t)clip(time.ticks, 0, (double)z.depth), count = z.n * (2 * z.n + z.driving);
  Block *blocks = m->blocks + candidate * z.B;
  EACH(i, z.inputs) {
    double *recent = m->inputs + (candidate * z.inputs + i) * z.depth;
    const double command = row[1 + z.readings + i];
    for (ptrdiff_t k = z.depth - 1; k > 0; k--) recent[k] = recent[k > ticks ? k - ticks : 0];
    if (fabs(command) < FARTHEST) EACH(k, z.depth) if (k == 0 || isnan(recent[k])) recent[k] = command;
  }
  for (double step = 0; step < time.steps; step++) {
    if (z.driving) gather_context(m, z, candidate);
    for (Block *b = blocks; b < blocks + z.B; b++) {
      if (b->length != time.length) {
        double powers[POWERS] = {1};
        EACH(k, POWERS - 1) powers[k + 1] = powers[k] * time.length;
        clear(b->matrices, count);
        add_rows(b->matrices, powers, b->series, POWERS, count, count);
        b->length = time.length;
      }
      if (learning) let_weights_drift(z, b, time.length);
      predict_once(m, z, b, row);
      EACH(c, z.c) b->status[c].age += time.age;
      EACH(r, z.R) b->heard[r].age += time.age;
    }
  }
  EACH(b, z.B) EACH(c, z.c) blocks[b].status[c].prior = value_of(z, blocks + b, c);
}
