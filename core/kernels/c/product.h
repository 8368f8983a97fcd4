// The matrix product's inner loops, for kernels that fuse it with other work.
// Both factors are packed first: the left one BLOCK rows at a time, the right one in panels of PANEL columns.
// With `bf16`, the instruction sets that have bfloat16 pack to that; sums are always float32.
#ifndef UNQ_PRODUCT_H
#define UNQ_PRODUCT_H
#include "simd.h"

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
#define BY_PRECISION(bf16, name, ...) ((bf16) ? name##_bf16(__VA_ARGS__) : name##_f32(__VA_ARGS__))
#else
#define BY_PRECISION(bf16, name, ...) ((void)(bf16), name##_f32(__VA_ARGS__))
#endif

// Sizes once packed, in floats.
static inline size_t left_size(size_t k, int bf16) { return BLOCK * BY_PRECISION(bf16, depth, k); }
static inline size_t right_size(size_t n, size_t k, int bf16) {
  return round_up(n, PANEL) * BY_PRECISION(bf16, depth, k);
}

// Packs rows <= BLOCK rows, taking negative values as zero if `relu`.
static inline void pack_left(float *left, Factor a, size_t rows, size_t k, int relu, int bf16) {
  BY_PRECISION(bf16, pack_left, left, a, rows, k, relu);
}

static inline void pack_right(float *right, Factor b, size_t n, size_t k, int bf16) {
  BY_PRECISION(bf16, pack_right, right, b, n, k);
}

// out = left . right + bias. `out` has room for BLOCK rows, `stride` apart, of round_up(n, PANEL) columns,
// and `bias`, unless NULL, is that long too. Rows past `rows` are left undefined.
static inline void multiply(float *out, size_t stride, const float *left, const float *right, const float *bias,
                            size_t rows, size_t n, size_t k, int bf16) {
  BY_PRECISION(bf16, multiply, out, stride, left, right, bias, rows, n, k);
}

#endif
