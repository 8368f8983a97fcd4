// Finds a query's k lowest table sums exactly, mostly in integers. Only the codes that their rounded totals cannot rule
// out are summed in floats.
#ifndef UNQ_SIEVE_H
#define UNQ_SIEVE_H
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
} Sieve;

static inline size_t sieve_room(size_t k) { return 3 * k + 4 * LINE; }
static inline size_t sieve_entries(size_t k) { return k + sieve_room(k) + LINE; }

// Rounds the sieve's table, and empties it. Returns 0 for a bad table.
static int open_sieve(Sieve *sieve, uint8_t *rounded, uint8_t *weights, size_t bytes) {
  sieve->limit = UINT16_MAX;
  sieve->count = sieve->settled = 0;
  return round_table(&sieve->rounding, rounded, weights, sieve->table, bytes);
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
      __builtin_prefetch(later), __builtin_prefetch(later + bytes - 1);
    }
    for (size_t m = 0; m < bytes; m++)
      for (size_t j = 0; j < 4; j++) sums[j] += table[m * CODEWORDS + codes[j][m]];
    for (size_t j = 0; j < 4 && i + j < count; j++) entries[i + j] = entry_of(sums[j], waiting[i + j].row);
  }
}

static int by_row(const void *first, const void *second) {
  uint64_t a = *(const uint64_t *)first, b = *(const uint64_t *)second;
  return (a > b) - (a < b);
}

// Sums the waiting codes whose totals are at most `most`, and keeps the k best of all that have been summed.
static void settle(Sieve *sieve, unsigned most, const Codes *from) {
  Waiting *chosen = (Waiting *)sieve->spare;
  size_t count = 0, left = 0;
  for (size_t i = 0; i < sieve->count; i++) {
    Waiting next = chosen[count] = sieve->waiting[left] = sieve->waiting[i];
    count += next.total <= most, left += next.total > most;
  }
  sieve->count = left;
  if (count == 0) return;
  uint64_t *entries = sieve->entries;
  sum_rows(entries + sieve->settled, chosen, count, sieve->table, from);
  count += sieve->settled;
  sort_by_key(entries, sieve->spare, count, count);
  sieve->settled = min_size(count, sieve->k);
  for (size_t first = 0, end; first < sieve->settled; first = end) {
    for (end = first + 1; end < count && entries[end] >> 32 == entries[first] >> 32;) end++;
    if (end - first > 1) qsort(entries + first, end - first, sizeof *entries, by_row);
  }
  if (sieve->settled < sieve->k) return;
  long limit = limit_for(&sieve->rounding, distance_of(entries[sieve->k - 1]));
  if (limit < sieve->limit) sieve->limit = limit;
  drop_hopeless(sieve);
}

// Lowers the limit, by the totals alone if that frees enough room.
static void make_room(Sieve *sieve, const Codes *from) {
  long limit = (long)kth_total(sieve) + sieve->rounding.slack;
  if (limit < sieve->limit) sieve->limit = limit;
  drop_hopeless(sieve);
  if (sieve->count > (sieve->room + sieve->k) / 2) settle(sieve, UINT16_MAX, from);
}

// Leaves the result in `entries`. The likeliest codes go first, since their sums rule out many of the rest.
static void close_sieve(Sieve *sieve, const Codes *from) {
  if (sieve->count > sieve->k) settle(sieve, kth_total(sieve), from);
  settle(sieve, UINT16_MAX, from);
}

// Queues those of `count` <= 64 rows, from `first` on, whose totals are within the limit. Returns whether room is short.
INLINE int queue_rows(Sieve *sieve, Totals *totals, size_t first, size_t count) {
  uint64_t hits = totals_within(totals, (uint16_t)sieve->limit, count);
  size_t waiting = sieve->count;
  for (; hits; hits &= hits - 1) {
    size_t i = (size_t)__builtin_ctzll(hits);
    sieve->waiting[waiting++] = (Waiting){(uint32_t)(first + i), *total_at(totals, i)};
  }
  return (sieve->count = waiting) >= sieve->room;
}

#endif
