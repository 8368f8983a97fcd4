// ADC with pruning, as in PQ Fast Scan. It finds a query's k lowest table sums exactly, mostly in integers: only the
// codes that their rounded totals cannot rule out are summed in floats.
#ifndef UNQ_PRUNER_H
#define UNQ_PRUNER_H
#include "byte-tables.h"
#include "shortlist.h"
#include <stdlib.h>

// A code that is waiting for its float sum.
typedef struct {
  uint32_t row, total;
} Waiting;

typedef struct {
  const float *table; // (bytes, 256)
  Rounding rounding;
  long limit; // a greater total cannot get in
  size_t k, room, count, settled;
  Waiting *waiting;          // (room + LINE)
  uint64_t *entries, *spare; // (k + room + LINE), as in a Shortlist; the first `settled` are in order
} Pruner;

static inline size_t pruner_room(size_t k) { return 3 * k + 4 * LINE; }
static inline size_t pruner_entries(size_t k) { return k + pruner_room(k) + LINE; }

// Rounds the pruner's table, and empties it. Returns 0 for a bad table.
static int open_pruner(Pruner *pruner, uint8_t *rounded, uint8_t *weights, size_t bytes) {
  pruner->limit = UINT16_MAX;
  pruner->count = pruner->settled = 0;
  return round_table(&pruner->rounding, rounded, weights, pruner->table, bytes);
}

// A total that at least k of the waiting codes do not exceed, and not many more. There must be k.
static unsigned kth_total(const Pruner *pruner) {
  unsigned low = UINT16_MAX, high = 0, shift = 0;
  for (size_t i = 0; i < pruner->count; i++) {
    unsigned total = pruner->waiting[i].total;
    low = total < low ? total : low;
    high = total > high ? total : high;
  }
  while ((high - low) >> shift > 255) shift++;
  uint32_t counts[256] = {0};
  for (size_t i = 0; i < pruner->count; i++) counts[(pruner->waiting[i].total - low) >> shift]++;
  unsigned bucket = 0;
  for (size_t seen = counts[0]; seen < pruner->k; seen += counts[bucket]) bucket++;
  return low + ((bucket + 1) << shift) - 1;
}

static void drop_hopeless(Pruner *pruner) {
  size_t kept = 0;
  for (size_t i = 0; i < pruner->count; i++) {
    pruner->waiting[kept] = pruner->waiting[i];
    kept += (long)pruner->waiting[kept].total <= pruner->limit;
  }
  pruner->count = kept;
}

// Gives the float sums of some rows, each as an entry of a Shortlist. Four are summed at once, each in order, so that
// their additions overlap.
static void sum_rows(uint64_t *entries, const Waiting *waiting, size_t count, const float *table, const Codes *from) {
  size_t bytes = from->bytes;
  for (size_t i = 0; i < count; i += 4) {
    const uint8_t *codes[4];
    float sums[4] = {0};
    for (size_t j = 0; j < 4; j++) {
      codes[j] = from->codes + waiting[min_size(i + j, count - 1)].row * bytes;
      const uint8_t *later = from->codes + waiting[min_size(i + j + 12, count - 1)].row * bytes;
      __builtin_prefetch(later);
      __builtin_prefetch(later + bytes - 1);
    }
    for (size_t m = 0; m < bytes; m++)
      for (size_t j = 0; j < 4; j++) sums[j] += table[m * CODEWORDS + codes[j][m]];
    for (size_t j = 0; j < 4 && i + j < count; j++) entries[i + j] = entry_of(sums[j], waiting[i + j].row);
  }
}

static int by_row(const void *first, const void *second) {
  uint64_t a = *(const uint64_t *)first;
  uint64_t b = *(const uint64_t *)second;
  return (a > b) - (a < b);
}

// Sums the waiting codes whose totals are at most `most`, and keeps the k best of all that have been summed.
static void settle(Pruner *pruner, unsigned most, const Codes *from) {
  Waiting *chosen = (Waiting *)pruner->spare;
  size_t count = 0, left = 0;
  for (size_t i = 0; i < pruner->count; i++) {
    // Each is written to both lists and counted in one, which needs no branch.
    Waiting next = pruner->waiting[i];
    pruner->waiting[left] = next;
    chosen[count] = next;
    count += next.total <= most;
    left += next.total > most;
  }
  pruner->count = left;
  if (count == 0) return;
  uint64_t *entries = pruner->entries;
  sum_rows(entries + pruner->settled, chosen, count, pruner->table, from);
  count += pruner->settled;
  sort_by_key(entries, pruner->spare, count, count);
  pruner->settled = min_size(count, pruner->k);
  for (size_t first = 0, end; first < pruner->settled; first = end) {
    end = first + 1;
    while (end < count && entries[end] >> 32 == entries[first] >> 32) end++;
    if (end - first > 1) qsort(entries + first, end - first, sizeof *entries, by_row);
  }
  if (pruner->settled < pruner->k) return;
  long limit = limit_for(&pruner->rounding, distance_of(entries[pruner->k - 1]));
  if (limit < pruner->limit) pruner->limit = limit;
  drop_hopeless(pruner);
}

// Lowers the limit, by the totals alone if that frees enough room.
static void make_room(Pruner *pruner, const Codes *from) {
  long limit = (long)kth_total(pruner) + pruner->rounding.slack;
  if (limit < pruner->limit) pruner->limit = limit;
  drop_hopeless(pruner);
  if (pruner->count > (pruner->room + pruner->k) / 2) settle(pruner, UINT16_MAX, from);
}

// Leaves the result in `entries`. The likeliest codes go first, since their sums rule out many of the rest.
static void close_pruner(Pruner *pruner, const Codes *from) {
  if (pruner->count > pruner->k) settle(pruner, kth_total(pruner), from);
  settle(pruner, UINT16_MAX, from);
}

// Queues those of `count` <= 64 rows, from `first` on, whose totals are within the limit. Says if room is short.
INLINE int queue_rows(Pruner *pruner, Totals *totals, size_t first, size_t count) {
  uint64_t hits = totals_within(totals, (uint16_t)pruner->limit, count);
  size_t waiting = pruner->count;
  for (; hits; hits &= hits - 1) {
    size_t i = (size_t)__builtin_ctzll(hits);
    pruner->waiting[waiting++] = (Waiting){(uint32_t)(first + i), *total_at(totals, i)};
  }
  pruner->count = waiting;
  return waiting >= pruner->room;
}

#endif
