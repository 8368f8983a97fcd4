// ADC through pruners, for codes too long, or tables too fine, for 8-bit totals.
#ifndef UNQ_SCAN_LONG_H
#define UNQ_SCAN_LONG_H
#include "pruner.h"

// The rounded tables of this many bytes, for 64 queries, should stay in the L2 cache while a block of codes passes.
enum { PASS_BYTES = 24, PASS_ROWS = 4096, CODES_AT_ONCE = PARTS == 1 ? 8 : 2 };
// Fewer queries than this are faster one by one, on 64 codes at a time.
#ifdef __AVX512VBMI__
enum { LANE_QUERIES = 20 };
#else
enum { LANE_QUERIES = 6 };
#endif

// A few queries, each on 64 codes at a time.
static void prune_columns(Pruner *pruners, size_t count, uint8_t *rounded, const uint8_t *weights, Part *columns,
                          const Codes *from) {
  size_t bytes = from->bytes, rows = from->rows;
  for (size_t m = 0; m < count * bytes; m++) prepare_lookup(rounded + m * CODEWORDS);
  for (size_t first = 0; first < rows; first += LINE) {
    load_columns(columns, from->codes + first * bytes, rows - first, bytes);
    for (size_t q = 0; q < count; q++) {
      Totals totals;
      total_columns(&totals, rounded + q * bytes * CODEWORDS, weights + q * bytes, (uint8_t *)columns, LINE, bytes,
                    LINE);
      int is_full = queue_rows(pruners + q, &totals, first, min_size(LINE, rows - first));
      if (is_full) make_room(pruners + q, from);
    }
  }
}

// Adds bytes [start, end) of `count` codes to their totals for 64 queries.
INLINE void total_lanes(Totals *totals, const Part *lines, const Totals *weights, const uint8_t *codes, size_t bytes,
                        size_t start, size_t end, const size_t count) {
  Totals sums[CODES_AT_ONCE];
  for (size_t i = 0; i < count; i++) sums[i] = start ? totals[i] : (Totals){0};
  for (size_t m = start; m < end; m++)
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
      const Part *line = lines + (m * CODEWORDS + codes[i * bytes + m]) * PARTS;
#pragma GCC unroll 4
      for (int p = 0; p < PARTS; p++) {
        Part entries = line[p];
        add_weighted(sums[i].of[p], entries, weights[m].of[p][0], weights[m].of[p][1]);
      }
    }
  for (size_t i = 0; i < count; i++) totals[i] = sums[i];
}

// Up to 64 queries at once, one code at a time: a line holds one table entry for each of them.
static void prune_lanes(Pruner *pruners, size_t count, const uint8_t *rounded, const uint8_t *weights, Part *lines,
                        const Codes *from) {
  size_t bytes = from->bytes;
  size_t pass = ceil_div(bytes, ceil_div(bytes, PASS_BYTES));
  size_t block = pass < bytes ? PASS_ROWS : LINE;
  Totals *lane_weights = (Totals *)(lines + bytes * CODEWORDS * PARTS);
  Totals *totals = lane_weights + bytes;
  Totals limits;
  uint64_t busy = ~0ull >> (LINE - count);
  for (size_t i = 0; i < bytes * CODEWORDS; i += 16)
    transpose_sixteen(lines + i * PARTS, rounded + i, bytes * CODEWORDS);
  for (size_t q = 0; q < LINE; q++) {
    for (size_t m = 0; m < bytes; m++)
      *total_at(lane_weights + m, q) = weight_word(q < count ? weights[q * bytes + m] : 0, q);
    *total_at(&limits, q) = UINT16_MAX;
  }
  for (size_t first = 0; first < from->rows; first += block) {
    size_t rows = min_size(block, from->rows - first);
    const uint8_t *codes = from->codes + first * bytes;
    for (size_t start = 0; start < bytes; start += pass) {
      size_t end = min_size(start + pass, bytes);
      size_t i = 0;
      for (; i + CODES_AT_ONCE <= rows; i += CODES_AT_ONCE) {
        for (size_t j = 0; j < CODES_AT_ONCE; j++) __builtin_prefetch(codes + (i + j + 32) * bytes + end - 1);
        total_lanes(totals + i, lines, lane_weights, codes + i * bytes, bytes, start, end, CODES_AT_ONCE);
      }
      for (; i < rows; i++) total_lanes(totals + i, lines, lane_weights, codes + i * bytes, bytes, start, end, 1);
    }
    // Listing the hits first keeps the branches few.
    for (size_t at = 0; at < rows; at += LINE) {
      uint16_t hits[LINE * LINE + 2];
      size_t found = 0;
      for (size_t i = 0; i < min_size(LINE, rows - at); i++) {
        uint64_t mask = within_limits(totals + at + i, &limits) & busy;
        size_t end = found + (size_t)__builtin_popcountll(mask);
        do {
          hits[found++] = (uint16_t)(i * LINE + (size_t)__builtin_ctzll(mask | 1ull << 63));
          mask &= mask - 1;
          hits[found++] = (uint16_t)(i * LINE + (size_t)__builtin_ctzll(mask | 1ull << 63));
          mask &= mask - 1;
        } while (found < end);
        found = end;
      }
      for (size_t i = 0; i < found; i++) {
        size_t q = hits[i] % LINE;
        size_t row = at + hits[i] / LINE;
        Pruner *pruner = pruners + q;
        pruner->waiting[pruner->count++] = (Waiting){(uint32_t)(first + row), *total_at(totals + row, q)};
        if (pruner->count < pruner->room) continue;
        make_room(pruner, from);
        *total_at(&limits, q) = (uint16_t)pruner->limit;
      }
    }
  }
}

// Searches the codes with up to 64 tables, one after another in memory. Returns 0 if one of them is out of range.
static int scan_long(const float *tables, size_t count, const Codes *from, size_t k, Finish *finish,
                     const void *context) {
  size_t bytes = from->bytes;
  size_t lanes = count >= LANE_QUERIES;
  size_t table_size = bytes * CODEWORDS;
  size_t rounded_size = (lanes ? LINE : count) * table_size;
  size_t entries = pruner_entries(k);
  size_t work_size = lanes ? table_size * LINE + (bytes + PASS_ROWS) * sizeof(Totals) : 2 * (bytes + 16) * LINE;
  size_t lists_size = ((count + 1) * entries + count * (pruner_room(k) + LINE)) * sizeof(uint64_t);
  uint8_t *work = scratch(PRIVATE, work_size + rounded_size + lists_size + count * bytes);
  uint8_t *rounded = work + work_size;
  uint64_t *lists = (uint64_t *)(rounded + rounded_size);
  uint8_t *weights = rounded + rounded_size + lists_size;
  Pruner pruners[LINE];
  for (size_t q = 0; q < count; q++) {
    pruners[q] = (Pruner){.table = tables + q * table_size, .k = k, .room = pruner_room(k), .spare = lists,
                        .entries = lists + (q + 1) * entries,
                        .waiting = (Waiting *)(lists + (count + 1) * entries) + q * (pruner_room(k) + LINE)};
    if (!open_pruner(pruners + q, rounded + q * table_size, weights + q * bytes, bytes)) return 0;
  }
  if (k == 0) return 1;
  if (lanes) prune_lanes(pruners, count, rounded, weights, (Part *)work, from);
  else prune_columns(pruners, count, rounded, weights, (Part *)work, from);
  for (size_t q = 0; q < count; q++) {
    close_pruner(pruners + q, from);
    finish(context, q, pruners[q].entries);
  }
  return 1;
}

#endif
