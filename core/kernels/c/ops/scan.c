// The table scan. Tables rounded down to integers give a lower bound that rules out nearly every code; the rest are
// summed in floats, so the result is exactly that of the plain scan.
#include "scan-filters.h"
#include "shortlist.h"

enum { BLOCK = 2048, FIRST_BLOCK = 256 };

typedef enum { FLOAT_SUMS, COLUMNS, BYTE_LANES, WORD_LANES } Method;

typedef struct {
  Shortlist list;
  const float *table;    // (bytes, 256)
  float lows[MAX_BYTES]; // each row's least entry
  double floor;          // their sum, less what float rounding could take off a distance
  float scale;           // integer steps to a unit of distance
} Query;

typedef struct {
  int64_t *ids;
  double *distances;
  uint8_t *picked;
  const float *tables;
  const uint8_t *codes, *sample;
  uint64_t first_id;
  size_t queries, rows, bytes, k, group, sample_rows, sample_k;
  _Atomic int *refused;
} Scan;

// One thread's memory, and what it is sweeping.
typedef struct {
  Part rounded[MAX_BYTES * CODEWORDS * PARTS], columns[BLOCK / LINE * MAX_BYTES * PARTS], allowances[PARTS];
  Hit hits[BLOCK + 1];
  Query all[LINE];
  Query **queries;
  size_t count, bytes;
  Method method;
  uint64_t entries[];
} Work;

// Returns whether every entry is in range. Comparing keys, unlike floats, vectorises and sees NaN.
static int measure_table(Query *query, size_t bytes) {
  uint32_t lowest = key_of(-MAX_TABLE_ENTRY), highest = key_of(MAX_TABLE_ENTRY);
  query->floor = 0;
  for (size_t m = 0; m < bytes; m++) {
    uint32_t least = UINT32_MAX, most = 0;
    for (size_t i = 0; i < CODEWORDS; i++) {
      uint32_t key = key_of(query->table[m * CODEWORDS + i]);
      least = key < least ? key : least;
      most = key > most ? key : most;
    }
    if (least < lowest || most > highest) return 0;
    double low = query->lows[m] = distance_of((uint64_t)least << 32);
    query->floor += low - fabs(low) * (double)bytes * 0x1p-23;
  }
  return 1;
}

// How far above the floor a code may be and still get in, with a margin for every rounding on the way.
static double reach(const Query *query) { return (query->list.bound - query->floor) * (1 + 0x1p-15); }
static int top_of(Method method) { return method == WORD_LANES ? UINT16_MAX : UINT8_MAX; }

static int allowance_of(const Query *query) {
  double steps = reach(query) * query->scale;
  return steps < 0 ? 0 : (int)steps + 1;
}

static void round_tables(Work *work) {
  float top = (float)top_of(work->method);
  for (size_t q = 0; q < work->count; q++) {
    double scale = (top - 1) / reach(work->queries[q]);
    work->queries[q]->scale = scale > 0 && scale < 1e37 ? (float)scale : 1e37f;
  }
  for (size_t m = 0; m < work->bytes; m++)
    for (size_t q = 0; q < work->count; q++) {
      const Query *query = work->queries[q];
      int32_t steps[CODEWORDS];
      for (size_t i = 0; i < CODEWORDS; i++) {
        float above = (query->table[m * CODEWORDS + i] - query->lows[m]) * query->scale;
        steps[i] = (int32_t)(above < top ? above : top);
      }
      uint8_t *bytes = (uint8_t *)work->rounded, *lane = bytes + m * CODEWORDS * LINE;
      if (work->method == COLUMNS)
        for (size_t i = 0; i < CODEWORDS; i++) bytes[(q * work->bytes + m) * CODEWORDS + i] = (uint8_t)steps[i];
      else if (work->method == BYTE_LANES)
        for (size_t i = 0; i < CODEWORDS; i++) lane[i * LINE + q] = (uint8_t)steps[i];
      else
        for (size_t i = 0; i < CODEWORDS; i++) memcpy(lane + i * LINE + 2 * q, &steps[i], 2);
    }
}

INLINE float sum_entries(const float *table, const uint8_t *code, size_t bytes) {
  float sum = 0;
#pragma GCC unroll 16
  for (size_t m = 0; m < bytes; m++) sum += table[m * CODEWORDS + code[m]];
  return sum;
}

// Offers rows [start, start + rows) to every query. Returns the hits that came to nothing, less twice the others.
INLINE long scan_block(Work *work, Method method, const uint8_t *codes, size_t start, size_t rows,
                              size_t bytes) {
  const uint8_t *block = codes + start * bytes;
  Hit *hits = work->hits;
  long waste = 0;
  if (method == FLOAT_SUMS) {
    for (size_t q = 0; q < work->count; q++) {
      Query *query = work->queries[q];
      for (size_t row = 0; row < rows; row++) {
        float distance = sum_entries(query->table, block + row * bytes, bytes);
        if (distance <= query->list.bound) offer(&query->list, distance, start + row);
      }
    }
  } else if (method == COLUMNS) {
#if defined(__AVX512VBMI__)
    transpose_codes(work->columns, block, rows, bytes);
    for (size_t q = 0; q < work->count; q++) {
      Query *query = work->queries[q];
      const Part *table = work->rounded + q * bytes * CODEWORDS / LINE;
      size_t count = filter_columns(hits, table, (uint8_t)allowance_of(query), work->columns, rows, bytes,
                                    block + rows * bytes);
      for (size_t i = 0; i < count; i++)
        for (uint64_t mask = hits[i].mask; mask; mask &= mask - 1) {
          size_t row = start + hits[i].row + (size_t)__builtin_ctzll(mask);
          waste += 1 - 3 * offer(&query->list, sum_entries(query->table, codes + row * bytes, bytes), row);
        }
    }
#endif
  } else {
    int wide = method == WORD_LANES;
    memset(work->allowances, 0, LINE);
    for (size_t q = 0; q < work->count; q++) {
      int allowance = allowance_of(work->queries[q]);
      memcpy((uint8_t *)work->allowances + (q << wide), &allowance, wide ? 2 : 1);
    }
    size_t count = wide ? filter_lanes(hits, work->rounded, work->allowances, block, rows, bytes, 1)
                        : filter_lanes(hits, work->rounded, work->allowances, block, rows, bytes, 0);
    for (size_t i = 0; i < count; i++)
      for (uint64_t mask = hits[i].mask; mask; mask &= mask - 1) {
        Query *query = work->queries[__builtin_ctzll(mask) >> wide];
        size_t row = start + hits[i].row;
        waste += 1 - 3 * offer(&query->list, sum_entries(query->table, codes + row * bytes, bytes), row);
      }
  }
  return waste;
}

// Fills each list with its k nearest within its bound. Gives up, with 0, where byte tables prove too coarse.
static int sweep(Work *work, const uint8_t *codes, size_t rows, size_t k) {
  size_t bytes = work->bytes, rounded_at = SIZE_MAX;
  long waste = 0;
  for (size_t q = 0; q < work->count; q++) work->queries[q]->list.count = 0, work->queries[q]->list.k = k;
  for (size_t start = 0, size; start < rows; start += size) {
    int unbounded = 0, coarse = 0;
    for (size_t q = 0; q < work->count; q++) {
      const Query *query = work->queries[q];
      if (query->list.bound == INFINITY) unbounded = 1;
      else if (rounded_at != SIZE_MAX) coarse |= allowance_of(query) < top_of(work->method) / 2;
    }
    // Bounds fall fast at first, so blocks start small.
    size = min_size(min_size(start < FIRST_BLOCK ? FIRST_BLOCK : start, BLOCK), rows - start);
    Method method = unbounded ? FLOAT_SUMS : work->method;
    if (method == COLUMNS && rows - start < LINE + 8) method = FLOAT_SUMS;
    if (method == COLUMNS) size = min_size(size, rows - start - 8) / LINE * LINE;
    if (method != FLOAT_SUMS && (rounded_at == SIZE_MAX || (coarse && start > 8 * rounded_at + BLOCK))) {
      round_tables(work);
      rounded_at = start;
    }
    waste += bytes == 8    ? scan_block(work, method, codes, start, size, 8)
             : bytes == 16 ? scan_block(work, method, codes, start, size, 16)
                           : scan_block(work, method, codes, start, size, bytes);
    // A wasted hit costs about as much as 16-bit tables would add to 2,000 bytes of code.
    size_t bearable = work->count * (BLOCK + start * bytes / (method == COLUMNS ? 200 : 2000));
    if (work->method != WORD_LANES && waste > (long)bearable) return 0;
  }
  return 1;
}

// With `guess`, a sample of the codes first gives each query a bound that it very probably needs no more than.
static int search_by(Work *work, const Scan *scan, int guess) {
  for (size_t q = 0; q < work->count; q++) work->queries[q]->list.bound = INFINITY;
  if (guess && !sweep(work, scan->sample, scan->sample_rows, scan->sample_k)) return 0;
  for (size_t q = 0; guess && q < work->count; q++) {
    Shortlist *list = &work->queries[q]->list;
    sort_list(list);
    list->bound = distance_of(list->entries[list->k - 1]);
  }
  return sweep(work, scan->codes, scan->rows, scan->k);
}

static void search(Work *work, const Scan *scan, Query **queries, size_t count, int guess) {
  work->queries = queries;
  work->count = count;
  work->method = count <= COLUMN_QUERIES ? COLUMNS : count > 1 ? BYTE_LANES : FLOAT_SUMS;
  if (scan->rows < FIRST_BLOCK + 4 * scan->k) work->method = FLOAT_SUMS;
  // Each entry rounds down by half a step, so a long code loses too much of a byte's range.
  if ((scan->bytes <= 24 || work->method == FLOAT_SUMS) && search_by(work, scan, guess)) return;
  for (size_t done = 0; done < count; done += LINE / 2) {
    work->queries = queries + done;
    work->count = min_size(LINE / 2, count - done);
    work->method = work->count > 1 ? WORD_LANES : FLOAT_SUMS;
    search_by(work, scan, guess);
  }
}

INLINE void write_list(const Scan *scan, const Shortlist *list, size_t at, size_t bytes) {
  for (size_t i = 0; i < list->k; i++, at++) {
    size_t row = (uint32_t)list->entries[i];
    if (scan->picked && i + 32 < list->k) __builtin_prefetch(scan->codes + (uint32_t)list->entries[i + 32] * bytes);
    scan->ids[at] = (int64_t)(scan->first_id + row);
    scan->distances[at] = distance_of(list->entries[i]);
    if (scan->picked) memcpy(scan->picked + at * bytes, scan->codes + row * bytes, bytes);
  }
}

static void scan_group(const void *context, size_t index) {
  const Scan *scan = context;
  size_t first = index * scan->group, count = min_size(scan->group, scan->queries - first), missed = 0;
  size_t room = min_size((scan->sample ? 4 : 2) * scan->k, scan->rows) + 1;
  Work *work = scratch(PRIVATE, sizeof(Work) + (count + 1) * room * sizeof(uint64_t));
  Query *queries[LINE];
  work->bytes = scan->bytes;
  for (size_t q = 0; q < count; q++) {
    Query *query = queries[q] = &work->all[q];
    query->list = (Shortlist){.entries = work->entries + (q + 1) * room, .spare = work->entries, .room = room};
    query->table = scan->tables + (first + q) * scan->bytes * CODEWORDS;
    if (!measure_table(query, scan->bytes)) *scan->refused = 1;
  }
  if (*scan->refused || scan->k == 0) return;
  search(work, scan, queries, count, scan->sample != NULL);
  for (size_t q = 0; q < count; q++)
    if (work->all[q].list.count < scan->k) queries[missed++] = &work->all[q];
  if (missed) search(work, scan, queries, missed, 0);
  for (size_t q = 0; q < count; q++) {
    Shortlist *list = &work->all[q].list;
    sort_list(list);
    if (scan->bytes == 8) write_list(scan, list, (first + q) * scan->k, 8);
    else write_list(scan, list, (first + q) * scan->k, scan->bytes);
  }
}

// One code from each stretch of rows, at an irregular place, so that periodic data is sampled fairly.
static void draw_sample(Scan *scan) {
  // Drawing it costs as much for one query as for many.
  size_t stretch = (scan->k < 512 ? 32 : scan->k / 16) * (scan->queries < 8 ? 4 : 1), bytes = scan->bytes;
  double expected = (double)scan->k / (double)stretch;
  scan->sample_rows = scan->rows / stretch;
  scan->sample_k = (size_t)(expected + 3.5 * sqrt(expected) + 2);
  if (scan->sample_rows < scan->sample_k) return;
  uint8_t *sample = scratch(SHARED, scan->sample_rows * bytes);
  for (size_t i = 0; i < scan->sample_rows; i++) {
    size_t row = i * stretch + ((uint64_t)(uint32_t)(i * i * 2654435761u) * stretch >> 32);
    if (bytes == 8) memcpy(sample + i * 8, scan->codes + row * 8, 8);
    else memcpy(sample + i * bytes, scan->codes + row * bytes, bytes);
  }
  scan->sample = sample;
}

KERNEL(scanTables) {
  size_t queries = args->queryCount, rows = args->rows, bytes = args->bytes, k = args->k;
  REQUIRE(bytes >= 1 && bytes <= MAX_BYTES && k <= rows && args->firstId.length >= 1);
  REQUIRE(holds(args->ids, queries, k) && holds(args->distances, queries, k));
  REQUIRE(args->picked.length == 0 || holds(args->picked, queries, k * bytes));
  REQUIRE(holds(args->tables, queries, bytes * CODEWORDS) && holds(args->codes, rows, bytes));
  _Atomic int refused = 0;
  Scan scan = {.ids = args->ids.data, .distances = args->distances.data, .picked = given(args->picked),
               .tables = args->tables.data, .codes = args->codes.data, .queries = queries, .rows = rows, .bytes = bytes, .k = k,
               .refused = &refused};
  if (queries == 0) return NULL;
  scan.first_id = (uint64_t)args->firstId.data[0];
  // A sweep costs the same however few lanes it fills, so groups are full unless threads would stand idle.
  scan.group = min_size(bytes > 24 ? LINE / 2 : LINE, ceil_div(queries, thread_count()));
  if (k > ORDERED_K && rows >= 16 * k) draw_sample(&scan);
  parallel(ceil_div(queries, scan.group), scan_group, &scan);
  *result = refused;
  return NULL;
}
