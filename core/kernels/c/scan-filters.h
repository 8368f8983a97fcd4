// The short scan's inner loops. A (query, code) pair starts with the query's allowance and loses each of the code's rounded
// table entries, stopping at zero. Pairs that have something left are hits, and only those get a float sum.
#ifndef UNQ_SCAN_FILTERS_H
#define UNQ_SCAN_FILTERS_H
#include "byte-lines.h"

enum { SHORT_BYTES = 17, STRETCH = 64 };

typedef struct {
  size_t row;
  uint64_t mask;
} Hit;

// Many queries, one code at a time. `table` is (bytes, 256) lines; a hit's mask has a bit for each query.
INLINE size_t filter_lanes(Hit *hits, const Part *table, const Part *allowances, const uint8_t *codes, size_t rows,
                           size_t bytes) {
  Part start[PARTS], left[PARTS];
  Hit *next = hits;
  for (int p = 0; p < PARTS; p++) start[p] = allowances[p];
  for (size_t first = 0; first < rows; first += STRETCH) {
    size_t count = min_size(STRETCH, rows - first);
    // Addresses scale by at most 8, so the rest of the scaling is done here, many codes at a time.
    uint16_t places[STRETCH * SHORT_BYTES];
    uint64_t masks[STRETCH], any = 0;
    for (size_t i = 0; i < count * bytes; i++) places[i] = codes[first * bytes + i] * (LINE / 8);
    for (size_t i = 0; i < count; i++) {
      for (int p = 0; p < PARTS; p++) left[p] = start[p];
#pragma GCC unroll 17
      for (size_t m = 0; m < bytes; m++) {
        const Part *line = (const Part *)((const uint64_t *)(table + m * CODEWORDS * PARTS) + places[i * bytes + m]);
        for (int p = 0; p < PARTS; p++) left[p] = lose(left[p], line[p]);
      }
      masks[i] = nonzero_bytes(left);
    }
    for (size_t i = 0; i < count; i++) any |= (uint64_t)(masks[i] != 0) << i;
    for (; any; any &= any - 1) {
      size_t i = (size_t)__builtin_ctzll(any);
      *next++ = (Hit){first + i, masks[i]};
    }
  }
  return (size_t)(next - hits);
}

#if LANES == 16 && defined(__AVX512VBMI__)
#define HAS_COLUMNS
// Up to this many queries are faster one by one, on 64 codes at a time.
enum { COLUMN_QUERIES = 16 };

// Eight bytes of each of 64 codes become eight lines, one for each byte.
INLINE void transpose_eight(Native *lines, const uint8_t *codes, size_t bytes) {
  const Native steps = _mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0);
  const Native offsets = _mm512_mullo_epi64(steps, _mm512_set1_epi64((long long)bytes));
  const Native by_byte = _mm512_add_epi8(_mm512_set1_epi64(0x3830282018100800),
                                       _mm512_mullo_epi64(steps, _mm512_set1_epi64(0x0101010101010101)));
  Native a[8], b[8];
  for (size_t i = 0; i < 8; i++, codes += 8 * bytes) {
    Native eight = bytes == 8 ? _mm512_loadu_si512(codes) : _mm512_i64gather_epi64(offsets, codes, 1);
    a[i] = _mm512_permutexvar_epi8(by_byte, eight);
  }
  for (int i = 0; i < 4; i++) {
    b[i] = _mm512_unpacklo_epi64(a[2 * i], a[2 * i + 1]);
    b[i + 4] = _mm512_unpackhi_epi64(a[2 * i], a[2 * i + 1]);
  }
  for (int i = 0; i < 4; i++) {
    a[i] = _mm512_shuffle_i64x2(b[2 * i], b[2 * i + 1], 0x88);
    a[i + 4] = _mm512_shuffle_i64x2(b[2 * i], b[2 * i + 1], 0xdd);
  }
  for (int i = 0; i < 4; i++) {
    lines[i] = _mm512_shuffle_i64x2(a[2 * i], a[2 * i + 1], 0x88);
    lines[i + 4] = _mm512_shuffle_i64x2(a[2 * i], a[2 * i + 1], 0xdd);
  }
}

// `columns` becomes (rows / 64, bytes rounded up to 8) lines. It may read 7 bytes past the last code.
static void transpose_codes(Part *columns, const uint8_t *codes, size_t rows, size_t bytes) {
  for (size_t row = 0; row < rows; row += LINE)
    for (size_t m = 0; m < bytes; m += 8, columns += 8) {
      if (bytes == 8) transpose_eight((Native *)columns, codes + row * 8, 8);
      else transpose_eight((Native *)columns, codes + row * bytes + m, bytes);
    }
}

// One query, 64 codes at a time. `table` is (bytes, 256) bytes; a hit's mask has a bit for each code from its row on.
// The `coming` codes are fetched meanwhile.
static size_t filter_columns(Hit *hits, const Part *table, uint8_t allowance, const Part *columns, size_t rows,
                             size_t bytes, const uint8_t *coming) {
  Hit *next = hits;
  for (size_t row = 0; row < rows; row += LINE, columns += round_up(bytes, 8)) {
    Part left = (Part){0} + allowance;
    for (size_t m = 0; m < bytes; m++) {
      __builtin_prefetch(coming + row * bytes + m * LINE, 0, 2);
      left = lose(left, look_up((const uint8_t *)(table + 4 * m), columns[m]));
    }
    *next = (Hit){row, nonzero_bytes(&left)};
    next += next->mask != 0;
  }
  return (size_t)(next - hits);
}
#else
enum { COLUMN_QUERIES = 0 };
#endif

#endif
