// The frames of a stream, and their CRC-32, which is many times faster here than in Node's zlib. The twins are in
// plain/frames.ts.
#include "crc-table.h"
#include "simd.h"
#ifdef __ARM_FEATURE_CRC32
#include <arm_acle.h>
#endif

INLINE uint32_t add_bytes(uint32_t state, const uint8_t *data, size_t length) {
  for (uint64_t word; length >= 8; data += 8, length -= 8) {
    memcpy(&word, data, 8);
#ifdef __ARM_FEATURE_CRC32
    state = __crc32d(state, word);
#else
    word ^= state;
    state = 0;
    for (size_t i = 0; i < 8; i++) state ^= remainders[7 - i][(uint8_t)(word >> 8 * i)];
#endif
  }
  for (; length; data++, length--) state = state >> 8 ^ remainders[0][(uint8_t)state ^ *data];
  return state;
}

#ifdef __PCLMUL__
#ifdef __VPCLMULQDQ__
typedef __m512i Fold;
#define CARRYLESS _mm512_clmulepi64_epi128
#else
typedef __m128i Fold;
#define CARRYLESS _mm_clmulepi64_si128
#endif
enum { LINE = 64, FOLDS = LINE / sizeof(Fold) };

// Multiplying a line by x^512, modulo the polynomial, moves it onto the next line and keeps the remainder.
static uint32_t add_lines(uint32_t state, const uint8_t *data, size_t lines) {
  Fold sums[FOLDS], powers, next;
  // x^544 and x^480, with their bits reversed, for the two halves of every 16 bytes.
  for (size_t i = 0; i < sizeof(Fold) / 8; i++) powers[i] = i % 2 ? 0x1c6e41596 : 0x154442bd4;
  memcpy(sums, data, LINE);
  sums[0] ^= (Fold){state};
  for (size_t line = 1; line < lines; line++)
    for (size_t i = 0; i < FOLDS; i++) {
      memcpy(&next, data + line * LINE + i * sizeof next, sizeof next);
      sums[i] = CARRYLESS(sums[i], powers, 0) ^ CARRYLESS(sums[i], powers, 0x11) ^ next;
    }
  return add_bytes(0, (const uint8_t *)sums, LINE);
}
#endif

static uint32_t checksum(uint32_t check, const uint8_t *data, size_t length) {
  uint32_t state = ~check;
  size_t done = 0;
#ifdef __PCLMUL__
  done = length / LINE * LINE;
  if (done) state = add_lines(state, data, done / LINE);
#endif
  return ~add_bytes(state, data + done, length - done);
}

KERNEL(checksum) {
  REQUIRE(args->check >= 0 && args->check <= UINT32_MAX);
  *result = checksum((uint32_t)args->check, args->bytes.data, args->bytes.length);
  return NULL;
}

enum { ROWS_A_TASK = 128, ROWS_AHEAD = 2, CACHE_LINE = 64 };

static const uint8_t *row_at(const rowChecksums_args *args, size_t at) {
  return args->store.data + (size_t)args->rows.data[at] * (args->gap + args->size) + args->gap;
}

// The rows lie far apart, so their pages are found together, and their bytes are asked for ahead.
static void checksum_task(const void *context, size_t task) {
  const rowChecksums_args *args = context;
  size_t first = task * ROWS_A_TASK;
  size_t end = min_size(first + ROWS_A_TASK, args->rows.length);
  for (size_t at = first; at < end; at++) __builtin_prefetch(row_at(args, at), 0, 2);
  for (size_t at = first; at < end; at++) {
    const uint8_t *soon = row_at(args, min_size(at + ROWS_AHEAD, end - 1));
    for (size_t byte = 0; byte < args->size; byte += CACHE_LINE) __builtin_prefetch(soon + byte);
    args->sums.data[at] = (int32_t)checksum(0, row_at(args, at), args->size);
  }
}

KERNEL(rowChecksums) {
  size_t stride = args->gap + args->size;
  REQUIRE(stride > 0 && args->sums.length >= args->rows.length);
  size_t stored = args->store.length / stride;
  for (size_t at = 0; at < args->rows.length; at++) REQUIRE((size_t)args->rows.data[at] < stored);
  parallel(ceil_div(args->rows.length, ROWS_A_TASK), checksum_task, args);
  return NULL;
}

// Puts the check of [start, end) after those bytes, and returns the place after it.
static uint8_t *seal(uint32_t *check, const uint8_t *start, uint8_t *end) {
  *check = checksum(*check, start, (size_t)(end - start));
  memcpy(end, check, sizeof *check);
  return end + sizeof *check;
}

KERNEL(packFrames) {
  enum { FIELDS = 4, OPENING = 8, OVERHEAD = OPENING + 2 * sizeof(uint32_t) };
  const Bytes fields[FIELDS] = {args->first, args->second, args->third, args->fourth};
  size_t count = args->count, sizes[FIELDS], length = 0;
  REQUIRE(args->check >= 0 && args->check <= UINT32_MAX && args->opening.length >= OPENING && count >= 1);
  for (size_t i = 0; i < FIELDS; i++) {
    sizes[i] = fields[i].length / count;
    length += sizes[i];
  }
  REQUIRE(holds(args->frames, count, length + OVERHEAD));
  uint32_t check = (uint32_t)args->check;
  uint8_t *at = args->frames.data;
  for (size_t frame = 0; frame < count; frame++) {
    memmove(at, args->opening.data, OPENING);
    at = seal(&check, at, at + OPENING);
    for (size_t i = 0; i < FIELDS; i++) {
      if (sizes[i]) memmove(at, fields[i].data + frame * sizes[i], sizes[i]);
      at += sizes[i];
    }
    at = seal(&check, at - length, at);
  }
  *result = check;
  return NULL;
}
