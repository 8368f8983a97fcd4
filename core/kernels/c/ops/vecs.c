// Rows between their layout in files and in memory. Twins: plain/vecs.ts.
#include "kernel.h"
#include <string.h>

enum { EXPONENT = 0x7f800000 };

static void widen(float *restrict out, const uint8_t *restrict from, size_t count) {
  for (size_t i = 0; i < count; i++) out[i] = from[i];
}

// Returns whether any is NaN or infinite. `from` may be unaligned.
static int copy_floats(float *restrict out, const uint8_t *restrict from, size_t count) {
  int32_t largest = 0;
  for (size_t i = 0; i < count; i++) {
    int32_t word;
    memcpy(&word, from + 4 * i, 4);
    memcpy(out + i, &word, 4);
    largest = (word & EXPONENT) > largest ? word & EXPONENT : largest;
  }
  return largest == EXPONENT;
}

KERNEL(unpackRows) {
  size_t rows = args->rows, dim = args->dim, gap = args->gap, value_bytes = args->valueBytes;
  REQUIRE(value_bytes == 1 || value_bytes == 4);
  size_t stride = gap + dim * value_bytes;
  REQUIRE(holds(args->out, rows, dim) && holds(args->bytes, rows, stride));
  int broken = 0;
  for (size_t row = 0; row < rows && dim; row++) {
    float *out = (float *)args->out.data + row * dim;
    const uint8_t *from = (const uint8_t *)args->bytes.data + row * stride + gap;
    if (value_bytes == 1) widen(out, from, dim);
    else broken |= copy_floats(out, from, dim);
  }
  *result = !broken;
  return NULL;
}

KERNEL(packFvecs) {
  size_t rows = args->rows, dim = args->dim;
  REQUIRE(holds(args->out, rows, dim + 1) && holds(args->data, rows, dim));
  int32_t header = (int32_t)dim;
  for (size_t row = 0; row < rows; row++) {
    float *out = (float *)args->out.data + row * (dim + 1);
    memcpy(out, &header, 4);
    if (dim) memmove(out + 1, (const float *)args->data.data + row * dim, 4 * dim);
  }
  return NULL;
}

KERNEL(finiteFloats) {
  int32_t largest = 0;
  for (size_t i = 0; i < args->bytes.length / 4; i++) {
    int32_t word;
    memcpy(&word, (const uint8_t *)args->bytes.data + 4 * i, 4);
    largest = (word & EXPONENT) > largest ? word & EXPONENT : largest;
  }
  *result = largest != EXPONENT;
  return NULL;
}
