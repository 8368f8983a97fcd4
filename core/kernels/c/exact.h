// The float64 distances of exact search.
#ifndef UNQ_EXACT_H
#define UNQ_EXACT_H
#include "kernel.h"
#include <math.h>

// A fixed order of sums, and no fused multiply-add: every processor gives the same bits, so shards agree on ties.
#if defined(__clang__)
#define UNFUSED
#define UNFUSED_BODY _Pragma("clang fp contract(off)")
#else
#define UNFUSED __attribute__((noinline, optimize("fp-contract=off")))
#define UNFUSED_BODY
#endif
#define SUM_OVER_PAIRS(name, term)                                                                                     \
  UNFUSED static double name(const float *first, const float *second, size_t dim) {                                    \
    UNFUSED_BODY                                                                                                       \
    double sums[16] = {0}, quarters[4];                                                                                \
    for (; dim >= 16; dim -= 16, first += 16, second += 16) {                                                          \
      _Pragma("GCC unroll 1") for (size_t lane = 0; lane < 16; lane++) {                                               \
        double a = first[lane], b = second[lane];                                                                      \
        sums[lane] += term;                                                                                            \
      }                                                                                                                \
    }                                                                                                                  \
    for (size_t i = 0; i < 4; i++) quarters[i] = (sums[i] + sums[i + 8]) + (sums[i + 4] + sums[i + 12]);               \
    double sum = (quarters[0] + quarters[2]) + (quarters[1] + quarters[3]);                                            \
    for (size_t i = 0; i < dim; i++) {                                                                                 \
      double a = first[i], b = second[i];                                                                              \
      sum += term;                                                                                                     \
    }                                                                                                                  \
    return sum;                                                                                                        \
  }
SUM_OVER_PAIRS(inner_product, a * b)
SUM_OVER_PAIRS(squared_distance, (a - b) * (a - b))

// `squares` is the product of the two vectors' squared lengths, which only cosine needs.
static inline double exact_distance(Metric metric, const float *query, const float *x, size_t dim, double squares) {
  if (metric == L2) return squared_distance(query, x, dim);
  if (metric == IP) return 0 - inner_product(query, x, dim);
  double distance = squares == 0 ? 1 : 1 - inner_product(query, x, dim) / sqrt(squares);
  return distance < 0 ? 0 : distance;
}

#endif
