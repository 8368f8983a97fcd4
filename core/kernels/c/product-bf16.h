// The bfloat16 third of product.h, for AVX-512 and AMX. A word is two neighbours along k, and a tile is 16 x 16 words.
// A block or panel is (k / 32, 2) tiles. A left tile is (row, word); a right tile is (word, column).

enum { TILE = 16 * 16 };

static inline size_t depth_bf16(size_t k) { return round_up(k, 32) / 2; }
static inline size_t left_size_bf16(size_t k) { return BLOCK * depth_bf16(k); }
static inline size_t panel_size_bf16(size_t k) { return PANEL * depth_bf16(k); }

INLINE void transpose_words(__m512i rows[16]) {
  const __m512i low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
  const __m512i high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
#pragma GCC unroll 4
  for (int shuffle = 0; shuffle < 4; shuffle++) {
    __m512i next[16];
    for (int i = 0; i < 8; i++) {
      next[2 * i] = _mm512_permutex2var_epi32(rows[i], low, rows[i + 8]);
      next[2 * i + 1] = _mm512_permutex2var_epi32(rows[i], high, rows[i + 8]);
    }
    for (int i = 0; i < 16; i++) rows[i] = next[i];
  }
}

INLINE __m512i to_bf16(vf low, vf high, int relu) {
  __m512i both = (__m512i)_mm512_cvtne2ps_pbh(high, low);
  return relu ? _mm512_max_epi16(both, _mm512_setzero_si512()) : both;
}

// One tile from the first `count` lines and `depth` steps along k of a factor; the rest is zero.
INLINE void pack_tile(float *tile, Factor from, size_t count, size_t depth, int is_right, int relu) {
  static const uint16_t pairs[32] = {0, 16, 1, 17, 2,  18, 3,  19, 4,  20, 5,  21, 6,  22, 7,  23,
                                     8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31};
  __m512i rows[16];
#pragma GCC unroll 16
  for (size_t i = 0; i < 16; i++) {
    if (from.across) {
      const float *even = from.data + 2 * i * from.stride;
      vf first = vload_first(even, 2 * i < depth ? count : 0);
      vf second = vload_first(even + from.stride, 2 * i + 1 < depth ? count : 0);
      rows[i] = _mm512_permutexvar_epi16(_mm512_loadu_si512(pairs), to_bf16(first, second, relu));
    } else {
      const float *line = from.data + i * from.stride;
      size_t length = i < count ? depth : 0;
      rows[i] = to_bf16(vload_first(line, length), vload_first(line + 16, length > 16 ? length - 16 : 0), relu);
    }
  }
  if (from.across != is_right) transpose_words(rows);
  for (int i = 0; i < 16; i++) _mm512_storeu_si512(tile + 16 * i, rows[i]);
}

INLINE void pack_tiles(float *to, Factor from, size_t lines, size_t k, int is_right, int relu) {
  for (size_t p = 0; p < k; p += 32)
    for (size_t i = 0; i < 32; i += 16, to += TILE) {
      Factor part = factor_from(from, i);
      part.data += from.across ? p * from.stride : p;
      // The constants let the compiler drop every mask from whole tiles.
      if (i + 16 <= lines && p + 32 <= k) pack_tile(to, part, 16, 32, is_right, relu);
      else pack_tile(to, part, lines > i ? lines - i : 0, k - p, is_right, relu);
    }
}

static inline void pack_left_bf16(float *left, Factor a, size_t rows, size_t k, int relu) {
  if (a.across) pack_tiles(left, (Factor){a.data, a.stride, 1}, rows, k, 0, relu);
  else if (relu) pack_tiles(left, (Factor){a.data, a.stride, 0}, rows, k, 0, 1);
  else pack_tiles(left, (Factor){a.data, a.stride, 0}, rows, k, 0, 0);
}

static inline void pack_right_bf16(float *right, Factor b, size_t n, size_t k) {
  for (size_t j = 0; j < n; j += PANEL, right += PANEL * depth_bf16(k)) {
    const float *from = factor_from(b, j).data;
    if (b.across) pack_tiles(right, (Factor){from, b.stride, 1}, n - j, k, 1, 0);
    else pack_tiles(right, (Factor){from, b.stride, 0}, n - j, k, 1, 0);
  }
}

#ifdef ISA_AMX
#include "amx.h"

static inline void multiply_bf16(float *out, size_t stride, const float *left, const float *right, const float *bias,
                                 UNUSED size_t rows, size_t n, size_t k) {
  configure_tiles();
  MEMORY_BARRIER();
  for (size_t j = 0; j < n; j += PANEL) {
    if (bias) {
      _tile_loadd(0, bias + j, 0);
      _tile_loadd(1, bias + j + 16, 0);
      _tile_loadd(2, bias + j, 0);
      _tile_loadd(3, bias + j + 16, 0);
    } else {
      _tile_zero(0);
      _tile_zero(1);
      _tile_zero(2);
      _tile_zero(3);
    }
    const float *a = left;
    for (size_t p = 0; p < k; p += 32, a += 2 * TILE, right += 2 * TILE) {
      _tile_loadd(4, a, 64);
      _tile_stream_loadd(6, right, 64);
      _tile_dpbf16ps(0, 4, 6);
      _tile_stream_loadd(7, right + TILE, 64);
      _tile_dpbf16ps(1, 4, 7);
      _tile_loadd(5, a + TILE, 64);
      _tile_dpbf16ps(2, 5, 6);
      _tile_dpbf16ps(3, 5, 7);
    }
    _tile_stored(0, out + j, stride * sizeof(float));
    _tile_stored(1, out + j + 16, stride * sizeof(float));
    _tile_stored(2, out + 16 * stride + j, stride * sizeof(float));
    _tile_stored(3, out + 16 * stride + j + 16, stride * sizeof(float));
  }
  MEMORY_BARRIER();
}
#else
static inline void multiply_bf16(float *out, size_t stride, const float *left, const float *right, const float *bias,
                                 size_t rows, size_t n, size_t k) {
  for (size_t j = 0; j < n; j += PANEL, right += PANEL * depth_bf16(k))
    for (size_t first = 0; first < rows; first += STRIP) {
      __m512 sum[STRIP][2];
      for (int i = 0; i < STRIP; i++)
        for (int half = 0; half < 2; half++) sum[i][half] = bias ? vload(bias + j + half * 16) : vsplat(0);
      const float *a = left + first * 16;
      const float *b = right;
      for (size_t p = 0; p < k; p += 32, a += 2 * TILE, b += 2 * TILE)
#pragma GCC unroll 2
        for (int word = 0; word < 16; word++) {
          __m512bh low = (__m512bh)vload(b + word * 16);
          __m512bh high = (__m512bh)vload(b + TILE + word * 16);
          for (int i = 0; i < STRIP; i++) {
            int32_t bits;
            memcpy(&bits, a + i * 16 + word, sizeof bits);
            __m512bh pair = (__m512bh)_mm512_set1_epi32(bits);
            sum[i][0] = _mm512_dpbf16_ps(sum[i][0], pair, low);
            sum[i][1] = _mm512_dpbf16_ps(sum[i][1], pair, high);
          }
        }
      for (int i = 0; i < STRIP; i++)
        for (int half = 0; half < 2; half++) vstore(out + (first + i) * stride + j + half * 16, sum[i][half]);
    }
}
#endif
