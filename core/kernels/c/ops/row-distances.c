// Exact distances to rows that lie anywhere in a large store, such as a mapped file. The twin is in plain/rows.ts.
#include "exact.h"
#include "pages.h"
#include <string.h>

// Rows are asked for about this many bytes before they are needed.
enum { AHEAD_BYTES = 4096, LINE_BYTES = 64, PAGES_AT_ONCE = 64, PAIRS_A_TASK = 256, AFFINE_HEAD = 4 };

static const size_t SIZES[] = {[ELEMENT_F32] = 4, [ELEMENT_F64] = 8, [ELEMENT_F16] = 2,
                               [ELEMENT_BF16] = 2, [ELEMENT_U8] = 1,  [ELEMENT_I8] = 1,
                               [ELEMENT_AFFINE] = 1};

typedef struct {
  const rowDistances_args *args;
  size_t row_bytes;
  _Atomic size_t broken;
} Job;

// The values of a pair's row, or NULL if it is not in the store.
static const uint8_t *row_of(const Job *job, size_t pair) {
  const rowDistances_args *args = job->args;
  uint64_t row = (uint64_t)args->ids.data[pair] - (uint64_t)args->firstId;
  return row < args->rows ? args->store.data + row * (args->gap + job->row_bytes) + args->gap : NULL;
}

static inline float float_of(uint32_t bits) {
  float value;
  memcpy(&value, &bits, sizeof value);
  return value;
}

// It has no branches, so that its loop is vectorised.
static inline float from_half(uint32_t bits) {
  int32_t size = bits & 0x7fff;
  uint32_t normal = ((uint32_t)size << 13) + (size >= 0x7c00 ? 224u << 23 : 112u << 23); // or infinity, or NaN
  float value = size < 0x400 ? (float)size * 0x1p-24f : float_of(normal);
  return copysignf(value, float_of(bits << 16));
}

#define WIDEN(Type, value_of)                                                                                          \
  for (size_t j = 0; j < dim; j++) {                                                                                   \
    Type stored;                                                                                                       \
    memcpy(&stored, row + j * sizeof stored, sizeof stored);                                                           \
    floats[j] = value_of;                                                                                              \
  }                                                                                                                    \
  return floats

static const float *from_affine(float *restrict floats, const uint8_t *restrict row, size_t dim) {
  uint32_t head;
  memcpy(&head, row, sizeof head);
  float scale = float_of(head & ~255u);
  int zero = head & 255;
  row += AFFINE_HEAD;
  WIDEN(uint8_t, scale * (float)(stored - zero));
}

static const float *as_floats(float *restrict floats, const uint8_t *restrict row, size_t dim, Element element) {
  switch (element) {
  case ELEMENT_F64: WIDEN(double, (float)stored);
  case ELEMENT_F16: WIDEN(uint16_t, from_half(stored));
  case ELEMENT_BF16: WIDEN(uint16_t, float_of((uint32_t)stored << 16));
  case ELEMENT_U8: WIDEN(uint8_t, stored);
  case ELEMENT_I8: WIDEN(int8_t, stored);
  case ELEMENT_AFFINE: return from_affine(floats, row, dim);
  default:
    if ((uintptr_t)row % sizeof(float) == 0) return (const float *)row;
    memcpy(floats, row, dim * sizeof(float));
    return floats;
  }
}

// A page fault waits for one row at a time. So where a sampled row is still on the disk, all are asked for at once.
static void ask_the_disk(const Job *job, size_t first, size_t end) {
  const uint8_t *sample = NULL;
  for (size_t pair = end; pair > first && !sample; pair--) sample = row_of(job, pair - 1);
  if (!sample || is_resident(sample)) return;
  for (size_t pair = first; pair < end; pair++)
    if (row_of(job, pair)) ask_for_pages(row_of(job, pair), job->row_bytes);
}

// Finding a row's pages takes longer than reading it. Asked for together, many are found at once.
INLINE void find_pages(const Job *job, size_t first, size_t end) {
  for (size_t pair = first; pair < end; pair++) {
    const uint8_t *row = row_of(job, pair);
    if (!row) continue;
    __builtin_prefetch(row, 0, 2);
    __builtin_prefetch(row + job->row_bytes - 1, 0, 2);
  }
}

static void measure_task(const void *context, size_t task) {
  Job *job = (Job *)context;
  const rowDistances_args *args = job->args;
  size_t k = args->k, dim = args->dim;
  size_t ahead = ceil_div(AHEAD_BYTES, job->row_bytes + LINE_BYTES);
  size_t first = task * PAIRS_A_TASK;
  size_t end = min_size(first + PAIRS_A_TASK, args->places.length);
  float *floats = scratch(PRIVATE, dim * sizeof(float));
  const float *squared = NULL; // the query whose square is at hand
  double query_square = 0;
  ask_the_disk(job, first, end);
  for (size_t pair = first; pair < end; pair++) {
    const uint8_t *row = row_of(job, pair);
    const uint8_t *soon = row_of(job, min_size(pair + ahead, end - 1));
    if ((pair - first) % PAGES_AT_ONCE == 0) find_pages(job, pair, min_size(pair + PAGES_AT_ONCE + ahead, end));
    if (!row) continue;
    uint32_t place = (uint32_t)args->places.data[pair];
    const float *query = args->queries.data + place / (uint32_t)k * dim;
    if (args->metric == COSINE && query != squared) query_square = inner_product(query, query, dim);
    squared = query;
    const float *vector = as_floats(floats, row, dim, args->element);
    Ahead next = {soon ? soon : row, SIZES[args->element]};
    args->distances.data[place] = exact_distance(args->metric, query, query_square, vector, dim, next);
    if (!isfinite(args->distances.data[place])) job->broken++;
  }
}

KERNEL(rowDistances) {
  size_t queries = args->queryCount, k = args->k;
  REQUIRE(args->metric <= IP && args->element <= ELEMENT_AFFINE && args->firstId >= 0 && args->firstId <= 0x1p53);
  REQUIRE(holds(args->distances, queries, k) && args->ids.length >= args->places.length);
  REQUIRE(holds(args->queries, queries, args->dim));
  Job job = {args, args->dim * SIZES[args->element] + (args->element == ELEMENT_AFFINE ? AFFINE_HEAD : 0), 0};
  REQUIRE(holds(args->store, args->rows, args->gap + job.row_bytes));
  size_t strays = 0;
  for (size_t pair = 0; pair < args->places.length; pair++) strays += (size_t)args->places.data[pair] >= queries * k;
  REQUIRE(strays == 0);
  parallel(ceil_div(args->places.length, PAIRS_A_TASK), measure_task, &job);
  *result = (double)job.broken;
  return NULL;
}
