// Finds a query's k lowest table sums exactly, mostly in integers. Each table entry is rounded down to a byte times its
// row's weight, so a code's 16-bit total bounds its float sum from both sides. Only the codes that those bounds cannot
// rule out are summed in floats.
#ifndef UNQ_SIEVE_H
#define UNQ_SIEVE_H
#include "byte-lines.h"
#include "shortlist.h"
#include <stdlib.h>

// A code that is waiting for its float sum.
typedef struct {
  uint32_t row, total;
} Waiting;

typedef struct {
  const float *table; // (bytes, 256)
  double floor;       // no float sum is lower than floor + total / scale,
  double scale;
  unsigned slack;     // nor higher than if its total were greater by this
  long limit;         // a greater total cannot get in
  size_t k, room, count, settled;
  Waiting *waiting;          // (room + LINE)
  uint64_t *entries, *spare; // (k + room + LINE), as in a Shortlist; the first `settled` are in order
} Sieve;

// Gives the float sums of some rows, each as an entry of a Shortlist.
typedef void Summer(uint64_t *entries, const Waiting *waiting, size_t count, const float *table, const void *context);

static inline size_t sieve_room(size_t k) { return 3 * k + 4 * LINE; }
static inline size_t sieve_entries(size_t k) { return k + sieve_room(k) + LINE; }

// The least and the greatest entry of one row. Returns whether all are in range, which NaN is not.
INLINE int measure_row(float *low, float *high, const float *row) {
  vf lows = vload(row), highs = lows, sizes = vsplat(0);
  for (size_t i = 0; i < CODEWORDS; i += LANES) {
    vf entries = vload(row + i);
    lows = vmin(lows, entries), highs = vmax(highs, entries);
    sizes += entries * 0;
  }
  *low = -vlargest(-lows), *high = vlargest(highs);
  return vsum(sizes) == 0 && *low >= -MAX_TABLE_ENTRY && *high <= MAX_TABLE_ENTRY;
}

// Fills `rounded` (bytes, 256) and `weights` (bytes) from the sieve's table, and empties it. Returns 0 for a bad table.
static int open_sieve(Sieve *sieve, uint8_t *restrict rounded, uint8_t *weights, size_t bytes) {
  float lows[MAX_BYTES], highs[MAX_BYTES];
  double span = 0, widest = 0, size = 0;
  sieve->floor = 0;
  for (size_t m = 0; m < bytes; m++) {
    if (!measure_row(lows + m, highs + m, sieve->table + m * CODEWORDS)) return 0;
    double range = (double)highs[m] - lows[m];
    span += range, widest = range > widest ? range : widest, sieve->floor += lows[m];
    size += -lows[m] > highs[m] ? -lows[m] : highs[m];
  }
  // Sums that may overflow prove nothing. Otherwise each addition errs by 2^-24 of the sum so far, at most.
  double noise = size < 0x1p127 ? size * (double)bytes * 0x1p-24 : INFINITY;
  double step = span / 65000 > widest / (255 * 126) ? span / 65000 : widest / (255 * 126);
  sieve->scale = step > 1e-37 ? 1 / step : 1e37;
  sieve->floor -= noise;
  double slack = 2 * noise * sieve->scale + 2;
  for (size_t m = 0; m < bytes; m++) {
    unsigned weight = weights[m] = (uint8_t)(((double)highs[m] - lows[m]) * sieve->scale / 255 + 1);
    // Slightly small, so that rounding in floats never lifts an entry.
    float factor = (float)(sieve->scale / weight * (1 - 0x1p-20)), low = lows[m];
    const float *restrict row = sieve->table + m * CODEWORDS;
    for (size_t i = 0; i < CODEWORDS; i++) rounded[m * CODEWORDS + i] = (uint8_t)(int32_t)((row[i] - low) * factor);
    slack += weight;
  }
  sieve->slack = slack < UINT16_MAX ? (unsigned)slack : UINT16_MAX;
  sieve->limit = UINT16_MAX;
  sieve->count = sieve->settled = 0;
  return 1;
}

// A total that at least k of the waiting codes do not exceed, and not many more. There must be k.
static unsigned kth_total(const Sieve *sieve) {
  unsigned low = UINT16_MAX, high = 0, shift = 0;
  for (size_t i = 0; i < sieve->count; i++) {
    unsigned total = sieve->waiting[i].total;
    low = total < low ? total : low, high = total > high ? total : high;
  }
  while ((high - low) >> shift > 255) shift++;
  uint32_t counts[256] = {0};
  for (size_t i = 0; i < sieve->count; i++) counts[(sieve->waiting[i].total - low) >> shift]++;
  unsigned bucket = 0;
  for (size_t seen = counts[0]; seen < sieve->k;) seen += counts[++bucket];
  return low + ((bucket + 1) << shift) - 1;
}

static void drop_hopeless(Sieve *sieve) {
  size_t kept = 0;
  for (size_t i = 0; i < sieve->count; i++) {
    sieve->waiting[kept] = sieve->waiting[i];
    kept += (long)sieve->waiting[kept].total <= sieve->limit;
  }
  sieve->count = kept;
}

static _Thread_local const int64_t *tied_ids;
static int by_id(const void *first, const void *second) {
  uint32_t a = (uint32_t) * (const uint64_t *)first, b = (uint32_t) * (const uint64_t *)second;
  return tied_ids ? (tied_ids[a] > tied_ids[b]) - (tied_ids[a] < tied_ids[b]) : (a > b) - (a < b);
}

// Sums the waiting codes whose totals are at most `most`, and keeps the k best of all that have been summed.
static void settle(Sieve *sieve, unsigned most, Summer *sum, const void *context, const int64_t *ids) {
  Waiting *chosen = (Waiting *)sieve->spare;
  size_t count = 0, left = 0;
  for (size_t i = 0; i < sieve->count; i++) {
    Waiting next = chosen[count] = sieve->waiting[left] = sieve->waiting[i];
    count += next.total <= most, left += next.total > most;
  }
  sieve->count = left;
  if (count == 0) return;
  uint64_t *entries = sieve->entries;
  sum(entries + sieve->settled, chosen, count, sieve->table, context);
  count += sieve->settled;
  sort_by_key(entries, sieve->spare, count, count);
  sieve->settled = min_size(count, sieve->k);
  tied_ids = ids;
  for (size_t first = 0, end; first < sieve->settled; first = end) {
    for (end = first + 1; end < count && entries[end] >> 32 == entries[first] >> 32;) end++;
    if (end - first > 1) qsort(entries + first, end - first, sizeof *entries, by_id);
  }
  if (sieve->settled < sieve->k) return;
  double limit = (distance_of(entries[sieve->k - 1]) - sieve->floor) * sieve->scale + 1;
  if (limit < sieve->limit) sieve->limit = limit > 0 ? (long)limit : 0;
  drop_hopeless(sieve);
}

// Lowers the limit, by the totals alone if that frees enough room.
static void make_room(Sieve *sieve, Summer *sum, const void *context, const int64_t *ids) {
  long limit = (long)kth_total(sieve) + sieve->slack;
  if (limit < sieve->limit) sieve->limit = limit;
  drop_hopeless(sieve);
  if (sieve->count > (sieve->room + sieve->k) / 2) settle(sieve, UINT16_MAX, sum, context, ids);
}

// Leaves the result in `entries`. The likeliest codes go first, since their sums rule out many of the rest.
static void close_sieve(Sieve *sieve, Summer *sum, const void *context, const int64_t *ids) {
  if (sieve->count > sieve->k) settle(sieve, kth_total(sieve), sum, context, ids);
  settle(sieve, UINT16_MAX, sum, context, ids);
}

// The totals of 64 codes for one query. Their bytes m are the line at columns + m * stride.
INLINE void total_columns(Totals *totals, const uint8_t *rounded, const uint8_t *weights, const uint8_t *columns,
                          size_t stride, size_t bytes) {
  for (int p = 0; p < PARTS; p++) {
    Words sums[2] = {0};
    for (size_t m = 0; m < bytes; m++) {
      Part entries = look_up(rounded + m * CODEWORDS, load_part(columns + m * stride + p * PART));
      add_weighted(sums, entries, (Words){0} + weight_word(weights[m], 0), (Words){0} + weight_word(weights[m], 1));
    }
    totals->of[p][0] = sums[0], totals->of[p][1] = sums[1];
  }
}

// Queues those of `count` <= 64 rows, from `first` on, whose totals are within the limit. Returns whether room is short.
INLINE int queue_rows(Sieve *sieve, Totals *totals, size_t first, size_t count) {
  Totals limits;
  for (int p = 0; p < PARTS; p++) limits.of[p][0] = limits.of[p][1] = (Words){0} + (uint16_t)sieve->limit;
  uint64_t hits = within_limits(totals, &limits) & ~0ull >> (LINE - count);
  size_t waiting = sieve->count;
  for (; hits; hits &= hits - 1) {
    size_t i = (size_t)__builtin_ctzll(hits);
    sieve->waiting[waiting++] = (Waiting){(uint32_t)(first + i), *total_at(totals, i)};
  }
  return (sieve->count = waiting) >= sieve->room;
}

// The float sums of four codes at once, each in order, so that their additions overlap.
INLINE void sum_four(float sums[4], const uint8_t *const codes[4], size_t stride, const float *table,
                     size_t bytes) {
  float a = 0, b = 0, c = 0, d = 0;
  for (size_t m = 0; m < bytes; m++, table += CODEWORDS) {
    a += table[codes[0][m * stride]], b += table[codes[1][m * stride]];
    c += table[codes[2][m * stride]], d += table[codes[3][m * stride]];
  }
  sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
}

#endif
