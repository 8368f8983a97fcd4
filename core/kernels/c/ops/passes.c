// Row-wise passes. Their twins, in plain/passes.ts and plain/chain-training.ts, say what they compute.
#include "simd.h"
#include <math.h>

// Passes that sum over rows split the columns instead, so that the order of the sums is fixed.
enum { TASK_FLOATS = 1 << 14, TASK_COLUMNS = 64 };

// Whether an array reaches to the end of a strided window.
static int spans(Arg array, size_t stride, size_t rows, size_t width) {
  return rows == 0 || width == 0 || (rows - 1) * stride + width <= array.n;
}

typedef void RowPass(const Arg *arg, size_t row);
typedef struct {
  const Arg *arg;
  size_t rows, task_rows;
} Rows;

INLINE void each_row(const Rows *r, size_t index, RowPass *pass) {
  for (size_t row = index * r->task_rows; row < min_size((index + 1) * r->task_rows, r->rows); row++) pass(r->arg, row);
}

static const char *over_rows(Task *task, const Arg *arg, size_t rows, size_t width) {
  if (width == 0) return NULL;
  Rows r = {arg, rows, ceil_div(TASK_FLOATS, width)};
  parallel(ceil_div(rows, r.task_rows), task, &r);
  return NULL;
}

INLINE float *row_of(Arg array, size_t row, size_t stride) { return (float *)array.data + row * stride; }

INLINE void combine_row(const Arg *arg, size_t row) {
  float *out = row_of(arg[0], row, arg[1].n), a = arg[2].x, b = arg[5].x;
  const float *x = row_of(arg[3], row, arg[4].n), *y = row_of(arg[6], row, arg[7].n);
  for (size_t j = 0, width = arg[9].n; j < width; j += LANES) {
    vf value = a != 0 ? a * vload_first(x + j, width - j) : vsplat(0);
    vstore_first(out + j, b != 0 ? value + b * vload_first(y + j, width - j) : value, width - j);
  }
}
static void combine_task(const void *rows, size_t index) { each_row(rows, index, combine_row); }

KERNEL(combine, "fnxfnxfnnn") {
  size_t rows = arg[8].n, width = arg[9].n;
  REQUIRE(spans(arg[0], arg[1].n, rows, width) && (arg[1].n >= width || rows < 2));
  REQUIRE((arg[2].x == 0 || spans(arg[3], arg[4].n, rows, width)) && (arg[5].x == 0 || spans(arg[6], arg[7].n, rows, width)));
  return over_rows(combine_task, arg, rows, width);
}

INLINE void scale_row(const Arg *arg, size_t row) {
  size_t width = arg[3].n, j = 0;
  float *values = row_of(arg[0], row, width);
  double lanes[8] = {0}, sum = 0;
  for (; j + 8 <= width; j += 8)
    for (int i = 0; i < 8; i++) lanes[i] += (double)values[j + i] * values[j + i];
  for (; j < width; j++) sum += (double)values[j] * values[j];
  for (int i = 0; i < 8; i++) sum += lanes[i];
  double factor = sum > 0 ? arg[1].x / sqrt(sum) : 1;
  for (j = 0; j < width; j++) values[j] = (float)(values[j] * factor);
}
static void scale_task(const void *rows, size_t index) { each_row(rows, index, scale_row); }

KERNEL(scaleRowsTo, "fxnn") {
  REQUIRE(holds(arg[0], arg[2].n, arg[3].n));
  return over_rows(scale_task, arg, arg[2].n, arg[3].n);
}

static void bias_task(const void *context, size_t index) {
  const Arg *arg = context;
  size_t width = arg[4].n, start = index * TASK_COLUMNS, count = min_size(TASK_COLUMNS, width - start);
  vf sums[TASK_COLUMNS / LANES] = {0};
  for (size_t row = 0; row < arg[3].n; row++)
    for (size_t j = 0; j < count; j += LANES) {
      float *gradients = row_of(arg[1], row, width) + start + j;
      vf gradient = vload_first(gradients, count - j);
      if (arg[2].n) {
        gradient = vselect(vload_first(row_of(arg[2], row, width) + start + j, count - j) > 0, gradient, vsplat(0));
        vstore_first(gradients, gradient, count - j);
      }
      sums[j / LANES] += gradient;
    }
  memcpy((float *)arg[0].data + start, sums, count * sizeof(float));
}

KERNEL(biasBackward, "fffnn") {
  size_t rows = arg[3].n, width = arg[4].n;
  REQUIRE(arg[0].n >= width && holds(arg[1], rows, width) && (arg[2].n == 0 || holds(arg[2], rows, width)));
  parallel(ceil_div(width, TASK_COLUMNS), bias_task, arg);
  return NULL;
}

KERNEL(sumByPick, "ffnbnnn") {
  size_t rows = arg[5].n, width = arg[6].n;
  REQUIRE(holds(arg[0], CODEWORDS, width) && spans(arg[1], arg[2].n, rows, width) && spans(arg[3], arg[4].n, rows, 1));
  for (size_t row = 0; width > 0 && row < rows; row++) {
    float *sum = row_of(arg[0], ((const uint8_t *)arg[3].data)[row * arg[4].n], width);
    const float *values = row_of(arg[1], row, arg[2].n);
    for (size_t j = 0; j < width; j += LANES)
      vstore_first(sum + j, vload_first(sum + j, width - j) + vload_first(values + j, width - j), width - j);
  }
  return NULL;
}

INLINE void squares_row(const Arg *arg, size_t row) {
  size_t width = arg[3].n;
  float *out = row_of(arg[0], row, 2 * width);
  for (size_t j = 0; j < width; j += LANES) {
    vf value = vload_first(row_of(arg[1], row, width) + j, width - j);
    vstore_first(out + j, value, width - j);
    vstore_first(out + width + j, value * value, width - j);
  }
}
static void squares_task(const void *rows, size_t index) { each_row(rows, index, squares_row); }

KERNEL(withSquares, "ffnn") {
  REQUIRE(holds(arg[0], arg[2].n, 2 * arg[3].n) && holds(arg[1], arg[2].n, arg[3].n));
  return over_rows(squares_task, arg, arg[2].n, arg[3].n);
}

INLINE void link_row(const Arg *arg, size_t row) {
  size_t width = arg[7].n;
  float *sums = row_of(arg[0], row, width);
  const float *last = row_of(arg[1], row, width), *outs = row_of(arg[2], row, 2 * width);
  const float *codeword = row_of(arg[3], ((const uint8_t *)arg[4].data)[row * arg[5].n], width);
  for (size_t j = 0; j < width; j += LANES) {
    size_t left = width - j;
    vf gated = (1 + vload_first(outs + width + j, left)) * vload_first(codeword + j, left);
    vstore_first(sums + j, vload_first(last + j, left) + vload_first(outs + j, left) + gated, left);
  }
}
static void link_task(const void *rows, size_t index) { each_row(rows, index, link_row); }

KERNEL(linkForward, "ffffbnnn") {
  size_t rows = arg[6].n, width = arg[7].n;
  REQUIRE(holds(arg[0], rows, width) && holds(arg[1], rows, width) && holds(arg[2], rows, 2 * width));
  REQUIRE(holds(arg[3], CODEWORDS, width) && spans(arg[4], arg[5].n, rows, 1));
  return over_rows(link_task, arg, rows, width);
}

static void link_backward_task(const void *context, size_t index) {
  const Arg *arg = context;
  size_t width = arg[8].n, start = index * TASK_COLUMNS, end = min_size(start + TASK_COLUMNS, width);
  for (size_t k = 0; k < CODEWORDS; k++) memset(row_of(arg[1], k, width) + start, 0, (end - start) * sizeof(float));
  for (size_t row = 0; row < arg[7].n; row++) {
    size_t pick = ((const uint8_t *)arg[5].data)[row * arg[6].n];
    float *d_outs = row_of(arg[0], row, 2 * width), *d_codeword = row_of(arg[1], pick, width);
    const float *d_sums = row_of(arg[2], row, width), *outs = row_of(arg[3], row, 2 * width);
    for (size_t j = start; j < end; j += LANES) {
      size_t left = end - j;
      vf d = vload_first(d_sums + j, left), gate = 1 + vload_first(outs + width + j, left);
      vstore_first(d_outs + j, d, left);
      vstore_first(d_outs + width + j, d * vload_first(row_of(arg[4], pick, width) + j, left), left);
      vstore_first(d_codeword + j, vload_first(d_codeword + j, left) + d * gate, left);
    }
  }
}

KERNEL(linkBackward, "fffffbnnn") {
  size_t rows = arg[7].n, width = arg[8].n;
  REQUIRE(holds(arg[0], rows, 2 * width) && holds(arg[1], CODEWORDS, width) && holds(arg[2], rows, width));
  REQUIRE(holds(arg[3], rows, 2 * width) && holds(arg[4], CODEWORDS, width) && spans(arg[5], arg[6].n, rows, 1));
  parallel(ceil_div(width, TASK_COLUMNS), link_backward_task, arg);
  return NULL;
}
