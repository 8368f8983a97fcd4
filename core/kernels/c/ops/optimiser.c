// The optimiser's passes over all parameters. Their twins, in plain/optimiser.ts, say what they compute.
#include "simd.h"
#include <math.h>

enum { SPAN = 1 << 14 };

typedef struct {
  const float *values;
  double *sums;
  size_t count;
} Squares;

static void squares_task(const void *context, size_t index) {
  const Squares *s = context;
  size_t end = min_size((index + 1) * SPAN, s->count);
  vf sum = vsplat(0);
  for (size_t i = index * SPAN; i < end; i += LANES) {
    vf value = vload_first(s->values + i, end - i);
    sum += value * value;
  }
  s->sums[index] = vsum(sum);
}

KERNEL(sumSquares) {
  size_t spans = ceil_div(args->values.length, SPAN);
  Squares s = {args->values.data, scratch(SHARED, spans * sizeof(double)), args->values.length};
  parallel(spans, squares_task, &s);
  for (size_t i = 0; i < spans; i++) *result += s.sums[i];
  return NULL;
}

static void qhadam_task(const void *context, size_t index) {
  const qhadam_args *args = context;
  float *restrict values = args->values.data;
  float *restrict means = args->means.data;
  float *restrict squares = args->squares.data;
  const float *restrict gradients = args->gradients.data;
  float scale = args->scale, rate = args->rate;
  float keep = 1 - args->rate * args->decay;
  float beta1 = args->beta1, beta2 = args->beta2, nu1 = args->nu1, nu2 = args->nu2;
  size_t end = min_size((index + 1) * SPAN, args->values.length);
  for (size_t i = index * SPAN; i < end; i++) {
    // The small constants keep idle parameters' averages from sinking into the slow subnormal numbers.
    float g = gradients[i] * scale;
    float mean = beta1 * means[i] + (1 - beta1) * g + 1e-25f;
    means[i] = mean;
    float square = beta2 * squares[i] + (1 - beta2) * g * g + 1e-30f;
    squares[i] = square;
    float spread = sqrtf(nu2 * square + (1 - nu2) * g * g) + 1e-8f;
    values[i] = keep * values[i] - rate * (nu1 * mean + (1 - nu1) * g) / spread;
  }
}

KERNEL(qhadam) {
  REQUIRE(args->means.length == args->values.length && args->squares.length == args->values.length);
  REQUIRE(args->gradients.length == args->values.length);
  parallel(ceil_div(args->values.length, SPAN), qhadam_task, args);
  return NULL;
}
