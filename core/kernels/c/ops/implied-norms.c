// The norm byte of an additive quantiser, worked out from the code. The twin is in plain/implied-norms.ts.
#include "simd.h"

enum { TASK_ROWS = 512, CHUNK = 2 * LANES };
typedef int16_t Shorts __attribute__((vector_size(2 * CHUNK)));

INLINE Shorts widened(const uint8_t *from) {
#if LANES == 16
  return (Shorts)_mm512_cvtepi8_epi16(_mm256_loadu_si256((const __m256i *)from));
#elif LANES == 8
  return (Shorts)_mm256_cvtepi8_epi16(_mm_loadu_si128((const __m128i *)from));
#else
  int8_t values __attribute__((vector_size(CHUNK)));
  memcpy(&values, from, CHUNK);
  return __builtin_convertvector(values, Shorts);
#endif
}

INLINE vu pair_squares(Shorts values) {
#if LANES == 16
  return (vu)_mm512_madd_epi16((__m512i)values, (__m512i)values);
#elif LANES == 8
  return (vu)_mm256_madd_epi16((__m256i)values, (__m256i)values);
#else
  vi high = (vi)values >> 16;
  vi low = (vi)((vu)values << 16) >> 16;
  return (vu)(high * high + low * low);
#endif
}

INLINE uint32_t squared_sum(const appendNorms_args *args, const uint8_t *code, size_t bytes, size_t depth) {
  vu squares = {0};
  for (size_t first = 0; first < bytes; first += depth)
    for (size_t j = 0; j < args->width; j += CHUNK) {
      Shorts sum = {0};
#pragma GCC unroll 8
      for (size_t m = first; m < first + depth; m++)
        sum += widened(args->codebooks.data + (m * CODEWORDS + code[m]) * args->width + j);
      squares += pair_squares(sum);
    }
#if LANES == 16
  return (uint32_t)_mm512_reduce_add_epi32((__m512i)squares);
#else
  uint32_t total = 0;
  for (int i = 0; i < LANES; i++) total += squares[i];
  return total;
#endif
}

INLINE void append_rows(const appendNorms_args *args, size_t first, size_t rows, size_t bytes, size_t depth) {
  const float *levels = args->norms.data + bytes * CODEWORDS;
  float rests[TASK_ROWS];
  float unit = (float)args->unit;
  uint8_t *out = args->out.data + first * (bytes + 1);
  for (size_t i = 0; i < rows; i++)
    rests[i] = unit * (float)squared_sum(args, args->codes.data + (first + i) * bytes, bytes, depth);
  for (size_t i = 0; i < rows; i++) {
    uint8_t *code = out + i * (bytes + 1);
    memcpy(code, args->codes.data + (first + i) * bytes, bytes);
    for (size_t m = 0; m < bytes; m++) rests[i] -= args->norms.data[m * CODEWORDS + code[m]];
  }
  // All the rows bisect together, so that their loads overlap.
  uint8_t found[TASK_ROWS] = {0};
  for (unsigned step = CODEWORDS / 2; step > 0; step /= 2)
    for (size_t i = 0; i < rows; i++)
      found[i] += step * (2 * rests[i] > levels[found[i] + step - 1] + levels[found[i] + step]);
  for (size_t i = 0; i < rows; i++) out[i * (bytes + 1) + bytes] = found[i];
}

static void append_task(const void *context, size_t task) {
  const appendNorms_args args = *(const appendNorms_args *)context;
  size_t first = task * TASK_ROWS;
  size_t rows = min_size(TASK_ROWS, args.rows - first);
  if (args.bytes == 8 && args.groups == 1) append_rows(&args, first, rows, 8, 8);
  else append_rows(&args, first, rows, args.bytes, args.bytes / args.groups);
}

KERNEL(appendNorms) {
  size_t bytes = args->bytes;
  REQUIRE(bytes >= 1 && args->groups >= 1 && bytes % args->groups == 0 && bytes / args->groups <= MAX_CHAIN_DEPTH);
  REQUIRE(holds(args->out, args->rows, bytes + 1) && holds(args->codes, args->rows, bytes) && args->width % 32 == 0);
  REQUIRE(holds(args->codebooks, bytes * CODEWORDS, args->width) && holds(args->norms, bytes + 1, CODEWORDS));
  parallel(ceil_div(args->rows, TASK_ROWS), append_task, args);
  return NULL;
}
