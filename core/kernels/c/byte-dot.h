// The instruction that products of bytes are built on. On x86 the row's bytes are unsigned.
#ifndef UNQ_BYTE_DOT_H
#define UNQ_BYTE_DOT_H
#include "simd.h"

#if (LANES == 16 && defined(__AVX512VNNI__)) || (LANES == 8 && defined(__AVXVNNI__))
#define HAS_VNNI
#endif

// Adds to each lane the inner product of that lane's four bytes in `row` and in `column`.
INLINE vi add_byte_products(vi sums, vi row, vi column) {
#if LANES == 16 && defined(HAS_VNNI)
  return (vi)_mm512_dpbusd_epi32((__m512i)sums, (__m512i)row, (__m512i)column);
#elif LANES == 16
  return sums + (vi)_mm512_madd_epi16(_mm512_maddubs_epi16((__m512i)row, (__m512i)column), _mm512_set1_epi16(1));
#elif defined(HAS_VNNI)
  return (vi)_mm256_dpbusd_avx_epi32((__m256i)sums, (__m256i)row, (__m256i)column);
#elif defined(ISA_AVX2)
  return sums + (vi)_mm256_madd_epi16(_mm256_maddubs_epi16((__m256i)row, (__m256i)column), _mm256_set1_epi16(1));
#elif defined(ISA_NEON) && defined(__ARM_FEATURE_DOTPROD)
  return (vi)vdotq_s32((int32x4_t)sums, (int8x16_t)row, (int8x16_t)column);
#elif defined(ISA_NEON)
  int8x16_t a = (int8x16_t)row;
  int8x16_t b = (int8x16_t)column;
  return (vi)vpadalq_s16((int32x4_t)sums, vpaddq_s16(vmull_s8(vget_low_s8(a), vget_low_s8(b)), vmull_high_s8(a, b)));
#else
  typedef int16_t Pairs __attribute__((vector_size(4 * LANES)));
  Pairs a = (Pairs)row;
  Pairs b = (Pairs)column;
  vi halves = (vi)((a >> 8) * (b >> 8) + (a << 8 >> 8) * (b << 8 >> 8));
  return sums + (halves >> 16) + (halves << 16 >> 16);
#endif
}

#endif
