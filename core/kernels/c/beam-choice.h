// Picks the best few of a beam's extensions.
#ifndef UNQ_BEAM_CHOICE_H
#define UNQ_BEAM_CHOICE_H
#include "simd.h"
#include <math.h>

// A value that at least `keep` of the scores do not exceed: the keep-th least of the minima of some buckets.
// It is no further above the least score than the share `margin` of that.
INLINE float bound(const float *scores, const float *errors, size_t rows, size_t keep, float margin, const size_t buckets) {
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
  vf lowest = least[0];
  for (size_t b = 1; b < buckets / LANES; b++) lowest = vmin(lowest, least[b]);
  float best = -vlargest(-lowest);
  lowest = vsplat(margin < INFINITY ? best + margin * fabsf(best) : INFINITY);
  for (size_t b = 0; b < buckets / LANES; b++)
    lowest = vmin(lowest, vselect(ranks[b] >= (keep > 1 ? (int32_t)keep : 0), least[b], vsplat(INFINITY)));
  return -vlargest(-lowest);
}

// The `keep` least of errors[row] + scores[row][codeword], in order, as row * CODEWORDS + codeword. Those that exceed
// the least by more than the share `margin` of it are left out. Returns how many there are, which is at least one.
static size_t choose(uint16_t *chosen, const float *scores, const float *errors, size_t rows, size_t keep, float margin) {
  float limit = keep <= 8    ? bound(scores, errors, rows, keep, margin, 32)
                : keep <= 24 ? bound(scores, errors, rows, keep, margin, 64)
                             : bound(scores, errors, rows, keep, margin, 128);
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
  found += found == 0;
  memcpy(chosen, places, found * sizeof *chosen);
  return found;
}

#endif
