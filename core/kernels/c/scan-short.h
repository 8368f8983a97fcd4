// ADC for short codes and many queries, where rounded entries add up within a byte. A (query, code) pair starts
// with the query's allowance and loses each of the code's entries, stopping at zero. Pairs that have something left are
// hits, and only those get a float sum.
#ifndef UNQ_SCAN_SHORT_H
#define UNQ_SCAN_SHORT_H
#include "pruner.h"

enum { BLOCK = 2048, FIRST_BLOCK = 256 };
enum { SHORT_BYTES = 17, STRETCH = 64 };
// Fewer queries than this are faster one by one, on 64 codes at a time.
#ifdef __AVX512VBMI__
enum { SHORT_QUERIES = 12 };
#else
enum { SHORT_QUERIES = 2 };
#endif

typedef struct {
  size_t row;
  uint64_t mask;
} Hit;

// Many queries, one code at a time. `table` is (bytes, 256) lines; a hit's mask has a bit for each query.
INLINE size_t filter_lanes(Hit *hits, const Part *table, const Part *allowances, const uint8_t *codes, size_t rows,
                           size_t bytes) {
  Part start[PARTS], left[PARTS];
  Hit *next = hits;
  for (int p = 0; p < PARTS; p++) start[p] = allowances[p];
  for (size_t first = 0; first < rows; first += STRETCH) {
    size_t count = min_size(STRETCH, rows - first);
    // Addresses scale by at most 8, so the rest of the scaling is done here, many codes at a time.
    uint16_t places[STRETCH * SHORT_BYTES];
    uint64_t masks[STRETCH], any = 0;
    for (size_t i = 0; i < count * bytes; i++) places[i] = codes[first * bytes + i] * (LINE / 8);
    for (size_t i = 0; i < count; i++) {
      for (int p = 0; p < PARTS; p++) left[p] = start[p];
#pragma GCC unroll 17
      for (size_t m = 0; m < bytes; m++) {
        const Part *line = (const Part *)((const uint64_t *)(table + m * CODEWORDS * PARTS) + places[i * bytes + m]);
        for (int p = 0; p < PARTS; p++) left[p] = lose(left[p], line[p]);
      }
      masks[i] = nonzero_bytes(left);
    }
    for (size_t i = 0; i < count; i++) any |= (uint64_t)(masks[i] != 0) << i;
    for (; any; any &= any - 1) {
      size_t i = (size_t)__builtin_ctzll(any);
      *next++ = (Hit){first + i, masks[i]};
    }
  }
  return (size_t)(next - hits);
}

typedef struct {
  Shortlist list;
  const float *table;    // (bytes, 256)
  float lows[SHORT_BYTES]; // each row's least entry
  double floor;          // their sum, less what float rounding could take off a distance
  float scale;           // integer steps to a unit of distance
} Query;

// One thread's memory, and what it is sweeping.
typedef struct {
  Part rounded[SHORT_BYTES * CODEWORDS * PARTS], allowances[PARTS];
  Hit hits[BLOCK + 1];
  Query all[LINE];
  Query **queries;
  size_t count, bytes;
  uint64_t entries[];
} Work;

// Returns whether every entry is in range.
static int measure_table(Query *query, size_t bytes) {
  query->floor = 0;
  for (size_t m = 0; m < bytes; m++) {
    float high;
    if (!measure_row(query->lows + m, &high, query->table + m * CODEWORDS)) return 0;
    query->floor += query->lows[m] - fabs(query->lows[m]) * (double)bytes * 0x1p-23;
  }
  return 1;
}

// How far above the floor a code may be and still get in, with a margin for every rounding on the way.
static double reach(const Query *query) { return (query->list.bound - query->floor) * (1 + 0x1p-15); }

static int allowance_of(const Query *query) {
  double steps = reach(query) * query->scale;
  return steps < 0 ? 0 : (int)steps + 1;
}

static void round_tables(Work *work) {
  float top = (float)UINT8_MAX;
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
      uint8_t *lane = (uint8_t *)work->rounded + m * CODEWORDS * LINE + q;
      for (size_t i = 0; i < CODEWORDS; i++) lane[i * LINE] = (uint8_t)steps[i];
    }
}

INLINE float sum_entries(const float *table, const uint8_t *code, size_t bytes) {
  float sum = 0;
#pragma GCC unroll 17
  for (size_t m = 0; m < bytes; m++) sum += table[m * CODEWORDS + code[m]];
  return sum;
}

// Offers rows [start, start + rows) to every query. Returns the hits that came to nothing, less twice the others.
INLINE long scan_block(Work *work, int unbounded, const uint8_t *codes, size_t start, size_t rows, size_t bytes) {
  const uint8_t *block = codes + start * bytes;
  Hit *hits = work->hits;
  long waste = 0;
  if (unbounded) {
    for (size_t q = 0; q < work->count; q++) {
      Query *query = work->queries[q];
      for (size_t row = 0; row < rows; row++) {
        float distance = sum_entries(query->table, block + row * bytes, bytes);
        if (distance <= query->list.bound) offer(&query->list, distance, start + row);
      }
    }
  } else {
    memset(work->allowances, 0, LINE);
    for (size_t q = 0; q < work->count; q++) ((uint8_t *)work->allowances)[q] = (uint8_t)allowance_of(work->queries[q]);
    size_t count = filter_lanes(hits, work->rounded, work->allowances, block, rows, bytes);
    for (size_t i = 0; i < count; i++)
      for (uint64_t mask = hits[i].mask; mask; mask &= mask - 1) {
        Query *query = work->queries[__builtin_ctzll(mask)];
        size_t row = start + hits[i].row;
        float distance = sum_entries(query->table, codes + row * bytes, bytes);
        int got_in = offer(&query->list, distance, row);
        waste += 1 - 3 * got_in; // 1 or -2, without a branch
      }
  }
  return waste;
}

// Fills each list with its k nearest within its bound. Gives up, with 0, where byte tables prove too coarse.
static int sweep(Work *work, const uint8_t *codes, size_t rows, size_t k) {
  size_t bytes = work->bytes, rounded_at = SIZE_MAX;
  long waste = 0;
  for (size_t q = 0; q < work->count; q++) {
    work->queries[q]->list.count = 0;
    work->queries[q]->list.k = k;
  }
  for (size_t start = 0, size; start < rows; start += size) {
    int unbounded = 0, coarse = 0;
    for (size_t q = 0; q < work->count; q++) {
      const Query *query = work->queries[q];
      if (query->list.bound == INFINITY) unbounded = 1;
      else if (rounded_at != SIZE_MAX) coarse |= allowance_of(query) < UINT8_MAX / 2;
    }
    // Bounds fall fast at first, so blocks start small.
    size = min_size(min_size(start < FIRST_BLOCK ? FIRST_BLOCK : start, BLOCK), rows - start);
    if (!unbounded && (rounded_at == SIZE_MAX || (coarse && start > 8 * rounded_at + BLOCK))) {
      round_tables(work);
      rounded_at = start;
    }
    // The usual sizes each get a loop that is unrolled.
    long wasted;
    if (bytes == 8) wasted = scan_block(work, unbounded, codes, start, size, 8);
    else if (bytes == 9) wasted = scan_block(work, unbounded, codes, start, size, 9);
    else if (bytes == 17) wasted = scan_block(work, unbounded, codes, start, size, 17);
    else if (bytes == 16) wasted = scan_block(work, unbounded, codes, start, size, 16);
    else wasted = scan_block(work, unbounded, codes, start, size, bytes);
    waste += wasted;
    // A wasted hit costs about as much as 16-bit totals would add to 2,000 bytes of code.
    size_t bearable = work->count * (BLOCK + start * bytes / 2000);
    if (waste > (long)bearable) return 0;
  }
  return 1;
}

// A `sample` of the codes first gives each query a bound that it very probably needs no more than.
static int search(Work *work, Query **queries, size_t count, const Codes *from, size_t k, const Codes *sample,
                  size_t sample_k) {
  work->queries = queries;
  work->count = count;
  for (size_t q = 0; q < count; q++) queries[q]->list.bound = INFINITY;
  if (sample && !sweep(work, sample->codes, sample->rows, sample_k)) return 0;
  for (size_t q = 0; sample && q < count; q++) {
    Shortlist *list = &queries[q]->list;
    sort_list(list);
    list->bound = distance_of(list->entries[list->k - 1]);
  }
  return sweep(work, from->codes, from->rows, k);
}

// Each entry rounds down by half a step, so a longer code would lose too much of a byte's range.
static int suits_short_scan(size_t count, const Codes *from, size_t k) {
  return count >= SHORT_QUERIES && from->bytes <= SHORT_BYTES && k > 0 && from->rows >= FIRST_BLOCK + 4 * k;
}

// Searches the codes with up to 64 tables. Gives up, with 0, on tables that are out of range or too fine for bytes.
static int scan_short(const float *tables, size_t count, const Codes *from, size_t k, const Codes *sample,
                      size_t sample_k, Finish *finish, const void *context) {
  size_t room = min_size((sample->rows ? 4 : 2) * k, from->rows) + 1;
  size_t missed = 0;
  Work *work = scratch(PRIVATE, sizeof(Work) + (count + 1) * room * sizeof(uint64_t));
  Query *queries[LINE];
  work->bytes = from->bytes;
  for (size_t q = 0; q < count; q++) {
    Query *query = &work->all[q];
    queries[q] = query;
    query->list = (Shortlist){.entries = work->entries + (q + 1) * room, .spare = work->entries, .room = room};
    query->table = tables + q * from->bytes * CODEWORDS;
    if (!measure_table(query, from->bytes)) return 0;
  }
  if (!search(work, queries, count, from, k, sample->rows ? sample : NULL, sample_k)) return 0;
  for (size_t q = 0; q < count; q++)
    if (work->all[q].list.count < k) queries[missed++] = &work->all[q];
  if (missed && !search(work, queries, missed, from, k, NULL, 0)) return 0;
  for (size_t q = 0; q < count; q++) {
    sort_list(&work->all[q].list);
    finish(context, q, work->all[q].list.entries);
  }
  return 1;
}

#endif
