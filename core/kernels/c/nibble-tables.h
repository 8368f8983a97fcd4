// Faiss's fast scan: a query's tables of 16 entries, rounded to bytes, are looked up by shuffles within a register.
// plain/scan-lists.ts defines the rounding.
#ifndef UNQ_NIBBLE_TABLES_H
#define UNQ_NIBBLE_TABLES_H
#include "byte-lines.h"
#include <math.h>

typedef int16_t Shorts __attribute__((vector_size(PART), may_alias));

// The tables of two bytes of a code. Four entries add up to 128 more than their signed sum.
typedef struct {
  _Alignas(LINE) uint8_t entries[4][NIBBLE_WORDS];
} Quad;

// Each weight in every word, for even and for odd codes. On some processors, spreading a value across a register as it
// is loaded takes the same unit as a look-up.
#ifdef X86
#define WEIGHT(w) {SPREAD(w), SPREAD((w) << 8)}
#else
#define WEIGHT(w) {SPREAD(w), SPREAD(w)}
#endif
#define SPREAD(w) {[0 ... PART / 2 - 1] = (w)}
#define WEIGHTS_4(w) WEIGHT(w), WEIGHT(w + 1), WEIGHT(w + 2), WEIGHT(w + 3)
#define WEIGHTS_16(w) WEIGHTS_4(w), WEIGHTS_4(w + 4), WEIGHTS_4(w + 8), WEIGHTS_4(w + 12)
#define WEIGHTS_64(w) WEIGHTS_16(w), WEIGHTS_16(w + 16), WEIGHTS_16(w + 32), WEIGHTS_16(w + 48)
static const _Alignas(PART) uint16_t weight_words[128][2][PART / 2] = {WEIGHTS_64(0), WEIGHTS_64(64)};

typedef struct {
  double unit;
  int16_t start;       // of every sum: it takes back each quad's 128, and adds the middle of the norms
  int16_t norm_factor; // times a norm's word, over 65,536, gives units
} NibbleRounding;

static inline size_t quads_of(size_t nibbles) { return ceil_div(nibbles, 4); }

// Halves a run of sizes, keeping the greater of each pair. NaN's bits come above all others'.
INLINE void keep_greater(int32_t *restrict to, const int32_t *restrict from, size_t pairs) {
  for (size_t i = 0; i < pairs; i++) {
    int32_t first = from[2 * i] & INT32_MAX;
    int32_t second = from[2 * i + 1] & INT32_MAX;
    to[i] = first > second ? first : second;
  }
}

enum { TABLES_AT_ONCE = 32 };

// The greatest size among the entries of each of `count` tables.
INLINE void find_reaches(float *reaches, const float *tables, size_t count) {
  typedef int32_t Bits __attribute__((may_alias));
  int32_t eights[8 * TABLES_AT_ONCE], fours[4 * TABLES_AT_ONCE], twos[2 * TABLES_AT_ONCE], ones[TABLES_AT_ONCE];
  for (size_t first = 0; first < count; first += TABLES_AT_ONCE) {
    size_t some = min_size(TABLES_AT_ONCE, count - first);
    const Bits *bits = (const Bits *)(tables + first * NIBBLE_WORDS);
    for (size_t m = 0; m < some; m++, bits += NIBBLE_WORDS)
#pragma GCC unroll 1
      for (size_t i = 0; i < 8; i++) {
        int32_t low = bits[i] & INT32_MAX;
        int32_t high = bits[i + 8] & INT32_MAX;
        eights[8 * m + i] = low > high ? low : high;
      }
    keep_greater(fours, eights, 4 * some);
    keep_greater(twos, fours, 2 * some);
    keep_greater(ones, twos, some);
    memcpy(reaches + first, ones, some * sizeof *ones);
  }
}

INLINE void round_entries(uint8_t *restrict entries, const float *restrict table, size_t count, float factor) {
  for (size_t i = 0; i < count; i++) {
    int32_t halves = (int32_t)(table[i] * factor);
    entries[i] = (uint8_t)((halves + (halves > 0)) >> 1);
  }
}

// Fills `quads` from `table` (nibbles, 16). Returns 0 for a bad table.
static int round_nibbles(NibbleRounding *rounding, Quad *quads, const Words **weights, const float *table,
                         size_t nibbles, double norm_middle, double norm_step) {
  double reaches[MAX_BYTES / 2];
  double whole = fabs(norm_middle) + 2048 * norm_step;
  double widest = 0;
  float each[2 * MAX_BYTES];
  find_reaches(each, table, nibbles);
  for (size_t i = 0; i < quads_of(nibbles); i++) {
    reaches[i] = 0;
    for (size_t m = 4 * i; m < min_size(4 * i + 4, nibbles); m++) {
      if (!(each[m] <= MAX_TABLE_ENTRY)) return 0;
      reaches[i] += each[m];
    }
    whole += reaches[i];
    widest = reaches[i] > widest ? reaches[i] : widest;
  }
  // These leave room for the rounding: in 16 bits, in a quad's byte, in a weight up to 127, and in the norm's factor.
  double unit = fmax(fmax(whole / 30000, widest / (125 * 126)), fmax(norm_step / 7.9, 1e-30));
  rounding->unit = unit;
  int32_t start = (int32_t)floor(norm_middle / unit + 0.5);
  for (size_t i = 0; i < quads_of(nibbles); i++, quads++, table += 4 * NIBBLE_WORDS) {
    unsigned weight = (unsigned)(reaches[i] / unit / 125 + 1);
    float factor = (float)(2 / (weight * unit));
    uint8_t *entries = (uint8_t *)quads->entries;
    memset(entries, 0, sizeof quads->entries);
    if (4 * i + 4 <= nibbles) round_entries(entries, table, 4 * NIBBLE_WORDS, factor);
    else round_entries(entries, table, 2 * NIBBLE_WORDS, factor);
    for (size_t word = 0; word < NIBBLE_WORDS; word++) entries[word] ^= 128;
    weights[i] = (const Words *)weight_words[weight];
    start -= 128 * (int32_t)weight;
  }
  rounding->start = (int16_t)start;
  rounding->norm_factor = (int16_t)floor(4096 * norm_step / unit + 0.5);
  return 1;
}

// table[each of `nibbles`]
INLINE Part look_up_nibbles(const uint8_t *table, Part nibbles) {
#if LANES == 16
  return (Part)_mm512_shuffle_epi8(_mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)table)), (Native)nibbles);
#elif LANES == 8
  return (Part)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table)),
                                   (Native)nibbles);
#elif defined(ISA_NEON)
  return (Part)vqtbl1q_u8(vld1q_u8(table), (uint8x16_t)nibbles);
#else
  Part found;
  for (int i = 0; i < PART; i++) found[i] = table[nibbles[i]];
  return found;
#endif
}

// Nibble m of a quad, from its byte. A permutation of bytes has all four tables at hand, so the index says which.
INLINE Part index_of(Part bytes, size_t m) {
#ifdef X86
  Part nibbles = (m % 2 ? (Part)((Words)bytes >> 4) : bytes) & 15;
#else
  Part nibbles = (bytes >> (uint8_t)(m % 2 * 4)) & 15;
#endif
#if LANES == 16 && defined(__AVX512VBMI__)
  nibbles |= (uint8_t)(m * NIBBLE_WORDS);
#endif
  return nibbles;
}

INLINE Part look_up_in_quad(const Quad *quad, UNUSED size_t m, Part indices) {
#if LANES == 16 && defined(__AVX512VBMI__)
  return (Part)_mm512_permutexvar_epi8((Native)indices, *(const Native *)quad);
#else
  return look_up_nibbles(quad->entries[m], indices);
#endif
}

// a * b / 65,536, rounded down.
INLINE Shorts high_product(Shorts a, Shorts b) {
#ifdef X86
  return (Shorts)X86(mulhi_epi16)((Native)a, (Native)b);
#else
  vi even = ((vi)((vu)a << 16) >> 16) * ((vi)((vu)b << 16) >> 16);
  vi odd = ((vi)a >> 16) * ((vi)b >> 16);
  return (Shorts)((vu)even >> 16 | ((vu)odd & 0xffff0000));
#endif
}

// Adds the entries of PART codes to the sums of `count` queries, those of the even codes and those of the odd ones.
// The codes' bytes m are at columns + m * stride. As many bytes from `ahead` on are fetched meanwhile.
INLINE void total_nibbles(Words sums[][2], const Quad *const *quads, const Words *const *const *weights,
                          const size_t count, const uint8_t *columns, size_t stride, size_t quad_count,
                          const uint8_t *ahead) {
  for (size_t i = 0; i < quad_count; i++, columns += 2 * stride) {
    for (size_t at = 0; at < 2 * PART; at += LINE) __builtin_prefetch(ahead + 2 * PART * i + at, 0, 2);
    Part first = load_part(columns);
    Part second = load_part(columns + stride);
    Part nibbles[4] = {index_of(first, 0), index_of(first, 1), index_of(second, 2), index_of(second, 3)};
#pragma GCC unroll 4
    for (size_t q = 0; q < count; q++) {
      const Quad *quad = quads[q] + i;
      Part sum = look_up_in_quad(quad, 0, nibbles[0]);
#pragma GCC unroll 3
      for (size_t m = 1; m < 4; m++) sum += look_up_in_quad(quad, m, nibbles[m]);
      add_weighted(sums[q], sum, weights[q][i][0], weights[q][i][1]);
      KEEP_IN_REGISTER(sums[q][0]);
      KEEP_IN_REGISTER(sums[q][1]);
    }
  }
}

#endif
