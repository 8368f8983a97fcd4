// Exhaustive ADC. Tables rounded down to integers give a lower bound that rules out nearly every code; the rest are
// summed in floats, so the result is exactly that of the twin, in plain/scan.ts. This file shares out the work.
#include "scan-long.h"
#include "scan-short.h"

// A thread is worth its own share of the codes from this many bytes on.
enum { SHARE_BYTES = 1 << 20 };

typedef struct {
  const scanTables_args *args;
  size_t group, shares; // queries that a task takes, and the parts that the rows are cut into
  uint64_t *entries;    // (queries, shares, k), if there are several shares
  Codes sample;
  size_t sample_k;
  _Atomic int refused;
} Scan;

INLINE void write_results(const scanTables_args *args, size_t query, const uint64_t *entries, size_t kept) {
  const uint8_t *codes = args->codes.data;
  size_t bytes = args->bytes;
  for (size_t i = 0, k = args->k, at = query * k; i < k; i++, at++) {
    size_t row = (uint32_t)entries[i];
    if (kept && i + 32 < k) __builtin_prefetch(codes + (uint32_t)entries[i + 32] * bytes);
    args->ids.data[at] = (int64_t)((uint64_t)args->firstId.data[0] + row);
    args->distances.data[at] = distance_of(entries[i]);
    if (kept) memcpy(args->picked.data + at * kept, codes + row * bytes, kept);
  }
}

typedef struct {
  const Scan *scan;
  size_t first_query, share, first_row;
} Place;

static void finish(const void *context, size_t query, const uint64_t *entries) {
  const Place *place = context;
  const Scan *scan = place->scan;
  const scanTables_args *args = scan->args;
  query += place->first_query;
  if (scan->shares > 1) {
    uint64_t *kept = scan->entries + (query * scan->shares + place->share) * args->k;
    for (size_t i = 0; i < args->k; i++) kept[i] = entries[i] + place->first_row;
  } else if (args->pickedBytes == 8) write_results(args, query, entries, 8);
  else write_results(args, query, entries, args->pickedBytes);
}

static void scan_task(const void *context, size_t task) {
  Scan *scan = (Scan *)context;
  const scanTables_args *args = scan->args;
  size_t share = task % scan->shares;
  size_t bytes = args->bytes, k = args->k;
  Place place = {scan, task / scan->shares * scan->group, share, args->rows * share / scan->shares};
  size_t count = min_size(scan->group, args->queryCount - place.first_query);
  size_t end_row = args->rows * (share + 1) / scan->shares;
  Codes codes = {args->codes.data + place.first_row * bytes, end_row - place.first_row, bytes};
  const float *tables = args->tables.data + place.first_query * bytes * CODEWORDS;
  int done = 0;
  if (suits_short_scan(count, &codes, k))
    done = scan_short(tables, count, &codes, k, &scan->sample, scan->sample_k, finish, &place);
  if (!done) done = scan_long(tables, count, &codes, k, finish, &place);
  if (!done) scan->refused = 1;
}

static void join_shares(const void *context, size_t query) {
  const Scan *scan = context;
  size_t k = scan->args->k;
  size_t count = scan->shares * k;
  uint64_t *entries = scan->entries + query * count;
  sort_by_key(entries, scratch(PRIVATE, count * sizeof *entries), count, k);
  write_results(scan->args, query, entries, scan->args->pickedBytes);
}

// One code from each stretch of rows, at an irregular place, so that periodic data is sampled fairly.
static void draw_sample(Scan *scan) {
  const scanTables_args *args = scan->args;
  // Drawing it costs as much for one query as for many.
  size_t stretch = (args->k < 512 ? 32 : args->k / 16) * (args->queryCount < 8 ? 4 : 1);
  size_t bytes = args->bytes;
  size_t rows = args->rows / stretch;
  double expected = (double)args->k / (double)stretch;
  scan->sample_k = (size_t)(expected + 3.5 * sqrt(expected) + 2);
  if (rows < scan->sample_k) return;
  uint8_t *sample = scratch(SHARED, rows * bytes);
  for (size_t i = 0; i < rows; i++) {
    size_t row = i * stretch + ((uint64_t)(uint32_t)(i * i * 2654435761u) * stretch >> 32);
    if (bytes == 8) memcpy(sample + i * 8, args->codes.data + row * 8, 8);
    else memcpy(sample + i * bytes, args->codes.data + row * bytes, bytes);
  }
  scan->sample = (Codes){sample, rows, bytes};
}

KERNEL(scanTables) {
  size_t queries = args->queryCount, rows = args->rows, bytes = args->bytes;
  size_t k = args->k;
  size_t threads = thread_count();
  REQUIRE(bytes >= 1 && bytes <= MAX_BYTES && k <= rows && args->firstId.length >= 1);
  REQUIRE(holds(args->ids, queries, k) && holds(args->distances, queries, k));
  REQUIRE(args->pickedBytes <= bytes && holds(args->picked, queries, k * args->pickedBytes));
  REQUIRE(holds(args->tables, queries, bytes * CODEWORDS) && holds(args->codes, rows, bytes));
  if (queries == 0) return NULL;
  // A sweep costs the same however few lanes it fills, so threads that queries cannot keep busy share out the rows.
  size_t groups = ceil_div(queries, LINE);
  size_t worthwhile = min_size(rows * bytes / SHARE_BYTES, rows / (16 * k + 1));
  Scan scan = {.args = args, .shares = max_size(1, min_size(threads / groups, worthwhile))};
  scan.group = min_size(LINE, ceil_div(queries, threads / scan.shares));
  if (scan.shares > 1) scan.entries = scratch(SHARED, queries * scan.shares * k * sizeof(uint64_t));
  else if (k > ORDERED_K && rows >= 16 * k && bytes <= SHORT_BYTES) draw_sample(&scan);
  parallel(ceil_div(queries, scan.group) * scan.shares, scan_task, &scan);
  if (scan.shares > 1 && !scan.refused && k > 0) parallel(queries, join_shares, &scan);
  *result = scan.refused;
  return NULL;
}
