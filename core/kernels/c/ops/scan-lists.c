// IVF search. A group of queries is sorted by the lists that they probe, so that each list comes from memory once for
// all of them. The twin is in plain/scan-lists.ts.
#include "id-table.h"
#include "scan-sublist.h"

// A group's rounded tables should stay near at hand.
enum { GROUP_BYTES = 1 << 19, LEAST_GROUP = 32 };
// Each query reads the first of its lists, and one in this many more, ahead of the rest. That makes its bound tight.
enum { NEAR_SHARE = 32 };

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

// The sublists that were given of the list with this key among the visits: [*first, the result).
static size_t sublists_of(const scanLists_args *args, size_t key, size_t *first) {
  size_t lists = args->listOffsets.length - 1;
  size_t list = key < lists ? key : key - lists;
  size_t end = (size_t)args->listOffsets.data[list + 1];
  *first = max_size((size_t)args->listOffsets.data[list], args->firstSublist) - args->firstSublist;
  return min_size(max_size(end, args->firstSublist) - args->firstSublist, args->sublistRows.length);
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
