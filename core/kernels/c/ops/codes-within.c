// The codes that could be within a distance of one query. The twin is in plain/scan.ts.
#include "byte-tables.h"

enum { TASK_ROWS = 1 << 15 };

typedef struct {
  const codesWithin_args *args;
  const uint8_t *rounded, *weights;
  uint16_t limit;
  size_t *counts; // of each task, whose finds start at its own first row
} Job;

INLINE size_t find_rows(const Job *job, size_t start, size_t end, const size_t bytes) {
  const codesWithin_args args = *job->args;
  Part *columns = scratch(PRIVATE, 2 * (bytes + 16) * LINE);
  int32_t *places = args.places.data + start;
  size_t hits = 0, count = 0;
  for (size_t first = start; first < end; first += LINE) {
    Totals totals;
    load_columns(columns, args.codes.data + first * bytes, args.rows - first, bytes);
    total_columns(&totals, job->rounded, job->weights, (uint8_t *)columns, LINE, bytes, LINE);
    for (uint64_t near = totals_within(&totals, job->limit, min_size(LINE, end - first)); near; near &= near - 1)
      places[hits++] = (int32_t)(first + (size_t)__builtin_ctzll(near));
  }
  for (size_t i = 0; i < hits; i++) {
    const uint8_t *code = args.codes.data + (size_t)places[i] * bytes;
    float sum = 0;
    for (size_t m = 0; m < bytes; m++) sum += args.table.data[m * CODEWORDS + code[m]];
    memcpy(args.kept.data + (start + count) * bytes, code, bytes);
    places[count] = places[i];
    count += sum + (float)args.least <= args.bound;
  }
  return count;
}

static void find_task(const void *context, size_t task) {
  const Job *job = context;
  size_t start = task * TASK_ROWS;
  size_t end = min_size(start + TASK_ROWS, job->args->rows);
  size_t bytes = job->args->bytes;
  job->counts[task] = bytes == 8 ? find_rows(job, start, end, 8) : find_rows(job, start, end, bytes);
}

KERNEL(codesWithin) {
  size_t rows = args->rows, bytes = args->bytes;
  size_t tasks = ceil_div(rows, TASK_ROWS);
  size_t count = 0;
  REQUIRE(bytes >= 1 && bytes <= MAX_BYTES && rows <= INT32_MAX && args->places.length >= rows);
  REQUIRE(holds(args->table, bytes, CODEWORDS) && holds(args->codes, rows, bytes) && holds(args->kept, rows, bytes));
  uint8_t *rounded = scratch(SHARED, bytes * CODEWORDS + tasks * sizeof(size_t));
  uint8_t weights[MAX_BYTES];
  Rounding rounding;
  int table_in_range = round_table(&rounding, rounded, weights, args->table.data, bytes);
  REQUIRE(table_in_range);
  for (size_t m = 0; m < bytes; m++) prepare_lookup(rounded + m * CODEWORDS);
  // Adding `least` rounds once more.
  double reach = args->bound + fabs(args->bound) * 0x1p-22 - (float)args->least;
  Job job = {args, rounded, weights, limit_for(&rounding, reach), (size_t *)(rounded + bytes * CODEWORDS)};
  parallel(tasks, find_task, &job);
  for (size_t task = 0; task < tasks; task++) {
    memmove(args->places.data + count, args->places.data + task * TASK_ROWS, job.counts[task] * sizeof(int32_t));
    memmove(args->kept.data + count * bytes, args->kept.data + task * TASK_ROWS * bytes, job.counts[task] * bytes);
    count += job.counts[task];
  }
  *result = (double)count;
  return NULL;
}
