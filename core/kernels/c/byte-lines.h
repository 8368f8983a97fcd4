// Lines of 64 bytes, the unit of the table scans. A line's bytes stand for 64 queries, or for 64 codes.
#ifndef UNQ_BYTE_LINES_H
#define UNQ_BYTE_LINES_H
#include "simd.h"

enum { LINE = COLUMN_ROWS, PART = 4 * LANES, PARTS = LINE / PART };

// As much of a line as one register holds.
typedef uint8_t Part __attribute__((vector_size(PART), may_alias));
typedef uint16_t Words __attribute__((vector_size(PART), may_alias));

#if LANES == 16
typedef __m512i Native;
#define X86(name) _mm512_##name
#elif LANES == 8
typedef __m256i Native;
#define X86(name) _mm256_##name
#endif

INLINE Part load_part(const uint8_t *from) {
  Part part;
  memcpy(&part, from, PART);
  return part;
}

// a - b, stopping at zero.
INLINE Part lose(Part a, Part b) {
#ifdef X86
  return (Part)X86(subs_epu8)((Native)a, (Native)b);
#elif defined(ISA_NEON)
  return (Part)vqsubq_u8((uint8x16_t)a, (uint8x16_t)b);
#else
  return (a - b) & (Part)(a >= b);
#endif
}

// A bit for each byte that is not zero.
INLINE uint64_t nonzero_in(Part part) {
#if LANES == 16
  return _mm512_test_epi8_mask((Native)part, (Native)part);
#elif LANES == 8
  return ~(uint32_t)_mm256_movemask_epi8((Native)(part == 0));
#else
  typedef uint64_t Halves __attribute__((vector_size(16)));
  if (!(((Halves)part)[0] | ((Halves)part)[1])) return 0;
  // The product moves one bit from each of eight bytes into the top byte.
  Halves bits = (Halves)(part != 0) & 0x8040201008040201;
  return bits[0] * 0x0101010101010101 >> 56 | bits[1] * 0x0101010101010101 >> 56 << 8;
#endif
}

INLINE uint64_t nonzero_bytes(const Part *line) {
  uint64_t mask = 0;
#if LANES == 4
  if (!nonzero_in(line[0] | line[1] | line[2] | line[3])) return 0;
#endif
  for (int p = 0; p < PARTS; p++) mask |= nonzero_in(line[p]) << p * PART;
  return mask;
}

// A 16-bit number for each byte of a line: those of each part's even bytes, then those of its odd ones.
typedef struct {
  Words of[PARTS][2];
} Totals;

INLINE uint16_t *total_at(Totals *totals, size_t byte) {
  typedef uint16_t Word __attribute__((may_alias));
  return (Word *)totals + byte / PART * PART + byte % 2 * (PART / 2) + byte % PART / 2;
}

// How `add_weighted` wants the weight, up to 127, of an even or an odd byte.
INLINE uint16_t weight_word(unsigned weight, UNUSED size_t byte) {
#ifdef X86
  return (uint16_t)(weight << byte % 2 * 8);
#else
  return (uint16_t)weight;
#endif
}

INLINE void add_weighted(Words sums[2], Part bytes, Words even_weights, Words odd_weights) {
#ifdef X86
  sums[0] += (Words)X86(maddubs_epi16)((Native)bytes, (Native)even_weights);
  sums[1] += (Words)X86(maddubs_epi16)((Native)bytes, (Native)odd_weights);
#else
  sums[0] += ((Words)bytes & 255) * even_weights;
  sums[1] += ((Words)bytes >> 8) * odd_weights;
#endif
}

// A bit for each byte whose total does not exceed its limit.
INLINE uint64_t within_limits(const Totals *totals, const Totals *limits) {
#if LANES == 16
  uint64_t even = _mm512_cmple_epu16_mask((Native)totals->of[0][0], (Native)limits->of[0][0]);
  uint64_t odd = _mm512_cmple_epu16_mask((Native)totals->of[0][1], (Native)limits->of[0][1]);
  return _pdep_u64(even, 0x5555555555555555) | _pdep_u64(odd, 0xaaaaaaaaaaaaaaaa);
#else
  Part passed[PARTS];
  for (int p = 0; p < PARTS; p++)
    passed[p] = (Part)(((Words)(totals->of[p][0] <= limits->of[p][0]) & 0x00ff) |
                       ((Words)(totals->of[p][1] <= limits->of[p][1]) & 0xff00));
  return nonzero_bytes(passed);
#endif
}

// Makes a table of 256 bytes ready for `look_up`, in place.
INLINE void prepare_lookup(UNUSED uint8_t *table) {
#if defined(X86) && !defined(__AVX512VBMI__)
  for (size_t i = CODEWORDS - 16; i > 0; i -= 16)
    for (size_t j = 0; j < 16 && i != 128; j++) table[i + j] ^= table[i + j - 16];
#endif
}

// table[each byte of `indices`]
INLINE Part look_up(const uint8_t *table, Part indices) {
#if LANES == 16 && defined(__AVX512VBMI__)
  const Native *quarters = (const Native *)table;
  Native low = _mm512_permutex2var_epi8(quarters[0], (Native)indices, quarters[1]);
  Native high = _mm512_permutex2var_epi8(quarters[2], (Native)indices, quarters[3]);
  return (Part)_mm512_mask_blend_epi8(_mm512_movepi8_mask((Native)indices), low, high);
#elif defined(X86)
  // A shuffle reads 16 entries, and gives zero for a negative index. So each index collects every slice up to its own,
  // and the slices, which are stored as differences, add up to that one.
  Part found = {0};
#pragma GCC unroll 2
  for (size_t half = 0; half < CODEWORDS; half += 128) {
    Native left = (Native)(indices ^ (uint8_t)half);
#pragma GCC unroll 8
    for (size_t i = 0; i < 128; i += 16) {
      __m128i slice = _mm_loadu_si128((const __m128i *)(table + half + i));
#if LANES == 16
      found ^= (Part)_mm512_shuffle_epi8(_mm512_broadcast_i32x4(slice), left);
#else
      found ^= (Part)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(slice), left);
#endif
      left = X86(subs_epi8)(left, X86(set1_epi8)(16));
    }
  }
  return found;
#elif defined(ISA_NEON)
  uint8x16_t found = vqtbl4q_u8(vld1q_u8_x4(table), (uint8x16_t)indices);
  for (int i = 64; i < CODEWORDS; i += 64)
    found = vqtbx4q_u8(found, vld1q_u8_x4(table + i), (uint8x16_t)(indices - (uint8_t)i));
  return (Part)found;
#else
  Part found;
  for (int i = 0; i < PART; i++) found[i] = table[indices[i]];
  return found;
#endif
}

// Sixteen bytes of each of 64 rows, `stride` apart, become 16 lines.
INLINE void transpose_sixteen(Part *lines, const uint8_t *rows, size_t stride) {
#if defined(X86) || defined(ISA_NEON)
  for (int p = 0; p < PARTS; p++, rows += PART * stride) {
    Part now[16], next[16];
#pragma GCC unroll 16
    for (size_t i = 0; i < 16; i++) {
#if LANES == 16
#define SLICE(n) _mm_loadu_si128((const __m128i *)(rows + (i + 16 * n) * stride))
      Native half = _mm512_inserti32x4(_mm512_castsi128_si512(SLICE(0)), SLICE(1), 1);
      now[i] = (Part)_mm512_inserti32x4(_mm512_inserti32x4(half, SLICE(2), 2), SLICE(3), 3);
#elif LANES == 8
#define SLICE(n) _mm_loadu_si128((const __m128i *)(rows + (i + 16 * n) * stride))
      now[i] = (Part)_mm256_inserti128_si256(_mm256_castsi128_si256(SLICE(0)), SLICE(1), 1);
#else
      now[i] = load_part(rows + i * stride);
#endif
    }
#pragma GCC unroll 4
    for (int shuffle = 0; shuffle < 4; shuffle++) {
#pragma GCC unroll 8
      for (int i = 0; i < 8; i++) {
#ifdef X86
        next[2 * i] = (Part)X86(unpacklo_epi8)((Native)now[i], (Native)now[i + 8]);
        next[2 * i + 1] = (Part)X86(unpackhi_epi8)((Native)now[i], (Native)now[i + 8]);
#else
        next[2 * i] = (Part)vzip1q_u8((uint8x16_t)now[i], (uint8x16_t)now[i + 8]);
        next[2 * i + 1] = (Part)vzip2q_u8((uint8x16_t)now[i], (uint8x16_t)now[i + 8]);
#endif
      }
#pragma GCC unroll 16
      for (int i = 0; i < 16; i++) now[i] = next[i];
    }
#pragma GCC unroll 16
    for (int i = 0; i < 16; i++) lines[i * PARTS + p] = now[i];
  }
#else
  for (size_t row = 0; row < LINE; row++)
    for (size_t i = 0; i < 16; i++) ((uint8_t *)lines)[i * LINE + row] = rows[row * stride + i];
#endif
}

#endif
