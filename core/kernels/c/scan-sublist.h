// ADC over one sublist, for all the queries that visit it. For nibbles it is Faiss's fast scan.
#ifndef UNQ_SCAN_SUBLIST_H
#define UNQ_SCAN_SUBLIST_H
#include "byte-tables.h"
#include "hits.h"
#include "nibble-tables.h"
#include "sublists.h"

// A stretch of codes should stay in the first-level cache.
enum { STRETCH_BYTES = 12 << 10 };
// This many queries share each load of some nibbles.
enum { TILE = 4 };

typedef struct {
  Hits hits;
  const float *table, *placed;
  uint8_t *rounded; // quads; or a byte for each entry, and then the weights
  Rounding bytes;
  NibbleRounding nibbles;
  float base; // the part of d2 that the codes of this sublist share
} Query;

typedef struct {
  const scanLists_args *args;
  Sublists sublists;
  size_t nibbles, table_size, rounded_size, group;
  _Atomic int bad_table, bad_sublist;
} Scan;

// The rows [first, end) of a sublist, and the bytes to fetch while they are scanned.
typedef struct {
  Sublist sublist;
  size_t index, first, end;
  const uint8_t *ahead, *ahead_end;
} Stretch;

INLINE void offer_row(const Scan *scan, Query *query, const Stretch *stretch, size_t row, float distance) {
  if (!(distance <= query->hits.bound)) return;
  uint64_t ordinal = ordinal_at(&stretch->sublist, row);
  const Bytes mask = scan->args->mask;
  if (ordinal / 8 < mask.length && mask.data[ordinal / 8] >> ordinal % 8 & 1) return;
  add_hit(&query->hits, hit_of(distance, ordinal, stretch->index, row));
}

// The next `size` bytes to fetch, or, once there are none, some that are at hand.
INLINE const uint8_t *next_ahead(Stretch *stretch, size_t size) {
  if (stretch->ahead >= stretch->ahead_end) return code_at(&stretch->sublist, stretch->first);
  const uint8_t *next = stretch->ahead;
  stretch->ahead += size;
  return next;
}

INLINE void scan_bytes(const Scan *scan, Query *query, Stretch *stretch, const size_t columns) {
  for (size_t first = stretch->first; first < stretch->end; first += LINE) {
    const uint8_t *block = code_at(&stretch->sublist, first);
    const uint8_t *ahead = next_ahead(stretch, LINE * columns);
    size_t rows = stride_at(&stretch->sublist, first);
    Totals totals;
    for (size_t m = 0; m < columns; m++) __builtin_prefetch(ahead + m * LINE, 0, 2);
    total_columns(&totals, query->rounded, query->rounded + columns * CODEWORDS, block, rows, columns, rows);
    uint16_t limit = limit_for(&query->bytes, query->hits.bound);
    for (uint64_t near = totals_within(&totals, limit, rows); near; near &= near - 1) {
      size_t i = (size_t)__builtin_ctzll(near);
      float distance = 0;
      for (size_t m = 0; m < columns; m++) distance += query->table[m * CODEWORDS + block[m * rows + i]];
      offer_row(scan, query, stretch, first + i, distance);
    }
  }
}

// No code whose sum times its gain, over 512, exceeds this is within the bound.
INLINE int16_t nibble_limit(const Query *query) {
  double bound = query->hits.bound;
  double limit = (bound + fabs(bound) * 0x1p-22 - query->base) / (512 * query->nibbles.unit) + 1;
  return limit < INT16_MAX ? (limit > INT16_MIN ? (int16_t)limit : INT16_MIN) : INT16_MAX;
}

static void offer_nibbles(const Scan *scan, Query *query, const Stretch *stretch, size_t first, uint64_t near,
                          const Shorts sums[2], const Part *gains) {
  for (; near; near &= near - 1) {
    size_t i = (size_t)__builtin_ctzll(near);
    int32_t units = sums[i % 2][i / 2] * (*gains)[i];
    offer_row(scan, query, stretch, first + i, (float)(query->base + query->nibbles.unit * units));
  }
}

INLINE void scan_nibbles(const Scan *scan, Query *const *queries, const size_t count, Stretch *stretch) {
  size_t pairs = scan->nibbles / 2;
  const Quad *quads[TILE];
  const Words *const *weights[TILE];
  int16_t limits[TILE];
  for (size_t q = 0; q < count; q++)
    weights[q] = (const Words *const *)((const Quad *)queries[q]->rounded + quads_of(scan->nibbles));
  for (size_t q = 0; q < count; q++) {
    quads[q] = (const Quad *)queries[q]->rounded;
    limits[q] = nibble_limit(queries[q]);
  }
  for (size_t first = stretch->first; first < stretch->end; first += PART) {
    const uint8_t *columns = code_at(&stretch->sublist, first);
    size_t stride = stride_at(&stretch->sublist, first);
    Words totals[TILE][2];
    for (size_t q = 0; q < count; q++) totals[q][0] = totals[q][1] = (Words){0} + (uint16_t)queries[q]->nibbles.start;
    const uint8_t *ahead = next_ahead(stretch, PART * (pairs + 2));
    total_nibbles(totals, quads, weights, count, columns, stride, quads_of(scan->nibbles), ahead);

    Words low = (Words)load_part(columns + pairs * stride);
    Words high = (Words)load_part(columns + (pairs + 1) * stride);
    Part gains = look_up_nibbles(scan->args->gains.data, (Part)low & 15);
    Words norms[2] = {high << 8 | (low & 0xf0), (high & 0xff00) | (low >> 8 & 0xf0)};
    Words factors[2] = {((Words)gains & 0xff) << 7, (Words)gains >> 8 << 7};
    uint64_t rows = ~0ull >> (64 - min_size(PART, stretch->end - first));
#pragma GCC unroll 4
    for (size_t q = 0; q < count; q++) {
      Shorts sums[2];
      Words far[2];
      for (size_t odd = 0; odd < 2; odd++) {
        Shorts norm = high_product((Shorts)norms[odd], (Shorts){0} + queries[q]->nibbles.norm_factor);
        sums[odd] = (Shorts)(totals[q][odd] + (Words)norm);
        far[odd] = (Words)(high_product(sums[odd], (Shorts)factors[odd]) > limits[q]);
      }
      uint64_t near = ~nonzero_in((Part)((far[0] & 0xff) | (far[1] & 0xff00))) & rows;
      if (!near) continue;
      offer_nibbles(scan, queries[q], stretch, first, near, sums, &gains);
      limits[q] = nibble_limit(queries[q]);
    }
  }
}

static void scan_stretch(const Scan *scan, Query *const *visitors, size_t count, Stretch *stretch) {
  size_t columns = scan->sublists.columns, at = 0;
  for (; !scan->nibbles && at < count; at++) {
    if (columns == 8) scan_bytes(scan, visitors[at], stretch, 8);
    else if (columns == 9) scan_bytes(scan, visitors[at], stretch, 9);
    else scan_bytes(scan, visitors[at], stretch, columns);
  }
  for (; at + TILE <= count; at += TILE) scan_nibbles(scan, visitors + at, TILE, stretch);
  if (count - at == 3) scan_nibbles(scan, visitors + at, 3, stretch);
  if (count - at == 2) scan_nibbles(scan, visitors + at, 2, stretch);
  if (count - at == 1) scan_nibbles(scan, visitors + at, 1, stretch);
}

// Gives `count` queries their terms for the codes of this cell.
INLINE void enter_cell(const scanLists_args *args, Query *const *queries, const size_t count, size_t cell) {
  size_t width = args->width, j = 0;
  const float *centroid = args->cells.data + cell * width;
  vf sums[TILE][2];
  for (size_t q = 0; q < count; q++) sums[q][0] = sums[q][1] = vsplat(0);
  for (; j + 2 * LANES <= width; j += 2 * LANES)
    for (size_t half = 0, at = j; half < 2; half++, at += LANES)
      for (size_t q = 0; q < count; q++)
        sums[q][half] = vfma(vload(queries[q]->placed + at), vload(centroid + at), sums[q][half]);
  for (; j < width; j += LANES)
    for (size_t q = 0; q < count; q++)
      sums[q][0] =
          vfma(vload_first(queries[q]->placed + j, width - j), vload_first(centroid + j, width - j), sums[q][0]);
  for (size_t q = 0; q < count; q++) queries[q]->base = args->cellTerms.data[cell] - 2 * vsum(sums[q][0] + sums[q][1]);
}

// `next` is the sublist that follows, or else this one.
static void scan_sublist(Scan *scan, Query *const *visitors, size_t count, size_t index, size_t next) {
  const scanLists_args *args = scan->args;
  Stretch stretch = {.sublist = sublist_at(&scan->sublists, index), .index = index};
  Sublist coming = sublist_at(&scan->sublists, next);
  size_t cell = (size_t)args->sublistCells.data[index];
  size_t next_cell = (size_t)args->sublistCells.data[next];
  size_t width = args->width, columns = args->columns;
  size_t step = round_up(STRETCH_BYTES / columns, LINE);
  if (!stretch.sublist.blocks || !coming.blocks ||
      (scan->nibbles && max_size(cell, next_cell) >= args->cellTerms.length)) {
    scan->bad_sublist = 1;
    return;
  }
  for (size_t q = 0; scan->nibbles && q < count;) {
    if (q + TILE <= count) {
      enter_cell(args, visitors + q, TILE, cell);
      q += TILE;
    } else {
      enter_cell(args, visitors + q, 1, cell);
      q++;
    }
  }
  for (size_t j = 0; scan->nibbles && j < width; j += 16)
    __builtin_prefetch(args->cells.data + next_cell * width + j, 0, 2);
  for (; stretch.first < stretch.sublist.rows; stretch.first = stretch.end) {
    stretch.end = min_size(stretch.first + step, stretch.sublist.rows);
    int is_last = stretch.end == stretch.sublist.rows;
    stretch.ahead = is_last ? coming.blocks : code_at(&stretch.sublist, stretch.end);
    stretch.ahead_end =
        stretch.ahead + min_size(step, is_last ? coming.rows : stretch.sublist.rows - stretch.end) * columns;
    scan_stretch(scan, visitors, count, &stretch);
  }
}

#endif
