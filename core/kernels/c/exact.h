// The float64 distances of exact search.
#ifndef UNQ_EXACT_H
#define UNQ_EXACT_H
#include "simd.h"
#include <math.h>

// A fixed order of sums, and no fused multiply-add: every processor gives the same bits, so shards agree on ties.
#if defined(__clang__)
#define UNFUSED
#define UNFUSED_BODY _Pragma("clang fp contract(off)")
#else
#define UNFUSED __attribute__((noinline, optimize("fp-contract=off")))
#define UNFUSED_BODY
#endif

typedef double Wide __attribute__((vector_size(4 * LANES)));
enum { WIDE_LANES = LANES / 2, WIDES = 16 / WIDE_LANES };

INLINE Wide load_wide(const float *from) {
#if LANES == 16
  return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif LANES == 8
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
  return (Wide){from[0], from[1]};
#endif
}

INLINE double sum_sixteen(const Wide *wides) {
  double sums[16], quarters[4];
  memcpy(sums, wides, sizeof sums);
  for (size_t i = 0; i < 4; i++) quarters[i] = (sums[i] + sums[i + 8]) + (sums[i + 4] + sums[i + 12]);
  return (quarters[0] + quarters[2]) + (quarters[1] + quarters[3]);
}

// Memory to fetch meanwhile: `step` bytes for each pair of values. Asking a line at a time never holds the sums up.
typedef struct {
  const void *start;
  size_t step;
} Ahead;

typedef struct {
  double first, second;
} Sums2;

// Sums two terms of `a` and `b`, which are the values of the two vectors.
#define SUM_OVER_PAIRS(name, first_term, second_term)                                                                  \
  UNFUSED UNUSED static Sums2 name(const float *x, const float *y, size_t dim, Ahead ahead) {                          \
    UNFUSED_BODY                                                                                                       \
    Wide firsts[WIDES] = {0}, seconds[WIDES] = {0};                                                                    \
    size_t j = 0;                                                                                                      \
    for (; j + 16 <= dim; j += 16) {                                                                                   \
      __builtin_prefetch((const char *)ahead.start + j * ahead.step);                                                  \
      _Pragma("GCC unroll 8") for (size_t i = 0; i < WIDES; i++) {                                                     \
        Wide a = load_wide(x + j + i * WIDE_LANES);                                                                    \
        Wide b = load_wide(y + j + i * WIDE_LANES);                                                                    \
        firsts[i] += first_term;                                                                                       \
        seconds[i] += second_term;                                                                                     \
      }                                                                                                                \
    }                                                                                                                  \
    Sums2 sums = {sum_sixteen(firsts), sum_sixteen(seconds)};                                                          \
    for (; j < dim; j++) {                                                                                             \
      double a = x[j], b = y[j];                                                                                       \
      sums.first += first_term;                                                                                        \
      sums.second += second_term;                                                                                      \
    }                                                                                                                  \
    return sums;                                                                                                       \
  }
SUM_OVER_PAIRS(sum_products, a * b, 0)
SUM_OVER_PAIRS(sum_products_and_squares, a * b, b * b)
SUM_OVER_PAIRS(sum_differences, (a - b) * (a - b), 0)

INLINE double inner_product(const float *x, const float *y, size_t dim) {
  return sum_products(x, y, dim, (Ahead){x, 0}).first;
}

// `squares` is the product of the two vectors' squared lengths.
INLINE double cosine_distance(double product, double squares) {
  double distance = squares == 0 ? 1 : 1 - product / sqrt(squares);
  return distance < 0 ? 0 : distance;
}

// Only cosine needs `query_square`.
INLINE double exact_distance(Metric metric, const float *query, double query_square, const float *x, size_t dim,
                             Ahead ahead) {
  if (metric == L2) return sum_differences(query, x, dim, ahead).first;
  if (metric == IP) return 0 - sum_products(query, x, dim, ahead).first;
  Sums2 sums = sum_products_and_squares(query, x, dim, ahead);
  return cosine_distance(sums.first, query_square * sums.second);
}

#endif
