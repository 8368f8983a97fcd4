// The coarse search of IVF: each query's nprobe nearest lists. The twin is in plain/probes.ts.
#include "shortlist.h"
#include "simd.h"

enum { QUERIES_A_TASK = 8, MOST_PASSES = 16, FEW_ENTRIES = 1024, BUCKETS_A_PROBE = 4 };

// A score that at least `keep` of them do not exceed, and not many more, by bisection.
static float score_bound(const float *scores, size_t count, size_t keep) {
  count = count / LANES * LANES;
  if (keep >= count) return INFINITY;
  vf lows = vload(scores);
  vf highs = lows;
  for (size_t at = 0; at < count; at += LANES) {
    lows = vmin(lows, vload(scores + at));
    highs = vmax(highs, vload(scores + at));
  }
  float low = -vlargest(-lows);
  float high = vlargest(highs);
  for (size_t pass = 0; pass < MOST_PASSES; pass++) {
    float middle = (low + high) / 2;
    vi counts = {0};
#pragma GCC unroll 4
    for (size_t at = 0; at < count; at += LANES) counts -= vload(scores + at) <= middle;
    size_t within = (size_t)vsum(__builtin_convertvector(counts, vf));
    if (within < keep) {
      low = middle;
      continue;
    }
    high = middle;
    if (within <= keep + keep / 8 + 2) break;
  }
  return high;
}

// The keys of floats take four passes. A few entries are nearly in order after two, on 16 bits of their range.
static void sort_entries(uint64_t *entries, uint64_t *spare, size_t count, const float *scores) {
  uint64_t least = UINT64_MAX, most = 0;
  for (size_t i = 0; i < count; i++) {
    least = entries[i] < least ? entries[i] : least;
    most = entries[i] > most ? entries[i] : most;
  }
  float low = distance_of(least);
  float factor = 65535 / (distance_of(most) - low);
  if (count > FEW_ENTRIES || !(factor > 0 && factor < INFINITY)) {
    sort_by_key(entries, spare, count, count);
    return;
  }
  for (size_t i = 0; i < count; i++) {
    uint32_t key = (uint32_t)((distance_of(entries[i]) - low) * factor);
    entries[i] = (uint64_t)key << 32 | (uint32_t)entries[i];
  }
  sort_by_key(entries, spare, count, count);
  for (size_t i = 0; i < count; i++) {
    size_t list = (uint32_t)entries[i];
    size_t at = i;
    uint64_t entry = entry_of(scores[list], list);
    for (; at > 0 && entries[at - 1] > entry; at--) entries[at] = entries[at - 1];
    entries[at] = entry;
  }
}

// The same from the least of every few scores, where they are many beside `keep`. Each of those is one of the scores.
static float quick_bound(const float *scores, size_t count, size_t keep, float *minima) {
  size_t buckets = round_up(BUCKETS_A_PROBE * keep, LANES);
  if (2 * buckets > count) return score_bound(scores, count, keep);
  for (size_t at = 0; at < buckets; at += LANES) {
    vf least = vload(scores + at);
    for (size_t next = at + buckets; next + LANES <= count; next += buckets) least = vmin(least, vload(scores + next));
    vstore(minima + at, least);
  }
  return score_bound(minima, buckets, keep);
}

// Puts the lists whose scores are within the bound into `entries`, and returns how many they are.
static size_t gather_within(uint64_t *entries, const float *scores, size_t lists, float bound) {
  size_t count = 0;
  for (size_t first = 0; first < lists; first += 64) {
    size_t some = min_size(64, lists - first);
    uint64_t passed = 0;
    for (size_t j = 0; j < some; j += LANES)
      passed |= (uint64_t)vmask_le(vload_first(scores + first + j, some - j), vsplat(bound)) << j;
    for (passed &= ~0ull >> (64 - some); passed; passed &= passed - 1) {
      size_t list = first + (size_t)__builtin_ctzll(passed);
      entries[count++] = entry_of(scores[list], list);
    }
  }
  return count;
}

// Writes a query's lists at the start of its own row of `probed`, and returns how many they are.
static size_t rank_query(const rankLists_args *args, size_t q, uint64_t *entries) {
  size_t lists = args->lists;
  size_t start = (size_t)args->starts.data[q];
  size_t end = min_size((size_t)args->ends.data[q], lists);
  const float *scores = args->scores.data + q * lists;
  float limit = args->limits.data[q];
  if (start >= end) return 0;
  float bound = limit < INFINITY ? limit : quick_bound(scores, lists, end, (float *)entries);
  size_t count = gather_within(entries, scores, lists, bound);
  if (limit == INFINITY && count < end) // some scores are NaN
    for (count = 0; count < lists; count++) entries[count] = entry_of(scores[count], count);
  if (count <= start) return 0;
  sort_entries(entries, entries + lists, count, scores);
  size_t taken = min_size(count, end) - start;
  for (size_t i = 0; i < taken; i++) args->probed.data[q * lists + i] = (int32_t)(uint32_t)entries[start + i];
  return taken;
}

static void rank_task(const void *context, size_t task) {
  const rankLists_args *args = context;
  uint64_t *entries = scratch(PRIVATE, 2 * args->lists * sizeof *entries);
  for (size_t q = task * QUERIES_A_TASK; q < min_size((task + 1) * QUERIES_A_TASK, args->queryCount); q++)
    args->probeEnds.data[q] = (int32_t)rank_query(args, q, entries);
}

KERNEL(rankLists) {
  size_t queries = args->queryCount, lists = args->lists, total = 0;
  REQUIRE(queries * lists <= INT32_MAX && holds(args->probed, queries, lists) && holds(args->scores, queries, lists));
  REQUIRE(args->probeEnds.length >= queries && args->limits.length >= queries);
  REQUIRE(args->starts.length >= queries && args->ends.length >= queries);
  parallel(ceil_div(queries, QUERIES_A_TASK), rank_task, args);
  for (size_t q = 0; q < queries; q++) {
    size_t taken = min_size((size_t)args->probeEnds.data[q], lists);
    memmove(args->probed.data + total, args->probed.data + q * lists, taken * sizeof(int32_t));
    total += taken;
    args->probeEnds.data[q] = (int32_t)total;
  }
  *result = (double)total;
  return NULL;
}
