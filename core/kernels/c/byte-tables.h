// A query's tables of 256 entries, in integers. Each entry is rounded down to a byte times its row's weight, so a
// code's 16-bit total bounds its float sum from both sides.
#ifndef UNQ_BYTE_TABLES_H
#define UNQ_BYTE_TABLES_H
#include "byte-lines.h"
#include <math.h>

typedef struct {
  double floor; // no float sum is lower than floor + total / scale,
  double scale;
  unsigned slack; // nor higher than if its total were greater by this
} Rounding;

// The least and the greatest entry of one row. Returns whether all are in range, which NaN is not.
INLINE int measure_row(float *low, float *high, const float *row) {
  vf lows = vload(row);
  vf highs = lows;
  vf sizes = vsplat(0);
  for (size_t i = 0; i < CODEWORDS; i += LANES) {
    vf entries = vload(row + i);
    lows = vmin(lows, entries);
    highs = vmax(highs, entries);
    sizes += entries * 0;
  }
  *low = -vlargest(-lows);
  *high = vlargest(highs);
  return vsum(sizes) == 0 && *low >= -MAX_TABLE_ENTRY && *high <= MAX_TABLE_ENTRY;
}

// Fills `rounded` (bytes, 256) and `weights` (bytes) from `table` (bytes, 256). Returns 0 for a bad table.
static int round_table(Rounding *rounding, uint8_t *restrict rounded, uint8_t *weights, const float *table,
                       size_t bytes) {
  float lows[MAX_BYTES], highs[MAX_BYTES];
  double span = 0, widest = 0, size = 0;
  rounding->floor = 0;
  for (size_t m = 0; m < bytes; m++) {
    if (!measure_row(lows + m, highs + m, table + m * CODEWORDS)) return 0;
    double range = (double)highs[m] - lows[m];
    span += range;
    widest = range > widest ? range : widest;
    rounding->floor += lows[m];
    size += -lows[m] > highs[m] ? -lows[m] : highs[m];
  }
  // Sums that may overflow prove nothing. Otherwise each addition errs by 2^-24 of the sum so far, at most.
  double noise = size < 0x1p127 ? size * (double)bytes * 0x1p-24 : INFINITY;
  double step = span / 65000 > widest / (255 * 126) ? span / 65000 : widest / (255 * 126);
  rounding->scale = step > 1e-37 ? 1 / step : 1e37;
  rounding->floor -= noise;
  double slack = 2 * noise * rounding->scale + 2;
  for (size_t m = 0; m < bytes; m++) {
    unsigned weight = (uint8_t)(((double)highs[m] - lows[m]) * rounding->scale / 255 + 1);
    weights[m] = (uint8_t)weight;
    // Slightly small, so that rounding in floats never lifts an entry.
    float factor = (float)(rounding->scale / weight * (1 - 0x1p-20));
    float low = lows[m];
    const float *restrict row = table + m * CODEWORDS;
    for (size_t i = 0; i < CODEWORDS; i++) rounded[m * CODEWORDS + i] = (uint8_t)(int32_t)((row[i] - low) * factor);
    slack += weight;
  }
  rounding->slack = slack < UINT16_MAX ? (unsigned)slack : UINT16_MAX;
  return 1;
}

// No code whose total is greater than this has a float sum within the distance.
static inline uint16_t limit_for(const Rounding *rounding, double distance) {
  double limit = (distance - rounding->floor) * rounding->scale + 1;
  return limit < UINT16_MAX ? (limit > 0 ? (uint16_t)limit : 0) : UINT16_MAX;
}

// Turns the first 64 of `rows` codes into a line for each byte. `columns` has room for 2 (bytes + 16) lines.
INLINE void load_columns(Part *columns, const uint8_t *codes, size_t rows, size_t bytes) {
  // Near the end, whole lines would reach past the codes.
  if (rows * bytes < LINE * bytes + 16) codes = memcpy(columns + (bytes + 16) * PARTS, codes, rows * bytes);
  for (size_t m = 0; m < bytes; m += 16) {
    for (size_t i = m; i < min_size(m + 16, bytes); i++) __builtin_prefetch(codes + (2 * bytes + i) * LINE, 0, 2);
    transpose_sixteen(columns + m * PARTS, codes + m, bytes);
  }
}

// The totals of up to 64 codes for one query. Their bytes m are the line at columns + m * stride.
INLINE void total_columns(Totals *totals, const uint8_t *rounded, const uint8_t *weights, const uint8_t *columns,
                          size_t stride, size_t bytes, size_t rows) {
  for (size_t p = 0; p < PARTS; p++) {
    Words sums[2] = {0};
    for (size_t m = 0; m < bytes && p * PART < rows; m++) {
      Part entries = look_up(rounded + m * CODEWORDS, load_part(columns + m * stride + p * PART));
      add_weighted(sums, entries, (Words){0} + weight_word(weights[m], 0), (Words){0} + weight_word(weights[m], 1));
    }
    totals->of[p][0] = sums[0];
    totals->of[p][1] = sums[1];
  }
}

// A bit for each of the first `rows` totals that does not exceed the limit.
INLINE uint64_t totals_within(const Totals *totals, uint16_t limit, size_t rows) {
  Totals limits;
  for (int p = 0; p < PARTS; p++) limits.of[p][0] = limits.of[p][1] = (Words){0} + limit;
  return within_limits(totals, &limits) & ~0ull >> (LINE - rows);
}

#endif
