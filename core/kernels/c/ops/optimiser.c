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

KERNEL(sumSquares, "f") {
  size_t spans = ceil_div(arg[0].n, SPAN);
  Squares s = {arg[0].data, scratch(SHARED, spans * sizeof(double)), arg[0].n};
  parallel(spans, squares_task, &s);
  for (size_t i = 0; i < spans; i++) *result += s.sums[i];
  return NULL;
}

static void qhadam_task(const void *context, size_t index) {
  const Arg *arg = context;
  float *restrict values = arg[0].data, *restrict means = arg[1].data, *restrict squares = arg[2].data;
  const float *restrict gradients = arg[3].data;
  float scale = arg[4].x, rate = arg[5].x, keep = 1 - arg[5].x * arg[6].x;
  float beta1 = arg[7].x, beta2 = arg[8].x, nu1 = arg[9].x, nu2 = arg[10].x;
  size_t end = min_size((index + 1) * SPAN, arg[0].n);
  for (size_t i = index * SPAN; i < end; i++) {
    // The small constants keep idle parameters' averages from sinking into the slow subnormal numbers.
    float g = gradients[i] * scale;
    float mean = means[i] = beta1 * means[i] + (1 - beta1) * g + 1e-25f;
    float square = squares[i] = beta2 * squares[i] + (1 - beta2) * g * g + 1e-30f;
    float spread = sqrtf(nu2 * square + (1 - nu2) * g * g) + 1e-8f;
    values[i] = keep * values[i] - rate * (nu1 * mean + (1 - nu1) * g) / spread;
  }
}

KERNEL(qhadam, "ffffxxxxxxx") {
  REQUIRE(arg[1].n == arg[0].n && arg[2].n == arg[0].n && arg[3].n == arg[0].n);
  parallel(ceil_div(arg[0].n, SPAN), qhadam_task, arg);
  return NULL;
}
