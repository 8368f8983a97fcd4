// Batch normalisation. The twins are in plain/batch-norm.ts.
#include "row-blocks.h"
#include <math.h>

static const float EPSILON = 1e-5f;

typedef struct {
  float *out;  // (rows, width): the result going forward, the gradient going back
  float *sums; // (blocks, 2, width)
  const float *x, *mean, *gain, *shift;
  const float *inverse; // (width): 1 / deviation
  size_t rows, width, relu;
} Norm;

// Runs the statement that follows for each vector of a row: it starts at column j, element `at`, with `left` to go.
#define EACH_VECTOR(n)                                                                                                 \
  for (size_t j = 0, at = row * n.width, left = n.width; j < n.width; j += LANES, at += LANES, left -= LANES)

INLINE void add_to(float *sums, vf value, size_t left) { vstore_first(sums, vload_first(sums, left) + value, left); }

INLINE vf normalised(const Norm *n, size_t at, size_t j, size_t left) {
  return (vload_first(n->x + at, left) - vload_first(n->mean + j, left)) * vload_first(n->inverse + j, left);
}

INLINE vf scaled(const Norm *n, vf normal, size_t j, size_t left) {
  return normal * vload_first(n->gain + j, left) + vload_first(n->shift + j, left);
}

// The gradient just before the ReLU.
INLINE vf passed(const Norm *n, vf normal, size_t at, size_t j, size_t left) {
  vf gradient = vload_first(n->out + at, left);
  return n->relu ? vselect(scaled(n, normal, j, left) <= 0, vsplat(0), gradient) : gradient;
}

static const float *inverse_deviations(const float *variances, size_t width) {
  float *inverse = scratch(PRIVATE, width * sizeof(float));
  for (size_t j = 0; j < width; j++) inverse[j] = 1 / sqrtf(variances[j] + EPSILON);
  return inverse;
}

// Measuring from the first row keeps a large mean from swamping the variance.
static void measure_block(const void *context, size_t block) {
  const Norm n = *(const Norm *)context;
  float *sums = n.sums + block * 2 * n.width;
  EACH_ROW(block, n.rows) EACH_VECTOR(n) {
    vf offset = vload_first(n.x + at, left) - vload_first(n.x + j, left);
    add_to(sums + j, offset, left);
    add_to(sums + n.width + j, offset * offset, left);
  }
}

static void forward_block(const void *context, size_t block) {
  const Norm n = *(const Norm *)context;
  EACH_ROW(block, n.rows) EACH_VECTOR(n) {
    vf y = scaled(&n, normalised(&n, at, j, left), j, left);
    vstore_first(n.out + at, n.relu ? vrelu(y) : y, left);
  }
}

KERNEL(batchNorm) {
  float *moments = args->moments.data;
  size_t rows = args->rows, width = args->width;
  REQUIRE(rows > 0 && width > 0 && holds(args->out, rows, width) && holds(args->x, rows, width));
  REQUIRE(holds(args->moments, 2, width) && holds(args->gain, 1, width) && holds(args->shift, 1, width));
  Norm n = {.out = args->out.data, .x = args->x.data, .mean = moments, .gain = args->gain.data,
            .shift = args->shift.data, .rows = rows, .width = width, .relu = args->relu};
  sum_over_blocks(&n.sums, rows, 2 * width, measure_block, &n);
  for (size_t j = 0; j < width; j++) {
    float offset = n.sums[j] / rows;
    float variance = n.sums[width + j] / rows - offset * offset;
    moments[j] = n.x[j] + offset;
    moments[width + j] = variance < 0 ? 0 : variance;
  }
  n.inverse = inverse_deviations(moments + width, width);
  parallel(ceil_div(rows, BLOCK_ROWS), forward_block, &n);
  return NULL;
}

static void correlate_block(const void *context, size_t block) {
  const Norm n = *(const Norm *)context;
  float *sums = n.sums + block * 2 * n.width;
  EACH_ROW(block, n.rows) EACH_VECTOR(n) {
    vf normal = normalised(&n, at, j, left);
    vf gradient = passed(&n, normal, at, j, left);
    add_to(sums + j, gradient, left);
    add_to(sums + n.width + j, gradient * normal, left);
  }
}

static void backward_block(const void *context, size_t block) {
  const Norm n = *(const Norm *)context;
  const float share = 1.0f / n.rows;
  EACH_ROW(block, n.rows) EACH_VECTOR(n) {
    vf normal = normalised(&n, at, j, left);
    vf common = vload_first(n.sums + j, left) + normal * vload_first(n.sums + n.width + j, left);
    vf slope = vload_first(n.gain + j, left) * vload_first(n.inverse + j, left);
    vstore_first(n.out + at, slope * (passed(&n, normal, at, j, left) - common * share), left);
  }
}

KERNEL(batchNormBackward) {
  size_t rows = args->rows, width = args->width;
  REQUIRE(rows > 0 && width > 0 && holds(args->gradient, rows, width) && holds(args->x, rows, width));
  REQUIRE(holds(args->gainGradient, 1, width) && holds(args->shiftGradient, 1, width));
  REQUIRE(holds(args->moments, 2, width) && holds(args->gain, 1, width) && holds(args->shift, 1, width));
  Norm n = {.out = args->gradient.data, .x = args->x.data, .mean = args->moments.data, .gain = args->gain.data,
            .shift = args->shift.data, .rows = rows, .width = width, .relu = args->relu};
  n.inverse = inverse_deviations(n.mean + width, width);
  sum_over_blocks(&n.sums, rows, 2 * width, correlate_block, &n);
  parallel(ceil_div(rows, BLOCK_ROWS), backward_block, &n);
  memcpy(args->shiftGradient.data, n.sums, width * sizeof(float));
  memcpy(args->gainGradient.data, n.sums + width, width * sizeof(float));
  return NULL;
}
