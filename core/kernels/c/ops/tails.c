// Fetching tails, and scoring whole codes from tables of floats. The twins are in plain/tails.ts.
#include "exact.h"
#include "pages.h"

enum { ROWS_A_TASK = 512, ROWS_AHEAD = 8, LINE_BYTES = 64, NORM_BYTES = 4, TRAILER_BYTES = 2 };

// A run of a tail's bytes that lie together.
typedef struct {
  const uint8_t *from; // NULL where the store lacks them
  size_t size;
  int is_new; // its page has never been read
} Piece;

// A tail is shorter than a page, so it has at most two pieces. The second may be empty.
INLINE void find_pieces(Piece pieces[2], const pickTails_args *args, size_t at) {
  size_t size = args->bytes - args->scanBytes;
  uint64_t position = (uint64_t)args->rows.data[at] * size;
  pieces[0].size = min_size(size, TAIL_PAGE - position % TAIL_PAGE);
  pieces[1].size = size - pieces[0].size;
  for (size_t i = 0; i < 2; position += pieces[i++].size) {
    uint64_t page = position / TAIL_PAGE;
    uint64_t from = (page - (uint64_t)args->firstPage) * (TAIL_PAGE + args->gap) + position % TAIL_PAGE;
    int is_held = pieces[i].size && page >= (uint64_t)args->firstPage && from + pieces[i].size <= args->store.length;
    pieces[i].from = is_held ? args->store.data + from : NULL;
    pieces[i].is_new = page < args->seen.length && !args->seen.data[page];
  }
}

static void pick_task(const void *context, size_t task) {
  const pickTails_args *args = context;
  size_t first = task * ROWS_A_TASK;
  size_t count = min_size(ROWS_A_TASK, args->places.length - first);
  Piece pieces[ROWS_A_TASK][2];
  for (size_t at = 0; at < count; at++) find_pieces(pieces[at], args, first + at);
  // A page fault waits for one tail at a time, and reads far around it. So new pages are asked for at once, and all
  // are where a sampled one has gone back to the disk.
  const uint8_t *sample = count ? pieces[count - 1][0].from : NULL;
  int is_cold = sample && !is_resident(sample);
  for (size_t at = 0; at < count; at++)
    for (size_t i = 0; i < 2; i++)
      if (pieces[at][i].from && (is_cold || pieces[at][i].is_new))
        ask_for_pages(pieces[at][i].from, pieces[at][i].size);
  for (size_t at = 0; at < count + ROWS_AHEAD; at++) {
    for (size_t m = 0; at < count && pieces[at][0].from && m < pieces[at][0].size + LINE_BYTES; m += LINE_BYTES)
      __builtin_prefetch(pieces[at][0].from + min_size(m, pieces[at][0].size - 1));
    if (at < ROWS_AHEAD) continue;
    const Piece *own = pieces[at - ROWS_AHEAD];
    uint8_t *to = args->codes.data + (size_t)args->places.data[first + at - ROWS_AHEAD] * args->bytes + args->scanBytes;
    if (own[0].from) memcpy(to, own[0].from, own[0].size);
    if (own[1].from) memcpy(to + own[0].size, own[1].from, own[1].size);
  }
}

KERNEL(pickTails) {
  REQUIRE(args->scanBytes < args->bytes && args->bytes <= MAX_BYTES && args->rows.length == args->places.length);
  REQUIRE(args->firstPage >= 0 && args->firstPage <= 0x1p48 && args->gap <= TAIL_PAGE);
  size_t room = args->codes.length / args->bytes;
  for (size_t at = 0; at < args->places.length; at++)
    REQUIRE((size_t)args->places.data[at] < room && args->rows.data[at] >= 0 && args->rows.data[at] <= 0x1p48);
  parallel(ceil_div(args->places.length, ROWS_A_TASK), pick_task, args);
  return NULL;
}

// table[the low four bits of each lane]
INLINE vf look_up_floats(const float *table, vu indices) {
#if LANES == 16
  return _mm512_permutexvar_ps((__m512i)indices, vload(table));
#elif LANES == 8
  vf low = _mm256_permutevar8x32_ps(vload(table), (__m256i)indices);
  vf high = _mm256_permutevar8x32_ps(vload(table + 8), (__m256i)indices);
  return _mm256_blendv_ps(low, high, (vf)(indices << 28));
#elif defined(ISA_NEON)
  vu bytes = (indices & 15) * 0x04040404 + 0x03020100;
  return (vf)vqtbl4q_u8(vld1q_u8_x4((const uint8_t *)table), (uint8x16_t)bytes);
#else
  return (vf){table[indices[0] & 15], table[indices[1] & 15], table[indices[2] & 15], table[indices[3] & 15]};
#endif
}

// The sums of the entries of `size` bytes of LANES codes, from `start` on. It reads up to three bytes past them.
INLINE vf sum_entries(const float *tables, const uint8_t *const *codes, size_t start, size_t size) {
  vu words[MAX_BYTES / 4];
  for (size_t lane = 0; lane < LANES; lane++)
    for (size_t m = 0; m < size; m += 4) memcpy((uint32_t *)(words + m / 4) + lane, codes[lane] + start + m, 4);
  vf even = {0}, odd = {0};
  for (size_t m = 0; m < size; m += 4) {
    vu word = words[m / 4];
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++, word >>= 8, tables += 2 * NIBBLE_WORDS) {
      if (m + i == size) break;
      even += look_up_floats(tables, word);
      odd += look_up_floats(tables + NIBBLE_WORDS, word >> 4);
    }
  }
  return even + odd;
}

INLINE size_t trailer_of(const codeDistances_args *args, const uint8_t *code) {
  return code[args->scanBytes - 2] | (size_t)code[args->scanBytes - 1] << 8;
}

INLINE size_t cell_of(const codeDistances_args *args, const uint8_t *code) {
  return min_size(trailer_of(args, code) >> 4, args->cellSquares.length - 1);
}

// `along` is the query's product with the code's vector on the axes.
static double finish_distance(const codeDistances_args *args, size_t query, const uint8_t *code, double along) {
  float norm;
  memcpy(&norm, code + args->bytes - NORM_BYTES, sizeof norm);
  double query_square = args->querySquares.data[query];
  double stretch = args->metric == L2 ? 1 : sqrt(query_square);
  double unscaled = args->cellSquares.data[cell_of(args, code)] + args->scale * args->scale * norm;
  double factor = args->length && unscaled > 0 ? args->length / sqrt(unscaled) : 1;
  double product = factor * (args->offsets.data[query] + stretch * args->scale * along);
  double square = factor * factor * unscaled;
  if (args->metric == IP) return 0 - product;
  if (args->metric == COSINE) return query_square * square > 0 ? cosine_distance(product, query_square * square) : 1;
  double distance = query_square - 2 * product + square;
  return distance < 0 ? 0 : distance;
}

// Up to LANES candidates of one query.
static void measure_group(const codeDistances_args *args, size_t query, const int32_t *places, size_t count) {
  size_t head = args->scanBytes - TRAILER_BYTES;
  size_t tail = args->bytes - args->scanBytes - NORM_BYTES;
  size_t width = args->width;
  const uint8_t *codes[LANES];
  for (size_t lane = 0; lane < LANES; lane++)
    codes[lane] = args->codes.data + (size_t)places[min_size(lane, count - 1)] * args->bytes;
  for (size_t lane = 0; lane < count; lane++)
    for (size_t j = 0; j < width; j += LINE_BYTES / sizeof(float))
      __builtin_prefetch(args->cells.data + cell_of(args, codes[lane]) * width + j, 0, 2);
  vf heads = sum_entries(args->headTables.data + query * 2 * head * NIBBLE_WORDS, codes, 0, head);
  vf tails = sum_entries(args->tailTables.data + query * 2 * tail * NIBBLE_WORDS, codes, args->scanBytes, tail);
  for (size_t lane = 0; lane < count; lane++) {
    const uint8_t *code = codes[lane];
    double head_gain = args->gains.data[trailer_of(args, code) & 15];
    double tail_gain = args->gains.data[NIBBLE_WORDS + (code[args->bytes - NORM_BYTES] & 15)];
    const float *centroid = args->cells.data + cell_of(args, code) * width;
    double along = inner_product(args->queries.data + query * width, centroid, width);
    along -= (head_gain * heads[lane] + tail_gain * tails[lane]) / 2;
    args->distances.data[places[lane]] = finish_distance(args, query, code, along);
  }
}

static void measure_task(const void *context, size_t task) {
  const codeDistances_args *args = context;
  const int32_t *places = args->places.data;
  size_t end = min_size((task + 1) * ROWS_A_TASK, args->places.length);
  for (size_t at = task * ROWS_A_TASK, count; at < end; at += count) {
    size_t query = (size_t)places[at] / args->k;
    for (count = 1; count < LANES && at + count < end; count++)
      if ((size_t)places[at + count] - query * args->k >= args->k) break;
    measure_group(args, query, places + at, count);
  }
}

KERNEL(codeDistances) {
  size_t queries = args->queryCount, k = args->k, bytes = args->bytes, head = args->scanBytes;
  REQUIRE(args->metric <= IP && head >= LEAST_HEAD && head + LEAST_TAIL <= bytes && bytes <= MAX_BYTES);
  REQUIRE(holds(args->distances, queries, k) && holds(args->codes, queries * k, bytes));
  REQUIRE(holds(args->queries, queries, args->width) && args->gains.length >= 2 * NIBBLE_WORDS);
  REQUIRE(args->querySquares.length >= queries && args->offsets.length >= queries);
  REQUIRE(holds(args->headTables, queries, 2 * (head - TRAILER_BYTES) * NIBBLE_WORDS));
  REQUIRE(holds(args->tailTables, queries, 2 * (bytes - head - NORM_BYTES) * NIBBLE_WORDS));
  REQUIRE(args->cellSquares.length >= 1 && holds(args->cells, args->cellSquares.length, args->width));
  for (size_t at = 0; at < args->places.length; at++) REQUIRE((size_t)args->places.data[at] < queries * k);
  parallel(ceil_div(args->places.length, ROWS_A_TASK), measure_task, args);
  return NULL;
}
