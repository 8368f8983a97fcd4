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

KERNEL(unpackRows, "fbnnnn") {
  size_t rows = arg[2].n, dim = arg[3].n, gap = arg[4].n, width = arg[5].n;
  REQUIRE(width == 1 || width == 4);
  size_t stride = gap + dim * width;
  REQUIRE(holds(arg[0], rows, dim) && holds(arg[1], rows, stride));
  int broken = 0;
  for (size_t row = 0; row < rows && dim; row++) {
    float *out = (float *)arg[0].data + row * dim;
    const uint8_t *from = (const uint8_t *)arg[1].data + row * stride + gap;
    if (width == 1) widen(out, from, dim);
    else broken |= copy_floats(out, from, dim);
  }
  *result = !broken;
  return NULL;
}

KERNEL(packFvecs, "ffnn") {
  size_t rows = arg[2].n, dim = arg[3].n;
  REQUIRE(holds(arg[0], rows, dim + 1) && holds(arg[1], rows, dim));
  int32_t header = (int32_t)dim;
  for (size_t row = 0; row < rows; row++) {
    float *out = (float *)arg[0].data + row * (dim + 1);
    memcpy(out, &header, 4);
    if (dim) memmove(out + 1, (const float *)arg[1].data + row * dim, 4 * dim);
  }
  return NULL;
}

KERNEL(finiteFloats, "b") {
  int32_t largest = 0;
  for (size_t i = 0; i < arg[0].n / 4; i++) {
    int32_t word;
    memcpy(&word, (const uint8_t *)arg[0].data + 4 * i, 4);
    largest = (word & EXPONENT) > largest ? word & EXPONENT : largest;
  }
  *result = largest != EXPONENT;
  return NULL;
}
