// Searching the inverted lists of an index. The twins, in plain/lists.ts, say what they compute.
#include "sieve.h"

enum { QUERIES_A_TASK = 8 };

static size_t column_place(size_t row, size_t bytes) { return row / LINE * LINE * bytes + row % LINE; }

KERNEL(toColumns) {
  size_t bytes = args->bytes, rows = args->rows;
  REQUIRE(holds(args->codes, rows, bytes) && holds(args->columns, round_up(args->first + rows, LINE), bytes));
  for (size_t row = 0; bytes && row < rows; row++) {
    uint8_t *column = args->columns.data + column_place(args->first + row, bytes);
    const uint8_t *code = args->codes.data + row * bytes;
    for (size_t m = 0; m < bytes; m++) column[m * LINE] = code[m];
  }
  return NULL;
}

// A score that at least `keep` of them do not exceed: the keep-th least of the minima of some buckets.
static float score_bound(const float *scores, size_t count, size_t keep) {
  enum { MOST_BUCKETS = 256 };
  size_t buckets = round_up(2 * keep, LANES);
  if (buckets > MOST_BUCKETS || 2 * buckets > count) return INFINITY;
  float minima[MOST_BUCKETS];
  for (size_t b = 0; b < buckets; b += LANES) {
    vf least = vload(scores + b);
    for (size_t at = b + buckets; at + LANES <= count; at += buckets) least = vmin(least, vload(scores + at));
    vstore(minima + b, least);
  }
  vf bound = vsplat(INFINITY);
  for (size_t b = 0; b < buckets; b += LANES) {
    vi ranks = {0};
    for (size_t other = 0; other < buckets; other++) ranks -= minima[other] <= vload(minima + b);
    bound = vmin(bound, vselect(ranks >= (int32_t)keep, vload(minima + b), vsplat(INFINITY)));
  }
  return -vlargest(-bound);
}

static void rank_task(const void *context, size_t task) {
  const rankLists_args *args = context;
  size_t lists = args->lists, probes = args->probes;
  uint64_t *entries = scratch(PRIVATE, 2 * lists * sizeof *entries);
  for (size_t q = task * QUERIES_A_TASK; q < min_size((task + 1) * QUERIES_A_TASK, args->queryCount); q++) {
    const float *scores = args->scores.data + q * lists;
    vf bound = vsplat(score_bound(scores, lists, probes));
    size_t count = 0;
    for (size_t at = 0; at < lists; at += LANES)
      for (unsigned passed = vmask_le(vload_first(scores + at, lists - at), bound); passed; passed &= passed - 1) {
        size_t list = at + (size_t)__builtin_ctz(passed);
        if (list < lists) entries[count++] = entry_of(scores[list], list);
      }
    if (count < probes) // some scores are NaN
      for (count = 0; count < lists; count++) entries[count] = entry_of(scores[count], count);
    sort_by_key(entries, entries + lists, count, probes);
    for (size_t i = 0; i < probes; i++) args->probed.data[q * probes + i] = (int32_t)(uint32_t)entries[i];
  }
}

KERNEL(rankLists) {
  REQUIRE(args->probes >= 1 && args->probes <= args->lists);
  REQUIRE(holds(args->probed, args->queryCount, args->probes) && holds(args->scores, args->queryCount, args->lists));
  parallel(ceil_div(args->queryCount, QUERIES_A_TASK), rank_task, args);
  return NULL;
}

static void sum_columns(uint64_t *entries, const Waiting *waiting, size_t count, const float *table, const void *context) {
  const scanLists_args *args = context;
  for (size_t i = 0; i < count; i += 4) {
    const uint8_t *codes[4];
    float sums[4];
    for (size_t j = 0; j < 4; j++) {
      size_t row = waiting[min_size(i + j, count - 1)].row;
      codes[j] = args->columns.data + column_place(row, args->bytes);
      __builtin_prefetch(args->rowIds.data + row, 0, 2);
    }
    sum_four(sums, codes, LINE, table, args->bytes);
    for (size_t j = 0; j < 4 && i + j < count; j++) entries[i + j] = entry_of(sums[j], waiting[i + j].row);
  }
}

INLINE void sieve_lists(Sieve *sieve, const scanLists_args *args, size_t query, const uint8_t *rounded,
                        const uint8_t *weights, size_t bytes) {
  const int32_t *probe = args->probed.data + args->probeStarts.data[query];
  const int32_t *end = args->probed.data + args->probeStarts.data[query + 1];
  for (; probe < end; probe++) {
    size_t first = (size_t)args->starts.data[*probe], rows = (size_t)args->sizes.data[*probe];
    const uint8_t *columns = args->columns.data + first * bytes;
    // The next list is fetched meanwhile.
    const uint8_t *next = args->columns.data + (size_t)args->starts.data[probe[probe + 1 < end]] * bytes;
    for (size_t row = 0; row < rows; row += LINE) {
      Totals totals;
      for (size_t m = 0; m < bytes; m++) __builtin_prefetch(next + row * bytes + m * LINE, 0, 2);
      total_columns(&totals, rounded, weights, columns + row * bytes, LINE, bytes);
      if (queue_rows(sieve, &totals, first + row, min_size(LINE, rows - row)))
        make_room(sieve, sum_columns, args, args->rowIds.data);
    }
  }
}

typedef struct {
  const scanLists_args *args;
  _Atomic int refused;
} Scan;

static void scan_task(const void *context, size_t task) {
  Scan *scan = (Scan *)context;
  const scanLists_args *args = scan->args;
  size_t k = args->k, bytes = args->bytes, kept = args->pickedBytes, entries = sieve_entries(k);
  uint8_t weights[MAX_BYTES], *rounded = scratch(PRIVATE, bytes * CODEWORDS + 3 * entries * sizeof(uint64_t));
  uint64_t *lists = (uint64_t *)(rounded + bytes * CODEWORDS);
  for (size_t q = task * QUERIES_A_TASK; q < min_size((task + 1) * QUERIES_A_TASK, args->queryCount); q++) {
    Sieve sieve = {.table = args->tables.data + q * bytes * CODEWORDS, .k = k, .room = sieve_room(k),
                   .entries = lists, .spare = lists + entries, .waiting = (Waiting *)(lists + 2 * entries)};
    if (!open_sieve(&sieve, rounded, weights, bytes)) {
      scan->refused = 1;
      return;
    }
    for (size_t m = 0; m < bytes; m++) prepare_lookup(rounded + m * CODEWORDS);
    if (bytes == 8) sieve_lists(&sieve, args, q, rounded, weights, 8);
    else if (bytes == 9) sieve_lists(&sieve, args, q, rounded, weights, 9);
    else sieve_lists(&sieve, args, q, rounded, weights, bytes);
    close_sieve(&sieve, sum_columns, args, args->rowIds.data);
    uint8_t *picked = args->picked.data + q * k * kept;
    for (size_t i = 0; i < k; i++, picked += kept) {
      size_t row = i < sieve.settled ? (uint32_t)sieve.entries[i] : 0;
      const uint8_t *code = args->columns.data + column_place(row, bytes);
      args->ids.data[q * k + i] = i < sieve.settled ? args->rowIds.data[row] : -1;
      args->distances.data[q * k + i] = i < sieve.settled ? distance_of(sieve.entries[i]) : INFINITY;
      if (i >= sieve.settled) memset(picked, 0, kept);
      else
        for (size_t m = 0; m < kept; m++) picked[m] = code[m * LINE];
    }
  }
}

KERNEL(scanLists) {
  size_t queries = args->queryCount, bytes = args->bytes, k = args->k, lists = args->starts.length;
  REQUIRE(bytes >= 1 && bytes <= MAX_BYTES && k >= 1 && k <= MAX_K && args->sizes.length == lists);
  REQUIRE(holds(args->ids, queries, k) && holds(args->distances, queries, k));
  REQUIRE(args->pickedBytes <= bytes && holds(args->picked, queries, k * args->pickedBytes));
  REQUIRE(holds(args->tables, queries, bytes * CODEWORDS) && args->probeStarts.length > queries);
  const int32_t *bounds = args->probeStarts.data;
  size_t room = min_size(args->rowIds.length, args->columns.length / bytes) / LINE * LINE;
  for (size_t q = 0; q < queries; q++) REQUIRE(bounds[q] <= bounds[q + 1]);
  REQUIRE(bounds[0] >= 0 && (size_t)bounds[queries] <= args->probed.length);
  for (int32_t i = bounds[0]; i < bounds[queries]; i++) {
    size_t list = (size_t)args->probed.data[i];
    REQUIRE(list < lists && args->starts.data[list] >= 0 && args->sizes.data[list] >= 0);
    REQUIRE(args->starts.data[list] % LINE == 0 && (size_t)args->starts.data[list] + (size_t)args->sizes.data[list] <= room);
  }
  Scan scan = {args, 0};
  parallel(ceil_div(queries, QUERIES_A_TASK), scan_task, &scan);
  *result = scan.refused;
  return NULL;
}
