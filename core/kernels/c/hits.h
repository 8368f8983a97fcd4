// A query's k nearest among codes that come in any order. They are gathered, and cut down whenever room runs short.
#ifndef UNQ_HITS_H
#define UNQ_HITS_H
#include "shortlist.h"
#include "simd.h"

enum { FEW_HITS = 1024 };

// From the top: a distance's key (32 bits), then the code's ordinal (48), sublist (32) and row (16). So hits order by
// distance, with ties to the lower id.
typedef unsigned __int128 Hit;

static inline Hit hit_of(float distance, uint64_t ordinal, size_t sublist, size_t row) {
  return (Hit)((uint64_t)key_of(distance) << 32 | ordinal >> 16) << 64 |
         (ordinal << 48 | (uint64_t)sublist << 16 | row);
}
static inline float hit_distance(Hit hit) { return distance_of((uint64_t)(hit >> 64)); }
static inline uint64_t hit_ordinal(Hit hit) { return (uint64_t)(hit >> 48) & ((1ull << 48) - 1); }
static inline size_t hit_sublist(Hit hit) { return (uint32_t)(hit >> 16); }
static inline size_t hit_row(Hit hit) { return (uint16_t)hit; }

typedef struct {
  Hit *all; // (hits_room(k))
  size_t count, k;
  float bound; // a greater distance cannot get in
} Hits;

static inline size_t hits_room(size_t k) { return 2 * k + 8; }

// Puts a pivot in its place, with the lower hits before it, and returns that place. It has no branch to mispredict.
static size_t partition(Hit *hits, size_t count) {
  // Sampled at irregular places, since lists come nearest first.
  size_t a = count * 3 / 16;
  size_t b = count / 2;
  size_t c = count * 13 / 16;
  size_t lower = 0;
  size_t middle = c; // of the three
  if ((hits[a] < hits[b]) == (hits[b] < hits[c])) middle = b;
  else if ((hits[b] < hits[a]) == (hits[a] < hits[c])) middle = a;
  Hit pivot = hits[middle];
  hits[middle] = hits[count - 1];
  for (size_t i = 0; i + 1 < count; i++) {
    Hit hit = hits[i];
    hits[i] = hits[lower];
    hits[lower] = hit;
    lower += hit < pivot;
  }
  hits[count - 1] = hits[lower];
  hits[lower] = pivot;
  return lower;
}

// Keeps the k best, and at most `spare` others, which saves the last rounds of the selection.
static void cut_hits(Hits *hits, size_t spare) {
  for (size_t low = 0, high = hits->count; high >= hits->k && low < hits->k;) {
    size_t place = low + partition(hits->all + low, high - low);
    if (place + 1 < hits->k) low = place + 1;
    else if (place + 1 > hits->k + spare) high = place;
    else {
      hits->count = place + 1;
      hits->bound = hit_distance(hits->all[place]);
      return;
    }
  }
}

// The same by bisection on the distances alone, which is faster for a few hits. Returns 0 if ties stood in its way.
static int thin_hits(Hits *hits, size_t spare) {
  int32_t keys[FEW_HITS], low = INT32_MAX, high = INT32_MIN;
  size_t count = hits->count, kept = 0;
  for (size_t i = 0; i < count; i++) keys[i] = (int32_t)((uint32_t)(hits->all[i] >> 96) ^ 0x80000000);
  for (size_t i = 0; i < count; i++) {
    low = keys[i] < low ? keys[i] : low;
    high = keys[i] > high ? keys[i] : high;
  }
  for (size_t i = count; i % 16; i++) keys[i] = INT32_MAX;
  for (int32_t within = 0; within < (int32_t)hits->k || within > (int32_t)(hits->k + spare);) {
    if (low >= high) return 0;
    int32_t middle = (int32_t)(((int64_t)low + high) >> 1);
    vi counts = {0}, some;
    for (size_t i = 0; i < count; i += LANES) {
      memcpy(&some, keys + i, sizeof some);
      counts -= some <= middle;
    }
    within = (int32_t)vsum(__builtin_convertvector(counts, vf));
    low = within < (int32_t)hits->k ? middle + 1 : low;
    high = within < (int32_t)hits->k ? high : middle;
  }
  for (size_t i = 0; i < count; i++) {
    hits->all[kept] = hits->all[i];
    kept += keys[i] <= high;
  }
  hits->count = kept;
  hits->bound = distance_of((uint64_t)((uint32_t)high ^ 0x80000000) << 32);
  return 1;
}

static inline void shorten_hits(Hits *hits, size_t spare) {
  if (hits->count <= hits->k + spare) return;
  int thinned = hits->count <= FEW_HITS && thin_hits(hits, spare);
  if (!thinned) cut_hits(hits, spare);
}

static inline void add_hit(Hits *hits, Hit hit) {
  hits->all[hits->count++] = hit;
  if (hits->count == hits_room(hits->k)) shorten_hits(hits, hits->k / 8 + 1);
}

static void sort_hits(Hit *hits, size_t count) {
  while (count > 8) {
    size_t place = partition(hits, count);
    size_t after = count - place - 1;
    // The shorter side is the one to recurse on, which bounds the depth.
    if (place < after) {
      sort_hits(hits, place);
      hits += place + 1;
      count = after;
    } else {
      sort_hits(hits + place + 1, after);
      count = place;
    }
  }
  for (size_t i = 1; i < count; i++) {
    Hit hit = hits[i];
    size_t at = i;
    for (; at > 0 && hits[at - 1] > hit; at--) hits[at] = hits[at - 1];
    hits[at] = hit;
  }
}

#endif
