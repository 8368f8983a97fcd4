// Picks the best few of a beam's extensions.
#ifndef UNQ_BEAM_CHOICE_H
#define UNQ_BEAM_CHOICE_H
#include "simd.h"
#include <math.h>

// A value that at least `keep` of the scores do not exceed: the keep-th least of the minima of some buckets.
// It is no further above the least score than the share `margin` of that.
INLINE float bound(const float *scores, const float *errors, size_t rows, size_t keep, float margin,
                   const size_t buckets) {
  enum { VECTORS = CODEWORDS / LANES };
  vf least[VECTORS];
  for (size_t b = 0; b < buckets / LANES; b++) least[b] = vsplat(INFINITY);
  for (size_t i = 0; i < rows; i++)
    for (size_t b = 0; b < buckets / LANES; b++) {
      // A codeword that suits one row suits most, so its bucket turns from row to row.
      const float *own = scores + i * CODEWORDS + (b + i) * LANES % buckets;
      vf row_least = vload(own);
      for (size_t j = buckets; j < CODEWORDS; j += buckets) row_least = vmin(row_least, vload(own + j));
      least[b] = vmin(least[b], row_least + errors[i]);
    }
  float minima[CODEWORDS];
  vi ranks[VECTORS];
  for (size_t b = 0; b < buckets / LANES; b++) {
    vstore(minima + b * LANES, least[b]);
    ranks[b] = (vi){0};
  }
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

enum { MOST_ENTRANTS = 2 * MAX_BEAM };
typedef struct {
  float values[MOST_ENTRANTS];
  uint16_t places[MOST_ENTRANTS];
  size_t count;
} Entrants;

// A stable sort, by counting the values that come before each.
static void keep_least(Entrants *all, size_t keep) {
  static const float LANE[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  const Entrants old = *all;
  for (size_t first = 0; first < old.count; first += LANES) {
    vf own = vload_first(old.values + first, old.count - first);
    vi ranks = {0};
    size_t other = 0;
    size_t end = min_size(first + LANES, old.count);
    for (; other < first; other++) ranks -= old.values[other] <= own;
    for (; other < end; other++)
      ranks -= (old.values[other] < own) | ((old.values[other] == own) & (LANE[other - first] < vload(LANE)));
    for (; other < old.count; other++) ranks -= old.values[other] < own;
    for (size_t i = first; i < end; i++) {
      all->values[ranks[i - first]] = old.values[i];
      all->places[ranks[i - first]] = old.places[i];
    }
  }
  all->count = min_size(old.count, keep);
}

// The `keep` least of errors[row] + scores[row][codeword], in order, as row * CODEWORDS + codeword. Those that exceed
// the least by more than the share `margin` of it are left out. Returns how many there are, which is at least one.
static size_t choose(uint16_t *chosen, const float *scores, const float *errors, size_t rows, size_t keep,
                     float margin) {
  float limit = keep <= 8    ? bound(scores, errors, rows, keep, margin, 32)
                : keep <= 24 ? bound(scores, errors, rows, keep, margin, 64)
                             : bound(scores, errors, rows, keep, margin, 128);
  // Which scores pass is too random for branches. So words of marks are listed first, and then their bits.
  uint64_t marks[MAX_BEAM * CODEWORDS / 64 + 1];
  uint16_t starts[MAX_BEAM * CODEWORDS / 64 + 1];
  size_t words = 0;
  for (size_t start = 0; start < rows * CODEWORDS; start += 64) {
    float error = errors[start / CODEWORDS];
    uint64_t passed = 0;
    for (size_t j = 0; j < 64; j += LANES)
      passed |= (uint64_t)vmask_le(vload(scores + start + j) + error, vsplat(limit)) << j;
    marks[words] = passed;
    starts[words] = (uint16_t)start;
    words += passed != 0;
  }
  Entrants found;
  found.places[0] = 0;
  found.count = 0;
  for (size_t word = 0; word < words;) {
    size_t place = starts[word] + (size_t)__builtin_ctzll(marks[word]);
    marks[word] &= marks[word] - 1;
    found.values[found.count] = scores[place] + errors[place / CODEWORDS];
    found.places[found.count++] = (uint16_t)place;
    if (found.count == MOST_ENTRANTS) keep_least(&found, keep);
    word += marks[word] == 0;
  }
  keep_least(&found, keep);
  size_t count = found.count + (found.count == 0);
  memcpy(chosen, found.places, count * sizeof *chosen);
  return count;
}

#endif
