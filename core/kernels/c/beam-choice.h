// Picks the best few of a beam's extensions.
#ifndef UNQ_BEAM_CHOICE_H
#define UNQ_BEAM_CHOICE_H
#include "simd.h"
#include <math.h>

// A value that at least `keep` of the scores do not exceed: the keep-th least of the minima of some buckets.
INLINE float bound(const float *scores, const float *errors, size_t rows, size_t keep, const size_t buckets) {
  enum { VECTORS = CODEWORDS / LANES };
  vf least[VECTORS];
  for (size_t b = 0; b < buckets / LANES; b++) least[b] = vsplat(INFINITY);
  for (size_t i = 0; i < rows; i++)
    for (size_t b = 0; b < buckets / LANES; b++) {
      vf row_least = vload(scores + i * CODEWORDS + b * LANES);
      for (size_t j = buckets; j < CODEWORDS; j += buckets)
        row_least = vmin(row_least, vload(scores + i * CODEWORDS + j + b * LANES));
      least[b] = vmin(least[b], row_least + errors[i]);
    }
  float minima[CODEWORDS];
  vi ranks[VECTORS];
  for (size_t b = 0; b < buckets / LANES; b++) vstore(minima + b * LANES, least[b]), ranks[b] = (vi){0};
  for (size_t other = 0; keep > 1 && other < buckets; other++)
    for (size_t b = 0; b < buckets / LANES; b++) ranks[b] -= minima[other] <= least[b];
  vf lowest = vsplat(INFINITY);
  for (size_t b = 0; b < buckets / LANES; b++)
    lowest = vmin(lowest, vselect(ranks[b] >= (keep > 1 ? (int32_t)keep : 0), least[b], vsplat(INFINITY)));
  return -vlargest(-lowest);
}

// The `keep` least of errors[row] + scores[row][codeword], in order, as row * CODEWORDS + codeword.
static void choose(uint16_t *chosen, const float *scores, const float *errors, size_t rows, size_t keep) {
  float limit = keep <= 8    ? bound(scores, errors, rows, keep, 32)
                : keep <= 24 ? bound(scores, errors, rows, keep, 64)
                             : bound(scores, errors, rows, keep, 128);
  float values[MAX_BEAM + 1];
  uint16_t places[MAX_BEAM + 1] = {0};
  size_t found = 0;
  for (size_t start = 0; start < rows * CODEWORDS; start += 64) {
    float error = errors[start / CODEWORDS];
    uint64_t passed = 0;
    for (size_t j = 0; j < 64; j += LANES)
      passed |= (uint64_t)vmask_le(vload(scores + start + j) + error, vsplat(limit)) << j;
    for (; passed; passed &= passed - 1) {
      size_t place = start + (size_t)__builtin_ctzll(passed), at = found;
      float value = scores[place] + error;
      for (; at > 0 && values[at - 1] > value; at--) values[at] = values[at - 1], places[at] = places[at - 1];
      values[at] = value, places[at] = (uint16_t)place;
      found += found < keep;
    }
  }
  memcpy(chosen, places, keep * sizeof *chosen);
}

#endif
