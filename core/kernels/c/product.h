// The matrix product's inner loops, for kernels that fuse it with other work.
// Both factors are packed first: the left one BLOCK rows at a time, the right one in panels of PANEL columns.
// `flags` may allow bfloat16 or 8-bit integers, and each instruction set takes the fastest of those that it has.
#ifndef UNQ_PRODUCT_H
#define UNQ_PRODUCT_H
#include "simd.h"
#include <math.h>

enum { BLOCK = 32, PANEL = 2 * LANES };

// A factor before packing. Element (i, p), with p along the summed side, is data[i * stride + p],
// or data[p * stride + i] if it lies `across`.
typedef struct {
  const float *data;
  size_t stride;
  int across;
} Factor;

static inline Factor factor_from(Factor factor, size_t i) {
  factor.data += factor.across ? i : i * factor.stride;
  return factor;
}

#include "product-f32.h"
#if LANES == 16 && defined(__AVX512BF16__)
#include "product-bf16.h"
#define IF_BF16(flags, yes, no) ((flags) & BF16 ? (yes) : (no))
#else
#define IF_BF16(flags, yes, no) ((void)(flags), (no))
#endif
// AMX's bfloat16 is faster than any vector's integers.
#if !defined(ISA_AMX) && !defined(ISA_GENERIC)
#include "byte-dot.h"
#include "product-int8.h"
#define IF_INT8(flags, yes, no) ((flags) & INT8 ? (yes) : (no))
#else
#define IF_INT8(flags, yes, no) (no)
#endif
#define BY_PRECISION(flags, name, ...)                                                                                 \
  IF_INT8(flags, name##_int8(__VA_ARGS__), IF_BF16(flags, name##_bf16(__VA_ARGS__), name##_f32(__VA_ARGS__)))

// Sizes once packed, in floats.
static inline size_t left_size(size_t k, size_t flags) { return BY_PRECISION(flags, left_size, k); }
static inline size_t right_size(size_t n, size_t k, size_t flags) {
  return ceil_div(n, PANEL) * BY_PRECISION(flags, panel_size, k);
}

// Packs rows <= BLOCK rows, taking negative values as zero if `relu`.
static inline void pack_left(float *left, Factor a, size_t rows, size_t k, int relu, size_t flags) {
  BY_PRECISION(flags, pack_left, left, a, rows, k, relu);
}

static inline void pack_right(float *right, Factor b, size_t n, size_t k, size_t flags) {
  BY_PRECISION(flags, pack_right, right, b, n, k);
}

// out = left . right + bias. `out` has room for BLOCK rows, `stride` apart, of round_up(n, PANEL) columns,
// and `bias`, unless NULL, is that long too. Rows past `rows` are left undefined.
static inline void multiply(float *out, size_t stride, const float *left, const float *right, const float *bias,
                            size_t rows, size_t n, size_t k, size_t flags) {
  BY_PRECISION(flags, multiply, out, stride, left, right, bias, rows, n, k);
}

#endif
