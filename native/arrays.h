// The arrays of fbf/core/system.py as C sees them, and the few loops that all the time goes into.
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

// Every routine is inlined into an entry point, which is compiled once for each kind of processor.
#define INLINE static inline __attribute__((always_inline))
#define EACH(i, count) for (ptrdiff_t i = 0; i < (count); i++)

enum { POWERS = 20, HORIZONS = 9, KNOTS = 512, MIXED = 6, LINE = 8, BROKEN = -1 };
enum { LOSS, INNOVATION, DEVIATION, OUTCOMES };
#define FARTHEST 1e50

typedef struct {
  int64_t channel, is_seen;
  double share, widest, start_variance, copies_value;
} State;
typedef struct {
  int64_t plus, minus, state, is_angle;
  double gain, bias, reach, sharpness, cap;
} Regressor;
typedef struct {
  int64_t first, size, has_sensor;
  double offset, scale, turn, patience, settling, adaptation, urgent_adaptation;
  double ignorance, rate_doubt, noise, low, high;
} Channel;
typedef struct {
  int64_t column, channel, has_tails, is_unproven;
  double offset, scale, log_scale, turn, variance, cell, floor, ceiling, headroom;
} Sensor;
typedef struct {
  double age, noise_scale, trend, expected, unsettled, lag, doubt, prior, last;
} ChannelStatus;
typedef struct {
  double age, last, consistency, strikes;
} SensorStatus;
typedef struct {
  double score, information, loss, error, variance;
} Evidence;
typedef struct {
  Evidence evidence;
  double value, error, noise, half;
  int is_given, is_used;
} Reading;

// `Sizes`, with the letters of the docstrings; and what follows from them.
typedef struct {
  ptrdiff_t C, B, n, c, R, observations, driving, observed, d, K, inputs, depth, readings;
  ptrdiff_t is_cubature, knows_transition, knows_observation;
  ptrdiff_t F, M, N, total, transition_tangent, observation_tangent, width;
} Sizes;

// X(owner, attribute, type, name in a Block, elements for each block)
#define BLOCK_ARRAYS(X)                                                    \
  X(system, series, double, series, POWERS * z.n * (2 * z.n + z.driving)) \
  X(system, states, State, states, z.n)                                    \
  X(system, channels, Channel, channels, z.c)                              \
  X(system, sensors, Sensor, sensors, z.R)                                 \
  X(system, regressors, Regressor, regressors, z.d)                        \
  X(system, measurement, double, measurement, z.R * z.n)                   \
  X(system, tails, double, tails, z.R * 2 * MIXED)                         \
  X(system, prior, double, prior, z.F * z.M)                               \
  X(system, drift, double, drift, z.F)                                     \
  X(system, profile, double, profile, (KNOTS + 1) * 2)                     \
  X(system, output, double, output, 2 * z.c * z.n)                         \
  X(system, inflation, double, inflation, z.c * HORIZONS)                  \
  X(system, correlation, double, correlation, 2 * z.c * z.total)           \
  X(belief, mean, double, mean, z.N)                                       \
  X(belief, covariance, double, covariance, z.N * z.N)                     \
  X(belief, centres, double, centres, z.d * z.K)                           \
  X(belief, whitener, double, whitener, z.K * z.K)                         \
  X(belief, point, double, point, z.d)                                     \
  X(belief, kernels, double, kernels, z.K)                                 \
  X(belief, channels, ChannelStatus, status, z.c)                          \
  X(belief, sensors, SensorStatus, heard, z.R)

// X(type, name, elements): what each block keeps between routines, and the room that all of them share.
#define BLOCK_SCRATCH(X) \
  X(double, cross, z.R * z.N) X(double, matrices, z.n * (2 * z.n + z.driving)) X(Reading, readings, z.R)
#define SHARED_SCRATCH(X)                                                                          \
  X(double, context, 1 + z.inputs * z.depth + z.B * z.n) X(double, psi, z.M)                       \
  X(double, values, z.F) X(double, slope, z.F * z.n) X(double, residual, z.F * z.F)                \
  X(double, alpha, z.F * z.K) X(double, raw, z.d) X(double, at, z.d) X(double, bends, z.d)         \
  X(double, squares, z.K) X(double, near, z.K) X(double, falls, z.K) X(double, mean_near, z.K)     \
  X(double, root, z.n * z.n) X(double, left, z.n * z.n) X(double, outputs, (2 * z.n + 1) * z.F)    \
  X(double, learned, z.F * z.N) X(double, rows, z.n * z.N) X(double, moved, z.n)                   \
  X(double, tangent, z.n * z.n) X(double, shared, z.n * z.F) X(double, jacobian, z.R * z.n)        \
  X(double, distance, z.c) X(double, signs, z.R) X(double, factors, z.R)    \
  X(double, drive, z.n * z.F) X(double, parts, 3 * z.total)

#define BOUND_FIELD(owner, attribute, type, name, count) type *name;
#define SCRATCH_FIELD(type, name, count) type *name;
typedef struct {
  BLOCK_ARRAYS(BOUND_FIELD)
  BLOCK_SCRATCH(SCRATCH_FIELD)
  double length;  // of the step for which `matrices` stand
} Block;
typedef struct {
  Sizes z;
  Block *blocks;
  double *inputs, *report, *gates, period;
  SHARED_SCRATCH(SCRATCH_FIELD)
} Model;

INLINE double least(double a, double b) { return a < b ? a : b; }
INLINE double most(double a, double b) { return a > b ? a : b; }
INLINE double clip(double x, double low, double high) { return least(most(x, low), high); }
INLINE double square(double x) { return x * x; }
INLINE double wrap(double angle, double turn) { return turn ? angle - turn * rint(angle / turn) : angle; }
INLINE void clear(double *x, ptrdiff_t count) { memset(x, 0, (size_t)count * sizeof *x); }

INLINE double dot(const double *a, const double *b, ptrdiff_t count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  EACH(i, count) sum += a[i] * b[i];
  return sum;
}

INLINE double short_dot(const double *a, const double *b, ptrdiff_t count) {
  double sum = 0;
  EACH(i, count) sum += a[i] * b[i];
  return sum;
}

// out = rows · x, for a square matrix. Four sums at once keep the processor busy.
INLINE void multiply(double *restrict out, const double *restrict rows, const double *restrict x, ptrdiff_t count) {
  ptrdiff_t i = 0;
  for (; i + 4 <= count; i += 4, rows += 4 * count) {
    double a = 0, b = 0, c = 0, d = 0;
#pragma omp simd reduction(+ : a, b, c, d)
    EACH(j, count) {
      a += rows[j] * x[j], b += rows[count + j] * x[j];
      c += rows[2 * count + j] * x[j], d += rows[3 * count + j] * x[j];
    }
    out[i] = a, out[i + 1] = b, out[i + 2] = c, out[i + 3] = d;
  }
  for (; i < count; i++, rows += count) out[i] = dot(rows, x, count);
}

// As `add_rows`, for the next `WIDTH` columns, whose sums stay in registers.
#define ADD_COLUMNS(WIDTH)                                                             \
  for (; length >= WIDTH; length -= WIDTH, out += WIDTH, rows += WIDTH) {              \
    Four sums[WIDTH / 4];                                                              \
    EACH(j, WIDTH / 4) sums[j] = ((Four *)out)[j];                                     \
    EACH(i, count) EACH(j, WIDTH / 4) sums[j] += factors[i] * ((const Four *)(rows + i * stride))[j]; \
    EACH(j, WIDTH / 4) ((Four *)out)[j] = sums[j];                                     \
  }
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

// out += factors · rows, for `count` rows that lie `stride` apart.
INLINE void add_rows(double *restrict out, const double *restrict factors, const double *restrict rows,
                     ptrdiff_t count, ptrdiff_t stride, ptrdiff_t length) {
  ADD_COLUMNS(32)
  ADD_COLUMNS(16)
  ADD_COLUMNS(8)
  EACH(j, length) EACH(i, count) out[j] += factors[i] * rows[i * stride + j];
}
