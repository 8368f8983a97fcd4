// One vector of floats, as wide as the instruction set allows, for loops that are written once.
#ifndef UNQ_SIMD_H
#define UNQ_SIMD_H
#include "kernel.h"
#include <string.h>

#if defined(ISA_AMX) || defined(ISA_AVX512)
#define LANES 16
#elif defined(ISA_AVX2)
#define LANES 8
#else
#define LANES 4
#endif
#if LANES > 4
#include <immintrin.h>
#elif defined(ISA_NEON)
#include <arm_neon.h>
#endif

#define INLINE static inline __attribute__((always_inline))

typedef float vf __attribute__((vector_size(4 * LANES)));
typedef int32_t vi __attribute__((vector_size(4 * LANES)));
typedef uint32_t vu __attribute__((vector_size(4 * LANES)));
typedef float vf_unaligned __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

INLINE vf vload(const float *from) { return *(const vf_unaligned *)from; }
INLINE void vstore(float *to, vf value) { *(vf_unaligned *)to = value; }
INLINE vf vsplat(float value) { return value - (vf){0}; }
INLINE vf vselect(vi mask, vf yes, vf no) { return (vf)((mask & (vi)yes) | (~mask & (vi)no)); }

// vload_first and vstore_first touch min(count, LANES) floats; missing lanes load as zero.
// vmask_le has a bit for each lane where a <= b.
#if LANES == 16
INLINE __mmask16 first_lanes(size_t count) { return count >= 16 ? 0xffff : (__mmask16)((1u << count) - 1); }
INLINE vf vload_first(const float *from, size_t count) { return _mm512_maskz_loadu_ps(first_lanes(count), from); }
INLINE void vstore_first(float *to, vf value, size_t count) { _mm512_mask_storeu_ps(to, first_lanes(count), value); }
INLINE vf vmin(vf a, vf b) { return _mm512_min_ps(a, b); }
INLINE vf vmax(vf a, vf b) { return _mm512_max_ps(a, b); }
INLINE unsigned vmask_le(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }
INLINE float vsum(vf value) { return _mm512_reduce_add_ps(value); }
INLINE float vlargest(vf value) { return _mm512_reduce_max_ps(value); }
#else
INLINE vf vload_first(const float *from, size_t count) {
  if (count >= LANES) return vload(from);
  float lanes[LANES] = {0};
  for (size_t i = 0; i < count; i++) lanes[i] = from[i];
  return vload(lanes);
}
INLINE void vstore_first(float *to, vf value, size_t count) {
  if (count >= LANES) vstore(to, value);
  else
    for (size_t i = 0; i < count; i++) to[i] = value[i];
}
#if LANES == 8
INLINE vf vmin(vf a, vf b) { return _mm256_min_ps(a, b); }
INLINE vf vmax(vf a, vf b) { return _mm256_max_ps(a, b); }
INLINE unsigned vmask_le(vf a, vf b) { return (unsigned)_mm256_movemask_ps((vf)(a <= b)); }
#else
INLINE vf vmin(vf a, vf b) { return vselect(a < b, a, b); }
INLINE vf vmax(vf a, vf b) { return vselect(a > b, a, b); }
INLINE unsigned vmask_le(vf a, vf b) {
  vi bits = (a <= b) & (vi){1, 2, 4, 8};
  return (unsigned)(bits[0] | bits[1] | bits[2] | bits[3]);
}
#endif
INLINE float vsum(vf value) {
  float sum = 0;
  for (int i = 0; i < LANES / 2; i++) sum += value[i] + value[i + LANES / 2];
  return sum;
}
INLINE float vlargest(vf value) {
  float largest = value[0];
  for (int i = 1; i < LANES; i++) largest = value[i] > largest ? value[i] : largest;
  return largest;
}
#endif

// a * b + c. Left to itself, a compiler fuses the two in some copies of a loop and not in others, and a row's result
// would then depend on its place in the batch.
INLINE vf vfma(vf a, vf b, vf c) {
#if LANES == 16
  return _mm512_fmadd_ps(a, b, c);
#elif LANES == 8
  return _mm256_fmadd_ps(a, b, c);
#elif defined(ISA_NEON)
  return vfmaq_f32(c, a, b);
#else
  return a * b + c;
#endif
}

// `yes` in the lanes where a < b, and `no` elsewhere.
INLINE vi vwhere_less(vf a, vf b, vi yes, vi no) {
#if LANES == 16
  return (vi)_mm512_mask_mov_epi32((__m512i)no, _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), (__m512i)yes);
#elif LANES == 8
  return (vi)_mm256_blendv_ps((vf)no, (vf)yes, (vf)(a < b));
#else
  return (vi)vselect(a < b, (vf)yes, (vf)no);
#endif
}

INLINE vf vsqrt(vf value) {
  for (int i = 0; i < LANES; i++) value[i] = __builtin_sqrtf(value[i]);
  return value;
}

// Stops GCC from copying a loop's sums to and fro between registers of two types.
#if LANES > 4
#define KEEP_IN_REGISTER(vector) __asm__("" : "+v"(vector))
#else
#define KEEP_IN_REGISTER(vector) (void)0
#endif

// Keeps NaN, so that a diverged network is noticed.
INLINE vf vrelu(vf value) { return vmax(vsplat(0), value); }

// e^x to about 1e-5, for x up to 88. It bottoms out at e^-60, clear of the slow subnormal numbers.
INLINE vf vexp(vf x) {
  const float rounder = 12582912.0f; // 1.5 * 2^23: adding it leaves the nearest integer in the low bits
  x = vmax(vsplat(-60), x);
  vf shifted = x * 1.44269504f + rounder;
  vf r = x - (shifted - rounder) * 0.69314718f;
  vf series = 1 + r * (1 + r * (0.5f + r * (1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120)))));
  return series * (vf)(((vu)shifted << 23) + 0x3f800000u);
}

#endif
