// Row-wise passes. Their twins, in plain/passes.ts, say what they compute.
#include "exact.h"
#include "rows.h"

static size_t stride_or(size_t stride, size_t width) { return stride ? stride : width; }

// Whether the windows `out` and `x` of copy, scale and axpy lie within their arrays.
#define WINDOWS_FIT(args)                                                                                              \
  (spans(args->out, stride_or(args->outStride, args->width), args->rows, args->width) &&                               \
   spans(args->x, stride_or(args->xStride, args->width), args->rows, args->width) &&                                   \
   stride_or(args->outStride, args->width) >= args->width)

ROW_PASS(copy) {
  size_t width = args->width;
  float *out = args->out.data + row * stride_or(args->outStride, width);
  const float *x = args->x.data + row * stride_or(args->xStride, width);
  for (size_t j = 0; j < width; j += LANES) vstore_first(out + j, vload_first(x + j, width - j), width - j);
}

KERNEL(copy) {
  REQUIRE(WINDOWS_FIT(args));
  over_rows(copy);
  return NULL;
}

ROW_PASS(scale) {
  size_t width = args->width;
  float *out = args->out.data + row * stride_or(args->outStride, width);
  float a = (float)args->a;
  const float *x = args->x.data + row * stride_or(args->xStride, width);
  for (size_t j = 0; j < width; j += LANES) vstore_first(out + j, a * vload_first(x + j, width - j), width - j);
}

KERNEL(scale) {
  REQUIRE(WINDOWS_FIT(args));
  over_rows(scale);
  return NULL;
}

ROW_PASS(axpy) {
  size_t width = args->width;
  float *out = args->out.data + row * stride_or(args->outStride, width);
  float a = (float)args->a;
  const float *x = args->x.data + row * stride_or(args->xStride, width);
  const float *y = args->y.data + (args->repeatY ? 0 : row * stride_or(args->yStride, width));
  for (size_t j = 0; j < width; j += LANES)
    vstore_first(out + j, a * vload_first(x + j, width - j) + vload_first(y + j, width - j), width - j);
}

KERNEL(axpy) {
  REQUIRE(WINDOWS_FIT(args));
  REQUIRE(spans(args->y, args->repeatY ? 0 : stride_or(args->yStride, args->width), args->rows, args->width));
  over_rows(axpy);
  return NULL;
}

ROW_PASS(scaleRowsTo) {
  size_t width = args->width;
  float *values = args->data.data + row * width;
  double sum = inner_product(values, values, width);
  double factor = sum > 0 ? args->length / sqrt(sum) : 1;
  for (size_t j = 0; j < width; j++) values[j] = (float)(values[j] * factor);
}

KERNEL(scaleRowsTo) {
  REQUIRE(holds(args->data, args->rows, args->width));
  over_rows(scaleRowsTo);
  return NULL;
}

ROW_PASS(squaredLengths) {
  vf sum = vsplat(0);
  for (size_t j = 0, width = args->width; j < width; j += LANES) {
    vf value = vload_first(args->data.data + row * width + j, width - j);
    sum += value * value;
  }
  args->out.data[row] = vsum(sum);
}

KERNEL(squaredLengths) {
  REQUIRE(args->width >= 1 && args->out.length >= args->rows && holds(args->data, args->rows, args->width));
  over_rows(squaredLengths);
  return NULL;
}

ROW_PASS(withSquares) {
  size_t width = args->width;
  float *out = args->out.data + row * 2 * width;
  const float *values = args->data.data + row * width;
  for (size_t j = 0; j < width; j += LANES) {
    vf value = vload_first(values + j, width - j);
    vstore_first(out + j, value, width - j);
    vstore_first(out + width + j, value * value, width - j);
  }
}

KERNEL(withSquares) {
  REQUIRE(holds(args->out, args->rows, 2 * args->width) && holds(args->data, args->rows, args->width));
  over_rows(withSquares);
  return NULL;
}

static void bias_task(const void *context, size_t task) {
  const biasBackward_args args = *(const biasBackward_args *)context;
  size_t start = task * TASK_COLUMNS;
  size_t count = min_size(TASK_COLUMNS, args.width - start);
  vf sums[TASK_COLUMNS / LANES] = {0};
  for (size_t row = 0; row < args.rows; row++)
    for (size_t j = 0, at = row * args.width + start; j < count; j += LANES, at += LANES) {
      vf gradient = vload_first(args.gradients.data + at, count - j);
      if (args.activations.length) {
        gradient = vselect(vload_first(args.activations.data + at, count - j) > 0, gradient, vsplat(0));
        vstore_first(args.gradients.data + at, gradient, count - j);
      }
      sums[j / LANES] += gradient;
    }
  memcpy(args.dBias.data + start, sums, count * sizeof(float));
}

KERNEL(biasBackward) {
  REQUIRE(args->dBias.length >= args->width && holds(args->gradients, args->rows, args->width));
  REQUIRE(args->activations.length == 0 || holds(args->activations, args->rows, args->width));
  parallel(ceil_div(args->width, TASK_COLUMNS), bias_task, args);
  return NULL;
}

KERNEL(sumByPick) {
  size_t rows = args->rows, width = args->width;
  REQUIRE(holds(args->sums, CODEWORDS, width) && spans(args->data, args->stride, rows, width));
  REQUIRE(spans(args->picks, args->pickStride, rows, 1));
  for (size_t row = 0; width > 0 && row < rows; row++) {
    float *sum = args->sums.data + args->picks.data[row * args->pickStride] * width;
    const float *values = args->data.data + row * args->stride;
    for (size_t j = 0; j < width; j += LANES)
      vstore_first(sum + j, vload_first(sum + j, width - j) + vload_first(values + j, width - j), width - j);
  }
  return NULL;
}
