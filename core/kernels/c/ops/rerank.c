// Reranking, apart from the decoder: finding equal codes or ids, measuring distances, and choosing the nearest.
#include "exact.h"
#include "heap.h"
#include "simd.h"
#include <math.h>

enum { AHEAD = 8, GROUPS_A_TASK = 64, QUERIES_A_TASK = 16 };

INLINE uint64_t hash_code(const uint8_t *code, size_t bytes) {
  uint64_t hash = 0;
  for (size_t m = 0; m < bytes; m += 8) {
    uint64_t word = 0;
    if (m + 8 <= bytes) memcpy(&word, code + m, 8);
    else
      for (size_t i = m; i < bytes; i++) word = word << 8 | code[i];
    hash = (hash ^ word) * 0x9e3779b97f4a7c15;
    hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93;
  }
  return hash ^ hash >> 32;
}

typedef struct {
  int32_t *order;
  const uint8_t *codes;
  size_t bytes, ends[CODEWORDS + 1];
} Buckets;

// A stable sort of places, counted from 1, by one byte of their rows' codes.
static void sort_places(uint32_t *to, const uint32_t *from, size_t count, const int32_t *rows, const uint8_t *column,
                        size_t bytes) {
  uint32_t next[CODEWORDS + 1] = {0};
  for (size_t i = 0; i < count; i++) next[column[(size_t)rows[from[i] - 1] * bytes] + 1]++;
  for (size_t b = 0; b < CODEWORDS; b++) next[b + 1] += next[b];
  for (size_t i = 0; i < count; i++) {
    uint8_t byte = column[(size_t)rows[from[i] - 1] * bytes];
    to[next[byte]++] = from[i];
  }
}

// Reorders one bucket's rows so that equal codes are together, with the bits of each group's first row inverted.
INLINE void group_rows(int32_t *order, size_t count, const uint8_t *codes, size_t bytes) {
  size_t slots = 2;
  while (slots < 2 * count) slots *= 2;
  // Places in the bucket count from 1. A slot holds the last place of its code, and `earlier` leads on to the rest.
  uint32_t *table = scratch(PRIVATE, (slots + 2 * count) * sizeof *table);
  uint32_t *earlier = table + slots;
  int32_t *rows = (int32_t *)(earlier + count);
  memcpy(rows, order, count * sizeof *order);
  memset(table, 0, slots * sizeof *table);
  for (size_t i = 0; i < count; i++) {
    if (i + 2 * AHEAD < count) __builtin_prefetch(codes + (size_t)rows[i + 2 * AHEAD] * bytes);
    const uint8_t *code = codes + (size_t)rows[i] * bytes;
    size_t slot = hash_code(code, bytes) & (slots - 1);
    while (table[slot] && memcmp(code, codes + (size_t)rows[table[slot] - 1] * bytes, bytes))
      slot = (slot + 1) & (slots - 1);
    earlier[i] = table[slot];
    table[slot] = (uint32_t)i + 1;
  }
  size_t groups = 0;
  for (size_t slot = 0; slot < slots; slot++) {
    uint32_t place = table[slot];
    table[groups] = place;
    groups += place != 0;
  }
  // Codes that begin alike share the first steps of their decoding, if they come together.
  if (bytes > 2 && groups > 2) {
    sort_places(table + groups, table, groups, rows, codes + 2, bytes);
    sort_places(table, table + groups, groups, rows, codes + 1, bytes);
  }
  for (size_t group = 0; group < groups; group++) {
    *order++ = ~rows[table[group] - 1];
    for (uint32_t place = earlier[table[group] - 1]; place; place = earlier[place - 1]) *order++ = rows[place - 1];
  }
}

static void group_bucket(const void *context, size_t index) {
  const Buckets *job = context;
  size_t start = job->ends[index];
  size_t count = job->ends[index + 1] - start;
  if (job->bytes == 8) group_rows(job->order + start, count, job->codes, 8);
  else group_rows(job->order + start, count, job->codes, job->bytes);
}

// Rows are first sorted into buckets by their first byte. Each bucket's table then stays in the cache, and so do the
// queries that its codes are later measured against, since similar codes answer the same queries.
KERNEL(groupCodes) {
  size_t rows = args->rows, bytes = args->bytes, groups = 0, next[CODEWORDS] = {0};
  REQUIRE(bytes >= 1 && args->order.length >= rows && args->starts.length > rows);
  REQUIRE(holds(args->distinct, rows, bytes) && holds(args->codes, rows, bytes));
  int32_t *order = args->order.data, *starts = args->starts.data;
  uint8_t *distinct = args->distinct.data;
  Buckets job = {order, args->codes.data, bytes, {0}};
  for (size_t row = 0; row < rows; row++) job.ends[job.codes[row * bytes] + 1]++;
  for (size_t b = 0; b < CODEWORDS; b++) {
    next[b] = job.ends[b];
    job.ends[b + 1] += job.ends[b];
  }
  for (size_t row = 0; row < rows; row++) {
    uint8_t byte = job.codes[row * bytes];
    order[next[byte]++] = (int32_t)row;
  }
  parallel(CODEWORDS, group_bucket, &job);
  for (size_t i = 0; i < rows; i++) {
    starts[groups] = (int32_t)i;
    groups += order[i] < 0;
    order[i] = order[i] < 0 ? ~order[i] : order[i];
  }
  starts[groups] = (int32_t)rows;
  for (size_t group = 0; group < groups; group++) {
    if (group + 2 * AHEAD < groups) __builtin_prefetch(job.codes + (size_t)order[starts[group + 2 * AHEAD]] * bytes);
    memcpy(distinct + group * bytes, job.codes + (size_t)order[starts[group]] * bytes, bytes);
  }
  *result = (double)groups;
  return NULL;
}

// A radix sort of the rows by id, 11 bits at a time, which skips the bits that all ids share.
KERNEL(groupIds) {
  enum { BITS = 11, DIGITS = 1 << BITS };
  size_t rows = args->rows, count = 0, groups = 0;
  REQUIRE(args->order.length >= rows && args->starts.length > rows);
  REQUIRE(args->distinct.length >= rows && args->ids.length >= rows);
  const int64_t *ids = args->ids.data;
  int64_t *keys = args->distinct.data;
  int64_t *spare_keys = scratch(SHARED, rows * (sizeof(int64_t) + sizeof(int32_t)));
  int32_t *order = args->order.data;
  int32_t *spare_order = (int32_t *)(spare_keys + rows);
  uint64_t varying = 0;
  for (size_t row = 0; row < rows; row++) {
    if (ids[row] < 0) continue;
    keys[count] = ids[row];
    order[count++] = (int32_t)row;
    varying |= (uint64_t)(ids[row] ^ keys[0]);
  }
  for (int shift = 0; shift < 64; shift += BITS) {
    if (((varying >> shift) & (DIGITS - 1)) == 0) continue;
    uint32_t next[DIGITS + 1] = {0};
    for (size_t i = 0; i < count; i++) next[(keys[i] >> shift & (DIGITS - 1)) + 1]++;
    for (size_t digit = 0; digit < DIGITS; digit++) next[digit + 1] += next[digit];
    for (size_t i = 0; i < count; i++) {
      uint32_t to = next[keys[i] >> shift & (DIGITS - 1)]++;
      spare_keys[to] = keys[i];
      spare_order[to] = order[i];
    }
    int64_t *sorted_keys = spare_keys;
    int32_t *sorted_order = spare_order;
    spare_keys = keys;
    spare_order = order;
    keys = sorted_keys;
    order = sorted_order;
  }
  for (size_t i = 0; i < count; i++) {
    int64_t id = keys[i];
    args->order.data[i] = order[i];
    if (groups && args->distinct.data[groups - 1] == id) continue;
    args->distinct.data[groups] = id;
    args->starts.data[groups++] = (int32_t)i;
  }
  args->starts.data[groups] = (int32_t)count;
  *result = (double)groups;
  return NULL;
}

static void measure_groups(const void *context, size_t task) {
  const groupDistances_args args = *(const groupDistances_args *)context;
  const int32_t *order = args.order.data, *starts = args.starts.data;
  size_t dim = args.dim;
  size_t first = task * GROUPS_A_TASK;
  size_t last = min_size(first + GROUPS_A_TASK, args.groups);
  uint32_t k = (uint32_t)args.k;
  for (size_t group = first; group < last; group++) {
    const float *vector = args.vectors.data + group * dim;
    double square = args.metric == COSINE ? inner_product(vector, vector, dim) : 0;
    for (size_t i = (size_t)starts[group]; i < (size_t)starts[group + 1]; i++) {
      if (i + AHEAD < (size_t)starts[last]) {
        uint32_t later = (uint32_t)order[i + AHEAD];
        __builtin_prefetch(args.distances.data + later, 1);
        for (size_t at = 0; at < min_size(dim, 256); at += 16)
          __builtin_prefetch(args.queries.data + later / k * dim + at, 0, 2);
      }
      uint32_t pair = (uint32_t)order[i];
      uint32_t query = pair / k;
      const float *asked = args.queries.data + query * dim;
      args.distances.data[pair] =
          args.metric == COSINE
              ? cosine_distance(inner_product(asked, vector, dim), args.querySquares.data[query] * square)
              : exact_distance(args.metric, asked, 0, vector, dim, (Ahead){asked, 0});
    }
  }
}

KERNEL(groupDistances) {
  size_t groups = args->groups, queries = args->queryCount, k = args->k, dim = args->dim;
  REQUIRE(args->metric <= IP && holds(args->distances, queries, k) && holds(args->queries, queries, dim));
  REQUIRE(args->querySquares.length >= queries && holds(args->vectors, groups, dim) && args->starts.length > groups);
  const int32_t *order = args->order.data, *starts = args->starts.data;
  for (size_t group = 0; group < groups; group++) REQUIRE(starts[group] <= starts[group + 1]);
  REQUIRE(starts[0] >= 0 && (size_t)starts[groups] <= args->order.length);
  for (int32_t i = starts[0]; i < starts[groups]; i++) REQUIRE(order[i] >= 0 && (size_t)order[i] < queries * k);
  parallel(ceil_div(groups, GROUPS_A_TASK), measure_groups, args);
  return NULL;
}

KERNEL(exactSquares) {
  REQUIRE(args->out.length >= args->rows && holds(args->data, args->rows, args->dim));
  for (size_t row = 0; row < args->rows; row++) {
    const float *x = args->data.data + row * args->dim;
    args->out.data[row] = inner_product(x, x, args->dim);
  }
  return NULL;
}

INLINE double rankable(double distance, Id id) { return isnan(distance) || (int64_t)id < 0 ? INFINITY : distance; }

static void choose_nearest(const void *context, size_t task) {
  const chooseNearest_args *args = context;
  size_t k = args->k, width = args->width;
  for (size_t q = task * QUERIES_A_TASK; q < min_size((task + 1) * QUERIES_A_TASK, args->queryCount); q++) {
    const double *distances = args->distances.data + q * width;
    const Id *ids = (Id *)args->ids.data + q * width;
    Heap heap = {args->nearest.data + q * k, (Id *)args->nearestIds.data + q * k, k};
    for (size_t i = k; i-- > 0;) replace_entry(heap, i, rankable(distances[i], ids[i]), ids[i]);
    for (size_t i = k; i < width; i++) {
      double distance = rankable(distances[i], ids[i]);
      if (farther(heap.distances[0], heap.ids[0], distance, ids[i])) replace_entry(heap, 0, distance, ids[i]);
    }
    sort_heap(heap);
  }
}

KERNEL(chooseNearest) {
  size_t queries = args->queryCount, width = args->width, k = args->k;
  REQUIRE(k <= width && holds(args->nearestIds, queries, k) && holds(args->nearest, queries, k));
  REQUIRE(holds(args->ids, queries, width) && holds(args->distances, queries, width));
  if (k > 0) parallel(ceil_div(queries, QUERIES_A_TASK), choose_nearest, args);
  return NULL;
}

// One past the last place that holds one of the k nearest, ties to the earlier. `count` is at least k.
static size_t depth_of_nearest(Heap heap, const double *distances, size_t count) {
  for (size_t i = heap.size; i-- > 0;) replace_entry(heap, i, rankable(distances[i], i), i);
  size_t depth = heap.size;
  for (size_t i = heap.size; i < count; i++) {
    if (!(distances[i] < heap.distances[0])) continue;
    replace_entry(heap, 0, distances[i], i);
    depth = i + 1;
  }
  return depth;
}

KERNEL(nextCandidates) {
  size_t queries = args->queryCount, width = args->width, k = args->k, total = 0;
  REQUIRE(k >= 1 && k <= MAX_K && args->patience >= 1 && queries * width <= INT32_MAX);
  REQUIRE(args->scored.length >= queries && args->open.length >= queries);
  REQUIRE(holds(args->places, queries, width) && holds(args->chosen, queries, width));
  REQUIRE(holds(args->ids, queries, width) && holds(args->distances, queries, width));
  double *nearest = scratch(PRIVATE, k * (sizeof(double) + sizeof(Id)));
  Heap heap = {nearest, (Id *)(nearest + k), k};
  for (size_t q = 0; q < queries; q++) {
    if (!args->open.data[q]) continue;
    const int64_t *ids = args->ids.data + q * width;
    size_t scored = (size_t)args->scored.data[q];
    REQUIRE(scored <= width);
    size_t depth = scored < k ? k : depth_of_nearest(heap, args->distances.data + q * width, scored);
    double wanted = args->patience * (double)depth;
    args->open.data[q] = (double)scored < wanted;
    for (; (double)scored < wanted && scored < width && ids[scored] >= 0; scored++, total++) {
      args->places.data[total] = (int32_t)(q * width + scored);
      args->chosen.data[total] = ids[scored];
    }
    args->scored.data[q] = (int32_t)scored;
  }
  *result = (double)total;
  return NULL;
}
