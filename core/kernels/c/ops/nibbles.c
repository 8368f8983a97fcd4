// Reading linked nibbles: their vectors, their norms, and a query's tables. The twins are in plain/nibbles.ts.
#include "nibbles.h"
#include <math.h>

enum { TASK_ROWS = 32, TASK_QUERIES = 16 };

// What nibbleDecode and nibbleNorms are both told.
typedef struct {
  Floats codewords, cells;
  Ints starts;
  Bytes codes, gains;
  size_t rows, width, bytes;
} Coded;
#define CODED(args)                                                                                                    \
  (Coded) { args->codewords, args->cells, args->starts, args->codes, args->gains, args->rows, args->width, args->bytes }

static const char *check_coded(Coded coded) {
  REQUIRE(are_nibbles(coded.starts, coded.codewords, coded.width));
  REQUIRE(coded.bytes == coded.starts.length / 2 || coded.bytes >= coded.starts.length / 2 + 2);
  REQUIRE(holds(coded.codes, coded.rows, coded.bytes) && coded.cells.length >= coded.width);
  REQUIRE(coded.gains.length >= NIBBLE_WORDS);
  return NULL;
}

typedef struct {
  const float *centroid;
  float gain;
  unsigned level;
} Trailer;

INLINE Trailer trailer_of(const Coded *coded, size_t row) {
  const uint8_t *code = coded->codes.data + row * coded->bytes;
  size_t pairs = coded->starts.length / 2;
  size_t width = coded->width;
  unsigned word = coded->bytes > pairs ? code[pairs] | (unsigned)code[pairs + 1] << 8 : 0;
  const float *centroid = coded->cells.data + min_size(word >> 4, coded->cells.length / width - 1) * width;
  return (Trailer){centroid, coded->gains.data[word & 15], word & 15};
}

// An odd number of cache lines, so that the rows' sums spread over the cache.
static size_t sum_stride(size_t width) { return round_up(width + NIBBLE_SPAN, 16) | 16; }

// The sums of the codewords of the rows [first, end), `sum_stride` apart, each with junk after it. One row's codewords
// overlap, and a load that straddles a recent store has to wait for it. So the rows take turns.
static const float *sum_codewords(const Coded *coded, size_t first, size_t end) {
  size_t stride = sum_stride(coded->width);
  size_t bytes = coded->bytes;
  size_t size = (end - first) * stride * sizeof(float);
  float *sums = scratch(PRIVATE, size);
  memset(sums, 0, size);
  for (size_t m = 0; m + 1 < coded->starts.length; m++) {
    const float *codewords = coded->codewords.data + m * NIBBLE_FLOATS;
    const uint8_t *byte = coded->codes.data + first * bytes + m / 2;
    float *span = sums + coded->starts.data[m];
    for (size_t row = first; row < end; row++, byte += bytes, span += stride)
      for (size_t j = 0, word = (*byte >> m % 2 * 4 & 15) * NIBBLE_SPAN; j < NIBBLE_SPAN; j += LANES)
        vstore(span + j, vload(span + j) + vload(codewords + word + j));
  }
  return sums;
}

static void decode_task(const void *context, size_t task) {
  const nibbleDecode_args *args = context;
  const Coded coded = CODED(args);
  size_t width = coded.width;
  size_t row = task * TASK_ROWS;
  size_t end = min_size(row + TASK_ROWS, coded.rows);
  for (const float *sum = sum_codewords(&coded, row, end); row < end; row++, sum += sum_stride(width)) {
    Trailer own = trailer_of(&coded, row);
    for (size_t j = 0; j < width; j += LANES) {
      vf value = vfma(vload(sum + j), vsplat(own.gain), vload_first(own.centroid + j, width - j));
      vstore_first(args->vectors.data + row * width + j, value, width - j);
    }
  }
}

KERNEL(nibbleDecode) {
  const char *refusal = check_coded(CODED(args));
  if (refusal) return refusal;
  REQUIRE(holds(args->vectors, args->rows, args->width));
  parallel(ceil_div(args->rows, TASK_ROWS), decode_task, args);
  return NULL;
}

INLINE int within_12_bits(double whole) {
  if (whole > 2047) return 2047;
  if (whole < -2048) return -2048;
  return isnan(whole) ? 0 : (int)whole;
}

static void norms_task(const void *context, size_t task) {
  const nibbleNorms_args *args = context;
  const Coded coded = CODED(args);
  size_t pairs = coded.starts.length / 2;
  size_t width = coded.width;
  size_t row = task * TASK_ROWS;
  size_t end = min_size(row + TASK_ROWS, coded.rows);
  for (const float *sum = sum_codewords(&coded, row, end); row < end; row++, sum += sum_stride(width)) {
    Trailer own = trailer_of(&coded, row);
    // With x = c + gain * r, (|x|² - |c|²) / gain is <r, 2 c + gain * r>, in which nothing large cancels.
    vf squares = {0}, pulls = {0};
    for (size_t j = 0; j < width; j += LANES) {
      vf r = vload_first(sum + j, width - j);
      squares = vfma(r, vfma(r, vsplat(own.gain), 2 * vload_first(own.centroid + j, width - j)), squares);
      pulls = vfma(r, vload_first(args->pull.data + j, width - j), pulls);
    }
    double term = args->lengthShare * vsum(squares) + vsum(pulls) + args->errorPerGain * own.gain;
    double steps = floor((term - args->normMiddle) / args->normStep + 0.5);
    int word = 16 * within_12_bits(steps) + (int)own.level;
    uint8_t *out = args->out.data + row * (pairs + 2);
    memmove(out, coded.codes.data + row * coded.bytes, pairs);
    out[pairs] = (uint8_t)word;
    out[pairs + 1] = (uint8_t)((unsigned)word >> 8);
  }
}

KERNEL(nibbleNorms) {
  const char *refusal = check_coded(CODED(args));
  if (refusal) return refusal;
  REQUIRE(holds(args->out, args->rows, args->starts.length / 2 + 2) && args->pull.length >= args->width);
  parallel(ceil_div(args->rows, TASK_ROWS), norms_task, args);
  return NULL;
}

// Several queries share each load of the codewords.
INLINE void tabulate(const nibbleTables_args *args, size_t row, size_t m, const size_t count) {
  size_t nibbles = args->starts.length - 1;
  size_t start = (size_t)args->starts.data[m];
  size_t width = args->width;
  const float *codewords = args->codewords.data + m * NIBBLE_FLOATS;
  const float *queries = args->queries.data + row * width + start;
  vf sums[4][WORD_VECTORS] = {0};
  for (size_t j = 0; j < min_size((size_t)args->reaches.data[m], width - start); j++)
    for (size_t q = 0; q < count; q++)
      for (size_t v = 0; v < WORD_VECTORS; v++)
        sums[q][v] = vfma(vsplat(queries[q * width + j]), vload(codewords + j * NIBBLE_WORDS + v * LANES), sums[q][v]);
  for (size_t q = 0; q < count; q++)
    for (size_t v = 0; v < WORD_VECTORS; v++)
      vstore(args->tables.data + ((row + q) * nibbles + m) * NIBBLE_WORDS + v * LANES, sums[q][v]);
}

static void tables_task(const void *context, size_t task) {
  const nibbleTables_args args = *(const nibbleTables_args *)context;
  size_t row = task * TASK_QUERIES;
  size_t end = min_size(row + TASK_QUERIES, args.rows);
  for (; row + 4 <= end; row += 4)
    for (size_t m = 0; m + 1 < args.starts.length; m++) tabulate(&args, row, m, 4);
  for (; row < end; row++)
    for (size_t m = 0; m + 1 < args.starts.length; m++) tabulate(&args, row, m, 1);
}

KERNEL(nibbleTables) {
  REQUIRE(are_nibbles(args->starts, args->codewords, args->width) && holds(args->queries, args->rows, args->width));
  REQUIRE(holds(args->tables, args->rows, (args->starts.length - 1) * NIBBLE_WORDS));
  REQUIRE(args->reaches.length == args->starts.length - 1);
  for (size_t m = 0; m < args->reaches.length; m++) REQUIRE(args->reaches.data[m] <= NIBBLE_SPAN);
  parallel(ceil_div(args->rows, TASK_QUERIES), tables_task, args);
  return NULL;
}
