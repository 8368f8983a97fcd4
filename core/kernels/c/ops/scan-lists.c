// IVF search with ADC, which for nibbles is Faiss's fast scan. A group of queries is sorted by the lists that they
// probe, so that each list comes from memory once for all of them. The twin is in plain/scan-lists.ts.
#include "byte-tables.h"
#include "hits.h"
#include "id-table.h"
#include "nibble-tables.h"
#include "sublists.h"

// A group's rounded tables should stay near at hand, and a stretch of codes in the first-level cache.
enum { GROUP_BYTES = 1 << 19, LEAST_GROUP = 32, STRETCH_BYTES = 12 << 10 };
// This many queries share each load of some nibbles.
enum { TILE = 4 };
// Each query reads the first of its lists, and one in this many more, ahead of the rest. That makes its bound tight.
enum { NEAR_SHARE = 32 };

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

// The sublists that were given of the list with this key among the visits: [*first, the result).
static size_t sublists_of(const scanLists_args *args, size_t key, size_t *first) {
  size_t lists = args->listOffsets.length - 1;
  size_t list = key < lists ? key : key - lists;
  size_t end = (size_t)args->listOffsets.data[list + 1];
  *first = max_size((size_t)args->listOffsets.data[list], args->firstSublist) - args->firstSublist;
  return min_size(max_size(end, args->firstSublist) - args->firstSublist, args->sublistRows.length);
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

static int open_query(const Scan *scan, Query *query, size_t number) {
  const scanLists_args *args = scan->args;
  size_t last = (number + 1) * args->k - 1;
  size_t columns = args->columns;
  query->hits.bound = args->ids.data[last] < 0 ? INFINITY : (float)args->distances.data[last];
  query->table = args->tables.data + number * scan->table_size;
  if (scan->nibbles) {
    Quad *quads = (Quad *)query->rounded;
    const Words **weights = (const Words **)(quads + quads_of(scan->nibbles));
    query->placed = args->queries.data + number * args->width;
    return round_nibbles(&query->nibbles, quads, weights, query->table, scan->nibbles, args->normMiddle,
                         args->normStep);
  }
  if (!round_table(&query->bytes, query->rounded, query->rounded + columns * CODEWORDS, query->table, columns))
    return 0;
  for (size_t m = 0; m < columns; m++) prepare_lookup(query->rounded + m * CODEWORDS);
  return 1;
}

// Merges the query's hits into its shortlist, in place.
static void close_query(const Scan *scan, Hits *hits, size_t number) {
  if (hits->count == 0) return;
  const scanLists_args *args = scan->args;
  IdTable table = {args->firstIds, args->firstOrdinals};
  size_t k = args->k, held = 0;
  int64_t *ids = args->ids.data + number * k;
  double *distances = args->distances.data + number * k;
  double *addresses = args->addresses.data + number * k;
  shorten_hits(hits, 0);
  sort_hits(hits->all, hits->count);
  while (held < k && ids[held] >= 0) held++;
  // From the farthest down, so that nothing is overwritten before it has moved.
  for (size_t left = hits->count; left > 0;) {
    Hit hit = hits->all[left - 1];
    size_t at = held + left - 1;
    int64_t id = id_of(table, hit_ordinal(hit));
    double distance = hit_distance(hit);
    if (held && (distances[held - 1] > distance || (distances[held - 1] == distance && ids[held - 1] > id))) {
      held--;
      if (at < k) {
        ids[at] = ids[held];
        distances[at] = distances[held];
        addresses[at] = addresses[held];
      }
    } else {
      left--;
      if (at < k) {
        ids[at] = id;
        distances[at] = distance;
        addresses[at] = args->firstAddress + (double)(hit_sublist(hit) * SUBLIST_ROWS + hit_row(hit));
      }
    }
  }
}

static size_t probes_before(const scanLists_args *args, size_t query) {
  return query ? (size_t)args->probeEnds.data[query - 1] : 0;
}

// A visit is its list, with the number of lists added unless it comes ahead of the rest, and then its query.
// `starts` has room to count them by that key, unless they are too few for that to pay.
static void plan_visits(uint64_t *visits, uint32_t *starts, const scanLists_args *args, const Query *queries,
                        size_t first, size_t count) {
  size_t lists = args->listOffsets.length - 1, total = 0;
  size_t visit_count = probes_before(args, first + count) - probes_before(args, first);
  uint64_t *unsorted = starts ? visits + visit_count : visits;
  for (size_t q = 0; q < count; q++) {
    const int32_t *probed = args->probed.data + probes_before(args, first + q);
    size_t probes = probes_before(args, first + q + 1) - probes_before(args, first + q);
    size_t near = queries[q].hits.bound < INFINITY ? 0 : 1 + probes / NEAR_SHARE;
    for (size_t probe = 0; probe < probes; probe++)
      unsorted[total++] = ((uint64_t)probed[probe] + (probe < near ? 0 : lists)) << 32 | q;
  }
  if (!starts) {
    if (count > 1) sort_by_key(visits, visits + total, total, total);
    return;
  }
  memset(starts, 0, (2 * lists + 1) * sizeof *starts);
  for (size_t at = 0; at < total; at++) starts[(unsorted[at] >> 32) + 1]++;
  for (size_t key = 0; key < 2 * lists; key++) starts[key + 1] += starts[key];
  for (size_t at = 0; at < total; at++) visits[starts[unsorted[at] >> 32]++] = unsorted[at];
}

static void scan_task(const void *context, size_t task) {
  Scan *scan = (Scan *)context;
  const scanLists_args *args = scan->args;
  size_t first = task * scan->group;
  size_t count = min_size(scan->group, args->queryCount - first);
  size_t room = hits_room(args->k);
  size_t visit_count = probes_before(args, first + count) - probes_before(args, first);
  size_t lists = args->listOffsets.length - 1;
  size_t each = scan->rounded_size + room * sizeof(Hit) + sizeof(Query) + sizeof(Query *);
  size_t keys = count > 1 && visit_count > lists ? 2 * lists + 1 : 0;
  uint8_t *rounded = scratch(PRIVATE, count * each + 2 * visit_count * sizeof(uint64_t) + keys * sizeof(uint32_t));
  Hit *hits = (Hit *)(rounded + count * scan->rounded_size);
  Query *queries = (Query *)(hits + count * room);
  Query **visitors = (Query **)(queries + count);
  uint64_t *visits = (uint64_t *)(visitors + count);
  for (size_t q = 0; q < count; q++) {
    queries[q] = (Query){.hits = {.all = hits + q * room, .k = args->k}, .rounded = rounded + q * scan->rounded_size};
    int is_idle = probes_before(args, first + q) == probes_before(args, first + q + 1);
    if (is_idle || open_query(scan, queries + q, first + q)) continue;
    scan->bad_table = 1;
    return;
  }
  plan_visits(visits, keys ? (uint32_t *)(visits + 2 * visit_count) : NULL, args, queries, first, count);
  for (size_t at = 0; at < visit_count;) {
    size_t key = visits[at] >> 32;
    size_t sublist;
    size_t end = sublists_of(args, key, &sublist);
    size_t present = 0, next = 0, next_end = 0;
    for (; at < visit_count && visits[at] >> 32 == key && present < count; at++)
      visitors[present++] = queries + (uint32_t)visits[at];
    if (at < visit_count) next_end = sublists_of(args, visits[at] >> 32, &next);
    for (; sublist < end; sublist++) {
      size_t after_list = next < next_end ? next : sublist;
      scan_sublist(scan, visitors, present, sublist, sublist + 1 < end ? sublist + 1 : after_list);
    }
  }
  for (size_t q = 0; q < count; q++) close_query(scan, &queries[q].hits, first + q);
}

KERNEL(scanLists) {
  size_t queries = args->queryCount, k = args->k, columns = args->columns;
  size_t lists = args->listOffsets.length - 1;
  Scan scan = {.args = args, .sublists = SUBLISTS(args), .nibbles = args->gains.length ? 2 * (columns - 2) : 0};
  REQUIRE(are_sublists(scan.sublists) && args->sublistCells.length == args->sublistRows.length && lists <= MAX_LISTS);
  REQUIRE(is_id_table((IdTable){args->firstIds, args->firstOrdinals}) && k >= 1 && k <= MAX_K);
  REQUIRE(holds(args->ids, queries, k) && holds(args->distances, queries, k) && holds(args->addresses, queries, k));
  if (args->gains.length) {
    REQUIRE(columns > 2 && args->gains.length >= NIBBLE_WORDS && fabs(args->normMiddle) <= MAX_TABLE_ENTRY);
    REQUIRE(args->normStep >= 0 && args->normStep <= MAX_TABLE_ENTRY);
    REQUIRE(holds(args->queries, queries, args->width) && holds(args->cells, args->cellTerms.length, args->width));
  }
  scan.table_size = scan.nibbles ? scan.nibbles * NIBBLE_WORDS : columns * CODEWORDS;
  REQUIRE(holds(args->tables, queries, scan.table_size));
  REQUIRE(args->probeEnds.length >= queries);
  for (size_t q = 0; q < queries; q++) REQUIRE(probes_before(args, q) <= probes_before(args, q + 1));
  REQUIRE(probes_before(args, queries) <= args->probed.length);
  size_t strays = 0;
  for (size_t at = 0; at < probes_before(args, queries); at++) strays += (size_t)args->probed.data[at] >= lists;
  REQUIRE(strays == 0);
  if (queries == 0) return NULL;
  size_t quads_size = quads_of(scan.nibbles) * (sizeof(Quad) + sizeof(Words *));
  scan.rounded_size = round_up(scan.nibbles ? quads_size : columns * (CODEWORDS + 1), LINE);
  size_t groups = ceil_div(queries, max_size(LEAST_GROUP, GROUP_BYTES / scan.rounded_size));
  scan.group = ceil_div(queries, round_up(groups, thread_count()));
  parallel(ceil_div(queries, scan.group), scan_task, &scan);
  REQUIRE(!scan.bad_sublist);
  *result = scan.bad_table;
  return NULL;
}
