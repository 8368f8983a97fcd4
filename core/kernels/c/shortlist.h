// The k lowest of distances that arrive in order of row, ties to the lower row.
#ifndef UNQ_SHORTLIST_H
#define UNQ_SHORTLIST_H
#include "kernel.h"
#include <math.h>
#include <string.h>

// A list this short is kept in order; a longer one is sorted whenever it fills its room.
enum { ORDERED_K = 48 };

typedef struct {
  uint64_t *entries, *spare; // (room): the distance's key, then the row. Lists may share `spare`.
  size_t count, k, room;
  float bound; // a greater distance cannot get in
} Shortlist;

typedef struct {
  const uint8_t *codes; // (rows, bytes)
  size_t rows, bytes;
} Codes;

// Hears of a query's k best entries, in order.
typedef void Finish(const void *context, size_t query, const uint64_t *entries);

// Keys order as their floats do.
static inline uint32_t key_of(float distance) {
  uint32_t bits;
  memcpy(&bits, &distance, sizeof bits);
  return bits >> 31 ? -bits : bits | 0x80000000;
}

static inline uint64_t entry_of(float distance, size_t row) { return (uint64_t)key_of(distance) << 32 | row; }

static inline float distance_of(uint64_t entry) {
  uint32_t key = (uint32_t)(entry >> 32);
  uint32_t bits = key >> 31 ? key & 0x7fffffff : -key;
  float distance;
  memcpy(&distance, &bits, sizeof distance);
  return distance;
}

// Later rows lose ties, so the bound is the float just below the last entry's.
static inline void close_list(Shortlist *list) {
  list->count = list->k;
  list->bound = distance_of(list->entries[list->k - 1] - (1ull << 32));
}

// A radix sort of the keys; being stable, it leaves ties as they were. Only the first `wanted` come back.
static inline void sort_by_key(uint64_t *entries, uint64_t *spare, size_t count, size_t wanted) {
  uint64_t *from = entries, *to = spare;
  uint32_t least = UINT32_MAX, most = 0;
  for (size_t i = 0; i < count; i++) {
    uint32_t key = (uint32_t)(from[i] >> 32);
    least = key < least ? key : least;
    most = key > most ? key : most;
  }
  uint64_t base = (uint64_t)least << 32;
  for (int shift = 32; shift < 64 && (most - least) >> (shift - 32); shift += 8) {
    uint32_t starts[256] = {0};
    for (size_t i = 0; i < count; i++) starts[(uint8_t)((from[i] - base) >> shift)]++;
    for (uint32_t digit = 0, sum = 0; digit < 256; digit++) {
      sum += starts[digit];
      starts[digit] = sum - starts[digit];
    }
    for (size_t i = 0; i < count; i++) {
      uint8_t digit = (uint8_t)((from[i] - base) >> shift);
      to[starts[digit]++] = from[i];
    }
    uint64_t *sorted = to;
    to = from;
    from = sorted;
  }
  if (from != entries) memcpy(entries, from, min_size(count, wanted) * sizeof *from);
}

static inline void sort_list(Shortlist *list) {
  sort_by_key(list->entries, list->spare, list->count, list->k);
  if (list->count >= list->k) close_list(list);
}

// Returns whether the row got in. `room` must exceed k.
static inline int offer(Shortlist *list, float distance, size_t row) {
  uint64_t entry = entry_of(distance, row);
  uint64_t *entries = list->entries;
  int near = distance <= list->bound;
  if (list->k > ORDERED_K) {
    entries[list->count] = entry;
    list->count += (size_t)near;
    if (list->count == list->room) sort_list(list);
  } else if (near) {
    size_t at = list->count++;
    for (; at > 0 && entries[at - 1] > entry; at--) entries[at] = entries[at - 1];
    entries[at] = entry;
    if (list->count >= list->k) close_list(list);
  }
  return near;
}

#endif
